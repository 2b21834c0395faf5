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
