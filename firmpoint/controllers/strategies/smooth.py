"""Smoothing to a ramp limit with the least use of the battery (Zareifard 2017)."""

from typing import Literal

from firmpoint.controllers.limits import BATTERY_MW
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.problem import Deadline, Problem, Proposal
from firmpoint.controllers.schema import Floats, InvalidInput, Weight
from firmpoint.controllers.solvers.tracking import check_solver, solve
from firmpoint.controllers.strategies.base import mw, steps_in
from firmpoint.controllers.strategies.track import Predictive


class Smooth(Predictive):
    """Keep grid power within the plant's ramp limit, using the battery as little as that allows."""

    kind: Literal["smooth"]
    soc_weight: Weight = 1.0
    """On the square of the stored energy's distance from `soc_target` in MWh. Battery power has weight 1."""
    needs = ("generation_mw",)

    def plan(self, problem: Problem, deadline: Deadline) -> Proposal:
        weights = self._weights(tracking=0.0, effort=1.0, move=0.0, soc=self.soc_weight)
        return solve(problem, problem.generation_mw, weights, self.solver, deadline)

    def check(self, plant: Plant) -> None:
        if plant.grid.ramp_limit_mw_per_min is None:
            message = "smooth needs a ramp limit to keep: give the plant's grid.ramp_limit_mw_per_min"
            raise InvalidInput(message, "plant", "grid", "ramp_limit_mw_per_min")
        check_solver(self.solver, plant, move_weight=0)

    def default_horizon_steps(self, step_minutes: float) -> int:
        return min(max(steps_in(30, step_minutes), 2), 60)

    def explain(self, problem: Problem, plan: Floats) -> str:
        change_mw = problem.generation_mw[0] - problem.load_mw[0] - problem.last_grid_mw
        ramp_mw = problem.connection.ramp_mw
        if abs(change_mw) > ramp_mw:
            verb = "rise" if change_mw > 0 else "fall"
            return f"grid power would {verb} by {mw(abs(change_mw))}, and the ramp limit allows {mw(ramp_mw)}"
        if not plan[BATTERY_MW, 0]:
            return "grid power is within the ramp limit"
        steers = "steers towards the SOC target and " if self.soc_weight else ""
        return f"grid power is within the ramp limit, and this {steers}prepares for the steps ahead"
