"""One step within the ranked limits. Every plan is made of these, and so is every replay.

1. The battery's own limits, which are never broken: its ratings, SOC band, least power and cycle limit,
   and the bans on charging from and discharging to the grid.
2. The export, import and inverter limits, then the ramp limit: the battery first, and curtailment second.
3. The headroom of committed reserves.
4. The stored energy that reserves and the SOC limits by step need.

Each narrows the range of battery power that the ones before have left. What cannot be met is an excess.
"""

import math
from typing import NamedTuple

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.horizon import Step, storage_at, unit_storage_at
from firmpoint.controllers.model.physics import (
    Storage,
    carry_out,
    clip,
    energy_change_mwh,
    losses_at,
    narrow,
    power_for_change_mw,
    power_limits_mw,
    power_range_mw,
)
from firmpoint.controllers.model.units import joint_range_mw, share_out
from firmpoint.controllers.schema import Floats


class Dispatch(NamedTuple):
    """What the plant does in one step. The fields are in the order of a plan's rows."""

    battery_mw: float
    curtailment_mw: float
    grid_mw: float
    stored_mwh: float
    """At the step's end."""
    grid_excess_mw: float
    """Above `grid_max_mw` if positive, below `grid_min_mw` if negative."""
    ramp_excess_mw: float
    """Rising too fast if positive, falling too fast if negative."""
    headroom_excess_mw: float
    """The headroom that committed reserves lack."""
    soc_excess_mwh: float
    """Above `max_mwh` if positive, below `min_mwh` if negative."""
    drawn_mwh: float
    """The energy drawn from storage, which the daily cycle limit counts."""


@scalar_kernel
def dispatch_step(
    storage: Storage,
    step: Step,
    ramp_mw: float,
    stored_mwh: float,
    units: Floats,
    last_grid_mw: float,
    drawable_mwh: float,
    wanted_battery_mw: float,
    wanted_curtailment_mw: float,
) -> Dispatch:
    """The dispatch nearest to the wanted one that the limits allow. It steps `units` in place.

    `drawable_mwh` is what the daily cycle limit has left.
    """
    battery, tolerance_mw = storage_at(storage, step), step.tolerance_mw
    before_mwh, called_mwh, is_called = stored_mwh, 0.0, step.called_raise_mw or step.called_lower_mw
    if is_called:
        stored_mwh, called_mwh = _after_calls_mwh(battery, step, stored_mwh)
        drawable_mwh -= called_mwh
    own_mw = allowed_mw = battery_range_mw(storage, step, stored_mwh, units, drawable_mwh)
    window_mw = grid_window_mw(step, ramp_mw, last_grid_mw)
    if has_soc_or_reserve_limits(step) or storage.min_power_mw:
        allowed_mw = _allowed_range_mw(battery, step, stored_mwh, own_mw, window_mw)
    battery_mw, curtailment_mw = _meet(step, allowed_mw, window_mw, wanted_battery_mw, wanted_curtailment_mw)
    if 0 < abs(battery_mw) < storage.min_power_mw:
        room_mw = window_mw[1] - step.net_mw + curtailment_mw
        battery_mw = _idle_or_least_mw(
            battery_mw, storage.min_power_mw, own_mw, allowed_mw, room_mw, tolerance_mw
        )
        battery_mw, curtailment_mw = _meet(
            step, (battery_mw, battery_mw), window_mw, 0.0, wanted_curtailment_mw
        )

    grid_mw = step.net_mw - curtailment_mw + battery_mw
    if len(units):
        after_mwh = share_out(unit_storage_at(storage, step), units, battery_mw)
    else:
        after_mwh = carry_out(battery, stored_mwh, battery_mw)
    if is_called:  # A call that was not backed stops at the edge of the band.
        idle_mwh = carry_out(battery, before_mwh, 0.0)
        after_mwh = clip(after_mwh, min(idle_mwh, storage.floor_mwh), max(idle_mwh, storage.ceiling_mwh))
    drawn_mwh = (
        -energy_change_mwh(losses_at(battery, stored_mwh), step.hours, battery_mw) if battery_mw > 0 else 0.0
    )
    return Dispatch(
        battery_mw + 0.0,  # Adding zero turns -0.0 into 0.0.
        curtailment_mw + 0.0,
        grid_mw + 0.0,
        after_mwh,
        excess(grid_mw, step.grid_min_mw, step.grid_max_mw, tolerance_mw),
        excess(grid_mw, last_grid_mw - ramp_mw, last_grid_mw + ramp_mw, tolerance_mw),
        _headroom_excess_mw(battery, step, stored_mwh, battery_mw, grid_mw),
        soc_excess_mwh(step, after_mwh),
        drawn_mwh + called_mwh,
    )


