"""Forecasts that the service makes from the actual values in the gateway's files."""

import json
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from tests.builders import BATTERY
from tests.gateway.rig import MIDNIGHT

PERSISTENCE = '{ price_per_mwh = { kind = "persistence" } }'


def write_series(rig, name, first_step, values, step_minutes=5):
    start = MIDNIGHT + timedelta(minutes=first_step * step_minutes)
    series = {"start": start.isoformat(), "step_minutes": step_minutes, "values": values}
    rig.path.with_name(name).write_text(json.dumps(series))


def last_forecast_request(rig):
    return json.loads([each for _, each in rig.calls if each.url.path == "/v1/forecasts"][-1].content)


def start(rig, actuals='{ file = "prices.json" }', **settings):
    return rig.start(**{"forecast": "{}", "actuals": f"{{ price_per_mwh = {actuals} }}"} | settings)


def test_history_is_joined_and_held_over_gaps_and_stops_before_the_step(rig, caplog):
    csv = "time,price\n2026-01-04T23:30Z,1\n2026-01-04T23:35Z,2\n2026-01-04T23:40Z,3\n"
    series_id = rig.service.post("/v1/series", content=csv).json()["series_id"]
    write_series(rig, "prices.json", -4, [30, None, 50, 60, 70])
    actuals = f'[{{ series_id = "{series_id}" }}, {{ file = "prices.json" }}]'
    assert start(rig, actuals, forecasters=PERSISTENCE, horizon_steps=2).poll()
    assert last_forecast_request(rig)["history"] == [1, 2, 30, 30, 50, 60]
    assert rig.last_request["forecast"] == {"price_per_mwh": [60, 60]}

    rig.wait(15)
    assert rig.gateway.poll() and "actuals.price_per_mwh is 2 steps behind" in caplog.text
    rig.wait(60)
    assert not rig.gateway.poll() and "has no value for the step at 2026-01-05T00:10:00" in caplog.text


def test_a_price_that_should_be_known_is_waited_for(rig):
    write_series(rig, "prices.json", -1, [10])
    start(rig, forecasters=PERSISTENCE.replace('"persistence"', '"persistence", known_steps = 1'))
    rig.run(0.5)
    assert not rig.posts
    write_series(rig, "prices.json", -1, [10, 300])
    rig.run(0.5)
    assert rig.last_request["forecast"]["price_per_mwh"] == [300] * 288


def test_it_makes_a_replays_decisions(rig):
    past, random = 70 * 24, np.random.default_rng(0)
    guide = (100 + 60 * np.sin(np.arange(past + 48) * np.pi / 12)).round(2)
    prices = (guide + 40 * random.standard_t(3, len(guide))).round(2)
    write_series(rig, "prices.json", -past, prices.tolist(), 60)
    write_series(rig, "guide.json", -past, guide.tolist(), 60)
    forecaster = 'kind = "auto", known_steps = 1, guide = { file = "guide.json" }, guide_known_steps = 12'
    start(
        rig,
        device="write = true\nreversion_seconds = 7200",
        poll_seconds=3600,
        step_minutes=60,
        strategy='{ kind = "arbitrage" }',
        forecasters=f"{{ price_per_mwh = {{ {forecaster} }} }}",
    )
    rig.run(8 * 60)
    assert rig.last_request["forecast"]["stored_energy_premium_per_mwh"]

    auto = {"kind": "auto", "known_steps": 1, "guide": {"series_id": "guide"}, "guide_known_steps": 12}
    request = {
        "plant": {"battery": BATTERY},
        "strategy": {"kind": "arbitrage"},
        "start": MIDNIGHT,
        "actuals": {"price_per_mwh": {"series_id": "prices"}},
        "forecasters": {"price_per_mwh": auto},
        "perfect_foresight": False,
    }
    first = MIDNIGHT - timedelta(hours=past)
    series = {"prices": Series(first, 60, prices), "guide": Series(first, 60, guide)}
    replayed_mw = run_replay(ReplayRequest.model_validate(request), series)[1].columns["battery_mw"][:8]
    assert replayed_mw.min() < 0 < replayed_mw.max()
    # The device reports its SOC to 0.01 %.
    assert [each["summary"]["battery_mw"] for each in rig.decisions()] == approx(replayed_mw, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"forecast": "{ price_per_mwh = [1] }"}, "price_per_mwh is in both forecast and actuals"),
        ({"actuals": "[1, 2]"}, "actuals.price_per_mwh: must be a table with one of series_id, file, url"),
        ({"forecasters": '{ load_mw = { kind = "auto" } }'}, "forecasters.load_mw: needs actuals.load_mw"),
        ({"forecasters": PERSISTENCE.replace("persistence", "perfect")}, "forecasters.price_per_mwh.kind"),
        (
            {"forecasters": '{ price_per_mwh = { kind = "auto", guide = { file = "x" } } }'},
            "guide_known_steps: is required with a file",
        ),
    ],
)
def test_a_fault_in_the_file_is_named(rig, settings, why):
    with pytest.raises(InvalidInput, match=why):
        start(rig, **settings)
