import csv
import io

import pytest
from pytest import approx

from firmpoint.service.api.routes.replays import EXAMPLE, Replay, ReplayPage
from firmpoint.service.api.routes.studies import EXAMPLES, Study
from firmpoint.service.store.keys import create_key
from tests.service.harness import BATTERY, PLANT, open_client, wait_until
from tests.service.jobs.helpers import (
    ENDLESS_SWEEP,
    REPLAY,
    UNIT_SIZING,
    ended,
    long_replay,
    of_stored_plant,
    result_of,
    running_jobs,
    submit,
    sweep,
    under_way,
    upload,
)

ECONOMICS = {"kind": "economics", "years": 10, "discount_rate": 0, "costs": {"cost_per_mwh": 81}}


@pytest.fixture
def busy_client(client):
    with running_jobs(client):
        yield client


def refusal(client, request):
    answer = client.post("/v1/studies" if "kind" in request else "/v1/replays", json=request)
    assert answer.status_code == 422, answer.text
    assert client.get("/v1/studies").json()["items"] == client.get("/v1/replays").json()["items"] == []
    [error] = answer.json()["errors"]
    return error["loc"][1:], error["message"]


def test_a_replay_from_submission_to_deletion(any_client):
    url = submit(any_client, REPLAY)
    assert any_client.get(url, params={"wait": 0.05}).json()["status"] == "queued"
    assert any_client.get(f"{url}/steps.csv").status_code == 409
    with running_jobs(any_client):
        job = Replay.model_validate(ended(any_client, url))
    assert (job.status, job.progress, job.error, job.strategy) == ("succeeded", 1, None, "firm")
    assert job.result.revenue == approx(10 * (10 + 100 + 50))
    assert ReplayPage.model_validate(any_client.get("/v1/replays").json()).items == [job]
    assert any_client.get(f"{url}/request").json() == REPLAY
    assert any_client.get(f"/v1/studies/{job.id}").status_code == 404
    assert any_client.post(f"{url}/cancel").json()["status"] == "succeeded"

    lines = any_client.get(f"{url}/steps.csv").text.splitlines()
    assert lines[0].startswith(
        "start,generation_mw,load_mw,price_per_mwh,target_mw,battery_mw,curtailment_mw,grid_mw,soc"
    )
    time, *numbers = lines[2].split(",")[:9]
    assert time == "2026-01-05T18:00:00+10:30"
    assert [*map(float, numbers)] == approx([8, 0, 100, 10, 2, 0, 10, (5 + 2 * 0.9 - 2 / 0.9) / 10])

    assert any_client.delete(url).status_code == 204
    assert any_client.get(url).status_code == any_client.delete(url).status_code == 404


def test_steps_run_on_across_stored_pieces_and_leave_missing_values_empty(busy_client):
    url = submit(busy_client, long_replay(days=15))
    ended(busy_client, url)
    rows = list(csv.DictReader(io.StringIO(busy_client.get(f"{url}/steps.csv").text)))
    assert len({row["start"] for row in rows}) == len(rows) == 15 * 1440
    assert (rows[-1]["start"], rows[-1]["price_per_mwh"]) == ("2000-01-15T23:59:00+00:00", "")


@pytest.mark.parametrize("request_body", [EXAMPLE, *EXAMPLES.values()], ids=["replay", *EXAMPLES])
def test_the_examples_in_the_spec_run(busy_client, request_body):
    job = ended(busy_client, submit(busy_client, request_body))
    assert (Study if "kind" in request_body else Replay).model_validate(job).status == "succeeded"


def test_lists_are_newest_first_in_pages_and_by_status(any_client):
    urls = [submit(any_client, UNIT_SIZING) for _ in range(3)]
    submit(any_client, REPLAY)
    any_client.post(f"{urls[0]}/cancel")
    first = any_client.get("/v1/studies", params={"limit": 2}).json()
    second = any_client.get("/v1/studies", params={"cursor": first["next_cursor"]}).json()
    assert [f"/v1/studies/{job['id']}" for job in first["items"] + second["items"]] == urls[::-1]
    assert any_client.get("/v1/studies", params={"status": "cancelled"}).json()["items"] == second["items"]


