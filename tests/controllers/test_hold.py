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


def test_a_window_counts_on_the_held_power_alone():
    def window(curtailable):
        forecast = {"generation_lower_mw": [8, 8], "generation_upper_mw": [9, 9]}
        fields = {"state": {"soc": 0.8}, "start": START, "step_minutes": 5, "forecast": forecast}
        request = {"plant": plant(curtailable=curtailable), "hold": {"battery_mw": -2}, **fields}
        return decide_capability(CapabilityRequest.model_validate(request))

    capped, uncapped = window(curtailable=True), window(curtailable=False)
    assert (capped.min_mw, capped.max_mw, codes(capped)) == (0, approx(8 - 2), ["held"])
    assert (uncapped.feasible, uncapped.recommended_mw) == (False, approx(8.5 - 2))
