"""From a function's arguments to a config's document."""

import os
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trimoire import observables
from trimoire.config.document import read_document
from trimoire.config.dos import DosSection
from trimoire.config.gates import MAPS
from trimoire.config.keys import all_keys, known_key, merged
from trimoire.config.paths import expanded_path
from trimoire.errors import ConfigError, TrimoireWarning

Source = str | os.PathLike[str] | Mapping[str, Any] | None
_SHARED_SECTIONS = "stack", "model", "truncation", "spectrum", "relaxation", "compute", "strain", "gates", "hbn"
# The keys of other sections that a function takes. Gates are made of runs of the DoS, and an STM draws its samples.
_DOS_KEYS = tuple(f"dos.{key}" for key in DosSection.model_fields)
_BORROWED_KEYS = dict.fromkeys(("gates", *MAPS), _DOS_KEYS) | {"stm": ("dos.seed",)}


def document_of(config: Source, settings: dict[str, Any], function: str = "") -> dict[str, Any]:
    """The document that a function's arguments stand for. `function` is an observable's name, or "run"."""
    if isinstance(config, str | os.PathLike):
        config = read_document(expanded_path(os.fspath(config), "The config's path"))
    if not isinstance(config, Mapping | None):
        raise ConfigError(f"The config is {config!r}. Give a mapping, a file's path, or keywords such as twists=.")
    layers = [config or {}]
    for name, value in settings.items():
        found = _keys_named(name, function) or [known_key(name)]
        section, _, key = found[0].rpartition(".")
        if function == "run" and section == "gates" and len(found) > 1:
            raise ConfigError(f"{name}= may be {' or '.join(found)}. Give its section, as in gates={{'{key}': …}}.")
        layers.append({section: {key: value}} if section else {key: value})
    return merged(*layers)


def _keys_named(name: str, function: str) -> list[str]:
    """The keys that a keyword may stand for, best first: the function's own, a top-level one, then shared ones."""
    known = all_keys()
    if function in observables.OBSERVABLES:
        sections = [function, "", *_SHARED_SECTIONS]
    else:
        sections = ["", *_SHARED_SECTIONS, *observables.OBSERVABLES]
    places = [f"{section}.{name}".lstrip(".").lower() for section in sections]
    places += [key.lower() for key in _BORROWED_KEYS.get(function, ()) if key.lower().endswith(f".{name.lower()}")]
    return [known[place] for place in dict.fromkeys(places) if place in known]


def warn(text: str) -> None:
    """The warning points at the first caller outside this package."""
    frame, level, package = sys._getframe(), 1, str(Path(__file__).parents[1])
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, TrimoireWarning, stacklevel=level)
