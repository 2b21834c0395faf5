"""Outages and deratings, in a set point, a window and a replay."""

import pytest
from pytest import approx

from firmpoint.controllers.capability import CapabilityRequest, decide_capability
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from tests.builders import START, decide, plant

OUTAGE = {"available_discharge_mw": [5, 0, 1]}


@pytest.mark.parametrize(
    "strategy",
    [
        {"kind": "firm"},
        {"kind": "track"},
        {"kind": "track", "solver": "interior_point"},
        {"kind": "track", "solver": "osqp"},
    ],
)
def test_a_target_is_missed_only_where_power_is_unavailable(strategy):
    decision = decide(strategy, {"target_mw": [2, 2, 2]} | OUTAGE, 0.9)
    assert decision.plan.battery_mw == approx([2, 0, 1], abs=1e-6)


@pytest.mark.parametrize("grid", [{}, {"ramp_limit_mw_per_min": 1}])
def test_arbitrage_sells_around_an_outage(grid):
    decision = decide("arbitrage", {"price_per_mwh": [100, 300, 105]} | OUTAGE, 0.5, grid=grid)
    assert decision.plan.battery_mw == approx([4 * 0.9 - 1, 0, 1])


def test_a_window_holds_through_an_outage():
    forecast = {"generation_lower_mw": [6, 7, 6], "generation_upper_mw": [8, 8, 8]} | OUTAGE
    body = {"plant": plant(), "state": {"soc": 0.5}, "start": START, "step_minutes": 5, "forecast": forecast}
    assert decide_capability(CapabilityRequest.model_validate(body)).max_mw == approx(7)


def test_a_replay_knows_an_outage_in_advance():
    body = {"plant": plant(), "strategy": {"kind": "firm"}, "step_minutes": 60, "initial_soc": 0.9}
    request = ReplayRequest.model_validate(body | {"actuals": {"target_mw": [2, 2, 2]} | OUTAGE})
    assert run_replay(request, {})[1].columns["battery_mw"] == approx([2, 0, 1])


@pytest.mark.parametrize(
    ("derating_minutes", "elapsed_minutes", "battery_mw"),
    [(None, 0, [1, 1, 1]), (0, 0, [1, 2, 2]), (60, 0, [1, 2, 2]), (61, 0, [1, 1, 2]), (30, 45, [1, 1, 2])],
)
def test_a_derating_holds_in_each_step_that_begins_before_it_ends(
    derating_minutes, elapsed_minutes, battery_mw
):
    state = {"available_discharge_mw": 1, "derating_minutes": derating_minutes}
    decision = decide("firm", {"target_mw": [2, 2, 2]}, 0.9, state=state, elapsed_minutes=elapsed_minutes)
    assert decision.plan.battery_mw == approx(battery_mw)
    assert (decision.limited_by, decision.warnings) == (["available_discharge_mw"], [])


@pytest.mark.parametrize(
    ("soc", "state", "passes"),
    [
        (0.85, {"available_charge_mw": 0}, True),
        (0.95, {"available_charge_mw": 0}, True),
        (0.84, {"available_charge_mw": 0}, False),
        (0.9, {"available_charge_mw": 0, "derating_minutes": 600}, False),
    ],
)
def test_a_limit_reported_at_the_edge_of_the_band_holds_for_one_step(soc, state, passes):
    decision = decide("firm", {"target_mw": [2, -1]}, soc, state=state)
    assert decision.plan.battery_mw == approx([2, -1 if passes else 0])
    assert ("derating_at_band_edge" in [warning.code for warning in decision.warnings]) == passes


def test_a_limit_on_the_whole_plant_does_not_derate_each_unit():
    units = [{"soc": 0.2, "role": "charging"}, {"soc": 0.9, "role": "discharging"}]
    plant = {"battery": {"unit_count": 2}, "grid": {"charge_from_grid": False}, "state": {"units": units}}
    setpoint = decide("firm", {"target_mw": [-5], "generation_mw": [2]}, 0.55, **plant).setpoint
    assert [unit.battery_mw for unit in setpoint.units] == approx([-2, 0])
