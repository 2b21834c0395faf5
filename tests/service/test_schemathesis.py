"""Requests generated from the OpenAPI document, valid and not, get no 500 and no answer outside it."""

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.service.harness import PLANT, Server, run_command, setpoint_request, wait_until

CASES_OF_EACH_MODE = 10
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
FILE = b"time,power_mw\n2026-01-01T00:00:00Z,1\n2026-01-01T00:05:00Z,\n2026-01-01T00:10:00Z,2\n"
ISSUES = b"time,issued,price\n" + b"".join(
    b"2026-01-01T%02d:00Z,2026-01-01T%02d:00Z,%d\n" % (issued + ahead, issued, ahead)
    for issued in (0, 1)
    for ahead in (1, 2, 3)
)
REPLAY = {"plant": PLANT, "strategy": {"kind": "firm"}, "step_minutes": 5, "actuals": {"target_mw": [1, 2]}}
SWEEP = {"kind": "sweep", "replay": REPLAY, "vary": {"initial_soc": [0.4, 0.6]}, "maximize": "final_soc"}


@pytest.fixture
def server(sqlite_url):
    key = run_command(sqlite_url, "keys", "create", "--role", "admin").stdout.splitlines()[-1]
    with Server(sqlite_url, job_workers=1) as server:
        server.client.headers["Authorization"] = f"Bearer {key}"
        yield server


def store_one_of_each(client):
    """Their ids, by the name of their collection. A generated id would only ever meet a 404."""

    def finished(path, request):
        job_id = client.post(path, json=request).json()["id"]
        wait_until(lambda: client.get(f"{path}/{job_id}?wait=30").json()["finished_at"])
        return job_id

    return {
        "plants": client.put("/v1/plants/north", json=PLANT).json()["plant_id"],
        "decisions": client.post("/v1/setpoint", json=setpoint_request()).json()["decision_id"],
        "series": client.post("/v1/series?issued_column=issued", content=ISSUES).json()["series_id"],
        "replays": finished("/v1/replays", REPLAY),
        "studies": finished("/v1/studies", SWEEP),
    }


def statuses_met(operation, server, ids):
    """Send its examples and then generated requests, checking each answer."""
    statuses = set()
    stored = {parameter.name: ids[operation.path.split("/")[2]] for parameter in operation.path_parameters}

    def send(case):
        headers = {"Authorization": server.client.headers["Authorization"]}
        response = case.call_and_validate(server.url, headers=headers, checks=CHECKS, timeout=300)
        statuses.add(response.status_code)

    def send_many(cases, count):
        quick = settings(max_examples=count, phases=[Phase.generate])
        quick(given(cases)(send))()

    for example in operation.get_strategies_from_examples():
        send_many(example, 1)
    if operation.label == "POST /v1/series":
        send(operation.Case(body=FILE, media_type="application/octet-stream"))
    elif not operation.body:
        send(operation.Case(path_parameters=stored))
    for mode in GenerationMode:
        cases = operation.as_strategy(mode)
        if stored:
            cases |= operation.as_strategy(path_parameters=stored)
        if mode.is_positive or operation.body or list(operation.iter_parameters()):
            send_many(cases, CASES_OF_EACH_MODE)
    return statuses


def test_every_route_answers_as_the_document_says(server, subtests):
    schema = schemathesis.openapi.from_dict(server.client.get("/openapi.json").json())
    operations = [result.ok() for result in schema.get_all_operations()]
    ids = store_one_of_each(server.client)

    for operation in sorted(operations, key=lambda operation: operation.method == "delete"):
        with subtests.test(operation.label):
            assert min(statuses_met(operation, server, ids)) < 300, "no request got past validation"
    assert '"level": "ERROR"' not in server.log()
