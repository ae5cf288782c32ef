"""The JSON schema for editors."""

import json
from typing import Any, Literal

from pydantic import Field, create_model
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from trimoire.config.schema import DEFAULT_MODEL, config_type
from trimoire.config.values import Section
from trimoire.physics.models import MODELS


class _NumbersAsText(GenerateJsonSchema):
    """Any number may be written with a unit or as an expression."""

    def float_schema(self, schema: Any) -> JsonSchemaValue:
        return super().float_schema(schema) | {"type": ["number", "string"]}

    def int_schema(self, schema: Any) -> JsonSchemaValue:
        return super().int_schema(schema) | {"type": ["integer", "string"]}


def json_schema() -> str:
    """An editor accepts the keys of any model, as a sweep over model.name does."""
    keys: dict[str, Any] = {"name": (Literal[tuple(MODELS)], Field(DEFAULT_MODEL, description="The model."))}
    for model in MODELS.values():
        keys |= {key: (field.annotation, field) for key, field in model.model_fields.items() if key not in keys}
    any_model = create_model("ModelSection", __base__=Section, **keys)
    schema = config_type(any_model).model_json_schema(schema_generator=_NumbersAsText)
    del schema["properties"]["foreign_model_keys"]
    for holder in (schema, *schema["$defs"].values()):
        for key in holder["properties"].values():
            if any("$ref" in choice for choice in key.get("anyOf", ())):  # a section that can be switched on and off
                key["anyOf"].append({"type": ["boolean", "string"]})
    schema["$defs"]["ModelSection"]["type"] = ["object", "string"]
    schema["$defs"]["SpectrumSection"]["properties"]["window"]["type"] = ["array", "string"]
    text = json.dumps(schema, indent=1, ensure_ascii=False)
    # Pydantic leaves its own names on the bounds of types that have a validator.
    for own, standard in {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}.items():
        text = text.replace(f'"{own}":', f'"{standard}":')
    return text
