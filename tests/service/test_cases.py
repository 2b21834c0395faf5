"""Small requests whose right answers were worked out by arithmetic, sent over HTTP and verified."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.service.harness import open_client
from tests.service.jobs.helpers import ended, running_jobs

CASES = [
    json.loads(line)
    for name in ("decisions.jsonl", "operation.jsonl")
    for line in (Path(__file__).parents[1] / name).read_text().splitlines()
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
    time_to_compile = {} if case["route"] == "/v1/capability" else {"time_limit_ms": 600_000}
    response = client.post(case["route"], json=time_to_compile | case["request"])
    answer, is_job = response.json(), case["route"] == "/v1/replays"

    assert response.status_code == expected.pop("http", 202 if is_job else 200), answer
    if response.is_error:
        assert response.headers["content-type"] == "application/problem+json"
        assert expected["mentions"] in response.text
        return
    if is_job:
        with running_jobs(client):
            answer = ended(client, response.headers["Location"])
    if code := expected.pop("warning", None):
        assert code in [warning["code"] for warning in answer["warnings"]]
    if violation := expected.pop("violation", None):
        amounts = [each["amount"] for each in answer["violations"] if each["code"] == violation["code"]]
        assert sum(amounts) == approx(violation["amount"], abs=1e-3)
    if "reversals_at_most" in expected:
        signs = np.sign([mw for mw in answer["plan"]["battery_mw"] if abs(mw) > 1e-9])
        assert np.count_nonzero(np.diff(signs)) <= expected.pop("reversals_at_most")
    for path, value in expected.items():
        assert at(answer, path) == approx(value, abs=1e-3), path
    if not is_job:
        verification = client.post(f"/v1/decisions/{answer['decision_id']}/verify").json()
        assert verification["matches"], verification
