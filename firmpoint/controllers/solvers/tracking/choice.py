"""Which solver takes which problem."""

import math
from typing import Literal

from firmpoint.controllers.plant import Plant
from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.controllers.solvers.tracking import exact
from firmpoint.controllers.solvers.tracking.policy import unhindered_plan
from firmpoint.controllers.solvers.tracking.problem import CURTAILMENT_MW, Weights, pose

SolverName = Literal["auto", "osqp", "interior_point", "dynamic_programming"]

_SHORT_STEPS = 48


def check_solver(solver: SolverName, plant: Plant, move_weight: float) -> None:
    """Refuse a solver that is named for a problem that it cannot take."""
    has_ramp = plant.grid.ramp_limit_mw_per_min is not None
    if solver == "dynamic_programming" and (has_ramp or move_weight):
        cause = "a ramp limit" if has_ramp else "move_weight"
        message = f"dynamic_programming cannot take {cause}, as its only state is the stored energy"
        raise InvalidInput(f"{message}: use auto, interior_point or osqp", "strategy", "solver")
    if solver in ("osqp", "interior_point") and plant.battery.has_curves and not (has_ramp or move_weight):
        message = f"{solver} cannot take the battery's curves: use auto or dynamic_programming"
        raise InvalidInput(message, "strategy", "solver")


def solve(
    problem: Problem, target_mw: Floats, weights: Weights, solver: SolverName, deadline: Deadline
) -> Proposal:
    has_one_state = problem.connection.ramp_mw == math.inf and not weights.move
    if has_one_state and not problem.storage.curves.size and len(target_mw) <= _SHORT_STEPS:
        battery_mw, curtailment_mw, solved = exact.solve_short(problem, target_mw, weights)
        if solved:
            return Proposal(battery_mw, curtailment_mw, "dynamic_programming")
    tracking = pose(problem, target_mw, weights)
    return Proposal(
        unhindered_plan(tracking)[0], tracking.steps[CURTAILMENT_MW], "dynamic_programming", False
    )
