"""Small requests whose right answers were worked out by arithmetic, sent over HTTP and verified."""

import json
from pathlib import Path

import pytest
from pytest import approx

from tests.service.harness import open_client

CASES = [
    json.loads(line) for line in (Path(__file__).parents[1] / "decisions.jsonl").read_text().splitlines()
]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with open_client(f"sqlite:///{tmp_path_factory.mktemp('cases') / 'firmpoint.db'}") as client:
        yield client


def at(document, path):
    for part in path.split("."):
        document = document[int(part) if isinstance(document, list) else part]
    return document


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_case(client, case):
    expected = dict(case["expect"])
    time_to_compile = {"time_limit_ms": 600_000} if case["route"] == "/v1/setpoint" else {}
    response = client.post(case["route"], json=time_to_compile | case["request"])
    answer = response.json()

    assert response.status_code == expected.pop("http", 200), answer
    if response.is_error:
        assert response.headers["content-type"] == "application/problem+json"
        assert expected["mentions"] in response.text
        return
    if code := expected.pop("warning", None):
        assert code in [warning["code"] for warning in answer["warnings"]]
    if violation := expected.pop("violation", None):
        amounts = [each["amount"] for each in answer["violations"] if each["code"] == violation["code"]]
        assert sum(amounts) == approx(violation["amount"], abs=1e-3)
    for path, value in expected.items():
        assert at(answer, path) == approx(value, abs=1e-3), path
    verification = client.post(f"/v1/decisions/{answer['decision_id']}/verify").json()
    assert verification["matches"], verification
