"""Model-predictive tracking of a target (Tarca et al. 2017; Yang et al. 2016)."""

import math
from typing import Literal, Self

from firmpoint.controllers.limits import BATTERY_MW, GRID_MW, clip
from firmpoint.controllers.physics import power_range_mw
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats, Fraction, Weight
from firmpoint.controllers.solvers.tracking import SolverName, Weights, check_solver, solve
from firmpoint.controllers.strategies.base import BaseStrategy
from firmpoint.controllers.strategies.firm import against_target


class Predictive(BaseStrategy):
    """What `track` and `smooth` share. The fast loop holds the grid power that they plan."""

    solver: SolverName = "auto"
    """`auto` takes the fastest that is right for the problem."""

    def grid_band_mw(self, problem: Problem, plan: Floats) -> tuple[float, float]:
        grid_mw = plan.item(GRID_MW, 0)
        return grid_mw, grid_mw


class Track(Predictive):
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
    """Where `soc_weight` pulls the state of charge. Default: the middle of the band."""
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
        if self.soc_target is None:
            return self.model_copy(update={"soc_target": plant.battery.mid_soc})
        return self

    def default_horizon_steps(self, step_minutes: float) -> int:
        return 6

    def explain(self, problem: Problem, plan: Floats) -> str:
        gap_mw = problem.target_mw[0] - problem.generation_mw[0] + problem.load_mw[0]
        closing_mw = clip(gap_mw, *power_range_mw(problem.storage, problem.stored_mwh))
        if math.isclose(plan[BATTERY_MW, 0], closing_mw, rel_tol=1e-6):
            return against_target(problem)
        costs = {
            "effort": self.effort_weight,
            "changes of power": self.move_weight,
            "the SOC target": self.soc_weight,
        }
        concerns = [name for name, weight in costs.items() if weight]
        concerns += ["the steps ahead"] if plan.shape[1] > 1 else []
        return f"{against_target(problem)}, weighed against {' and '.join(concerns) or 'the limits'}"
