"""Replays that bid before each price is known, and replays whose regulation is called."""

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.offer import OfferRequest, decide_offer
from tests.builders import request as live_request
from tests.replay.builders import LOSSLESS, replay, request, weather

BATTERY = {"min_soc": 0, "max_soc": 1, "wear_cost_per_mwh": 10}
TARIFF = {"energy": [{"import_price_per_mwh": 100, "export_price_per_mwh": 0}]}


def forecast_of(prices):
    return {"price_per_mwh": {"kind": "provided", "values": prices}}


def regulation(**shares):
    reserves = [
        {"name": way, "direction": way, "sustain_minutes": 15, "max_mw": 2, "called_share": share}
        for way, share in shares.items()
    ]
    return {"kind": "arbitrage", "reserves": reserves, "end_value_per_mwh": 40}


@pytest.mark.parametrize(
    ("price", "form", "battery_mw"),
    [(-1, {}, -5), (90, {}, 0), (300, {}, 4.5), (300, {"band_prices_per_mwh": [0, 400]}, 0), (300, None, 0)],
)
def test_a_replay_is_dispatched_by_the_price_that_came(price, form, battery_mw):
    """Against 110 in the second hour, a full rating is worth buying below 0, and 4.5 MW selling from 110."""
    actuals, forecasters = {"price_per_mwh": [price, 110]}, forecast_of([90, 110])
    result, steps = replay("arbitrage", actuals, battery=BATTERY, forecasters=forecasters, offer=form)
    assert (steps["battery_mw"][0], result.looked_ahead) == (approx(battery_mw), False)


def test_each_step_is_the_segment_of_a_live_offer():
    expected, came = (weather(12, seed)["price_per_mwh"].tolist() for seed in (1, 2))
    form, fields = {"max_segments": 3}, {"battery": BATTERY, "forecasters": forecast_of(expected)}
    _, steps = replay("arbitrage", {"price_per_mwh": came}, offer=form, **fields)
    for index, soc in enumerate([0.5, *steps["soc"][:-1].tolist()]):
        body = live_request("arbitrage", {"price_per_mwh": expected[index:]}, soc, battery=BATTERY)
        offer = decide_offer(OfferRequest.model_validate(body.model_dump() | form)).offer
        taken = np.searchsorted([each.from_price_per_mwh for each in offer[1:]], came[index], "right")
        assert steps["battery_mw"][index] == approx(offer[taken].battery_mw)


def test_a_wind_farm_that_bids_curtails_at_a_negative_price_that_nobody_forecast():
    actuals = {"price_per_mwh": [-500, 50], "generation_mw": [8, 8]}
    forecasters = forecast_of([50, 50]) | {"generation_mw": {"kind": "provided", "values": [0, 8]}}
    result, steps = replay("arbitrage", actuals, curtailable=True, forecasters=forecasters, offer={})
    assert (*steps["curtailment_mw"], result.revenue_without_battery) == approx((8, 0, 8 * 50))


@pytest.mark.parametrize(
    "limits",
    [{"min_soc": [0.1] * 7 + [0.8]}, {"reserve_price_per_mw_hour": {"raise": [9] * 8, "lower": [5] * 8}}],
    ids=["soc", "regulation"],
)
def test_with_a_perfect_forecast_bidding_changes_nothing(limits):
    strategy = "arbitrage" if "min_soc" in limits else regulation(**{"raise": 0.2, "lower": 0.1})
    actuals = {"price_per_mwh": weather(8, 3)["price_per_mwh"].tolist()} | limits
    (plain, _), (bidding, _) = (
        replay(strategy, actuals, offer=form) for form in (None, {"max_segments": 200})
    )
    assert (bidding.battery_gain, bidding.violations) == (approx(plain.battery_gain), [])


@pytest.mark.parametrize(
    ("strategy", "actuals", "fields", "cause"),
    [
        ("firm", {"load_mw": [1]}, {}, "needs the strategy arbitrage"),
        ("arbitrage", {"load_mw": [1]}, {"tariff": TARIFF}, "a tariff does not clear"),
        ("arbitrage", {"price_per_mwh": [1]}, {"replan_steps": 2}, "replan_steps must be 1"),
        ("arbitrage", {"price_per_mwh": [1]}, {"offer": {"band_prices_per_mwh": [2, 1]}}, "must rise"),
    ],
)
def test_a_replay_that_cannot_bid_is_refused(strategy, actuals, fields, cause):
    with pytest.raises(ValidationError, match=cause):
        request(strategy, actuals, **{"offer": {}} | fields)


@pytest.mark.parametrize("replan_steps", [1, 2])
def test_called_energy_reaches_the_soc_the_wear_and_the_revenue(replan_steps):
    paid = {"raise": [20, 20], "lower": [20, 20]}
    result, steps = replay(
        regulation(**{"raise": 0.25, "lower": 0.1}),
        {"price_per_mwh": [45, 45], "reserve_price_per_mw_hour": paid},
        battery={"wear_cost_per_mwh": 10},
        replan_steps=replan_steps,
    )
    raised_mwh, lowered_mwh = 2 * 0.25 * 2, 2 * 0.1 * 2
    assert steps["battery_mw"].tolist() == [0, 0]
    assert (result.called_raise_mwh, result.called_lower_mwh) == approx((raised_mwh, lowered_mwh))
    assert result.final_soc == approx((5 - raised_mwh / 0.9 + lowered_mwh * 0.9) / 10)
    assert (result.wear_cost, result.equivalent_full_cycles) == approx(
        (10 * raised_mwh, raised_mwh / 0.9 / 10)
    )
    assert result.reserve_revenue == approx(20 * 4 * 2 + 45 * (raised_mwh - lowered_mwh))


def test_calls_that_cancel_within_a_step_still_use_up_life():
    result, _ = replay(
        regulation(**{"raise": 0.5, "lower": 0.5}),
        {"price_per_mwh": [40] * 3, "committed_reserves_mw": {"raise": [2] * 3, "lower": [2] * 3}},
        battery=LOSSLESS,
        cycle_life=[{"depth": 0.1, "cycles": 1000}],
    )
    assert (result.final_soc, result.wear.life_used, result.capture_ratio) == (
        approx(0.5),
        approx(3e-3),
        None,
    )


def test_a_call_is_paid_only_as_far_as_it_was_delivered():
    actuals = {"price_per_mwh": [40], "committed_reserves_mw": {"raise": [2]}, "available_charge_mw": [0]}
    result, _ = replay(regulation(**{"raise": 1}), actuals, initial_soc=0.15)
    assert (result.final_soc, result.called_raise_mwh, result.reserve_revenue) == approx(
        (0.1, 0.45, 40 * 0.45)
    )
