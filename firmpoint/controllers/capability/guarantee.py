"""The edges of the guaranteed window.

More generation never leaves less energy stored. So a level that never falls short on the band's lower path,
and never overflows on its upper path, can be held on every path between them.
"""

import math

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Horizon, storage_at
from firmpoint.controllers.model.physics import (
    Storage,
    carry_out,
    clip,
    extreme_losses,
    losses_at,
    power_for_change_mw,
    power_range_mw,
    stored_after,
    with_constant_losses,
)
from firmpoint.controllers.model.units import LEVEL_MWH, ONE_UNIT, max_power_mw
from firmpoint.controllers.schema import Floats

# Which edge: the sign of the battery power that decides it.
HIGHEST, LOWEST = 1.0, -1.0


def edge_mw(horizon: Horizon, side: float) -> float:
    """The highest level with no shortfall on this horizon, or the lowest with no overflow."""
    if horizon.storage.curves.size:
        # High losses empty the battery soonest, and low ones fill it soonest.
        worst, best = extreme_losses(horizon.storage)
        horizon = horizon._replace(
            storage=with_constant_losses(horizon.storage, worst if side == HIGHEST else best)
        )
    return _bisect(horizon, side)


def energy_edge_mw(horizon: Horizon, side: float) -> float:
    """The same edge for a battery of unlimited power."""
    unlimited = {"max_charge_mw": math.inf, "max_discharge_mw": math.inf}
    horizon = horizon.revised(storage=horizon.storage._replace(**unlimited), units=ONE_UNIT)
    horizon.max_charge_mw[:] = horizon.max_discharge_mw[:] = math.inf
    return edge_mw(horizon, side)


@kernel
def _bisect(horizon: Horizon, side: float) -> float:
    storage, tightest_mw = horizon.storage, math.inf
    for step in horizon.steps:
        tightest_mw = min(tightest_mw, side * step.net_mw)
    rating_mw = storage.max_discharge_mw if side == HIGHEST else storage.max_charge_mw
    emptying_mw = storage.capacity_mwh / (storage.hours * storage.charge_efficiency)
    holding_mw, failing_mw = side * tightest_mw, side * (tightest_mw + min(rating_mw, emptying_mw))
    if _holds(horizon, side, failing_mw):
        return failing_mw
    for _ in range(80):
        middle_mw = (holding_mw + failing_mw) / 2
        if middle_mw in (holding_mw, failing_mw):
            break
        if _holds(horizon, side, middle_mw):
            holding_mw = middle_mw
        else:
            failing_mw = middle_mw
    return holding_mw


@kernel
def _holds(horizon: Horizon, side: float, level_mw: float) -> bool:
    stored_mwh, units = horizon.stored_mwh, horizon.units
    for index, step in enumerate(horizon.steps):
        storage = storage_at(horizon.storage, step)
        lowest_mw, highest_mw = power_range_mw(storage, stored_mwh)
        if len(units):
            lowest_mw = -min(-lowest_mw, _sure_power_mw(storage, stored_mwh, units, index, LOWEST))
            highest_mw = min(highest_mw, _sure_power_mw(storage, stored_mwh, units, index, HIGHEST))
        if side * level_mw > side * (step.net_mw + (highest_mw if side == HIGHEST else lowest_mw)):
            return False
        stored_mwh = carry_out(storage, stored_mwh, clip(level_mw - step.net_mw, lowest_mw, highest_mw))
    return True


@kernel
def _sure_power_mw(storage: Storage, stored_mwh: float, units: Floats, step: int, side: float) -> float:
    """The power that several units can surely give or take, however the steps before shared their energy.

    It is the better of two bounds: every unit has run flat out so far, or the energy (or the room) that is
    left lies in as few units as can hold it.
    """
    count, losses = len(units), losses_at(storage, stored_mwh)
    rating_mw = storage.max_discharge_mw if side == HIGHEST else storage.max_charge_mw
    drift_mwh = step * stored_after(storage, 0.0, side * rating_mw)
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
    whole_units = math.floor(left_mw / each_mw)
    packed_mw = whole_units * min(each_mw, rating_mw / count) + min(
        left_mw - whole_units * each_mw, rating_mw / count
    )
    return max(flat_out_mw, packed_mw)
