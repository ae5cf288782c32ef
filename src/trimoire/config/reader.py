"""From a mapping to a `Config`, with errors that name the key, the value and the remedy."""

import difflib
import os
import reprlib
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from trimoire.config.schema import Config
from trimoire.errors import ConfigError


def _keys(section: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += [f"{name}.{key}" for key in _keys(kind)]
    return keys


KEYS = _keys(Config)
SECTIONS = {key.split(".")[0] for key in KEYS if "." in key}
_BY_SPELLING = {key.lower(): key for key in KEYS}
_BOUNDS = {
    "greater_than": "Use more than {gt}",
    "greater_than_equal": "Use at least {ge}",
    "less_than": "Use less than {lt}",
    "less_than_equal": "The limit is {le}, so use no more than that",
    "literal_error": "Use {expected}",
    "too_long": "Give at most {max_length} values, and write decimals with a point, not a comma",
    "too_short": "Give at least {min_length} value",
    "tuple_type": "Give a list in square brackets, with commas between the values",
    "bool_parsing": "Use true or false",
    "dict_type": "Give `key: values` pairs under it",
}


def known_key(key: str, place: str = "") -> str:
    """The key as the schema spells it."""
    spelling = key.strip().lower().replace("-", "_").replace(" ", "_")
    if spelling in _BY_SPELLING:
        return _BY_SPELLING[spelling]
    misplaced = [name for name in _BY_SPELLING if name.rpartition(".")[2] == spelling.rpartition(".")[2]]
    nearest = difflib.get_close_matches(spelling, misplaced or _BY_SPELLING, n=1, cutoff=0)[0]
    raise ConfigError(f"{key[:80]}{place} is not a known key. Did you mean {_BY_SPELLING[nearest]}?")


def normalised(document: Mapping[Any, Any], section: str = "") -> dict[str, Any]:
    """The document with its keys spelled as in the schema. A key with no value is left to its default."""
    result: dict[str, Any] = {}
    seen = set()
    for name, value in document.items():
        key = known_key(f"{section}{name}")
        short = key.removeprefix(section)
        if "." in short:
            raise ConfigError(f"{key} must be nested. Write `{short.replace('.', ': {')}: ...}}`.")
        if key in seen:
            raise ConfigError(f"{key} is given twice, in different spellings. Remove the duplicate.")
        seen.add(key)
        if key in SECTIONS:
            if not isinstance(value, Mapping | None):
                example = next(known for known in KEYS if known.startswith(f"{key}.")).partition(".")[2]
                raise ConfigError(
                    f"{key} is {reprlib.repr(value)}, but it is a section. Write `{key}: {{{example}: ...}}`."
                )
            result[short] = normalised(value or {}, f"{key}.")
        elif isinstance(value, np.ndarray):
            result[short] = value.tolist()
        elif value is not None:
            result[short] = os.fspath(value) if isinstance(value, os.PathLike) else value
    return result


def parse_config(document: Mapping[str, Any]) -> Config:
    """The config with its types and ranges checked, but not yet its physics."""
    document = {"stack": {}} | normalised(document)
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        messages: dict[str, str] = {}
        for detail in error.errors():
            key = ".".join(map(str, detail["loc"][: 2 if detail["loc"][0] in SECTIONS else 1]))
            messages.setdefault(key, _message(key, detail))
        raise ConfigError("\n".join(messages.values())) from None


def _message(key: str, detail: ErrorDetails) -> str:
    value = reprlib.repr(detail["input"]).replace("'", "")
    in_list = any(isinstance(part, int) for part in detail["loc"])
    if detail["type"] == "missing":
        if in_list:
            return f"{key} is {value}, which has too few values. Give {'three' if key.startswith('stack') else 'two'}."
        return f"{key} is required. Add it, as in `stack: {{angles: [-1.4, 0, 2.8]}}`."
    start = f"{key} {'holds' if in_list else 'is'} {value}"
    if detail["type"] == "value_error":
        return f"{start}, which {detail['ctx']['error']}."
    remedy = _BOUNDS[detail["type"]].format(**detail.get("ctx", {})) if detail["type"] in _BOUNDS else detail["msg"]
    return f"{start}. {remedy}."
