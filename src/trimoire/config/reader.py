"""From a mapping to a `Config`, with errors that name the key, the value and the remedy."""

import reprlib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trimoire.config.keys import all_keys, normalised
from trimoire.config.schema import DEFAULT_MODEL, Config, config_type
from trimoire.config.values import spelling
from trimoire.errors import ConfigError
from trimoire.physics.models import MODELS, Model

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


def parse_config(document: Mapping[str, Any]) -> Config:
    """The config with its types and ranges checked, but not yet its physics."""
    document = {"stack": {}} | normalised(document)
    given: dict[str, Any] = document.pop("model", {})
    name = spelling(given.pop("name", DEFAULT_MODEL))
    if not isinstance(name, str) or name not in MODELS:
        raise ConfigError(f"model.name is {reprlib.repr(name)}. Use {' or '.join(MODELS)}.")
    foreign = {key: given.pop(key) for key in list(given) if key not in MODELS[name].model_fields}
    for key, value in foreign.items():
        alone = {"stack": {"angles": [1, 0, 2]}, "model": {key: value}}
        foreign[key] = getattr(_validated(config_type(models_with(key)[0]), alone).model, key)
    return _validated(config_type(MODELS[name]), document | {"model": given, "foreign_model_keys": foreign})


def models_with(key: str) -> list[type[Model]]:
    return [model for model in MODELS.values() if key in model.model_fields]


def _validated(kind: type[Config], document: dict[str, Any]) -> Config:
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        messages: dict[str, str] = {}
        for detail in error.errors():
            names = (".".join(map(str, detail["loc"][:depth])) for depth in (3, 2, 1))
            key = next(name for name in names if name.lower() in all_keys())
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
