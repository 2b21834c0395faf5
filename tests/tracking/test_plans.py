"""What holds of every plan, however the solver fared."""

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits
from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.setpoint import decide_setpoint
from firmpoint.controllers.solvers.dp.tracking import exact
from firmpoint.controllers.solvers.qp import interior_point
from tests.builders import decide, request
from tests.tracking.cases import cost_of, random_request

CURVE = {"charge_efficiency": [{"soc": 0, "value": 0.95}, {"soc": 1, "value": 0.8}]}
PATHS = [
    ("dynamic_programming", {}),
    ("dynamic_programming", CURVE),
    ("interior_point", {}),
    ("interior_point", CURVE),
    ("osqp", {}),
]


class AfterLooks(Deadline):
    """Expires once it has been looked at so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def expired(self):
        self.looks -= 1
        return self.looks < 0


def surplus(steps, solver, battery=None):
    """A full battery in a lasting surplus: the hardest case to prove."""
    forecast = {"generation_mw": [13] * steps, "target_mw": [10] * steps}
    return request({"kind": "track", "solver": solver}, forecast, 0.9, battery=battery, step_minutes=30)


@pytest.mark.parametrize("curves", [False, True])
@pytest.mark.parametrize(("solver", "one_state"), [("auto", True), ("auto", False), ("osqp", False)])
def test_the_limits_find_nothing_to_change_and_no_dust(solver, one_state, curves):
    for seed in range(30 if solver == "osqp" else 120):
        asked = random_request(seed, 7, one_state=one_state, curves=curves, solver=solver)
        horizon, battery = asked.horizon(), asked.plant.battery
        proposal, least = asked.strategy.plan(horizon, Deadline()), relaxed_limits(horizon)
        plan = limits.enforce(horizon, proposal.battery_mw, proposal.curtailment_mw)
        unavoidable = limits.enforce(horizon, least.battery_mw, least.curtailment_mw)
        rating_mw = max(battery.max_charge_mw, battery.max_discharge_mw)
        for row in (limits.CURTAILMENT_MW, limits.GRID_EXCESS_MW, limits.RAMP_EXCESS_MW):
            assert not plan[row, unavoidable[row] == 0].any(), seed
        if not curves:
            assert plan[limits.BATTERY_MW] == approx(proposal.battery_mw, abs=1e-7 * rating_mw), seed
        assert not proposal.battery_mw[np.abs(proposal.battery_mw) < 1e-10 * rating_mw].any(), seed


@pytest.mark.parametrize(("solver", "battery"), PATHS)
def test_the_same_request_gives_the_same_plan(solver, battery):
    first = decide_setpoint(surplus(40, solver, battery))
    decide_setpoint(surplus(9, solver, battery))
    assert decide_setpoint(surplus(40, solver, battery)).plan == first.plan


@pytest.mark.parametrize("solver", ["interior_point", "osqp"])
def test_a_search_that_is_cut_short_claims_no_proof(solver):
    asked = surplus(60, solver)
    made, optimum = decide_setpoint(asked), decide_setpoint(surplus(60, "auto"))
    assert (made.status, made.solver.proved_optimal, optimum.solver.proved_optimal) == ("ok", False, True)
    assert cost_of(asked, optimum) <= cost_of(asked, made) <= 1.01 * cost_of(asked, optimum)


@pytest.mark.parametrize("looks", [0, 1])
@pytest.mark.parametrize(("solver", "battery"), PATHS)
def test_a_long_solve_stops_at_the_deadline_with_a_physical_plan(solver, battery, looks):
    asked = surplus(400 if solver == "osqp" else 10_000, solver, battery)
    horizon = asked.horizon()
    proposal = asked.strategy.plan(horizon, AfterLooks(looks))
    assert proposal.degraded and not proposal.proved_optimal
    plan = limits.enforce(horizon, proposal.battery_mw, proposal.curtailment_mw)
    assert plan[limits.BATTERY_MW] == approx(proposal.battery_mw, abs=1e-9)


def test_a_solver_that_does_not_converge_degrades(monkeypatch):
    monkeypatch.setattr(interior_point, "_MAX_ITERATIONS", 1)
    made = decide_setpoint(surplus(30, "interior_point"))
    assert (made.status, made.solver.proved_optimal) == ("degraded", False)


@pytest.mark.parametrize(("solver", "name"), [("auto", "interior_point"), ("dynamic_programming",) * 2])
def test_too_many_pieces_hand_over_to_another_method(monkeypatch, solver, name):
    asked = surplus(60, solver)
    optimum = cost_of(asked, decide_setpoint(asked))
    monkeypatch.setattr(exact, "_MAX_PIECES", 50)
    made = decide_setpoint(asked)
    assert (made.status, made.solver.name, made.solver.proved_optimal) == ("ok", name, False)
    assert cost_of(asked, made) == approx(optimum, rel=0.01)


@pytest.mark.parametrize("solver", ["dynamic_programming", "interior_point"])
def test_ten_thousand_steps_share_the_energy_evenly(solver):
    forecast = {"generation_mw": [0] * 10_000, "target_mw": [3] * 10_000}
    made = decide({"kind": "track", "solver": solver}, forecast, step_minutes=1 / 60)
    assert made.solver.proved_optimal
    assert made.plan.battery_mw == approx([4 * 0.9 / (10_000 / 3600)] * 10_000, rel=1e-5)
