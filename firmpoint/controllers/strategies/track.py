"""Model-predictive tracking of a target (Tarca et al. 2017; Yang et al. 2016)."""

import math
from typing import Literal, Self

from firmpoint.controllers.model.horizon import Horizon, storage_at
from firmpoint.controllers.model.limits import BATTERY_MW, GRID_MW
from firmpoint.controllers.model.physics import clip, power_range_mw
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Weight
from firmpoint.controllers.solvers.tracking import SolverName, solve
from firmpoint.controllers.solvers.tracking_cost import Weights
from firmpoint.controllers.strategies.base import BaseStrategy
from firmpoint.controllers.strategies.firm import against_target


def check_solver(solver: SolverName, plant: Plant, move_weight: float) -> None:
    """Refuse a solver that is named for a problem that it cannot take."""
    has_ramp = plant.grid.ramp_limit_mw_per_min is not None
    if solver == "dynamic_programming" and (has_ramp or move_weight):
        cause = "a ramp limit" if has_ramp else "move_weight"
        message = f"dynamic_programming cannot take {cause}, as its only state is the stored energy"
        raise InvalidInput(f"{message}: use auto, interior_point or osqp", "strategy", "solver")


class Predictive(BaseStrategy):
    """What `track` and `smooth` share. The fast loop holds the grid power that they plan."""

    solver: SolverName = "auto"
    """`auto` takes the fastest that is right for the problem."""

    def grid_band_mw(self, horizon: Horizon, plan: Floats) -> tuple[float, float]:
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

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        soc_target = math.nan if self.soc_target is None else self.soc_target
        weights = Weights(
            self.tracking_weight, self.effort_weight, self.move_weight, self.soc_weight, soc_target
        )
        return solve(horizon, horizon.steps["target_mw"].copy(), weights, self.solver, deadline)

    def check(self, plant: Plant) -> None:
        check_solver(self.solver, plant, self.move_weight)

    def in_force(self, plant: Plant, horizon: Horizon) -> Self:
        if self.soc_target is None:
            return self.model_copy(update={"soc_target": plant.battery.mid_soc})
        return self

    def default_horizon_steps(self, step_minutes: float) -> int:
        return 6

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        step = horizon.first
        gap_mw = step.target_mw - step.net_mw
        closing_mw = clip(gap_mw, *power_range_mw(storage_at(horizon.storage, step), horizon.stored_mwh))
        if math.isclose(plan[BATTERY_MW, 0], closing_mw, rel_tol=1e-6):
            return against_target(horizon)
        costs = {
            "effort": self.effort_weight,
            "changes of power": self.move_weight,
            "the SOC target": self.soc_weight,
        }
        concerns = [name for name, weight in costs.items() if weight]
        concerns += ["the steps ahead"] if plan.shape[1] > 1 else []
        return f"{against_target(horizon)}, weighed against {' and '.join(concerns) or 'the limits'}"
