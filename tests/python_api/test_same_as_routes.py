"""Each function gives the numbers of its route, to the last bit."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import firmpoint
from firmpoint.service.api.routes.studies import EXAMPLES as STUDIES
from tests.builders import START
from tests.python_api.builders import ARBITRAGE, PLANT, timed
from tests.service.jobs.helpers import ended, result_of, running_jobs, submit

REQUESTS = Path(__file__).parents[2] / "examples" / "requests"
PRICES = np.random.default_rng(1).normal(60, 50, 72)


def upload(client, text, **options):
    answer = client.post("/v1/series", content=text, params=options)
    assert answer.status_code == 201, answer.text
    return {"series_id": answer.json()["series_id"]}


def with_series(value, step_minutes):
    if isinstance(value, dict):
        return {name: with_series(child, step_minutes) for name, child in value.items()}
    is_array = isinstance(value, list) and not isinstance(value[0], dict)
    return timed(value, minutes=step_minutes) if is_array else value


def without_ids_and_timings(answer):
    answer.pop("decision_id", None)
    answer.get("solver", {}).pop("milliseconds", None)
    return answer


@pytest.mark.parametrize(
    ("route", "example"),
    [
        ("setpoint", "arbitrage_reserves"),
        ("setpoint", "firm"),
        ("offer", "arbitrage_wind"),
        ("capability", "capability_wind"),
    ],
)
def test_a_decision(client, route, example):
    request = json.loads((REQUESTS / f"{example}.json").read_text()) | {"start": START}
    request["state"].pop("measured_at", None)
    request |= {} if route == "capability" else {"time_limit_ms": 600_000}
    expected = without_ids_and_timings(client.post(f"/v1/{route}", json=request).raise_for_status().json())
    by_index = {name: value for name, value in request.items() if name not in ("start", "step_minutes")}
    by_index["forecast"] = with_series(request["forecast"], request["step_minutes"])
    for arguments in (request, by_index):
        answer = getattr(firmpoint, route)(**arguments)
        assert without_ids_and_timings(answer.result.model_dump(mode="json")) == expected
        assert answer.steps.index[0] == pd.Timestamp(START)
        assert "<img" in answer._repr_html_() and expected["reason"] in repr(answer)


def test_a_forecast_with_known_values_and_a_guide(client):
    prices, guide = timed(PRICES), timed(PRICES + 5)
    forecaster = {"kind": "auto", "guide_known_steps": 12}
    shared = {"start": prices.index[60].isoformat(), "horizon_steps": 6, "quantity": "price"}
    request = shared | {"history": [*PRICES[:60]], "known_values": [PRICES[60]], "step_minutes": 60}
    request["forecaster"] = forecaster | {"guide": upload(client, guide.rename("price").to_csv())}
    expected = client.post("/v1/forecasts", json=request).raise_for_status().json()
    answer = firmpoint.forecast(
        prices, known_values=prices[:61], forecaster=forecaster | {"guide": guide}, **shared
    )
    assert answer.steps.to_dict("list") == expected
    assert answer.steps.index.equals(prices.index[60:66])
    assert "<img" in answer._repr_html_()


def test_a_premium_on_stored_energy_goes_from_a_forecast_to_an_offer(client):
    prices = timed(np.random.default_rng(2).normal(60, 50, 70 * 24))
    shared = {"horizon_steps": 24, "quantity": "price", "plant": PLANT, "for_offer": True}
    answer = firmpoint.forecast(prices, **shared)
    timing = {"history": prices.tolist(), "step_minutes": 60, "start": answer.steps.index[0].isoformat()}
    premium = client.post("/v1/forecasts", json=shared | timing).json()["stored_energy_premium_per_mwh"]
    assert answer.stored_energy_premium_per_mwh == premium
    forecast = {"price_per_mwh": answer.steps["values"], "stored_energy_premium_per_mwh": premium}
    offer = firmpoint.offer(**ARBITRAGE, state={"soc": 0.5}, forecast=forecast)
    assert offer.steps.index.equals(answer.steps.index) and offer.warnings == []


def test_a_replay_across_a_change_of_clock_with_a_gap_and_two_steps(client):
    prices = timed(PRICES, "2024-03-30", zone="Europe/Berlin", name="price")
    load = timed(PRICES / 20, "2024-03-30 06:00", 30, "Europe/Berlin", "load_mw")
    load = load.drop(load.index[7])
    request = ARBITRAGE | {"gaps": "hold", "name": "Spring"}
    stored = {"price_per_mwh": upload(client, prices.to_csv()), "load_mw": upload(client, load.to_csv())}
    with running_jobs(client):
        job = ended(client, url := submit(client, request | {"actuals": stored}))
    run = firmpoint.replay(**request, actuals={"price_per_mwh": prices, "load_mw": load})
    assert run.result.model_dump(mode="json") == job["result"]
    steps = pd.read_csv(io.StringIO(client.get(f"{url}/steps.csv").text), dtype=str)
    expected = steps.drop(columns="start").map(float)
    assert_frame_equal(run.steps.reset_index(drop=True), expected, check_exact=True, check_dtype=False)
    assert run.steps.index.equals(pd.date_range(load.index[0], periods=72, freq="30min"))


def test_a_forecast_with_issue_times_is_seen_as_it_was_issued(client):
    prices = timed(PRICES[:12], name="price")
    rows = [
        f"{made - pd.Timedelta(minutes=10)},{start},{PRICES[20 + at + ahead] + 40 * at}"
        for at, made in enumerate(prices.index)
        for ahead, start in enumerate(prices.index[at:])
    ]
    text = "\n".join(["made,time,price", *rows])

    def request(actual, issued):
        forecasters = {"price_per_mwh": {"kind": "provided", "values": issued}}
        return ARBITRAGE | {"actuals": {"price_per_mwh": actual}, "forecasters": forecasters}

    with running_jobs(client):
        stored = upload(client, prices.to_csv()), upload(client, text, issued_column="made")
        expected = result_of(client, request(*stored))
    issued = firmpoint.read_series(io.StringIO(text), issued_column="made")
    assert issued.index.names == ["issued", "start"] and len(issued) == 12 * 13 / 2
    assert firmpoint.replay(**request(prices, issued)).result.model_dump(mode="json") == expected


def test_every_kind_of_study(client, subtests, tmp_path):
    replay = ARBITRAGE | {"actuals": {"price_per_mwh": [*PRICES]}, "step_minutes": 60, "start": START}
    sweep = {"kind": "sweep", "replay": replay, "vary": {"plant.battery.capacity_mwh": [10, 20]}}
    feeder = {"feeder_rating_mw": 12, "growth_rate": 0.04, "upgrade_cost": 1e6, "discount_rate": 0.05}
    deferral = {"kind": "deferral", "plant": PLANT, "load_mw": [6, 8, 11, 7], "step_minutes": 60} | feeder
    requests = [*STUDIES.values(), sweep, deferral]
    assert len({request["kind"] for request in requests}) == 5
    with running_jobs(client):
        for request in requests:
            with subtests.test(request["kind"]):
                run = firmpoint.study(**request)
                assert run.result.model_dump(mode="json") == result_of(client, request)
                assert len(run.rows) > 1 and "<img" in run._repr_html_()
    assert run.report(tmp_path / "study.html").read_text().startswith("<!doctype html>")
