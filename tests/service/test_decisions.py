"""Plants, decisions and the history, through the API."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx
from sqlalchemy import text

import firmpoint
from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.strategies.firm import Firm
from firmpoint.service.decisions.differences import differences
from tests.service.harness import BATTERY, PLANT, open_client, run_command, setpoint_request, wait_until

WINDOW = {
    "state": {"soc": 0.5},
    "step_minutes": 5,
    "forecast": {"generation_lower_mw": [8], "generation_upper_mw": [9]},
}


def decide(client, **changes):
    return client.post("/v1/setpoint", json=setpoint_request(**changes)).raise_for_status().json()


def listed(client, path="/v1/decisions", field="decision_id", **query):
    """Every item, through all the pages."""
    found, cursor = [], {}
    while True:
        page = client.get(path, params=query | cursor).raise_for_status().json()
        found += [item[field] for item in page["items"]]
        if page["next_cursor"] is None:
            return found
        cursor = {"cursor": page["next_cursor"]}


def verify(client, answer):
    return client.post(f"/v1/decisions/{answer['decision_id']}/verify").raise_for_status().json()


def decide_degraded(client, monkeypatch, **changes):
    def fail(*_):
        raise SolverFailure

    with monkeypatch.context() as patch:
        patch.setattr(Firm, "plan", fail)
        return decide(client, **changes)


def test_a_decision_keeps_the_plant_version_that_made_it(any_client):
    client = any_client
    assert client.put("/v1/plants/ridge", json=PLANT).json()["version"] == 1
    before = decide(client, plant_id="ridge")
    assert (
        client.put("/v1/plants/ridge", json={"battery": BATTERY | {"max_discharge_mw": 1}}).json()["version"]
        == 2
    )
    after = decide(client, plant_id="ridge")

    assert [answer["setpoint"]["battery_mw"] for answer in (before, after)] == [2, 1]
    stored = client.get(f"/v1/decisions/{before['decision_id']}").json()
    assert stored["response"] == before
    assert (stored["plant_id"], stored["plant_version"], stored["caller"]) == ("ridge", 1, "local")
    assert stored["software_version"] == firmpoint.__version__
    assert stored["request"]["plant"]["battery"]["max_discharge_mw"] == 5
    assert verify(client, before)["matches"]
    assert client.get("/v1/plants/ridge?version=1").json()["plant"]["battery"]["max_discharge_mw"] == 5
    assert listed(client, "/v1/plants/ridge/versions", "version", limit=1) == [2, 1]


def test_plants_are_listed_in_their_latest_version_and_counted_once_under_contention(any_client):
    names = ["a", "<b>=1+1 é", "c"]
    for name in names:
        any_client.put(f"/v1/plants/{name}", json=PLANT).raise_for_status()
    with ThreadPoolExecutor(8) as threads:
        puts = threads.map(lambda _: any_client.put("/v1/plants/a", json=PLANT).json()["version"], range(8))
    assert sorted(puts) == list(range(2, 10))
    assert listed(any_client, "/v1/plants", "plant_id", limit=2) == names[::-1]
    assert listed(any_client, "/v1/plants", "version") == [1, 1, 9]


def test_the_history_is_filtered_and_paged(any_client, monkeypatch):
    client = any_client
    client.put("/v1/plants/ridge", json=PLANT)
    answers = [
        decide(client),
        decide(client, plant_id="ridge"),
        client.post("/v1/capability", json=WINDOW | {"plant_id": "ridge"}).json(),
        decide_degraded(client, monkeypatch, plant_id="ridge"),
        decide(client),
    ]
    ids = [answer["decision_id"] for answer in answers]
    times = listed(client, field="created_at")[::-1]

    def numbers(**query):
        return [ids.index(found) for found in listed(client, limit=2, **query)]

    assert numbers() == [4, 3, 2, 1, 0]
    assert numbers(plant_id="ridge") == [3, 2, 1]
    assert numbers(plant_id="ridge", kind="setpoint") == [3, 1]
    assert numbers(status="degraded") == [3]
    assert numbers(kind="capability", status="degraded") == []
    assert numbers(since=times[1], until=times[3]) == [2, 1]
    elsewhere = datetime.fromisoformat(times[3]) + timedelta(hours=10)
    unescaped = client.get(f"/v1/decisions?since={elsewhere:%Y-%m-%dT%H:%M:%S.%f}+10:00").json()
    assert [item["decision_id"] for item in unescaped["items"]] == [ids[4], ids[3]]


def test_a_list_item_has_the_first_step_and_the_earliest_violation_of_each_code(client):
    forecast = {"generation_mw": [20, 30], "target_mw": [2, 2], "price_per_mwh": [40, 50]}
    answer = decide(client, plant=PLANT | {"grid": {"export_limit_mw": 10}}, forecast=forecast)
    summary = client.get("/v1/decisions").json()["items"][0]["summary"]
    assert (summary["strategy"], summary["soc"], summary["price_per_mwh"]) == ("firm", 0.5, 40)
    assert (summary["battery_mw"], summary["grid_mw"], summary["reason"]) == (-5, 20 - 5, answer["reason"])
    assert summary["violations"] == [{"code": "export_limit", "step": 0, "amount": 15 - 10, "unit": "MW"}]


def test_start_defaults_to_arrival_and_is_stored(client):
    before = datetime.now(UTC)
    answer = decide(client)
    assert before <= datetime.fromisoformat(answer["setpoint"]["valid_from"]) <= datetime.now(UTC)
    assert verify(client, answer)["matches"]


@pytest.mark.parametrize(("measured_at", "status"), [("06:45:00Z", 200), ("06:44:59Z", 422)])
def test_a_state_is_stale_after_fifteen_minutes(client, measured_at, status):
    state = {"soc": 0.5, "measured_at": f"2026-01-05T{measured_at}"}
    request = setpoint_request(start="2026-01-05T17:00:00+10:00", state=state)
    assert client.post("/v1/setpoint", json=request).status_code == status


def test_verify_names_what_was_changed(client):
    answer = decide(client)
    with client.app.state.database.writing() as connection:
        connection.execute(text("UPDATE decisions SET response = replace(response, '[2.0]', '[2.5]')"))
    report = verify(client, answer)
    assert (report["matches"], report["intact"]) == (False, False)
    assert report["differences"][0] == {"path": "plan.battery_mw.0", "stored": "2.5", "recomputed": "2.0"}

    with client.app.state.database.writing() as connection:
        connection.execute(text("UPDATE decisions SET request = 'nonsense'"))
    assert "cannot read" in verify(client, answer)["explanation"]


def test_verify_says_apart_a_degraded_decision_and_another_version(client, monkeypatch):
    degraded, sound = decide_degraded(client, monkeypatch), decide(client)
    assert degraded["status"] == "degraded"
    report = verify(client, degraded)
    assert (report["matches"], report["intact"], report["was_degraded"]) == (False, True, True)

    monkeypatch.setattr(firmpoint, "__version__", "99.0")
    report = verify(client, sound)
    assert (report["matches"], report["was_degraded"], report["same_software_version"]) == (
        True,
        False,
        False,
    )
    assert len(listed(client)) == 2


def test_the_command_recomputes_the_history_and_fails_only_for_an_unexplained_answer(
    client, sqlite_url, monkeypatch
):
    sound, degraded = decide(client), decide_degraded(client, monkeypatch)
    result = run_command(sqlite_url, "audit", "recompute")
    assert result.exit_code == 0
    assert f"2 {degraded['decision_id']} degraded" in result.stdout
    assert "1 the same, 0 corrected, 1 degraded, 0 different" in result.stdout

    with client.app.state.database.writing() as connection:
        connection.execute(text("UPDATE decisions SET response = replace(response, '[2.0]', '[2.5]')"))
    result = run_command(sqlite_url, "audit", "recompute")
    assert result.exit_code == 1
    assert f"1 {sound['decision_id']} different" in result.stdout


def test_a_field_added_at_any_depth_is_no_difference_but_a_lost_or_changed_one_is():
    stored = {"setpoint": {"units": [{"soc": 0.5}], "cap_mw": None}}
    added = {"setpoint": {"units": [{"soc": 0.5 + 1e-12, "role": "a"}], "cap_mw": None, "new": 1}, "gap": 0}
    changed = {"setpoint": {"units": [{}], "cap_mw": 3.0}}
    assert list(differences(stored, added)) == []
    assert [each.path for each in differences(stored, changed)] == ["setpoint.units.0.soc", "setpoint.cap_mw"]


def test_a_long_solve_holds_up_nobody_else(client, monkeypatch):
    solving, release, plan = threading.Event(), threading.Event(), Firm.plan

    def stall_once(*arguments):
        if not solving.is_set():
            solving.set()
            assert release.wait(300)
        return plan(*arguments)

    monkeypatch.setattr(Firm, "plan", stall_once)
    with ThreadPoolExecutor(1) as threads:
        slow = threads.submit(decide, client)
        assert solving.wait(300)
        assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
        assert decide(client)["setpoint"]["battery_mw"] == approx(2)
        assert not slow.done()
        release.set()


def test_readiness_and_decisions_wait_for_the_warm_up(sqlite_url, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr("firmpoint.service.api.control.warm_solvers", lambda: release.wait(300))
    monkeypatch.setattr("firmpoint.service.api.control.cache_missed", threading.Event())
    with open_client(sqlite_url, warm_up=True) as client, ThreadPoolExecutor(1) as threads:
        early = threads.submit(decide, client)
        assert (client.get("/healthz").status_code, client.get("/readyz").status_code) == (200, 503)
        assert not early.done()
        release.set()
        assert early.result()["status"] == "ok"
        wait_until(lambda: client.get("/readyz").status_code == 200)


def test_a_blank_filter_is_no_filter(client):
    client.put("/v1/plants/é + co", json=PLANT)
    for request in (setpoint_request(plant_id="é + co"), setpoint_request()):
        client.post("/v1/setpoint", json=request)
    blank = dict.fromkeys(["plant_id", "kind", "since", "until", "limit", "cursor"], "")
    for changes, count in (({}, 2), ({"plant_id": "é + co"}, 1)):
        assert len(client.get("/v1/decisions", params=blank | changes).json()["items"]) == count


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_a_probe_may_ask_with_head(client, path):
    assert client.head(path).status_code == 200
