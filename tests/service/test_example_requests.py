"""The requests that the docs link to work as they stand."""

import json
from typing import get_args

import pytest

from firmpoint.controllers.strategies import Strategy
from tests.real_data import ROOT

FILES = sorted((ROOT / "examples" / "requests").glob("*.json"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_an_example_request_is_answered_in_full(client, file):
    body = json.loads(file.read_text())
    if "strategy" in body:
        answer = client.post("/v1/setpoint", json=body | {"time_limit_ms": 600_000}).json()
        assert (answer["status"], answer["violations"]) == ("ok", [])
        assert any(answer["plan"]["battery_mw"])
    else:
        assert client.post("/v1/capability", json=body).json()["feasible"]


def test_every_strategy_has_an_example():
    kinds = get_args(get_args(Strategy)[0])
    assert {get_args(kind.model_fields["kind"].annotation)[0] for kind in kinds} <= {
        file.stem for file in FILES
    }
