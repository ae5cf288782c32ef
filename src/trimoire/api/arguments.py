"""From a function's arguments to a config's document."""

import os
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trimoire import observables
from trimoire.config.document import read_document
from trimoire.config.keys import all_keys, known_key, merged
from trimoire.config.paths import expanded_path
from trimoire.errors import ConfigError, TrimoireWarning

Source = str | os.PathLike[str] | Mapping[str, Any] | None
_SHARED_SECTIONS = "stack", "model", "truncation", "spectrum", "relaxation", "compute", "strain", "gates"
_BORROWED = dict.fromkeys(("gates", "gate_map"), ("dos",))  # they are made of runs of the DoS


def document_of(config: Source, settings: dict[str, Any], own_section: str = "") -> dict[str, Any]:
    """A setting is a top-level key or a section, or else a key of `own_section` or of a shared one."""
    if isinstance(config, str | os.PathLike):
        config = read_document(expanded_path(os.fspath(config), "The config's path"))
    if not isinstance(config, Mapping | None):
        raise ConfigError(f"The config is {config!r}. Give a mapping, a file's path, or keywords such as angles=.")
    layers, known = [config or {}], all_keys()
    order = (
        own_section,
        "",
        *_SHARED_SECTIONS,
        *(_BORROWED.get(own_section, ()) if own_section else observables.OBSERVABLES),
    )
    for name, value in settings.items():
        places = dict.fromkeys(f"{section}.{name}".lstrip(".").lower() for section in order)
        found = [known[place] for place in places if place in known]
        section, _, key = (found[0] if found else known_key(name)).rpartition(".")
        if section in ("gates", "gate_map") and not own_section and len(found) > 1:
            raise ConfigError(f"{name}= may be {' or '.join(found)}. Give its section, as in gates={{'{key}': …}}.")
        layers.append({section: {key: value}} if section else {key: value})
    return merged(*layers)


def warn(text: str) -> None:
    """The warning points at the first caller outside this package."""
    frame, level, package = sys._getframe(), 1, str(Path(__file__).parents[1])
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, TrimoireWarning, stacklevel=level)
