"""Keys, roles, and the guards that stand in for them."""

import re
import time

import pytest

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.api.access import rules_of
from firmpoint.service.api.loopback import check_bind
from firmpoint.service.store.keys import FRESH_SECONDS, create_key
from tests.service.harness import PLANT, TestClient, open_client, run_command, setpoint_request

ROLES = ["viewer", "operator", "admin"]
OPEN = ["/", "/static/{path:path}", "/healthz", "/readyz", "/openapi.json", "/docs", "/docs/{name}"]
REPLAY = {
    "plant_id": "north",
    "strategy": {"kind": "firm"},
    "step_minutes": 5,
    "actuals": {"target_mw": [1, 2]},
}
BAND = {"generation_lower_mw": [1], "generation_upper_mw": [2]}
HISTORY = {"history": [1, 2], "step_minutes": 5, "horizon_steps": 1, "forecaster": {"kind": "persistence"}}
FILE = b"time,power_mw\n2026-01-01T00:00:00Z,1\n2026-01-01T00:05:00Z,2\n"
BODIES = {
    "/v1/setpoint": {"json": setpoint_request(plant_id="north")},
    "/v1/offer": {
        "json": setpoint_request(
            plant_id="north", strategy={"kind": "arbitrage"}, forecast={"price_per_mwh": [1]}
        )
    },
    "/v1/capability": {
        "json": {"plant_id": "north", "state": {"soc": 0.5}, "step_minutes": 5, "forecast": BAND}
    },
    "/v1/forecasts": {"json": HISTORY},
    "/v1/plants/{plant_id}": {"json": PLANT},
    "/v1/plants/{plant_id}/hold": {"json": {"battery_mw": 0}},
    "/v1/series": {"content": FILE},
    "/v1/replays": {"json": REPLAY},
    "/v1/studies": {
        "json": {"kind": "sweep", "replay": REPLAY, "vary": {"initial_soc": [0.4]}, "maximize": "final_soc"}
    },
}

# The least role for each route, and what a key of another plant meets there.
REFUSED, EMPTY, SHARED = "refused", "an empty list", "nothing of any plant's"
RULES = {
    "GET /metrics": ("viewer", REFUSED),
    "GET /v1/caller": ("viewer", SHARED),
    "POST /v1/setpoint": ("operator", REFUSED),
    "POST /v1/offer": ("operator", REFUSED),
    "POST /v1/capability": ("operator", REFUSED),
    "POST /v1/forecasts": ("operator", SHARED),
    "GET /v1/plants": ("viewer", EMPTY),
    "PUT /v1/plants/{plant_id}": ("admin", REFUSED),
    "GET /v1/plants/{plant_id}": ("viewer", REFUSED),
    "GET /v1/plants/{plant_id}/versions": ("viewer", REFUSED),
    "GET /v1/plants/{plant_id}/status": ("viewer", REFUSED),
    "GET /v1/plants/{plant_id}/refusals": ("viewer", REFUSED),
    "PUT /v1/plants/{plant_id}/hold": ("operator", REFUSED),
    "GET /v1/plants/{plant_id}/hold": ("viewer", REFUSED),
    "DELETE /v1/plants/{plant_id}/hold": ("operator", REFUSED),
    "GET /v1/plants/{plant_id}/holds": ("viewer", REFUSED),
    "GET /v1/decisions": ("viewer", EMPTY),
    "GET /v1/decisions/{decision_id}": ("viewer", REFUSED),
    "POST /v1/decisions/{decision_id}/verify": ("viewer", REFUSED),
    "GET /v1/series": ("viewer", EMPTY),
    "POST /v1/series": ("operator", SHARED),
    "GET /v1/series/{series_id}": ("viewer", REFUSED),
    "GET /v1/series/{series_id}/values": ("viewer", REFUSED),
    "GET /v1/series/{series_id}/issues": ("viewer", REFUSED),
    "DELETE /v1/series/{series_id}": ("operator", REFUSED),
    "GET /v1/replays/{id}/steps.csv": ("viewer", REFUSED),
} | {
    route.replace("JOBS", jobs): rule
    for jobs in ("/v1/replays", "/v1/studies")
    for route, rule in {
        "GET JOBS": ("viewer", EMPTY),
        "POST JOBS": ("operator", REFUSED),
        "GET JOBS/{id}": ("viewer", REFUSED),
        "GET JOBS/{id}/request": ("viewer", REFUSED),
        "GET JOBS/{id}/report": ("viewer", REFUSED),
        "POST JOBS/{id}/cancel": ("operator", REFUSED),
        "DELETE JOBS/{id}": ("operator", REFUSED),
    }.items()
}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def new_key(client, role, plant_id=None):
    return bearer(create_key(client.app.state.database, role, plant_id)[0])


