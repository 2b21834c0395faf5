"""Pydantic's JSON Schemas, reworded so that generators of clients take them whole and name them well."""

import json
from typing import Any, TypeAlias

Schema: TypeAlias = dict[str, Any]

SCHEMAS = "#/components/schemas/"
# A union of kinds is named by the first of these models that it holds.
UNION_NAMES = {
    "Firm": "Strategy",
    "ConstantTarget": "Target",
    "PerfectForecaster": "ReplayForecaster",
    "AutoForecaster": "Forecaster",
    "SizingRequest": "StudyRequest",
    "SizingResult": "StudyResult",
}
# Pydantic leaves its own word for a bound that comes after a validator.
BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
NULL = {"type": "null"}


def tidy_model(model: Schema, named: dict[str, Schema]) -> None:
    model.pop("title", None)
    for field, schema in model.get("properties", {}).items():
        tidy(schema, named, field)


def tidy_parameter(parameter: Schema, named: dict[str, Schema]) -> None:
    """Remove null from a parameter's schema: it can be left out, but cannot be null."""
    schema = parameter["schema"]
    if len(options := schema.get("anyOf", [])) == 2 and NULL in options:
        schema.update(schema.pop("anyOf")[1 - options.index(NULL)])
    schema.pop("description", None)
    tidy(schema, named)


def tidy(schema: Schema, named: dict[str, Schema], field: str = "") -> None:
    """Reword a schema in place, and move each union of kinds into `named`."""
    schema.pop("title", None)
    _standardise_bounds(schema)
    _standardise_map(schema)
    _standardise_default(schema)
    _name_union(schema, named)
    for option in schema.get("anyOf", []) + schema.get("oneOf", []):
        tidy(option, named, field)
        part = option.get("items", option)
        if field and ("enum" in part or part.get("type") == "object"):
            part["title"] = field.replace("_", " ").title()  # Or its class's name would end in Type0.
    for part in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(part, dict):
            tidy(part, named)


def _standardise_bounds(schema: Schema) -> None:
    for word, keyword in BOUNDS.items():
        if word in schema:
            schema[keyword] = schema.pop(word)


def _standardise_map(schema: Schema) -> None:
    """Move `patternProperties` to `additionalProperties`, where generators keep the values' type."""
    if len(schema.get("patternProperties", {})) == 1:
        pattern, schema["additionalProperties"] = schema.pop("patternProperties").popitem()
        schema.setdefault("propertyNames", {})["pattern"] = pattern


def _standardise_default(schema: Schema) -> None:
    """Give each `kind` a default, for clients to fill in. Drop defaults that are models: generators fail."""
    if "const" in schema:
        schema["default"] = schema["const"]
    elif isinstance(schema.get("default", ""), dict | None):
        default = schema.pop("default")
        if default and "kind" in default:
            note = f"By default, `{json.dumps({'kind': default['kind']})}`."
            schema["description"] = f"{schema.get('description', '')} {note}".strip()


def _name_union(schema: Schema, named: dict[str, Schema]) -> None:
    members = {option.get("$ref", "").removeprefix(SCHEMAS) for option in schema.get("oneOf", [])}
    name = next((name for member, name in UNION_NAMES.items() if member in members), None)
    if name is None:
        return
    union: Schema = {key: schema[key] for key in ("oneOf", "discriminator") if key in schema}
    if named.setdefault(name, union) == union:
        for key in union:
            del schema[key]
        schema["$ref"] = SCHEMAS + name
