"""The premium on stored energy in a replay: what it earns, what it reads, and that a gateway gets it too."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydantic import ValidationError
from pytest import approx

from tests.builders import plant
from tests.forecasting.builders import spiky_prices
from tests.replay.builders import BEGINNING, ref, replay, request, stored
from tests.service.harness import open_client
from tests.studies.helpers import run

PAST, STEPS = 24 * 70, 24 * 10
REFIT = 1792 + 65 - PAST
"""The step at which 1,792 prices have come since the first whole week began, and the model is refitted."""
PRICES = spiky_prices(PAST + STEPS)
GUIDE = PRICES + np.random.default_rng(9).normal(0, 40, len(PRICES))
AUTO = {"kind": "auto", "known_steps": 1}
GUIDED = {"kind": "auto", "guide": ref("guide"), "guide_known_steps": 6}
WAYS = [({"known_steps": 1}, {}), ({}, {"offer": {}})]


def trade(forecaster, prices=PRICES, guide=GUIDE, strategy="arbitrage", past=PAST, actuals=None, **fields):
    series = {
        name: stored(values[PAST - past :], after_minutes=-60 * past)
        for name, values in (("price", prices), ("guide", guide))
    }
    actuals = {"price_per_mwh": ref("price")} | (actuals or {})
    fields["forecasters"] = {"price_per_mwh": forecaster}
    return replay(strategy, actuals, series=series, **fields)


@pytest.mark.parametrize(("known", "fields"), WAYS)
def test_being_ready_for_spikes_earns_more_than_the_expected_path(known, fields):
    forecaster = {"kind": "auto"} | known
    learnt, plain = (trade(forecaster | more, **fields)[0] for more in ({}, {"value_uncertainty": False}))
    assert learnt.capture_ratio > plain.capture_ratio + 0.02
    # The plans of the last 11 hours are shorter than 12.
    assert "In 229 of 240 steps the value of stored energy had a premium" in " ".join(learnt.notes)
    assert "premium" not in " ".join(plain.notes)


@pytest.mark.parametrize(("known", "fields"), WAYS)
def test_no_decision_reads_a_later_price_or_more_of_the_guide(known, fields):
    moment, steps = REFIT + 1 - len(known), np.arange(len(PRICES)) - PAST
    prices, guide = np.where(steps >= moment, -PRICES, PRICES), np.where(steps >= moment + 5, -GUIDE, GUIDE)
    before, after = (
        trade(GUIDED | known, *inputs, **fields)[1]["battery_mw"] for inputs in ((), (prices, guide))
    )
    assert_array_equal(before[:moment], after[:moment])
    assert before[:moment].any()
    assert not np.array_equal(before, after)


@pytest.mark.parametrize(("known", "fields"), WAYS)
def test_a_gateway_gets_the_replays_decisions_and_each_verifies(tmp_path, known, fields):
    is_offer = bool(fields)
    _, steps = trade(GUIDED | known, **fields)
    _, plain = trade(GUIDED | known | {"value_uncertainty": False}, **fields)
    differs = ~np.isclose(steps["battery_mw"], plain["battery_mw"])
    changed = [step for step in range(1, STEPS - 24) if differs[step]]
    assert len(changed) >= 6

    with open_client(f"sqlite:///{tmp_path / 'firmpoint.db'}") as client:
        for step in (*changed[:3], *range(REFIT - 2, REFIT + 2), *changed[-3:]):
            now, start = PAST + step, BEGINNING + timedelta(hours=step)
            shared = {"plant": plant(), "start": start.isoformat(), "step_minutes": 60}
            body = {"history": PRICES[:now].tolist(), "known_values": [] if is_offer else [PRICES[now]]}
            body |= {"quantity": "price", "horizon_steps": 24, "for_offer": is_offer}
            body["forecaster"] = GUIDED | {"guide": GUIDE[: now + 6].tolist()}
            answer = client.post("/v1/forecasts", json=shared | body).raise_for_status().json()

            forecast = {"price_per_mwh": answer["values"]}
            forecast["stored_energy_premium_per_mwh"] = answer["stored_energy_premium_per_mwh"]
            body = {"state": {"soc": steps["soc"][step - 1]}, "strategy": {"kind": "arbitrage"}}
            body |= {"forecast": forecast, "time_limit_ms": 600_000}
            route = "/v1/offer" if is_offer else "/v1/setpoint"
            decision = client.post(route, json=shared | body).raise_for_status().json()
            taken = cleared(decision["offer"], PRICES[now]) if is_offer else decision["setpoint"]
            assert taken["battery_mw"] == approx(steps["battery_mw"][step], abs=1e-9)
            assert client.post(f"/v1/decisions/{decision['decision_id']}/verify").json()["matches"]


def test_a_sweeps_rows_are_the_replays():
    base = request("arbitrage", {"price_per_mwh": ref("price")}, AUTO).model_dump(mode="json")
    vary = {"forecasters.price_per_mwh.value_uncertainty": [None, False]}
    series = {"price": stored(PRICES, after_minutes=-60 * PAST)}
    rows = run({"kind": "sweep", "replay": base, "vary": vary}, series).rows
    assert rows[0].result.revenue == trade(AUTO)[0].revenue > rows[1].result.revenue


def cleared(offer, price):
    return [offer[0], *(each for each in offer[1:] if each["from_price_per_mwh"] <= price)][-1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"past": 24}, "nine weeks of history"),
        ({"end": BEGINNING + timedelta(hours=11)}, "the replay is too short"),
        ({"replan_steps": 2}, "a decision at every step"),
        ({"strategy": "price_threshold"}, "only arbitrage"),
        ({"battery": {"max_cycles_per_day": 1}}, "a ramp or cycle limit"),
        ({"grid": {"export_limit_mw": 1}}, "buy and sell at the market's price"),
        ({"grid": {"charge_from_grid": False}}, "buy and sell at the market's price"),
        ({"actuals": {"import_price_per_mwh": ref("price", 2)}}, "buy and sell at the market's price"),
    ],
)
def test_a_premium_that_was_asked_for_and_not_learnt_has_a_note(change, cause):
    change = {"end": BEGINNING + timedelta(hours=14)} | change
    asked, default = (trade(AUTO | more, **change)[0] for more in ({"value_uncertainty": True}, {}))
    (note,) = set(asked.notes) - set(default.notes)
    assert cause in note
    assert asked.revenue == default.revenue


def test_only_a_price_can_be_asked_for_a_premium():
    with pytest.raises(ValidationError, match="only the forecaster of price_per_mwh"):
        request("arbitrage", {"price_per_mwh": [1], "load_mw": [1]}, AUTO | {"value_uncertainty": True})
