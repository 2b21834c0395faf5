"""The solvers against brute force, and against each other."""

import numpy as np
import pytest
from pytest import approx

from firmpoint.controllers.setpoint import decide_setpoint
from tests.builders import request
from tests.tracking.cases import cost_floor, cost_of, random_request
from tests.tracking.oracles import best_over_patterns, best_over_powers

CONVEX_SOLVERS = ("interior_point", "osqp")
SOLVERS = ("dynamic_programming", *CONVEX_SOLVERS)


def comparable(seeds, steps, **options):
    """Random requests and their decisions, where the oracles apply: no curtailment and no violation."""
    pairs = [(asked := random_request(seed, steps, **options), decide_setpoint(asked)) for seed in seeds]
    pairs = [
        (asked, made) for asked, made in pairs if not made.violations and not any(made.plan.curtailment_mw)
    ]
    assert len(pairs) > len(seeds) / 3
    return pairs


@pytest.mark.parametrize(
    ("solver", "one_state"), [("dynamic_programming", True), ("auto", False), ("osqp", False)]
)
def test_the_optimum_is_the_best_pattern_of_charging_and_discharging(solver, one_state):
    for asked, made in comparable(range(100), 5, one_state=one_state, solver=solver):
        assert made.solver.proved_optimal
        assert cost_of(asked, made) == approx(best_over_patterns(asked), rel=1e-5, abs=cost_floor(asked))


@pytest.mark.parametrize(
    ("solver", "move_weight"),
    [*((solver, 0) for solver in SOLVERS), ("interior_point", 0.01), ("osqp", 0.01)],
)
def test_a_full_battery_in_a_steady_surplus_branches_to_the_optimum(solver, move_weight):
    forecast = {"generation_mw": [14, 13, 14, 15, 14, 14, 13, 14], "target_mw": [10] * 8}
    asked = request({"kind": "track", "solver": solver, "move_weight": move_weight}, forecast, 0.9)
    made = decide_setpoint(asked)
    assert (made.solver.name, made.solver.proved_optimal) == (solver, True)
    assert cost_of(asked, made) == approx(best_over_patterns(asked), rel=1e-7)


def test_a_violation_is_reported_only_when_no_pattern_avoids_it():
    pairs = [(asked := random_request(seed, 4), decide_setpoint(asked)) for seed in range(200)]
    violating = [asked for asked, made in pairs if made.violations]
    assert len(violating) > 20
    assert all(best_over_patterns(asked) == np.inf for asked in violating)


@pytest.mark.parametrize(("steps", "cases"), [(1, 60), (12, 100), (48, 40), (288, 12)])
@pytest.mark.parametrize("one_state", [True, False])
def test_no_solver_beats_a_proved_optimum(steps, cases, one_state):
    proofs = []
    for seed in range(cases):
        asked = [
            random_request(seed, steps, one_state=one_state, solver=solver)
            for solver in (SOLVERS if one_state else CONVEX_SOLVERS)
        ]
        made = [decide_setpoint(each) for each in asked]
        costs = [cost_of(asked[0], each) for each in made]
        for each, cost in zip(made, costs, strict=True):
            proofs.append(each.solver.proved_optimal)
            tolerance = 1e-5 if each.solver.proved_optimal else 0.05
            assert cost == approx(min(costs), rel=tolerance, abs=cost_floor(asked[0])), seed
            assert each.status == "ok"
            assert [violation.step for violation in each.violations] == [v.step for v in made[0].violations]
    assert all(proofs) if steps <= 12 else np.mean(proofs) > 0.6


@pytest.mark.parametrize(("one_state", "tolerance"), [(True, 1e-4), (False, 1e-2)])
def test_with_curves_no_grid_of_powers_does_better(one_state, tolerance):
    for asked, made in comparable(range(80), 3, one_state=one_state, curves=True):
        assert made.status == "ok"
        assert cost_of(asked, made) <= best_over_powers(asked, levels=12) * (1 + tolerance) + cost_floor(
            asked
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_nearly_flat_curves_give_the_optimum_for_constant_losses(solver):
    wind_mw = 20 + 4 * np.sin(np.arange(96) / 7)
    forecast = {"generation_mw": wind_mw.tolist(), "target_mw": [20.5] * 96}
    curve = [{"soc": 0, "value": 0.9}, {"soc": 1, "value": 0.9 + 1e-9}]
    strategy = {"kind": "track", "solver": solver, "soc_weight": 0.01}
    constant = request(strategy | {"solver": "auto"}, forecast, step_minutes=15)
    curved = decide_setpoint(
        request(strategy, forecast, step_minutes=15, battery={"charge_efficiency": curve})
    )
    assert (curved.solver.name, curved.solver.proved_optimal) == (solver, False)
    assert cost_of(constant, curved) == approx(cost_of(constant, decide_setpoint(constant)), rel=1e-3)
