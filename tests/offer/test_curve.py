"""Offers worked by hand, their merging, and their bands."""

from itertools import combinations

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.offer import OfferRequest, decide_offer
from firmpoint.controllers.strategies.arbitrage import Arbitrage
from tests.builders import request

BATTERY = {"min_soc": 0, "max_soc": 1, "wear_cost_per_mwh": 10}
TWO_HOURS = {"price_per_mwh": [0, 110]}
# Selling 5 MW in the second hour takes 5 / 0.9 MWh, of which 5 are stored. Each earns 110 less wear.
TOP_UP_MW = (5 / 0.9 - 5) / 0.9
WORTH_BUYING, WORTH_SELLING = (110 - 10) * 0.9 * 0.9, 110


def offer_for(forecast=TWO_HOURS, strategy="arbitrage", form=None, **parts):
    body = request(strategy, forecast, **{"battery": BATTERY} | parts).model_dump()
    return decide_offer(OfferRequest.model_validate(body | (form or {})))


def curve(answer, field="battery_mw"):
    return [(segment.from_price_per_mwh, approx(getattr(segment, field))) for segment in answer.offer]


@pytest.mark.parametrize("placeholder", [0, -1000, 95.5, 17_500])
def test_an_offer_is_the_best_answer_to_every_price_whatever_the_first_forecast(placeholder):
    answer = offer_for({"price_per_mwh": [placeholder, 110]})
    assert curve(answer) == [(None, -5), (0, -TOP_UP_MW), (WORTH_BUYING, 0), (WORTH_SELLING, 5 * 0.9)]
    assert (answer.status, answer.merging_loss, answer.solver.proved_optimal) == ("ok", 0, True)
    assert answer.reason == (
        "Offering to charge up to 5 MW below 81.00 per MWh and to discharge up to 4.5 MW from 110.00 per MWh."
    )


def test_an_import_price_moves_with_the_clearing_price():
    answer = offer_for(TWO_HOURS | {"import_price_per_mwh": [30, 110]})
    assert curve(answer) == [(None, -5), (-30, -TOP_UP_MW), (WORTH_BUYING - 30, 0), (WORTH_SELLING, 4.5)]


def test_a_wind_farm_curtails_below_zero_and_keeps_its_export_limit():
    answer = offer_for(TWO_HOURS | {"generation_mw": [8, 0]}, curtailable=True, grid={"export_limit_mw": 10})
    assert curve(answer, "grid_mw") == [
        (None, -5),
        (0, 8 - TOP_UP_MW),
        (WORTH_BUYING, 8),
        (WORTH_SELLING, 10),
    ]
    assert [segment.curtailment_mw for segment in answer.offer] == [8, 0, 0, 0]
    assert answer.reason.endswith("and to curtail below 0.00 per MWh.")


def test_a_ramp_limit_bounds_the_offer():
    answer = offer_for(grid={"ramp_limit_mw_per_min": 2 / 60}, state={"grid_mw": 1})
    assert (answer.offer[0].grid_mw, answer.offer[-1].grid_mw) == approx((1 - 2, (5 * 0.9 + 2) / 2 - 0.25))


def test_a_segment_far_above_the_mean_price_is_found_under_a_cycle_limit():
    battery = BATTERY | {"max_cycles_per_day": 1}
    answer = offer_for(
        {"price_per_mwh": [20]}, {"kind": "arbitrage", "end_value_per_mwh": 9000}, battery=battery
    )
    assert curve(answer) == [(None, -5), (9000 * 0.9, 0), (approx(9000 / 0.9 + 10), 5 * 0.9)]


def test_each_segment_has_the_reserve_that_its_power_leaves_room_for():
    strategy = {"kind": "arbitrage", "reserves": [{"name": "up", "direction": "raise", "sustain_minutes": 0}]}
    answer = offer_for({"price_per_mwh": [0], "reserve_price_per_mw_hour": {"up": [30]}}, strategy)
    # Each MW of charging frees one more to raise, and each MW sold gives one up and wears the battery.
    assert curve(answer) == [(None, -5), (30, 0), (30 + 10, 4.5)]
    assert [segment.reserves_mw["up"] for segment in answer.offer] == approx([10, 5, 0.5])


@pytest.mark.parametrize("most", [2, 3, 5])
def test_merging_keeps_the_segments_that_lose_least_at_the_worst_price(most):
    prices = {"price_per_mwh": np.random.default_rng(most).uniform(20, 300, 40).tolist()}
    outage = {"available_discharge_mw": [5] + [0.6] * 39, "available_charge_mw": [5] + [0] * 39}
    whole, merged = (offer_for(prices | outage, form={"max_segments": count}) for count in (200, most))
    grid_mw = np.array([segment.grid_mw for segment in whole.offer])
    edges = np.array([segment.from_price_per_mwh for segment in whole.offer[1:]])
    worths = np.append(0, -np.cumsum(edges * np.diff(grid_mw)))

    def worst_loss(kept):
        return (worths - np.interp(grid_mw, grid_mw[kept], worths[kept])).max()

    last = len(grid_mw) - 1
    least = min(worst_loss([0, *inner, last]) for inner in combinations(range(1, last), most - 2))
    kept = np.searchsorted(grid_mw, [segment.grid_mw for segment in merged.offer])
    assert len(whole.offer) > 10 and len(kept) <= most
    assert (worst_loss(kept), merged.merging_loss) == approx((least, least), abs=1e-3)
    crossings = -np.diff(worths[kept]) / np.diff(grid_mw[kept])
    assert [segment.from_price_per_mwh for segment in merged.offer[1:]] == approx(crossings, abs=1e-3)


def test_one_segment_is_the_best_at_the_forecast_price():
    answer = offer_for({"price_per_mwh": [50, 110]}, form={"max_segments": 1})
    assert (curve(answer), answer.merging_loss) == ([(None, -TOP_UP_MW)], None)


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        ([0, 81, 110], [(None, -5), (0, -TOP_UP_MW), (81, 0), (110, 4.5)]),
        ([-50, 20, 50, 100, 300], [(None, -5), (-50, -TOP_UP_MW), (50, 0), (300, 4.5)]),
        ([500], [(None, 0), (500, 4.5)]),
    ],
)
def test_bands_never_buy_above_or_sell_below_what_energy_is_worth(bands, expected):
    answer = offer_for(form={"band_prices_per_mwh": bands})
    assert (curve(answer), answer.warnings) == (expected, [])


def test_max_segments_beside_bands_draws_a_warning():
    answer = offer_for(form={"band_prices_per_mwh": [0, 81, 110], "max_segments": 2})
    assert (len(answer.offer), [warning.code for warning in answer.warnings]) == (4, ["input_not_used"])


def test_a_failed_solver_offers_its_safe_set_point_at_any_price(monkeypatch):
    def fail(*_):
        raise SolverFailure

    monkeypatch.setattr(Arbitrage, "plan", fail)
    answer = offer_for(TWO_HOURS | {"generation_mw": [3, 0]}, grid={"export_limit_mw": 1})
    assert (answer.status, curve(answer)) == ("degraded", [(None, 1 - 3)])


@pytest.mark.parametrize(
    "form", [{"max_segments": 0}, {"max_segments": 201}, {"band_prices_per_mwh": [5, 5]}]
)
def test_a_shape_that_no_market_takes_is_refused(form):
    with pytest.raises(ValidationError, match=next(iter(form))):
        offer_for(form=form)
