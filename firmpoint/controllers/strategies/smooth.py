"""Smoothing to a ramp limit with the least use of the battery (Zareifard 2017)."""

import math
from typing import Literal, Self

from firmpoint.controllers.limits import GRID_MW
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Weight
from firmpoint.controllers.solvers.tracking import SolverName, Weights, check_solver, solve
from firmpoint.controllers.strategies.base import BaseStrategy


class Smooth(BaseStrategy):
    """Keep grid power within the plant's ramp limit, using the battery as little as that allows."""

    kind: Literal["smooth"]
    soc_weight: Weight = 1.0
    """On the square of the stored energy's distance from `soc_target`, in MWh, against 1 on battery power."""
    soc_target: Fraction | None = None
    """Default: the middle of the band."""
    solver: SolverName = "auto"
    """`auto` takes the fastest that is right for the problem."""
    needs = ("generation_mw",)

    def plan(self, problem: Problem, deadline: Deadline) -> Proposal:
        soc_target = math.nan if self.soc_target is None else self.soc_target
        weights = Weights(effort=1.0, soc=self.soc_weight, soc_target=soc_target)
        return solve(problem, problem.generation_mw, weights, self.solver, deadline)

    def check(self, plant: Plant) -> None:
        if plant.grid.ramp_limit_mw_per_min is None:
            message = "smooth needs a ramp limit to keep: give the plant's grid.ramp_limit_mw_per_min"
            raise InvalidInput(message, "plant", "grid", "ramp_limit_mw_per_min")
        check_solver(self.solver, plant, move_weight=0)

    def in_force(self, plant: Plant, problem: Problem) -> Self:
        return (
            self.model_copy(update={"soc_target": plant.battery.mid_soc}) if self.soc_target is None else self
        )

    def grid_band_mw(self, problem: Problem, plan: Floats) -> tuple[float, float]:
        grid_mw = plan.item(GRID_MW, 0)
        return grid_mw, grid_mw

    def default_horizon_steps(self, step_minutes: float) -> int:
        return 12

    def explain(self, problem: Problem, plan: Floats) -> str:
        return "this keeps the ramp limit"
