"""The ranked limits. Every plan passes through here, and so does every step that a replay carries out.

The battery's own limits are never broken. Then come the export and import limits, then the ramp limit:
each is met with the battery first and curtailment second, and what is left over is a violation.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Horizon, Step, storage_at
from firmpoint.controllers.model.physics import Storage, carry_out, clip, power_range_mw
from firmpoint.controllers.model.units import joint_range_mw, share_out
from firmpoint.controllers.schema import Floats

# The rows of a plan's table.
BATTERY_MW, CURTAILMENT_MW, GRID_MW, STORED_MWH, GRID_EXCESS_MW, RAMP_EXCESS_MW = range(6)


class Dispatch(NamedTuple):
    """What the plant does in one step. The fields are in the order of a plan's rows."""

    battery_mw: float
    curtailment_mw: float
    grid_mw: float
    stored_mwh: float
    """At the step's end."""
    grid_excess_mw: float
    """Above the export limit if positive, beyond the import limit if negative."""
    ramp_excess_mw: float
    """Rising too fast if positive, falling too fast if negative."""


@kernel
def battery_range_mw(storage: Storage, stored_mwh: float, units: Floats) -> tuple[float, float]:
    return joint_range_mw(storage, units) if len(units) else power_range_mw(storage, stored_mwh)


@kernel
def _excess_mw(value_mw: float, lowest_mw: float, highest_mw: float, tolerance_mw: float) -> float:
    excess_mw = value_mw - clip(value_mw, lowest_mw, highest_mw)
    return excess_mw if abs(excess_mw) > tolerance_mw else 0.0


@kernel
def dispatch_step(
    storage: Storage,
    step: Step,
    ramp_mw: float,
    stored_mwh: float,
    units: Floats,
    last_grid_mw: float,
    wanted_battery_mw: float,
    wanted_curtailment_mw: float,
) -> Dispatch:
    """The dispatch nearest to the wanted one that the limits allow. It steps `units` in place."""
    storage = storage_at(storage, step)
    lowest_mw, highest_mw = battery_range_mw(storage, stored_mwh, units)
    battery_mw = clip(wanted_battery_mw, lowest_mw, highest_mw)
    curtailment_mw = clip(wanted_curtailment_mw, 0.0, step.max_curtailment_mw)

    ramp_low_mw, ramp_high_mw = -math.inf, math.inf
    if not math.isnan(last_grid_mw):
        ramp_low_mw, ramp_high_mw = last_grid_mw - ramp_mw, last_grid_mw + ramp_mw
    grid_low_mw = clip(ramp_low_mw, step.grid_min_mw, step.grid_max_mw)
    grid_high_mw = clip(ramp_high_mw, step.grid_min_mw, step.grid_max_mw)

    net_mw, tolerance_mw = step.net_mw, step.tolerance_mw
    slack_mw = tolerance_mw if battery_mw == 0 else 0.0  # Rounding never wakes an idle battery.
    if net_mw - curtailment_mw + battery_mw > grid_high_mw + slack_mw:
        battery_mw = max(grid_high_mw - net_mw + curtailment_mw, lowest_mw)
        if net_mw - curtailment_mw + battery_mw > grid_high_mw + tolerance_mw:
            curtailment_mw = min(net_mw + battery_mw - grid_high_mw, step.max_curtailment_mw)
    elif net_mw - curtailment_mw + battery_mw < grid_low_mw - slack_mw:
        curtailment_mw = max(net_mw + battery_mw - grid_low_mw, 0.0)
        if curtailment_mw == 0:
            battery_mw = min(grid_low_mw - net_mw, highest_mw)

    grid_mw = net_mw - curtailment_mw + battery_mw
    return Dispatch(
        battery_mw + 0.0,  # Adding zero turns -0.0 into 0.0.
        curtailment_mw + 0.0,
        grid_mw + 0.0,
        share_out(storage, units, battery_mw) if len(units) else carry_out(storage, stored_mwh, battery_mw),
        _excess_mw(grid_mw, step.grid_min_mw, step.grid_max_mw, tolerance_mw),
        _excess_mw(grid_mw, ramp_low_mw, ramp_high_mw, tolerance_mw),
    )


@kernel
def enforce(horizon: Horizon, battery_mw: Floats, curtailment_mw: Floats) -> Floats:
    """The plan that comes of asking for these powers: a table with a row for each field of `Dispatch`.

    A power that is missing, or is not a number, counts as zero.
    """
    storage, steps, ramp_mw = horizon.storage, horizon.steps, horizon.ramp_mw
    plan = np.empty((6, len(steps)))
    units = horizon.units.copy() if len(horizon.units) else horizon.units
    stored_mwh, grid_mw = horizon.stored_mwh, horizon.last_grid_mw
    for index in range(len(steps)):
        wanted_mw = _or_zero(battery_mw, index), _or_zero(curtailment_mw, index)
        dispatch = dispatch_step(storage, steps[index], ramp_mw, stored_mwh, units, grid_mw, *wanted_mw)
        for row in range(6):
            plan[row, index] = dispatch[row]
        stored_mwh, grid_mw = dispatch.stored_mwh, dispatch.grid_mw
    return plan


@kernel
def _or_zero(powers_mw: Floats, index: int) -> float:
    return powers_mw[index] if index < len(powers_mw) and not math.isnan(powers_mw[index]) else 0.0
