"""Choose and run the solver for `track`, `smooth` and `hot_price`."""

import math
from typing import Literal

from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.tracking import discretised, exact
from firmpoint.controllers.solvers.qp import branching, curves
from firmpoint.controllers.solvers.qp.interior_point import InteriorPoint
from firmpoint.controllers.solvers.qp.osqp import Osqp
from firmpoint.controllers.solvers.tracking_cost import (
    CURTAILMENT_MW,
    Solution,
    Tracking,
    Weights,
    formulate,
    formulate_short,
    greedy_plan,
    is_greedy_optimal,
)
from firmpoint.controllers.solvers.tracking_cycles import solve_within_cycle_limit

SolverName = Literal["auto", "osqp", "interior_point", "dynamic_programming"]

_METHODS: dict[str, type[branching.Method]] = {"interior_point": InteriorPoint, "osqp": Osqp}
# Up to here, a solve is over before a deadline could matter, and is made in one compiled call.
_SHORT_STEPS = 48


def solve(
    horizon: Horizon, target_mw: Floats, weights: Weights, solver: SolverName, deadline: Deadline
) -> Proposal:
    has_one_state = horizon.ramp_mw == math.inf and not weights.move
    by_energy = has_one_state and solver in ("auto", "dynamic_programming")
    has_cycle_limit, is_short = horizon.max_drawn_mwh < math.inf, len(target_mw) <= _SHORT_STEPS
    if by_energy and is_short and not (horizon.storage.varies_with_soc or has_cycle_limit):
        battery_mw, curtailment_mw, solved = exact.solve_short(horizon, target_mw, weights)
        if solved:
            return Proposal(battery_mw, curtailment_mw, "dynamic_programming")

    if is_short:
        tracking, complete = formulate_short(horizon, target_mw, weights)
    else:
        limits = relaxed_limits(horizon, deadline)
        tracking, complete = formulate(horizon, limits, target_mw, weights), limits.complete
    name = "dynamic_programming"

    def solve_once(tracking: Tracking) -> Solution:
        nonlocal name
        if by_energy and (solution := _by_energy(tracking, solver, deadline)):
            return solution
        name = "osqp" if solver == "osqp" else "interior_point"
        search = curves.solve if horizon.storage.varies_with_soc else branching.solve
        return search(tracking, _METHODS[name], deadline)

    solution = (
        solve_within_cycle_limit(horizon, tracking, solve_once) if has_cycle_limit else solve_once(tracking)
    )
    proved_optimal = solution.proved_optimal and complete
    return Proposal(
        solution.battery_mw, tracking.steps[CURTAILMENT_MW], name, proved_optimal, solution.degraded
    )


def _by_energy(tracking: Tracking, solver: SolverName, deadline: Deadline) -> Solution | None:
    """Dynamic programming, or `None` where `auto` is better served by the interior point."""
    battery_mw, cost = greedy_plan(tracking)
    if is_greedy_optimal(tracking, cost):
        return Solution(battery_mw, proved_optimal=True)
    if tracking.storage.varies_with_soc:
        return discretised.solve(tracking, deadline)
    solution = exact.solve(tracking, deadline)
    return solution if solution or solver == "auto" else discretised.solve(tracking, deadline)
