"""Metrics and logs."""

import json

from prometheus_client.parser import text_string_to_metric_families

from firmpoint.service.store.database import Database, StoreUnavailable
from tests.service.harness import Server, run_command, setpoint_request


def samples(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_metrics_count_by_route_and_hold_no_users_text(client):
    client.post("/v1/setpoint", json=setpoint_request())
    client.get("/v1/plants/secret-site")
    client.get("/secret-path")
    found = samples(client)
    assert found["firmpoint_decisions_total", "setpoint", "ok", "firm"] == 1
    assert found["firmpoint_requests_total", "GET", "/v1/plants/{plant_id}", "404"] == 1
    assert found["firmpoint_jobs", "queued"] == 0
    assert "secret" not in str(found)


def test_metrics_outlive_the_database(client, monkeypatch):
    def down(*_, **__):
        raise StoreUnavailable("down")

    assert samples(client)["firmpoint_database_up",] == 1
    monkeypatch.setattr(Database, "reading", down)
    monkeypatch.setattr("firmpoint.service.api.keyring.FRESH_SECONDS", 0)
    assert samples(client)["firmpoint_database_up",] == 0
    assert client.get("/v1/caller").status_code == 503


def test_logs_are_json_with_request_ids_and_no_keys(sqlite_url):
    key = run_command(sqlite_url, "keys", "create", "--role", "viewer").stdout.strip()
    with Server(sqlite_url) as server:
        headers = {"Authorization": f"Bearer {key}", "X-Request-ID": "call-7"}
        answer = server.client.get(f"/v1/plants/{key}", headers=headers)
        unnamed = server.client.get("/v1/plants")
        server.stop()
        log = server.log()
    lines = {line.get("request_id"): line for line in map(json.loads, log.splitlines())}
    assert answer.headers["X-Request-ID"] == "call-7"
    assert (lines["call-7"]["status"], lines["call-7"]["path"]) == (404, "/v1/plants/[secret]")
    assert lines[unnamed.headers["X-Request-ID"]]["status"] == 401
    assert key not in log
