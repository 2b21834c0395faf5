"""Which solver takes which problem."""

import math
from typing import Literal

from firmpoint.controllers.plant import Plant
from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.controllers.solvers.tracking import branching, curves, exact, grid
from firmpoint.controllers.solvers.tracking.interior_point import InteriorPoint
from firmpoint.controllers.solvers.tracking.operator_splitting import Osqp
from firmpoint.controllers.solvers.tracking.problem import (
    CURTAILMENT_MW,
    Solution,
    Tracking,
    Weights,
    corridor_of,
    is_plainly_best,
    plain_plan,
    pose,
)

SolverName = Literal["auto", "osqp", "interior_point", "dynamic_programming"]

_METHODS: dict[str, type[branching.Method]] = {"interior_point": InteriorPoint, "osqp": Osqp}
# Up to here, a solve is over before a deadline could matter, and is made in one compiled call.
_SHORT_STEPS = 48


def check_solver(solver: SolverName, plant: Plant, move_weight: float) -> None:
    """Refuse a solver that is named for a problem that it cannot take."""
    has_ramp = plant.grid.ramp_limit_mw_per_min is not None
    if solver == "dynamic_programming" and (has_ramp or move_weight):
        cause = "a ramp limit" if has_ramp else "move_weight"
        message = f"dynamic_programming cannot take {cause}, as its only state is the stored energy"
        raise InvalidInput(f"{message}: use auto, interior_point or osqp", "strategy", "solver")


def solve(
    problem: Problem, target_mw: Floats, weights: Weights, solver: SolverName, deadline: Deadline
) -> Proposal:
    limits = corridor_of(problem)
    has_one_state = problem.connection.ramp_mw == math.inf and not weights.move
    by_energy = has_one_state and solver in ("auto", "dynamic_programming")
    if by_energy and not problem.storage.curves.size and len(target_mw) <= _SHORT_STEPS:
        battery_mw, curtailment_mw, solved = exact.solve_short(problem, limits, target_mw, weights)
        if solved:
            return Proposal(battery_mw, curtailment_mw, "dynamic_programming", limits.complete)

    tracking = pose(problem, limits, target_mw, weights)
    name = "dynamic_programming"
    solution = _by_energy(tracking, solver, deadline) if by_energy else None
    if solution is None:
        name = "osqp" if solver == "osqp" else "interior_point"
        search = curves.solve if problem.storage.curves.size else branching.solve
        solution = search(tracking, _METHODS[name], deadline)
    proved_optimal = solution.proved_optimal and limits.complete
    return Proposal(
        solution.battery_mw, tracking.steps[CURTAILMENT_MW], name, proved_optimal, solution.degraded
    )


def _by_energy(tracking: Tracking, solver: SolverName, deadline: Deadline) -> Solution | None:
    """Dynamic programming, or `None` where `auto` is better served by the interior point."""
    battery_mw, cost = plain_plan(tracking)
    if is_plainly_best(tracking, cost):
        return Solution(battery_mw, proved_optimal=True)
    if tracking.storage.curves.size:
        return grid.solve(tracking, deadline)
    solution = exact.solve(tracking, deadline)
    return solution if solution or solver == "auto" else grid.solve(tracking, deadline)
