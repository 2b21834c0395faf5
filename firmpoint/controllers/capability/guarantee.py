"""The edges of the guaranteed window.

More generation never leaves less energy stored. So a level that never falls short on the band's lower path,
and never overflows on its upper path, can be held on every path between them.
"""

import math

import numpy as np

from firmpoint.controllers.jit import scalar_kernel
from firmpoint.controllers.model.horizon import Horizon, Steps, storage_at, unit_storage_at
from firmpoint.controllers.model.physics import (
    CHARGE,
    DISCHARGE,
    Storage,
    carry_out,
    clip,
    energy_change_mwh,
    extreme_losses,
    losses_at,
    power_for_change_mw,
    power_limits_mw,
    power_range_mw,
    rerated,
    stored_after,
    with_constant_losses,
)
from firmpoint.controllers.model.units import LEVEL_MWH, max_power_mw
from firmpoint.controllers.schema import Floats

# Which edge: the sign of the battery power that decides it.
HIGHEST, LOWEST = 1.0, -1.0


def worst_cases(storage: Storage) -> tuple[Storage, Storage]:
    """The battery as it empties soonest, with high losses, and as it fills soonest, with low ones."""
    if storage.tapers.size:
        # The edges rely on a fuller battery never giving less, and an emptier one never taking less.
        tapers = storage.tapers.copy()
        tapers[CHARGE] = np.minimum.accumulate(tapers[CHARGE])
        tapers[DISCHARGE] = np.minimum.accumulate(tapers[DISCHARGE, ::-1])[::-1]
        storage = storage._replace(tapers=tapers)
    if not storage.curves.size:
        return storage, storage
    worst, best = extreme_losses(storage)
    return with_constant_losses(storage, worst), with_constant_losses(storage, best)


@scalar_kernel
def edge_mw(horizon: Horizon, storage: Storage, steps: Steps, side: float, energy_alone: bool) -> float:
    """The highest level with no shortfall in `steps`, or the lowest with no overflow.

    With `energy_alone`, the battery's power is unlimited. Where an SOC limit is out of reach, it is the level
    that comes nearest.
    """
    tightest_mw = math.inf
    for step in steps:
        tightest_mw = min(tightest_mw, side * step.net_mw)
    if energy_alone:
        storage = rerated(storage, storage.hours, math.inf, math.inf)
    ratings_mw = storage.max_discharge_mw, storage.max_charge_mw
    rating_mw, opposite_mw = ratings_mw if side == HIGHEST else ratings_mw[::-1]
    emptying_mw = storage.capacity_mwh / (steps[0].hours * storage.charge_efficiency)
    holding_mw, failing_mw = side * tightest_mw, side * (tightest_mw + min(rating_mw, emptying_mw))
    if _holds(horizon, storage, steps, side, energy_alone, failing_mw):
        return failing_mw
    if not _holds(horizon, storage, steps, side, energy_alone, holding_mw):
        holding_mw -= side * min(opposite_mw, emptying_mw)
    for _ in range(80):
        middle_mw = (holding_mw + failing_mw) / 2
        if middle_mw in (holding_mw, failing_mw):
            break
        if _holds(horizon, storage, steps, side, energy_alone, middle_mw):
            holding_mw = middle_mw
        else:
            failing_mw = middle_mw
    return holding_mw


@scalar_kernel
def _holds(
    horizon: Horizon, whole: Storage, steps: Steps, side: float, energy_alone: bool, level_mw: float
) -> bool:
    stored_mwh, units = horizon.stored_mwh, horizon.units
    day, drawable_mwh = steps[0].day, max(horizon.max_drawn_mwh - horizon.drawn_today_mwh, 0.0)
    for index, step in enumerate(steps):
        storage = rerated(whole, step.hours, math.inf, math.inf) if energy_alone else storage_at(whole, step)
        lowest_mw, highest_mw = power_range_mw(storage, stored_mwh)
        if len(units) and not energy_alone:
            unit = unit_storage_at(whole, step)
            lowest_mw = max(lowest_mw, -_sure_power_mw(whole, unit, stored_mwh, units, index, LOWEST))
            highest_mw = min(highest_mw, _sure_power_mw(whole, unit, stored_mwh, units, index, HIGHEST))
        battery_mw = clip(level_mw - step.net_mw, lowest_mw, highest_mw)
        if step.raise_mw or step.lower_mw:
            charge_mw, discharge_mw = power_limits_mw(storage, stored_mwh)
            lowest_mw = max(lowest_mw, step.lower_mw - charge_mw)
            highest_mw = min(highest_mw, discharge_mw - step.raise_mw)
            battery_mw = clip(battery_mw, lowest_mw, highest_mw)
        if side * level_mw > side * (step.net_mw + (highest_mw if side == HIGHEST else lowest_mw)):
            return False

        if side == HIGHEST and drawable_mwh < math.inf:
            if step.day != day:
                day, drawable_mwh = step.day, horizon.max_drawn_mwh
            drawable_mwh += energy_change_mwh(
                losses_at(storage, stored_mwh), step.hours, max(battery_mw, 0.0)
            )
        stored_mwh = carry_out(storage, stored_mwh, battery_mw)
        if drawable_mwh < 0 or (stored_mwh < step.min_mwh if side == HIGHEST else stored_mwh > step.max_mwh):
            return False
        stored_mwh = clip(stored_mwh, step.min_mwh, step.max_mwh)
    return True


@scalar_kernel
def _sure_power_mw(
    whole: Storage, storage: Storage, stored_mwh: float, units: Floats, step: int, side: float
) -> float:
    """The power that several units can surely give or take, however the steps before shared their energy.

    It is the better of two bounds: every unit has run flat out so far, or the energy (or the room) that is
    left lies in as few units as can hold it. `storage` is the battery in this step, and `whole` in any.
    """
    count, losses = len(units), losses_at(storage, stored_mwh)
    drift_mwh = step * stored_after(
        whole, 0.0, whole.max_discharge_mw if side == HIGHEST else -whole.max_charge_mw
    )
    decay = losses.retention**step
    flat_out_mw = 0.0
    top_mwh, bottom_mwh = storage.ceiling_mwh, storage.floor_mwh
    for level_mwh in units[:, LEVEL_MWH]:
        top_mwh, bottom_mwh = max(top_mwh, level_mwh), min(bottom_mwh, level_mwh)
        worst_mwh = level_mwh * (decay if side == HIGHEST else 1.0) + drift_mwh
        flat_out_mw += max_power_mw(storage, worst_mwh, side) / count

    edge_mwh = storage.floor_mwh if side == HIGHEST else storage.ceiling_mwh
    farthest_mwh = top_mwh if side == HIGHEST else bottom_mwh * decay
    left_mw = side * power_for_change_mw(losses, storage.hours, edge_mwh - stored_mwh * losses.retention)
    each_mw = (
        side * power_for_change_mw(losses, storage.hours, edge_mwh - farthest_mwh * losses.retention) / count
    )
    if left_mw <= 0 or each_mw <= 0:
        return flat_out_mw
    rating_mw = power_limits_mw(storage, edge_mwh)[1 if side == HIGHEST else 0] / count
    whole_units = math.floor(left_mw / each_mw)
    return max(
        flat_out_mw, whole_units * min(each_mw, rating_mw) + min(left_mw - whole_units * each_mw, rating_mw)
    )
