"""From a mapping to a `Config`, with errors that name the key, the value and the remedy."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trimoire.config.completion import completed
from trimoire.config.keys import all_keys, normalised, sections
from trimoire.config.schema import DEFAULT_MODEL, OBSERVABLE_SECTIONS, Config, config_type
from trimoire.config.values import spelling
from trimoire.errors import ConfigError
from trimoire.physics.model import Model
from trimoire.physics.models import MODELS

_BOUNDS = {
    "greater_than": "Use more than {gt}",
    "greater_than_equal": "Use at least {ge}",
    "less_than": "Use less than {lt}",
    "less_than_equal": "The limit is {le}, so use no more than that",
    "literal_error": "Use {expected}",
    "too_long": "Give at most {max_length} values, and write decimals with a point, not a comma",
    "too_short": "Give at least {min_length} value(s)",
    "tuple_type": "Give a list in square brackets, with commas between the values",
    "bool_parsing": "Use true or false",
    "dict_type": "Give `key: values` pairs under it",
}


def parse_config(document: Mapping[str, Any]) -> Config:
    """The config with its types and ranges checked, but not yet its physics."""
    document = normalised(document)
    switched_off = {name for name in list(OBSERVABLE_SECTIONS)[:1] if document.get(name) is False}  # the default
    document = {"stack": {}} | _without_switched_off(document)
    if not any(name in document for name in OBSERVABLE_SECTIONS) and switched_off:
        raise ConfigError(
            f"{min(switched_off)} is false, and nothing else is asked for. Add {' or '.join(OBSERVABLE_SECTIONS)}."
        )
    given: dict[str, Any] = document.pop("model", {})
    written = given.pop("name", DEFAULT_MODEL)
    name = next((name for name in MODELS if spelling(name) == spelling(written)), None)
    if not name:
        raise ConfigError(f"model.name is {reprlib.repr(written)}. Use {' or '.join(MODELS)}.")
    foreign = {key: given.pop(key) for key in list(given) if key not in MODELS[name].model_fields}
    for key, value in foreign.items():
        alone = {"stack": {"angles": [1, 0, 2]}, "model": {key: value}}
        foreign[key] = getattr(_validated(config_type(models_with(key)[0]), alone).model, key)
    config = _validated(config_type(MODELS[name]), document | {"model": given, "foreign_model_keys": foreign})
    return completed(config)


def _without_switched_off(document: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    nested = sections()
    return {
        key: _without_switched_off(value, f"{prefix}{key}.") if prefix + key in nested else value
        for key, value in document.items()
        if not (prefix + key in nested and value is False)
    }


def models_with(key: str) -> list[type[Model]]:
    return [model for model in MODELS.values() if key in model.model_fields]


def _validated(kind: type[Config], document: dict[str, Any]) -> Config:
    try:
        return kind.model_validate(document, context={"sheets": _sheets_written(document["stack"])})
    except ValidationError as error:
        messages: dict[str, str] = {}
        for detail in error.errors():
            names = (".".join(map(str, detail["loc"][:depth])) for depth in (3, 2, 1))
            key = next(name for name in names if name.lower() in all_keys())
            messages.setdefault(key, _message(key, detail) + _likely_unit(kind, document, detail))
        raise ConfigError("\n".join(messages.values())) from None


def _sheets_written(stack: dict[str, Any]) -> int:
    """How many sheets the stack seems to have, before it is checked. It serves only for advice."""
    twists, angles = stack.get("twists") or stack.get("full_filling"), stack.get("angles")
    if isinstance(twists, list):
        return len(twists) + 1
    return len(angles) if isinstance(angles, list) else 3


def _likely_unit(kind: type[Config], document: dict[str, Any], detail: ErrorDetails) -> str:
    """For a bare number that is too large: the first unit with which it would be accepted."""
    number = str(detail["input"]).strip()
    too_large = detail["type"].startswith("greater_than" if number[:1] == "-" else "less_than")
    if not too_large or not re.fullmatch(r"[-+\d.eE]+", number):
        return ""
    number = number.removesuffix(".0")
    for unit in (" meV", "%", " m/s", " 1/nm", " MB", " MPa", " mV/nm"):
        try:
            kind.model_validate(_with_value(document, detail["loc"], number + unit))
        except ValidationError as error:
            if any(other["loc"] == detail["loc"] for other in error.errors()):
                continue
        return f" If you meant {unit.strip().replace('%', 'per cent')}, write {number}{unit}."
    return ""


def _with_value(container: Any, place: tuple[int | str, ...], value: str) -> Any:
    if not place or not isinstance(container, Mapping | list | tuple):
        return value
    if isinstance(container, Mapping):
        return {key: _with_value(old, place[1:], value) if key == place[0] else old for key, old in container.items()}
    return [_with_value(old, place[1:], value) if index == place[0] else old for index, old in enumerate(container)]


def _message(key: str, detail: ErrorDetails) -> str:
    value = reprlib.repr(detail["input"]).replace("'", "")
    in_list = any(isinstance(part, int) for part in detail["loc"])
    if detail["type"] == "missing":
        if in_list:
            return f"{key} is {value}, which has too few values. Give {'three' if 'stacking' in key else 'two'}."
        return f"{key} is required. Add it."
    start = f"{key} {'holds' if in_list else 'is'} {value}"
    if detail["type"] == "value_error":
        return f"{start}, which {detail['ctx']['error']}."
    remedy = _BOUNDS[detail["type"]].format(**detail.get("ctx", {})) if detail["type"] in _BOUNDS else detail["msg"]
    return f"{start}. {remedy}."
