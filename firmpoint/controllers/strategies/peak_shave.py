"""Peak shaving between two thresholds of import (Jiang 2015)."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.limits import GRID_MW, enforce
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.model.tolerances import rounding_mw
from firmpoint.controllers.model.units import ONE_UNIT
from firmpoint.controllers.schema import Flag, Floats, InvalidInput, Power
from firmpoint.controllers.strategies.base import BaseStrategy, mw, steps_in

# Sharing among units costs their number squared in each step. Past this, rationing takes the battery whole.
_MAX_SHARING_WORK = 1_000_000


class PeakShave(BaseStrategy):
    """Discharge to hold the import at one threshold, and charge up to another."""

    kind: Literal["peak_shave"]
    discharge_above_mw: Power
    """The battery covers load less generation above this."""
    charge_below_mw: Power
    """The battery charges with what load less generation leaves under this."""
    look_ahead: Flag = False
    """When the energy cannot hold the threshold, ration it so that the highest import is least."""
    needs = ("load_mw",)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        low, high = self.charge_below_mw, self.discharge_above_mw
        if low > high:
            message = f"charge_below_mw ({low:g}) must not be above discharge_above_mw ({high:g})"
            raise InvalidInput(message, "charge_below_mw")
        return self

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        return Proposal(_shave(horizon, self._threshold_mw(horizon), self.charge_below_mw))

    def grid_band_mw(self, horizon: Horizon, plan: Floats) -> tuple[float, float]:
        return -self._threshold_mw(horizon) + 0.0, -self.charge_below_mw + 0.0

    def default_horizon_steps(self, step_minutes: float) -> int:
        return steps_in(24 * 60, step_minutes) if self.look_ahead else 1

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        net_mw = horizon.load_mw[0] - horizon.generation_mw[0]
        if net_mw < self.charge_below_mw:
            return f"the net load of {mw(net_mw)} is below {mw(self.charge_below_mw)}"
        if net_mw <= self.discharge_above_mw:
            return f"the net load of {mw(net_mw)} is between the thresholds"
        clause = f"the net load of {mw(net_mw)} is above {mw(self.discharge_above_mw)}"
        if (threshold_mw := self._threshold_mw(horizon)) > self.discharge_above_mw:
            return f"{clause}, and the energy is rationed to hold {mw(threshold_mw)} through the peak"
        return clause

    def _threshold_mw(self, horizon: Horizon) -> float:
        if not self.look_ahead:
            return self.discharge_above_mw
        if len(horizon.units) ** 2 * len(horizon.steps) > _MAX_SHARING_WORK:
            horizon = horizon._replace(units=ONE_UNIT)
        return _lowest_threshold_mw(horizon, self.discharge_above_mw, self.charge_below_mw)


@kernel
def _shave(horizon: Horizon, discharge_above_mw: float, charge_below_mw: float) -> Floats:
    battery_mw = np.empty(len(horizon.steps))
    for step in range(len(battery_mw)):
        net_mw = -horizon.steps[step].net_mw
        battery_mw[step] = max(net_mw - discharge_above_mw, 0.0) + min(net_mw - charge_below_mw, 0.0)
    return battery_mw


@kernel
def _peak_import_mw(horizon: Horizon, threshold_mw: float, charge_below_mw: float) -> float:
    plan = enforce(horizon, _shave(horizon, threshold_mw, charge_below_mw), np.empty(0))
    peak_mw = -np.inf
    for grid_mw in plan[GRID_MW]:
        peak_mw = max(peak_mw, -grid_mw)
    return peak_mw


@kernel
def _lowest_threshold_mw(horizon: Horizon, discharge_above_mw: float, charge_below_mw: float) -> float:
    """The lowest threshold that keeps the peak as low as it can be, by bisection.

    Where power sets the peak and not energy, that is the user's own: rationing would gain nothing.
    """
    tolerance_mw = rounding_mw(horizon.storage, 0.0, discharge_above_mw)
    failing_mw = discharge_above_mw
    holding_mw = greedy_peak_mw = _peak_import_mw(horizon, failing_mw, charge_below_mw)
    if greedy_peak_mw <= discharge_above_mw + tolerance_mw:
        return discharge_above_mw
    for _ in range(36):
        middle_mw = (failing_mw + holding_mw) / 2
        if _peak_import_mw(horizon, middle_mw, charge_below_mw) <= middle_mw + tolerance_mw:
            holding_mw = middle_mw
        else:
            failing_mw = middle_mw
    return holding_mw if holding_mw < greedy_peak_mw - 10 * tolerance_mw else discharge_above_mw