def test_a_job_keeps_the_plant_that_it_was_submitted_with(client):
    client.put("/v1/plants/north", json=PLANT)
    replay = of_stored_plant(REPLAY, "north")
    urls = [
        submit(client, request)
        for request in (replay, sweep(replay, 1) | {"vary": {"plant.battery.max_soc": [1]}})
    ]
    client.put("/v1/plants/north", json={"battery": BATTERY | {"max_discharge_mw": 0}})
    with running_jobs(client):
        alone, swept = (ended(client, url) for url in urls)
    assert (
        (alone["plant_id"], alone["plant_version"])
        == (swept["plant_id"], swept["plant_version"])
        == ("north", 1)
    )
    assert (
        alone["result"]["discharged_mwh"]
        == swept["result"]["rows"][0]["result"]["discharged_mwh"]
        == approx(2)
    )


def test_economics_takes_its_benefit_and_battery_from_a_replay(client):
    url = submit(client, REPLAY)
    request = ECONOMICS | {"replay_id": url.rpartition("/")[2]}
    assert "status is queued" in client.post("/v1/studies", json=request).json()["detail"]
    with running_jobs(client):
        ended(client, url)
        inline = result_of(client, ECONOMICS | {"replay": REPLAY})
    study = submit(client, request)
    client.delete(url)
    with running_jobs(client):
        result = ended(client, study)["result"]
    assert result == inline
    assert result["annual_benefit"] == approx(2 * (100 - 10) * 8760 / 3)
    assert result["capital_cost"] == approx(81 * 10 / (0.9 * 0.9))
    assert "scaled up from 0.125 days" in result["notes"][0]


def test_studies_read_stored_series(busy_client):
    series = upload(busy_client, [1, 3, 2, 2])
    band = {"min_soc": 0, "max_soc": 0.5}
    sizing = {"kind": "sizing", "generation_mw": series | {"scale": 2}, "interval_minutes": 120} | band
    assert result_of(busy_client, sizing)["capacity_mwh"] == approx(2 * 2 / 0.5)
    units = {"kind": "unit_sizing", "battery_mw": series, "coverage": 1} | band
    assert result_of(busy_client, units)["swing_mwh"] == approx(8)

    replay = REPLAY | {"start": None, "actuals": {"generation_mw": series}}
    others = [upload(busy_client, [10] * 4)["series_id"], series["series_id"]]
    rows = result_of(busy_client, sweep(replay, 1) | {"vary": {"actuals.generation_mw.series_id": others}})[
        "rows"
    ]
    assert [row["result"]["target_met_steps"] for row in rows] == [4, 0]