@scalar_kernel
def _after_calls_mwh(battery: Storage, step: Step, stored_mwh: float) -> tuple[float, float]:
    """The starting energy that has the same effect as the step's called reserves, and what they draw."""
    losses = losses_at(battery, stored_mwh)
    drawn_mwh = -energy_change_mwh(losses, step.hours, step.called_raise_mw)
    added_mwh = energy_change_mwh(losses, step.hours, -step.called_lower_mw)
    return stored_mwh + (added_mwh - drawn_mwh) / max(losses.retention, 1e-12), drawn_mwh


@scalar_kernel
def battery_range_mw(
    storage: Storage, step: Step, stored_mwh: float, units: Floats, drawable_mwh: float
) -> tuple[float, float]:
    """The lowest and highest power within the battery's own limits."""
    if len(units):
        low_mw, high_mw = joint_range_mw(unit_storage_at(storage, step), units)
        low_mw, high_mw = max(low_mw, -step.max_charge_mw), min(high_mw, step.max_discharge_mw)
    else:
        low_mw, high_mw = power_range_mw(storage_at(storage, step), stored_mwh)
    if drawable_mwh < math.inf:
        drawable_mw = power_for_change_mw(losses_at(storage, stored_mwh), step.hours, -max(drawable_mwh, 0.0))
        high_mw = min(high_mw, drawable_mw if drawable_mw > step.tolerance_mw / 100 else 0.0)
    return low_mw, high_mw


@scalar_kernel
def grid_window_mw(step: Step, ramp_mw: float, last_grid_mw: float) -> tuple[float, float]:
    """The grid powers that best keep the grid limits, then the ramp limit, then the reserves' headroom."""
    window_mw = step.grid_min_mw, step.grid_max_mw
    if not math.isnan(last_grid_mw):
        window_mw = narrow(window_mw, last_grid_mw - ramp_mw, last_grid_mw + ramp_mw)
    if step.raise_mw or step.lower_mw:
        window_mw = narrow(window_mw, step.grid_min_mw + step.lower_mw, step.grid_max_mw - step.raise_mw)
    return window_mw


@scalar_kernel
def has_soc_or_reserve_limits(step: Step) -> bool:
    return step.min_mwh > -math.inf or step.max_mwh < math.inf or step.raise_mw > 0 or step.lower_mw > 0


@scalar_kernel
def open_range_mw(
    step: Step, own_mw: tuple[float, float], limits_mw: tuple[float, float], window_mw: tuple[float, float]
) -> tuple[float, float]:
    """The battery powers in `own_mw` that best keep a grid window, and then the reserves' headroom.

    `limits_mw` are the most that the battery could charge and discharge if a reserve were called.
    """
    range_mw = narrow(
        own_mw, window_mw[0] - step.net_mw, window_mw[1] - step.net_mw + step.max_curtailment_mw
    )
    return narrow(range_mw, step.lower_mw - limits_mw[0], limits_mw[1] - step.raise_mw)


@scalar_kernel
def _allowed_range_mw(
    battery: Storage,
    step: Step,
    stored_mwh: float,
    own_mw: tuple[float, float],
    window_mw: tuple[float, float],
) -> tuple[float, float]:
    losses = losses_at(battery, stored_mwh)
    kept_mwh = stored_mwh * losses.retention
    low_mw, high_mw = narrow(
        open_range_mw(step, own_mw, power_limits_mw(battery, stored_mwh), window_mw),
        power_for_change_mw(losses, step.hours, step.max_mwh - kept_mwh),
        power_for_change_mw(losses, step.hours, step.min_mwh - kept_mwh),
    )
    # Rounding never wakes an idle battery.
    rounding_mw = step.tolerance_mw / 100
    return 0.0 if abs(low_mw) <= rounding_mw else low_mw, 0.0 if abs(high_mw) <= rounding_mw else high_mw


