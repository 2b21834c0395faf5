"""A hold replaces the strategy, and gives way to every ranked limit."""

from pytest import approx

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from tests.builders import START, decide, plant

PRICES = {"price_per_mwh": [10, 500, 10]}


def codes(decision):
    return [warning.code for warning in decision.warnings]


def test_it_lasts_through_each_step_that_begins_before_its_end():
    hold = {"battery_mw": -1, "until": "2026-01-05T08:30:00Z"}  # An hour and a half after the start.
    decision = decide("arbitrage", PRICES, hold=hold)
    assert (decision.plan.battery_mw, codes(decision)) == ([-1, -1, 0], ["held"])
    assert (decision.setpoint.follow, decision.strategy.kind) == ("battery", "arbitrage")
    assert "an operator holds the battery at -1 MW" in decision.reason
    assert codes(decide("arbitrage", PRICES, hold=hold | {"until": START})) == []


def test_it_stops_at_the_rating_and_the_band():
    decision = decide("firm", {"target_mw": [0, 0, 0]}, soc=0.9, hold={"battery_mw": 100})
    assert decision.plan.battery_mw == approx([5, 8 * 0.9 - 5, 0])
    assert decision.setpoint.follow == "battery"


def test_it_gives_way_to_a_grid_limit():
    forecast = {"target_mw": [0], "generation_mw": [12]}
    decision = decide("firm", forecast, grid={"export_limit_mw": 10}, hold={})
    assert (decision.setpoint.battery_mw, decision.limited_by) == (-2, ["export_limit_mw"])


def test_the_generator_is_curtailed_before_the_battery_leaves_its_hold():
    forecast = {"target_mw": [0, 0, 0], "generation_mw": [12, 12, 12]}
    grid = {"export_limit_mw": 10, "ramp_limit_mw_per_min": 3 / 60}
    decision = decide("firm", forecast, grid=grid, curtailable=True, state={"grid_mw": 3}, hold={})
    assert (decision.plan.battery_mw, decision.plan.grid_mw) == ([0, 0, 0], approx([6, 9, 10]))


def test_a_plant_that_trades_is_still_curtailed_at_a_negative_price():
    forecast = {"price_per_mwh": [-50, 40], "generation_mw": [8, 8]}
    decision = decide("arbitrage", forecast, curtailable=True, hold={})
    assert (decision.plan.battery_mw, decision.plan.curtailment_mw) == ([0, 0], [8, 0])
    assert decision.setpoint.curtail_above_grid_mw == 0


def test_it_keeps_a_soc_floor_and_a_committed_reserve_but_offers_no_more():
    reserve = {"name": "up", "direction": "raise", "sustain_minutes": 0}
    sold = {"committed_reserves_mw": {"up": [2, 2, 2]}, "reserve_price_per_mw_hour": {"up": [900] * 3}}
    decision = decide(
        {"kind": "arbitrage", "reserves": [reserve]}, PRICES | sold, soc=0.9, hold={"battery_mw": 5}
    )
    assert (decision.setpoint.battery_mw, decision.setpoint.reserves_mw) == (5 - 2, {"up": 2})
    floored = decide("arbitrage", PRICES | {"min_soc": [0, 0, 0.68]}, hold={})
    assert floored.plan.battery_mw == approx([0, 0, -1.8 / 0.9])


def test_a_window_counts_on_the_held_power_alone():
    def window(curtailable):
        forecast = {"generation_lower_mw": [8, 8], "generation_upper_mw": [9, 9]}
        fields = {"state": {"soc": 0.8}, "start": START, "step_minutes": 5, "forecast": forecast}
        request = {"plant": plant(curtailable=curtailable), "hold": {"battery_mw": -2}, **fields}
        return decide_capability(CapabilityRequest.model_validate(request))

    capped, uncapped = window(curtailable=True), window(curtailable=False)
    assert (capped.min_mw, capped.max_mw, codes(capped)) == (0, approx(8 - 2), ["held"])
    assert (uncapped.feasible, uncapped.recommended_mw) == (False, approx(8.5 - 2))
