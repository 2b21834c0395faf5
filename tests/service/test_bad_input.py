"""Whatever is sent, the answer is a problem document that names the cause, and nothing is stored."""

import json
import tracemalloc

import pytest

from tests.service.harness import BATTERY, PLANT, open_client, setpoint_request

MIB = 2**20


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with open_client(f"sqlite:///{tmp_path_factory.mktemp('bad') / 'firmpoint.db'}") as client:
        yield client
        assert client.get("/v1/decisions").json()["items"] == []


def problem(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    document = response.json()
    assert document["status"] == status and document["title"] and document["detail"]
    return document


def battery(**changes):
    return {"plant": {"battery": BATTERY | changes}}


CURVE = [{"soc": 0.5, "value": 0.9}, {"soc": 0.2, "value": 0.9}]
FAULTS = [
    ({"state": {}}, ["state", "soc"], "is required"),
    ({"state": {"soc": 65}}, ["state", "soc"], "0.65"),
    ({"state": {"soc": True}}, ["state", "soc"], "must be a number"),
    ({"step_minutes": "5"}, ["step_minutes"], "must be a number"),
    ({"forecast": {"target_mw": [1, float("nan")]}}, ["forecast", "target_mw", 1], "finite"),
    ({"forecast": {"target_mw": [1, 1, None]}}, ["forecast", "target_mw", 2], "must be a number"),
    ({"forecast": {"target_mw": [10**400]}}, ["forecast", "target_mw", 0], "must"),
    ({"forecast": {"target_mw": [1] * 10_001}}, ["forecast"], "at most 10,000"),
    ({"forecast": {"target_mw": []}}, ["forecast", "target_mw"], "must have a length of at least 1"),
    ({"plant_id": "x" * 101}, ["plant_id"], "must have a length of at most 100"),
    ({"forecast": {"load_mw": [1]}}, ["forecast", "target_mw"], "firm needs"),
    ({"strategy": {"kind": "firmer"}}, ["strategy", "kind"], "'firm'"),
    ({"strategy": {}}, ["strategy", "kind"], "is required"),
    ({"strategy": {"kind": "firm", "firm": 1}}, ["strategy", "firm"], "not a known field"),
    ({"strategy": {"kind": "schedule", "entries": []}}, ["strategy", "timezone"], "is required"),
    (battery(charge_efficiency="high"), ["plant", "battery", "charge_efficiency"], "must be a number"),
    (battery(charge_efficiency=CURVE), ["plant", "battery", "charge_efficiency", 1, "soc"], "sorted"),
    (battery(min_soc=0.95), ["plant", "battery", "min_soc"], "below max_soc"),
    ({"plant_id": "nowhere"}, ["plant_id"], "PUT /v1/plants/nowhere"),
    ({"plant_id": "both", "plant": PLANT}, ["plant"], "exactly one"),
    ({"start": "2026-01-05T17:00:00"}, ["start"], "offset"),
]


@pytest.mark.parametrize(("changes", "loc", "advice"), FAULTS, ids=[".".join(map(str, f[1])) for f in FAULTS])
def test_the_field_at_fault_is_named(client, changes, loc, advice):
    errors = problem(client.post("/v1/setpoint", content=json.dumps(setpoint_request(**changes))), 422)[
        "errors"
    ]
    assert errors[0]["loc"] == ["body", *loc]
    assert advice in errors[0]["message"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "is required"),
        (b"[]", "must be an object"),
        (b'{"state": ', "not valid JSON"),
        (b'{"plant_id": "\xff"}', "not valid JSON"),
        (b'{"plant_id": "\\ud800"}', "not valid JSON"),
        (b'{"step_minutes": %b}' % (b"9" * 5_000), "not valid JSON"),
        (b"[" * 100_000 + b"]" * 100_000, "nested too deeply"),
        (b'{"a":' * 100_000, "nested too deeply"),
    ],
    ids=range(8),
)
def test_a_body_that_is_no_request(client, body, cause):
    assert cause in problem(client.post("/v1/setpoint", content=body), 422)["detail"]


@pytest.mark.parametrize(
    ("method", "path", "part"),
    [("POST", "/v1/setpoint", b"1.5,"), ("PUT", "/v1/plants/a", b"{},"), ("PUT", "/v1/plants/a", b"[")],
)
def test_a_body_of_millions_of_parts_is_refused_unparsed(client, method, path, part):
    body = b"[" + part * (8 * MIB // len(part)) + b"0]"
    tracemalloc.start()
    response = client.request(method, path, content=body)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "holds more than" in problem(response, 422)["detail"]
    assert peak_bytes < 4 * len(body)


def test_many_faults_make_a_short_answer(client):
    request = setpoint_request(**{f"{number}{'x' * 1_000}": 1 for number in range(1_000)})
    assert len(client.post("/v1/setpoint", json=request).content) < 10_000


def test_the_limit_on_a_body_is_exact(sqlite_url):
    body = json.dumps(setpoint_request()).encode()
    with open_client(sqlite_url, max_json_bytes=len(body)) as client:
        assert client.post("/v1/setpoint", content=body).status_code == 200
        problem(client.post("/v1/setpoint", content=body + b" "), 413)
        problem(client.post("/v1/setpoint", content=iter([body, b" "])), 413)


def test_json_is_understood_as_curl_and_powershell_send_it(client):
    body = b"\xef\xbb\xbf" + json.dumps(PLANT).encode()
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert client.put("/v1/plants/ridge", content=body, headers=headers).json()["plant_id"] == "ridge"


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("limit=0", "limit"),
        ("kind=other", "kind"),
        ("since=2026-01-05T17:00:00", "since"),
        ("until=0001-01-01T00:00:00%2B10:00", "until"),
        ("cursor=nonsense", "cursor"),
        ("cursor=WzFd", "cursor"),
        ("cursor=%C3%A9", "cursor"),
        ("plant=ridge", "plant"),
        ("plant=", "plant"),
        ("plant_id=ridge&plant_id=gully", "plant_id"),
    ],
)
def test_a_bad_query_is_named(client, query, name):
    assert problem(client.get(f"/v1/decisions?{query}"), 422)["errors"][0]["loc"] == ["query", name]


def test_a_stored_plant_that_does_not_fit_is_named_by_its_field_in_the_request(client):
    client.put("/v1/plants/no-ramp", json=PLANT)
    request = setpoint_request(
        plant_id="no-ramp", strategy={"kind": "smooth"}, forecast={"generation_mw": [1]}
    )
    [error] = problem(client.post("/v1/setpoint", json=request), 422)["errors"]
    assert error["loc"] == ["body", "plant_id"] and "ramp_limit_mw_per_min" in error["message"]


def test_other_errors_are_problem_documents_too(client):
    problem(client.get("/v1/nothing"), 404)
    problem(client.get("/v1/plants/"), 404)
    problem(client.get("/v1/decisions/nothing"), 404)
    problem(client.get("/v1/plants/nothing/versions"), 404)
    problem(client.get("/v1/decisions/a%00b"), 422)
    problem(client.delete("/v1/decisions/anything"), 405)
    assert client.delete("/v1/plants/ridge").headers["allow"] == "GET, PUT"
