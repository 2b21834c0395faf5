"""Smoothing to a ramp limit with the least use of the battery (Zareifard 2017)."""

import math
from typing import Literal, Self

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import BATTERY_MW
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Weight
from firmpoint.controllers.solvers.tracking import solve
from firmpoint.controllers.solvers.tracking_cost import Weights
from firmpoint.controllers.strategies.base import mw, steps_in
from firmpoint.controllers.strategies.track import Predictive, check_solver

# Pure numbers, chosen on the first half of the year in `benchmarks.smoothing`.
_STEERING_RATE = 1.2
_SWINGS_TO_FILL = 2.8
_SPARE_SHARE = 0.05


class Smooth(Predictive):
    """Keep grid power within the plant's ramp limit, using the battery as little as that allows."""

    kind: Literal["smooth"]
    soc_weight: Weight | None = None
    """On the square of the stored energy's distance from `soc_target`, in MWh. Battery power has weight 1.
    Default: tuned to the battery, the ramp limit and the horizon."""
    soc_target: Fraction | None = None
    """Where `soc_weight` pulls the state of charge. Default: the middle of the band if `soc_weight` is given,
    and otherwise higher the more generation there is to lose."""
    needs = ("generation_mw",)

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        soc_weight, soc_target = self._steering(horizon)
        weights = Weights(effort=1.0, soc=soc_weight, soc_target=soc_target)
        return solve(horizon, horizon.steps["generation_mw"].copy(), weights, self.solver, deadline)

    def in_force(self, plant: Plant, horizon: Horizon) -> Self:
        soc_weight, soc_target = self._steering(horizon)
        soc_target = plant.battery.mid_soc if math.isnan(soc_target) else soc_target
        return self.model_copy(update={"soc_weight": soc_weight, "soc_target": soc_target})

    def check(self, plant: Plant) -> None:
        if plant.grid.ramp_limit_mw_per_min is None:
            message = "smooth needs a ramp limit to keep: give the plant's grid.ramp_limit_mw_per_min"
            raise InvalidInput(message, "plant", "grid", "ramp_limit_mw_per_min")
        check_solver(self.solver, plant, move_weight=0)

    def default_horizon_steps(self, step_minutes: float) -> int:
        return min(max(steps_in(30, step_minutes), 2), 60)

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        change_mw = horizon.net_mw[0] - horizon.last_grid_mw
        ramp_mw = horizon.ramp_mw
        if abs(change_mw) > ramp_mw:
            verb = "rise" if change_mw > 0 else "fall"
            return f"grid power would {verb} by {mw(abs(change_mw))}, and the ramp limit allows {mw(ramp_mw)}"
        if not plan[BATTERY_MW, 0]:
            return "grid power is within the ramp limit"
        steers = "steers towards the SOC target and " if self._steering(horizon)[0] else ""
        return f"grid power is within the ramp limit, and this {steers}prepares for the steps ahead"

    def _steering(self, horizon: Horizon) -> tuple[float, float]:
        if self.soc_weight is not None:
            return self.soc_weight, math.nan if self.soc_target is None else self.soc_target
        soc_weight, soc_target = _tuned_steering(horizon)
        return soc_weight, soc_target if self.soc_target is None else self.soc_target


def _tuned_steering(horizon: Horizon) -> tuple[float, float]:
    """The default `soc_weight` and `soc_target`, from the plant's own scales of time and power."""
    storage, first = horizon.storage, horizon.first
    band_mwh, ramp_mw_per_hour = storage.ceiling_mwh - storage.floor_mwh, horizon.ramp_mw / storage.hours
    # The weight that closes the SOC's distance at about this rate, whether the horizon is short or long.
    rate_per_hour = _STEERING_RATE * math.sqrt(ramp_mw_per_hour / band_mwh)
    soc_weight = rate_per_hour * (rate_per_hour + 1 / (len(horizon.steps) * storage.hours))

    # A sudden fall by `swing_mw` takes the whole band to ramp down from. A load may move either way.
    swing_mw = math.sqrt(2 * ramp_mw_per_hour * band_mwh)
    generation_mw, load_mw = max(first.generation_mw, 0.0), abs(first.load_mw)
    span_mw = _SWINGS_TO_FILL * swing_mw + 2 * load_mw
    exposure = min((generation_mw + load_mw) / span_mw, 1.0) if span_mw else 0.5
    share = _SPARE_SHARE + (1 - 2 * _SPARE_SHARE) * exposure
    return min(soc_weight, 1e9), (storage.floor_mwh + share * band_mwh) / storage.capacity_mwh