@scalar_kernel
def _meet(
    step: Step,
    range_mw: tuple[float, float],
    window_mw: tuple[float, float],
    battery_mw: float,
    curtailment_mw: float,
) -> tuple[float, float]:
    """The battery power and curtailment nearest to these that bring grid power into its window."""
    (lowest_mw, highest_mw), (grid_low_mw, grid_high_mw), net_mw = range_mw, window_mw, step.net_mw
    battery_mw = clip(battery_mw, lowest_mw, highest_mw)
    curtailment_mw = clip(curtailment_mw, 0.0, step.max_curtailment_mw)
    slack_mw = step.tolerance_mw if battery_mw == 0 else 0.0  # Rounding never wakes an idle battery.
    if net_mw - curtailment_mw + battery_mw > grid_high_mw + slack_mw:
        battery_mw = max(grid_high_mw - net_mw + curtailment_mw, lowest_mw)
        if net_mw - curtailment_mw + battery_mw > grid_high_mw + step.tolerance_mw:
            curtailment_mw = min(net_mw + battery_mw - grid_high_mw, step.max_curtailment_mw)
    elif net_mw - curtailment_mw + battery_mw < grid_low_mw - slack_mw:
        curtailment_mw = max(net_mw + battery_mw - grid_low_mw, 0.0)
        if curtailment_mw == 0:
            battery_mw = min(grid_low_mw - net_mw, highest_mw)
    return battery_mw, curtailment_mw


@scalar_kernel
def _idle_or_least_mw(
    battery_mw: float,
    min_power_mw: float,
    own_mw: tuple[float, float],
    allowed_mw: tuple[float, float],
    room_mw: float,
    tolerance_mw: float,
) -> float:
    """For a power below the least: whichever of the two keeps the limits better, or else is nearer.

    A discharge beyond `room_mw` would only be curtailed, so the battery then idles if it may.
    """
    least_mw = math.copysign(min_power_mw, battery_mw)
    if excess(least_mw, *own_mw, tolerance_mw):
        return 0.0
    gain_mw = abs(excess(0.0, *allowed_mw, tolerance_mw)) - abs(excess(least_mw, *allowed_mw, tolerance_mw))
    is_nearer = abs(battery_mw) >= min_power_mw / 2 and (least_mw < 0 or least_mw <= room_mw + tolerance_mw)
    runs = gain_mw > 0 if abs(gain_mw) > tolerance_mw else is_nearer
    return least_mw if runs else 0.0


@scalar_kernel
def _headroom_excess_mw(
    battery: Storage, step: Step, stored_mwh: float, battery_mw: float, grid_mw: float
) -> float:
    if not (step.raise_mw or step.lower_mw):
        return 0.0
    charge_mw, discharge_mw = power_limits_mw(battery, stored_mwh)
    up_mw = clip(min(discharge_mw - battery_mw, step.grid_max_mw - grid_mw), 0.0, step.raise_mw)
    down_mw = clip(min(charge_mw + battery_mw, grid_mw - step.grid_min_mw), 0.0, step.lower_mw)
    return excess(step.raise_mw - up_mw + step.lower_mw - down_mw, 0.0, 0.0, step.tolerance_mw)


@scalar_kernel
def soc_excess_mwh(step: Step, stored_mwh: float) -> float:
    return excess(stored_mwh, step.min_mwh, step.max_mwh, step.tolerance_mw * step.hours)


@scalar_kernel
def excess(value: float, lowest: float, highest: float, tolerance: float) -> float:
    """How far `value` lies above or (if negative) below a range. A bound of NaN is none."""
    if value - highest > tolerance:
        return value - highest
    return value - lowest if lowest - value > tolerance else 0.0
