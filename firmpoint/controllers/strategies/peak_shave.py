"""Peak shaving between two thresholds of import (Jiang 2015)."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from firmpoint.controllers.jit import kernel, scalar_kernel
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
    charge_ahead: Flag = False
    """With `look_ahead`, charge past `charge_below_mw`, up to the lowest peak that it can hold."""
    needs = ("load_mw",)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        low, high = self.charge_below_mw, self.discharge_above_mw
        if low > high:
            message = f"charge_below_mw ({low:g}) must not be above discharge_above_mw ({high:g})"
            raise InvalidInput(message, "charge_below_mw")
        if self.charge_ahead and not self.look_ahead:
            raise InvalidInput("needs look_ahead, to see the peak that it charges for", "charge_ahead")
        return self

    def plan(self, horizon: Horizon, deadline: Deadline) -> Proposal:
        return Proposal(_shave(horizon, *self._thresholds_mw(horizon), self.charge_below_mw))

    def grid_band_mw(self, horizon: Horizon, plan: Floats) -> tuple[float, float]:
        threshold_mw, charge_to_mw = self._thresholds_mw(horizon)
        return -threshold_mw + 0.0, -charge_to_mw + 0.0

    def default_horizon_steps(self, step_minutes: float) -> int:
        return steps_in(24 * 60, step_minutes) if self.look_ahead else 1

    def explain(self, horizon: Horizon, plan: Floats) -> str:
        net_mw, (threshold_mw, charge_to_mw) = -horizon.first.net_mw + 0.0, self._thresholds_mw(horizon)
        if charge_to_mw > max(net_mw, self.charge_below_mw):
            return f"the energy is needed to hold the import at {mw(threshold_mw)} through a coming peak"
        if net_mw < self.charge_below_mw:
            return f"the net load of {mw(net_mw)} is below {mw(self.charge_below_mw)}"
        if net_mw <= self.discharge_above_mw:
            return f"the net load of {mw(net_mw)} is between the thresholds"
        clause = f"the net load of {mw(net_mw)} is above {mw(self.discharge_above_mw)}"
        if threshold_mw > self.discharge_above_mw:
            return f"{clause}, and the energy is rationed to hold {mw(threshold_mw)} through the peak"
        return clause

    def _thresholds_mw(self, horizon: Horizon) -> tuple[float, float]:
        """The import to hold, and the import to charge up to until the last peak."""
        if not self.look_ahead:
            return self.discharge_above_mw, self.charge_below_mw
        if len(horizon.units) ** 2 * len(horizon.steps) > _MAX_SHARING_WORK:
            horizon = horizon._replace(units=ONE_UNIT)
        return _rationed_mw(horizon, self.discharge_above_mw, self.charge_below_mw, self.charge_ahead)


@kernel
def _shave(horizon: Horizon, threshold_mw: float, charge_to_mw: float, charge_below_mw: float) -> Floats:
    """The battery's power in each step. After the last peak it charges up to `charge_below_mw` only."""
    battery_mw, limit_mw = np.empty(len(horizon.steps)), charge_below_mw
    for step in range(len(battery_mw) - 1, -1, -1):
        net_mw = -horizon.steps[step].net_mw
        battery_mw[step] = max(net_mw - threshold_mw, 0.0) + min(net_mw - limit_mw, 0.0)
        limit_mw = charge_to_mw if net_mw > threshold_mw else limit_mw
    return battery_mw


@kernel
def _peak_import_mw(
    horizon: Horizon, threshold_mw: float, charge_to_mw: float, charge_below_mw: float
) -> float:
    plan = enforce(horizon, _shave(horizon, threshold_mw, charge_to_mw, charge_below_mw), np.empty(0))
    peak_mw = -np.inf
    for grid_mw in plan[GRID_MW]:
        peak_mw = max(peak_mw, -grid_mw)
    return peak_mw


@scalar_kernel
def _rationed_mw(
    horizon: Horizon, discharge_above_mw: float, charge_below_mw: float, charge_ahead: bool
) -> tuple[float, float]:
    """The thresholds that keep the peak as low as it can be, and stray least from the user's.

    Where power sets the peak and not energy, they are the user's own: rationing would gain nothing.
    """
    tolerance_mw = rounding_mw(horizon.storage, 0.0, discharge_above_mw)
    thresholds_mw = discharge_above_mw, charge_below_mw
    peak_mw = _peak_import_mw(horizon, discharge_above_mw, charge_below_mw, charge_below_mw)
    for charges_ahead in range(1 + charge_ahead):
        if peak_mw <= discharge_above_mw + tolerance_mw:
            break
        levels_mw = (discharge_above_mw, peak_mw)
        held_mw = _bisect(
            horizon,
            levels_mw,
            np.nan,
            np.nan if charges_ahead else charge_below_mw,
            charge_below_mw,
            tolerance_mw,
        )
        if held_mw < peak_mw - 10 * tolerance_mw:
            peak_mw, thresholds_mw = held_mw, (held_mw, charge_below_mw)
            if charges_ahead:
                thresholds_mw = (
                    held_mw,
                    _bisect(
                        horizon, (charge_below_mw, held_mw), held_mw, np.nan, charge_below_mw, tolerance_mw
                    ),
                )
    return thresholds_mw


@scalar_kernel
def _bisect(
    horizon: Horizon,
    levels_mw: tuple[float, float],
    threshold_mw: float,
    charge_to_mw: float,
    charge_below_mw: float,
    tolerance_mw: float,
) -> float:
    """The lowest of `levels_mw` that holds the peak at the threshold, when put in place of each NaN."""
    failing_mw, holding_mw = levels_mw
    for _ in range(36):
        middle_mw = (failing_mw + holding_mw) / 2
        held_mw = middle_mw if np.isnan(threshold_mw) else threshold_mw
        charging_mw = middle_mw if np.isnan(charge_to_mw) else charge_to_mw
        if _peak_import_mw(horizon, held_mw, charging_mw, charge_below_mw) <= held_mw + tolerance_mw:
            holding_mw = middle_mw
        else:
            failing_mw = middle_mw
    return holding_mw
