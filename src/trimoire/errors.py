"""The errors that reach users. Each message names the cause and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class ConfigError(ValueError):
    """The config or an argument cannot be used. The command exits with status 2."""


class RunError(RuntimeError):
    """A valid run could not finish. The command exits with status 1."""


class TrimoireWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


class DamagedFileError(RunError):
    """A stored file is not what was written."""


class UnsolvedError(RunError):
    """One stack's equations have no solution that can be found. A sweep leaves that point out, and goes on."""


@contextmanager
def about(key: str) -> Iterator[None]:
    """Names the key in any ConfigError of code that does not know it."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}") from None
