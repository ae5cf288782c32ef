"""The known keys, and documents with their keys spelled as the schema does."""

import difflib
import os
import reprlib
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel

from trimoire.config.schema import OBSERVABLE_SECTIONS, Config
from trimoire.errors import ConfigError
from trimoire.physics.models import MODELS, Model


@cache
def _keys(section: type[BaseModel], prefix: str) -> tuple[str, ...]:
    keys = []
    for name, field in section.model_fields.items():
        keys += [] if field.exclude else [f"{prefix}{name}"]
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not Model:
                keys += _keys(kind, f"{prefix}{name}.")
    return tuple(keys)


def all_keys() -> dict[str, str]:
    """Every key and section, by its spelling in lower case."""
    keys = [*_keys(Config, ""), "model.name", *(key for model in MODELS.values() for key in _keys(model, "model."))]
    for name, section in OBSERVABLE_SECTIONS.items():
        keys += [name, *_keys(section, f"{name}.")]
    return {key.lower(): key for key in keys}


def sections() -> set[str]:
    return {key.rpartition(".")[0] for key in all_keys().values() if "." in key} | set(OBSERVABLE_SECTIONS)


def known_key(key: str, place: str = "") -> str:
    """The key as the schema spells it."""
    spelling, known = key.strip().lower().replace("-", "_").replace(" ", "_"), all_keys()
    if spelling in known:
        return known[spelling]
    misplaced = [name for name in known if name.rpartition(".")[2] == spelling.rpartition(".")[2]]
    nearest = difflib.get_close_matches(spelling, misplaced or known, n=1, cutoff=0)[0]
    raise ConfigError(f"{key[:80]}{place} is not a known key. Did you mean {known[nearest]}?")


def normalised(document: Mapping[Any, Any], section: str = "") -> dict[str, Any]:
    """The document with its keys spelled as in the schema. A key with no value is left to its default."""
    result: dict[str, Any] = {}
    seen, nested = set(), sections()
    for name, value in document.items():
        key = known_key(f"{section}{name}")
        short = key.removeprefix(section)
        if "." in short:
            raise ConfigError(f"{key} must be nested. Write `{short.replace('.', ': {')}: ...}}`.")
        if key in seen:
            raise ConfigError(f"{key} is given twice, in different spellings. Remove the duplicate.")
        seen.add(key)
        if key in nested:
            if not isinstance(value, Mapping | None):
                example = next((known for known in all_keys().values() if known.startswith(f"{key}.")), "").rpartition(
                    "."
                )[2]
                raise ConfigError(
                    f"{key} is {reprlib.repr(value)}, but it is a section. Write `{key}: {{{example}: ...}}`."
                )
            result[short] = normalised(value or {}, f"{key}.")
        elif isinstance(value, np.ndarray):
            result[short] = value.tolist()
        elif value is not None:
            result[short] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return result


def merged(*documents: Mapping[str, Any]) -> dict[str, Any]:
    """Later documents win, key by key."""
    result: dict[str, Any] = {}
    for document in map(normalised, documents):
        for key, value in document.items():
            both = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = result[key] | value if both else value
    return result
