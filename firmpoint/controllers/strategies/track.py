"""Model-predictive tracking of a target (Tarca et al. 2017; Energies 9(8), 629, 2016)."""

import math
from typing import Literal, Self

from firmpoint.controllers.limits import GRID_MW
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats, Fraction, Weight
from firmpoint.controllers.solvers.tracking import SolverName, Weights, check_solver, solve
from firmpoint.controllers.strategies.base import BaseStrategy
from firmpoint.controllers.strategies.firm import against_target


class Track(BaseStrategy):
    """Follow the target as closely as the weights ask, planning over the whole horizon."""

    kind: Literal["track"]
    tracking_weight: Weight = 1.0
    """On the square of grid power less the target, in MW."""
    effort_weight: Weight = 0.0
    """On the square of battery power, in MW."""
    move_weight: Weight = 0.0
    """On the square of the change in battery power from the step before, in MW."""
    soc_weight: Weight = 0.0
    """On the square of the stored energy's distance from `soc_target`, in MWh."""
    soc_target: Fraction | None = None
    """Default: the middle of the band."""
    solver: SolverName = "auto"
    """`auto` takes the fastest that is right for the problem."""
    needs = ("target_mw",)

    def plan(self, problem: Problem, deadline: Deadline) -> Proposal:
        soc_target = math.nan if self.soc_target is None else self.soc_target
        weights = Weights(
            self.tracking_weight, self.effort_weight, self.move_weight, self.soc_weight, soc_target
        )
        return solve(problem, problem.target_mw, weights, self.solver, deadline)

    def check(self, plant: Plant) -> None:
        check_solver(self.solver, plant, self.move_weight)

    def in_force(self, plant: Plant, problem: Problem) -> Self:
        return (
            self.model_copy(update={"soc_target": plant.battery.mid_soc}) if self.soc_target is None else self
        )

    def grid_band_mw(self, problem: Problem, plan: Floats) -> tuple[float, float]:
        grid_mw = plan.item(GRID_MW, 0)
        return grid_mw, grid_mw

    def default_horizon_steps(self, step_minutes: float) -> int:
        return 6

    def explain(self, problem: Problem, plan: Floats) -> str:
        return against_target(problem)
