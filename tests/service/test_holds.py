"""An operator's hold, through the API and in the history."""

import csv
import io
import json
import time
from datetime import UTC, datetime, timedelta

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.strategies.firm import Firm
from firmpoint.service.decisions.deciding import RECHECK_AFTER_SECONDS
from firmpoint.service.store.holds import change_hold
from firmpoint.service.store.keys import create_key
from tests.service.harness import PLANT, run_command, setpoint_request
from tests.service.test_decisions import decide, listed, verify

HOLD = "/v1/plants/north/hold"


def power_and_warnings(answer):
    return answer["setpoint"]["battery_mw"], [warning["code"] for warning in answer["warnings"]]


def test_a_hold_rules_until_it_is_lifted_and_all_of_it_is_in_the_chain(any_client, database_url):
    client = any_client
    key, stored = create_key(client.app.state.database, "admin", None, "desk")
    client.headers["Authorization"] = f"Bearer {key}"
    for plant_id in ("north", "south"):
        client.put(f"/v1/plants/{plant_id}", json=PLANT)
    hold = client.put(HOLD, json={"battery_mw": -1, "note": "=inspection"}).raise_for_status().json()
    assert (hold["caller"], hold["sequence"], client.get(HOLD).json()) == (stored.caller, 1, hold)

    client.put("/v1/plants/north", json=PLANT)  # A new version keeps the hold.
    held, other = decide(client, plant_id="north"), decide(client, plant_id="south")
    assert [client.delete(HOLD).status_code for _ in range(2)] == [204, 204]
    free = decide(client, plant_id="north")
    assert [*map(power_and_warnings, (held, other, free))] == [(-1, ["held"]), (2, []), (2, [])]
    assert client.get(HOLD).status_code == 404
    assert client.get("/v1/plants/north/status").json()["status"] == "ok"

    assert verify(client, held)["matches"]
    request = client.get(f"/v1/decisions/{held['decision_id']}").json()["request"]
    assert client.post("/v1/setpoint", json=request).json()["plan"] == held["plan"]
    assert listed(client, field="kind") == ["setpoint"] * 4
    assert listed(client, "/v1/plants/north/holds", "sequence", limit=1) == [4, 1]

    for command in ("verify", "recompute"):
        assert run_command(database_url, "audit", command).exit_code == 0
    records = [json.loads(line) for line in run_command(database_url, "audit", "export").stdout.splitlines()]
    assert [(each["caller"], each["request"]) for each in records if each["kind"] == "hold"] == [
        (stored.caller, {"battery_mw": -1, "until": None, "note": "=inspection"}),
        (stored.caller, None),
    ]
    rows = csv.DictReader(io.StringIO(run_command(database_url, "audit", "export", "--format", "csv").stdout))
    assert [row["battery_mw"] for row in rows if row["kind"] == "hold"] == ["-1.0", ""]


def test_a_hold_that_has_run_out_rules_no_more(client):
    client.put("/v1/plants/north", json=PLANT)
    now = datetime.now(UTC)
    change_hold(client.app.state.database, "north", 1, Hold(until=now), "desk")
    step_began = (now - timedelta(minutes=1)).isoformat()
    assert power_and_warnings(decide(client, plant_id="north", start=step_began)) == (2, [])
    assert client.get("/v1/plants/north/status").json()["hold"] is None


def test_a_hold_that_is_set_during_a_long_solve_is_not_missed(client, monkeypatch):
    def hold_meanwhile(*arguments):
        monkeypatch.undo()
        change_hold(client.app.state.database, "north", 1, Hold(), "desk")
        time.sleep(RECHECK_AFTER_SECONDS)
        return Firm.plan(*arguments)

    client.put("/v1/plants/north", json=PLANT)
    monkeypatch.setattr(Firm, "plan", hold_meanwhile)
    assert power_and_warnings(decide(client, plant_id="north")) == (0, ["held"])


def test_a_bad_hold_is_refused_by_its_field_and_a_request_cannot_replace_a_stored_one(client):
    assert client.put(HOLD, json={}).status_code == 404
    client.put("/v1/plants/north", json=PLANT)
    for field, value in [("until", "2020-01-01T00:00:00Z"), ("battery_mw", "0"), ("note", "x" * 501)]:
        assert client.put(HOLD, json={field: value}).json()["errors"][0]["loc"] == ["body", field]
    answer = client.post("/v1/setpoint", json=setpoint_request(plant_id="north", hold={"battery_mw": 5}))
    assert answer.json()["errors"][0]["loc"] == ["body", "hold"]
    assert listed(client, "/v1/plants/north/holds", "sequence") == []
