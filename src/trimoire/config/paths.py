"""Paths as a shell would read them."""

import os
import re
from pathlib import Path

from trimoire.errors import ConfigError


def expanded_path(text: str, what: str) -> Path:
    """With `~`, `$NAME` and `${NAME}` replaced."""

    def value(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not os.environ.get(name):
            raise ConfigError(f"{what} is {text}, and the variable {name} is not set. Set it, or write the path out.")
        return os.environ[name]

    if "\0" in text:
        raise ConfigError(f"{what} holds a NUL character. Use an ordinary name.")
    try:
        return Path(re.sub(r"\$(?:([A-Za-z_]\w*)|\{(\w+)\})", value, text)).expanduser()
    except (RuntimeError, UnicodeError):
        raise ConfigError(f"{what} is {text}, and that home folder is not known. Write the path out.") from None