def test_every_route_has_one_rule_and_it_is_the_one_listed_here(client):
    found = {
        f"{method} {route.path}": [rule.role for rule in rules_of(route)]
        for route in client.app.routes
        for method in route.methods
        if route.path not in OPEN
    }
    assert found == {route: [role] for route, (role, _) in RULES.items()}


def test_every_route_with_no_key_each_role_and_another_plants_key(client, subtests):
    keys = {role: new_key(client, role) for role in ROLES}
    north, south = new_key(client, "admin", "north"), new_key(client, "admin", "south")

    def send(method, template, headers, path=None):
        body = BODIES.get(template, {}) if method in ("POST", "PUT") else {}
        return client.request(method, path or template, headers=headers, **body)

    send("PUT", "/v1/plants/{plant_id}", north, "/v1/plants/north").raise_for_status()
    ids = {
        "plants": "north",
        "decisions": send("POST", "/v1/setpoint", north).json()["decision_id"],
        "series": send("POST", "/v1/series", north).json()["series_id"],
        "replays": send("POST", "/v1/replays", north).json()["id"],
        "studies": send("POST", "/v1/studies", north).json()["id"],
    }
    for route, (least_role, for_another_plant) in RULES.items():
        method, template = route.split()
        path = re.sub(r"(\w+)/\{\w+\}", lambda found: f"{found[1]}/{ids[found[1]]}", template)
        with subtests.test(route):
            for nobody in ({}, bearer("fp_wrong"), {"Authorization": "Basic YTpi"}):
                answer = send(method, template, nobody, path)
                assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")

            answer = send(method, template, south, path)
            assert answer.status_code in ((403,) if for_another_plant == REFUSED else (200, 201))
            assert for_another_plant != EMPTY or answer.json()["items"] == []

            for role, key in keys.items():
                status = send(method, template, key, path).status_code
                if ROLES.index(role) < ROLES.index(least_role):
                    assert status == 403
                else:  # A queued job has no report yet, and a thing can be deleted only once.
                    assert status < 300 or status == (404 if method == "DELETE" else 409)


@pytest.mark.parametrize("path", ["/", "/healthz", "/readyz", "/openapi.json", "/docs"])
def test_health_the_spec_and_the_pages_need_no_key(client, path):
    new_key(client, "admin")
    assert client.get(path).status_code == 200


def test_a_key_from_the_command_line_works_at_once_and_until_it_is_revoked(any_client, database_url):
    assert any_client.get("/v1/caller").json() == {"name": "local", "role": "admin", "plant_id": None}
    key = run_command(
        database_url, "keys", "create", "--role", "operator", "--name", "gateway"
    ).output.split()[-1]
    key_id = key.split("_")[1]
    assert any_client.get("/v1/plants").status_code == 401

    decision = any_client.post("/v1/setpoint", json=setpoint_request(), headers=bearer(key)).json()
    stored = any_client.get(f"/v1/decisions/{decision['decision_id']}", headers=bearer(key)).json()
    assert stored["caller"] == f"gateway:{key_id}"

    assert run_command(database_url, "keys", "revoke", key_id).exit_code == 0
    assert any_client.get("/v1/plants", headers=bearer(key)).json()["detail"] == "The key has been revoked."
    assert any_client.get("/v1/plants").status_code == 401
    listing = run_command(database_url, "keys", "list").stdout
    assert re.search(rf"{key_id} +operator .* revoked", listing)
    assert run_command(database_url, "keys", "revoke", "absent").exit_code == 1


