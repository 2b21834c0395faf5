"""The committed OpenAPI document is current, valid, and as strict as the service."""

import json
from pathlib import Path

import pytest
from jsonschema_rs import Draft202012Validator, meta

SPEC = json.loads((Path(__file__).parents[2] / "openapi" / "openapi.json").read_text(encoding="utf-8"))
SCHEMAS = SPEC["components"]["schemas"]
ECONOMICS = {"kind": "economics", "years": 10, "discount_rate": 0.05}


def is_valid(name, value):
    schema = {"$ref": f"#/components/schemas/{name}", "components": SPEC["components"]}
    return Draft202012Validator(schema).is_valid(value)


def test_the_committed_document_is_current(client):
    is_current = client.get("/openapi.json").json() == SPEC  # Named, to spare pytest a huge difference.
    assert is_current, "run: python openapi/regenerate.py"


def test_every_model_is_valid_and_has_a_plain_name():
    for name, schema in SCHEMAS.items():
        assert name.isalnum(), "two models share a name, or a generic one needs a subclass"
        meta.validate(schema)


def test_every_union_of_kinds_is_named():
    unions = [name for name, schema in SCHEMAS.items() if "discriminator" in schema]
    assert json.dumps(SPEC).count('"discriminator"') == len(unions), "add it to UNION_NAMES"


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Strategy", {"kind": "firm"}, {}),
        ("StudyRequest", ECONOMICS, ECONOMICS | {"kind": "sizing"}),
        ("CycleLifePoint", {"depth": 0.5, "cycles": 100}, {"depth": 0, "cycles": 100}),
        ("Forecast", {"reserve_price_per_mw_hour": {"a": [1]}}, {"reserve_price_per_mw_hour": {"a": ["1"]}}),
        ("Forecast", {"reserve_price_per_mw_hour": {"a": [1]}}, {"reserve_price_per_mw_hour": {"\t": [1]}}),
    ],
)
def test_rewording_loses_no_rule(name, good, bad):
    assert is_valid(name, good)
    assert not is_valid(name, bad)
