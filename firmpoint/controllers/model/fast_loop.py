"""What a set point tells the plant's fast loop, and what that loop does when the forecast is wrong."""

import math
from typing import NamedTuple

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.dispatch import Dispatch, battery_range_mw, dispatch_step, grid_window_mw
from firmpoint.controllers.model.horizon import Horizon, Step, storage_at
from firmpoint.controllers.model.limits import later_limits_mwh
from firmpoint.controllers.model.money import marginal_price_per_mwh
from firmpoint.controllers.model.physics import Storage, carry_out, clip, narrow
from firmpoint.controllers.schema import Floats

FOLLOW_BATTERY = (math.nan, math.nan)


class Instruction(NamedTuple):
    battery_mw: float
    curtailment_mw: float
    """This and `battery_mw` are as planned."""
    grid_min_mw: float
    """The battery idles within this band, or else brings grid power to its edge. NaN holds `battery_mw`."""
    grid_max_mw: float
    curtail_above_grid_mw: float
    """Infinity is never."""
    curtail_first: bool
    """The plan discharges to make room, so unforecast generation must not take the battery's place."""


@scalar_kernel
def instruction_for(
    horizon: Horizon, battery_mw: float, curtailment_mw: float, band_mw: tuple[float, float], for_money: bool
) -> Instruction:
    """The instruction that carries out a plan's first step. With `for_money`, it curtails where that pays."""
    step = horizon.steps[0]
    window_mw = grid_window_mw(step, horizon.ramp_mw, horizon.last_grid_mw)
    if not math.isnan(band_mw[0]):
        band_mw = narrow(window_mw, *band_mw)
        if not horizon.discharge_to_grid:
            band_mw = min(band_mw[0], 0.0), band_mw[1]
        # A band cannot tell the loop of the SOC limits, reserves or other limits that have overruled it.
        own_mw = battery_range_mw(horizon.storage, step, horizon.stored_mwh, horizon.units, math.inf)
        following_mw = clip(clip(step.net_mw, *band_mw) - step.net_mw, *own_mw)
        if abs(following_mw - battery_mw) > 1000 * step.tolerance_mw or _risks_later_limit(horizon, own_mw):
            band_mw = FOLLOW_BATTERY
    threshold_mw, curtail_first = math.inf, False
    if horizon.curtailable:
        grid_mw = step.net_mw - curtailment_mw + battery_mw
        worthwhile_mw = highest_worthwhile_mw(step, grid_mw) if for_money else math.inf
        threshold_mw = clip(grid_mw if curtailment_mw else worthwhile_mw, *window_mw)
        at_a_loss = for_money and marginal_price_per_mwh(step, grid_mw - 1000 * step.tolerance_mw) < 0
        # At the least power, a loss comes of not being able to discharge less.
        makes_room = at_a_loss and battery_mw > horizon.storage.min_power_mw * (1 + 1e-9)
        curtail_first = battery_mw > 0 and (curtailment_mw > 0 or makes_room)
    low_mw, high_mw = band_mw[0] + 0.0, band_mw[1] + 0.0
    return Instruction(battery_mw, curtailment_mw, low_mw, high_mw, threshold_mw + 0.0, curtail_first)


@scalar_kernel
def _risks_later_limit(horizon: Horizon, range_mw: tuple[float, float]) -> bool:
    """Whether some power in a range would put a later step's SOC limit out of reach."""
    least_mwh, most_mwh = later_limits_mwh(horizon)
    if least_mwh == -math.inf and most_mwh == math.inf:
        return False
    step = horizon.steps[0]
    battery, tolerance_mwh = storage_at(horizon.storage, step), step.tolerance_mw * step.hours
    return bool(
        carry_out(battery, horizon.stored_mwh, range_mw[1]) < least_mwh - tolerance_mwh
        or carry_out(battery, horizon.stored_mwh, range_mw[0]) > most_mwh + tolerance_mwh
    )


@scalar_kernel
def highest_worthwhile_mw(step: Step, grid_mw: float) -> float:
    """The first grid power from `grid_mw` up, above which more would lose money."""
    for kink_mw in (grid_mw, min(step.position_mw, 0.0), max(step.position_mw, 0.0)):
        level_mw = max(kink_mw, grid_mw)
        if marginal_price_per_mwh(step, level_mw + step.tolerance_mw) < 0:
            return level_mw
    return math.inf


@kernel
def follow_instruction(
    storage: Storage,
    actual: Step,
    ramp_mw: float,
    stored_mwh: float,
    units: Floats,
    last_grid_mw: float,
    drawable_mwh: float,
    instruction: Instruction,
) -> Dispatch:
    """`dispatch_step` as a fast loop carries out `instruction` on the `actual` generation and load."""
    battery_mw, net_mw, threshold_mw = (
        instruction.battery_mw,
        actual.net_mw,
        instruction.curtail_above_grid_mw,
    )
    if not math.isnan(instruction.grid_min_mw):
        battery_mw = clip(net_mw, instruction.grid_min_mw, instruction.grid_max_mw) - net_mw
    if battery_mw > 0 and not instruction.curtail_first:
        battery_mw = clip(threshold_mw - net_mw, 0.0, battery_mw)  # Discharge gives way before generation.
        if threshold_mw - net_mw < storage.min_power_mw - actual.tolerance_mw:
            battery_mw = 0.0
    # A surplus that was not planned for, and only breaks a limit, goes to the battery first.
    if not instruction.curtailment_mw and threshold_mw >= grid_window_mw(actual, ramp_mw, last_grid_mw)[1]:
        threshold_mw = math.inf
    # What must be curtailed depends on what the battery can do, so a trial on a copy of the units is first.
    for is_trial in (threshold_mw < math.inf, False):
        surplus_mw = net_mw + battery_mw - threshold_mw
        wanted_mw = battery_mw, surplus_mw if surplus_mw > actual.tolerance_mw else 0.0
        stepped = units.copy() if is_trial and len(units) else units
        dispatch = dispatch_step(
            storage, actual, ramp_mw, stored_mwh, stepped, last_grid_mw, drawable_mwh, *wanted_mw
        )
        if not is_trial:
            break
        battery_mw = dispatch.battery_mw
    return dispatch