def test_a_key_is_not_stored(sqlite_url, tmp_path):
    secret = run_command(sqlite_url, "keys", "create", "--role", "admin").stdout.strip().split("_")[2]
    stored = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert b"admin" in stored and secret.encode() not in stored


def test_a_viewer_is_refused_before_the_body_is_looked_at(client):
    assert client.post("/v1/setpoint", content=b"{", headers=new_key(client, "viewer")).status_code == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://127.0.0.1:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "console.test", "Origin": "https://console.test"}, 200),
        ({"Host": "rebound.test"}, 403),
        ({"Host": "127.0.0.1.rebound.test"}, 403),
        ({"Host": "[::1"}, 403),
        ({"Origin": "https://elsewhere.test"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
    ],
)
def test_without_keys_only_this_machines_own_requests_are_served(sqlite_url, headers, status):
    with open_client(sqlite_url, allowed_hosts=["console.test"]) as client:
        assert client.get("/v1/plants", headers=headers).status_code == status


def test_another_machine_is_served_only_once_there_are_keys(client):
    remote = TestClient(client.app, base_url="http://plant.test", client=("192.0.2.1", 50_000))  # No socket.
    assert remote.get("/v1/plants").status_code == 403
    key = new_key(client, "viewer")
    time.sleep(FRESH_SECONDS)
    assert remote.get("/v1/plants", headers=key).status_code == 200


def test_without_keys_no_address_but_loopback_may_be_bound(database):
    check_bind("127.0.0.1", database)
    with pytest.raises(InvalidInput, match="keys create"):
        check_bind("0.0.0.0", database)
    create_key(database, "viewer")
    check_bind("0.0.0.0", database)


def test_each_caller_has_a_rate_of_their_own(sqlite_url):
    with open_client(sqlite_url, requests_per_second=0.001, request_burst=2) as client:
        busy, quiet = new_key(client, "viewer"), new_key(client, "viewer")
        answers = [client.get("/v1/caller", headers=busy) for _ in range(3)]
        assert [answer.status_code for answer in answers] == [200, 200, 429]
        assert 900 < int(answers[2].headers["Retry-After"]) <= 1000
        assert client.get("/v1/caller", headers=quiet).status_code == 200


def test_callers_with_no_valid_key_are_limited_by_address(sqlite_url):
    with open_client(sqlite_url, keyless_requests_per_second=0.001, keyless_request_burst=3) as client:
        create_key(client.app.state.database, "viewer")
        wrong = {"Authorization": "Bearer wrong"}
        assert client.get("/v1/plants").status_code == 401  # The server now knows that there are keys.
        assert [client.get("/static/app.js").status_code for _ in range(9)] == [200] * 9
        answers = [client.get(path, headers=wrong) for path in ("/v1/plants", "/nothing", "/v1/plants", "/")]
        assert [answer.status_code for answer in answers] == [401, 404, 429, 429]
        assert int(answers[2].headers["retry-after"]) > 0 and "valid key" in answers[2].json()["detail"]

        new_key, _ = create_key(client.app.state.database, "viewer")
        time.sleep(FRESH_SECONDS)
        assert client.get("/v1/plants", headers={"Authorization": f"Bearer {new_key}"}).status_code == 200
        assert client.get("/readyz").status_code == 200
        assert TestClient(client.app, client=("192.0.2.1", 1)).get("/v1/plants").status_code == 401