@pytest.mark.parametrize(
    ("request_body", "loc", "words"),
    [
        (of_stored_plant(REPLAY, "nowhere"), ["plant_id"], "no plant"),
        (sweep(of_stored_plant(REPLAY, "nowhere"), 2), ["replay", "plant_id"], "no plant"),
        (sweep(REPLAY | {"step_minutes": None}, 2), ["replay", "step_minutes"], "step_minutes"),
        (sweep(REPLAY, 5_001) | {"variants": [{}, {}]}, ["vary"], "10,002 variants"),
        (sweep(REPLAY, 1) | {"vary": {"target.mww": [1]}}, ["vary", "target.mww"], "did you mean mw"),
        (
            sweep(REPLAY, 1) | {"vary": {"actuals.load_mw": [{"series_id": "lost"}]}},
            ["vary", "actuals.load_mw", 0],
            "no series 'lost'",
        ),
        (
            REPLAY | {"actuals": {"generation_mw": {"series_id": "lost"}}},
            ["actuals", "generation_mw", "series_id"],
            "lost",
        ),
        (EXAMPLES["sizing"] | {"interval_minutes": 25}, ["interval_minutes"], "whole number of steps"),
        (ECONOMICS | {"replay_id": "lost"}, ["replay_id"], "no replay"),
        ({"kind": "guess"}, ["kind"], "must be one of"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_stored(client, request_body, loc, words):
    found, message = refusal(client, request_body)
    assert found == loc
    assert words in message


def test_each_caller_may_have_only_so_many_unfinished_jobs(database_url):
    with open_client(database_url, max_queued_jobs=2) as client:
        first, _ = submit(client, REPLAY), submit(client, UNIT_SIZING)
        refused = client.post("/v1/replays", json=REPLAY)
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "10")
        client.post(f"{first}/cancel")
        submit(client, REPLAY)


def test_a_retry_with_its_idempotency_key_queues_nothing_new(client):
    first, again = (
        client.post("/v1/replays", json=REPLAY, headers={"Idempotency-Key": "a"}) for _ in range(2)
    )
    assert (again.status_code, again.json()) == (202, first.json())
    assert len(client.get("/v1/replays").json()["items"]) == 1


def test_sweeps_keep_no_replay_waiting_and_stop_when_cancelled(client):
    with running_jobs(client, job_workers=1):
        first, second = submit(client, ENDLESS_SWEEP), submit(client, sweep(REPLAY, 2))
        under_way(client, first)
        assert result_of(client, REPLAY)["steps"] == 3
        assert client.get(second).json()["status"] == "queued"
        cancelled = client.post(f"{first}/cancel").json()
        assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)
        assert ended(client, second)["status"] == "succeeded"


def test_a_key_tied_to_a_plant_reaches_only_that_plants_jobs_and_series(client):
    for plant_id in ("north", "south"):
        client.put(f"/v1/plants/{plant_id}", json=PLANT)
    other, not_its_series = submit(client, of_stored_plant(REPLAY, "south")), upload(client, [1, 2])
    key, _ = create_key(client.app.state.database, "operator", "north")
    wait_until(lambda: client.get("/v1/replays").status_code == 401)
    client.headers["Authorization"] = f"Bearer {key}"

    own = [submit(client, request) for request in (sweep(of_stored_plant(REPLAY, "north"), 2), UNIT_SIZING)]
    assert [client.get(url).json()["plant_id"] for url in own] == ["north", "north"]
    assert client.get("/v1/replays").json()["items"] == []
    refused = [
        client.post("/v1/replays", json=REPLAY),
        client.post("/v1/studies", json=sweep(of_stored_plant(REPLAY, "south"), 2)),
        client.post("/v1/studies", json=ECONOMICS | {"replay_id": other.rpartition("/")[2]}),
        client.get("/v1/replays", params={"plant_id": "south"}),
        *(client.get(other + tail) for tail in ("", "/request", "/steps.csv")),
        client.post(f"{other}/cancel"),
        client.delete(other),
    ]
    assert [answer.status_code for answer in refused] == [403] * 9
    sizing = EXAMPLES["sizing"] | {"generation_mw": not_its_series}
    assert "there is no series" in client.post("/v1/studies", json=sizing).json()["detail"]


def test_a_name_shows_in_the_lists_and_heads_the_report(any_client):
    named, escaped = REPLAY | {"name": "<b>Plan A</b>"}, "<h1>&lt;b&gt;Plan A&lt;/b&gt;</h1>"
    assert refusal(any_client, REPLAY | {"name": "two\nlines"})[0] == ["name"]
    with running_jobs(any_client):
        urls = [
            submit(any_client, each) for each in (named, sweep(named, 2), UNIT_SIZING | {"name": "B"}, REPLAY)
        ]
        assert [ended(any_client, url)["name"] for url in urls] == [named["name"], named["name"], "B", None]
    assert [job["name"] for job in any_client.get("/v1/replays").json()["items"]] == [None, named["name"]]
    assert all(escaped in any_client.get(f"{url}/report?standalone=false").text for url in urls[:2])
