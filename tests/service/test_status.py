"""A plant's status, and the trace that its refused calls leave."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.service.decisions.deciding import Decider
from firmpoint.service.store.keys import create_key
from tests.service.harness import PLANT, open_client, setpoint_request
from tests.service.test_decisions import WINDOW, decide, decide_degraded
from tests.service.test_observe import samples

STEP = timedelta(minutes=5)
# Discharging 2 MW for 5 minutes at an efficiency of 0.9, as a share of 10 MWh.
FALL = 2 / 12 / 0.9 / 10
WINDY = {"generation_mw": [8], "target_mw": [10]}


def status_of(client):
    return client.get("/v1/plants/north/status").raise_for_status().json()


def since(client):
    return datetime.fromisoformat(status_of(client)["since"])


def refuse(client, **options):
    answer = client.post(
        "/v1/setpoint", json=setpoint_request(plant_id="north", state={"soc": 50}), **options
    )
    assert answer.status_code == 422


def refusals(client, **options):
    return client.get("/v1/plants/north/refusals", **options).json()["items"]


def call_in_the_past(client, states, last_ago=timedelta(0), **changes):
    """One call a step with each state in turn. Returns their times."""
    decider = Decider(client.app.state.database, client.app.state.settings)
    last = datetime.now(UTC) - last_ago
    times = [last - STEP * ago for ago in reversed(range(len(states)))]
    for time, state in zip(times, states, strict=True):
        request = SetpointRequest.model_validate(setpoint_request(plant_id="north", state=state, **changes))
        decider.decide(request, "gateway", now=time)
    return times


@pytest.fixture
def north(client):
    client.put("/v1/plants/north", json=PLANT).raise_for_status()
    return client


def test_each_status_gives_way_to_those_before_it(any_client, monkeypatch):
    client = any_client
    assert client.get("/v1/plants/north/status").status_code == 404
    client.put("/v1/plants/north", json=PLANT | {"grid": {"export_limit_mw": 10}})
    assert status_of(client)["status"] == "no_calls"
    flood = {
        "plant_id": "north",
        "state": {"soc": 0.95},
        "forecast": {"generation_mw": [20], "target_mw": [0]},
    }
    for expected, mentions, event in [
        ("ok", "Discharging at 2 MW", lambda: decide(client, plant_id="north")),
        ("warning", "above max_soc", lambda: decide(client, plant_id="north", state={"soc": 0.95})),
        ("violation", "export limit", lambda: decide(client, **flood)),
        ("degraded", "solver failed", lambda: decide_degraded(client, monkeypatch, **flood)),
        ("held", "inspection", lambda: client.put("/v1/plants/north/hold", json={"note": "inspection"})),
        ("refused", "state.soc", lambda: refuse(client)),
    ]:
        before = datetime.now(UTC)
        event()
        found = status_of(client)
        assert (found["status"], mentions in found["detail"]) == (expected, True), found
        assert before <= since(client) <= datetime.now(UTC)
    metrics = samples(client)
    assert [key[1:] for key in metrics if key[0] == "firmpoint_plant_status"] == [("north", "refused")]
    assert metrics["firmpoint_plant_held", "north"] == 1


@pytest.mark.parametrize(("minutes_ago", "expected"), [(10.5, "ok"), (11.5, "silent")])
def test_a_gateway_is_silent_after_two_steps_and_a_minute(north, minutes_ago, expected):
    (called_at,) = call_in_the_past(north, [{"soc": 0.5}], timedelta(minutes=minutes_ago))
    assert (status_of(north)["status"], since(north)) == (expected, called_at)


def test_windows_do_not_hide_that_set_points_have_stopped(north):
    north.post("/v1/capability", json=WINDOW | {"plant_id": "north"}).raise_for_status()
    assert status_of(north)["status"] == "ok"
    call_in_the_past(north, [{"soc": 0.5}], timedelta(minutes=30))
    assert status_of(north)["status"] == "silent"


def test_a_status_dates_from_the_first_call_of_its_run(north):
    times = call_in_the_past(north, [{"soc": 0.93 - FALL * step} for step in range(5)])
    assert (status_of(north)["status"], since(north)) == ("ok", times[2])  # The first two are above the band.


@pytest.mark.parametrize(
    ("forecast", "falls", "reported", "expected"),
    [
        ({"target_mw": [2]}, FALL, {"battery_mw": 1.9}, "ok"),
        ({"target_mw": [2]}, FALL, {}, "ok"),
        ({"target_mw": [2]}, FALL, {"battery_mw": 1}, "not_following"),
        ({"target_mw": [2]}, 0, {}, "not_following"),
        ({"target_mw": [2]}, -FALL, {}, "not_following"),
        # With wind, the fast loop moves the battery to hold the grid.
        (WINDY, -FALL, {"battery_mw": -2}, "ok"),
        (WINDY, 0, {"battery_mw": 0, "grid_mw": 10}, "ok"),
        (WINDY, 0, {"battery_mw": 0, "grid_mw": 8}, "not_following"),
    ],
)
def test_a_plant_is_not_following_once_it_strays_twice(north, forecast, falls, reported, expected):
    states = [{"soc": 0.5 - falls * step} | reported for step in range(3)]
    call_in_the_past(north, states, forecast=forecast)
    assert status_of(north)["status"] == expected


def test_one_jump_of_the_soc_or_a_step_asked_for_again_is_no_fault(north):
    call_in_the_past(north, [{"soc": 0.5}, {"soc": 0.5 - FALL}, {"soc": 0.7}], last_ago=STEP)
    assert status_of(north)["status"] == "ok"
    start = datetime.now(UTC).isoformat()
    for _ in range(3):
        decide(north, plant_id="north", start=start, state={"soc": 0.7 - FALL, "battery_mw": 2})
        decide(north, plant_id="north", start=start, state={"soc": 0.7 - FALL, "battery_mw": 0})
    assert status_of(north)["status"] == "ok"


def test_refusals_are_bounded_and_keep_the_first_of_their_run(any_client):
    client = any_client
    client.put("/v1/plants/north", json=PLANT)
    refuse(client)
    decide(client, plant_id="north")
    refuse(client)
    began = since(client)
    unknown = {f"{index}\0{'x' * 90}": 1 for index in range(50)}
    for _ in range(25):
        client.post("/v1/setpoint", json=setpoint_request(plant_id="north") | unknown)
    kept = refusals(client)
    assert (len(kept), since(client)) == (20, began)
    assert max(len(each["detail"]) for each in kept) <= 500
    assert (kept[0]["path"], kept[0]["http_status"], kept[0]["caller"]) == ("/v1/setpoint", 422, "local")
    decide(client, plant_id="north")
    assert status_of(client)["status"] == "ok"


def test_a_body_that_is_not_json_and_a_key_used_twice_are_traced(north):
    cut_off = json.dumps(setpoint_request(plant_id="north"))[:-1]
    for body in (cut_off, cut_off + "}"):
        assert north.post("/v1/setpoint", content=body, headers={"Idempotency-Key": "a"}).status_code == 422
    second, first = refusals(north)
    assert "not valid JSON" in first["detail"] and "already used" in second["detail"]
    for plant_id in ("south", "\0", 7):
        assert north.post("/v1/setpoint", json=setpoint_request(plant_id=plant_id)).status_code == 422
    assert len(refusals(north)) == 2


def test_only_a_key_that_may_decide_for_the_plant_leaves_a_trace(sqlite_url):
    with open_client(sqlite_url, max_json_bytes=1000) as client:
        admin, viewer, south, north = (
            {"Authorization": f"Bearer {create_key(client.app.state.database, *key)[0]}"}
            for key in (("admin", None), ("viewer", None), ("operator", "south"), ("operator", "north"))
        )
        client.put("/v1/plants/north", json=PLANT, headers=admin).raise_for_status()
        for headers in ({}, viewer, south):
            answer = client.post("/v1/setpoint", json=setpoint_request(plant_id="north"), headers=headers)
            assert answer.status_code in (401, 403)
        assert refusals(client, headers=admin) == []
        client.post("/v1/setpoint", json=setpoint_request(plant_id="nrth"), headers=north)
        client.post("/v1/setpoint", content=" " * 1001, headers=north)
        assert [each["http_status"] for each in refusals(client, headers=admin)] == [413, 403]
