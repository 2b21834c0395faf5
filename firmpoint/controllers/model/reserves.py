"""Reserve products, and how much of them a plan can deliver, unit by unit and with the true losses."""

from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon, storage_at
from firmpoint.controllers.model.physics import Storage, losses_at
from firmpoint.controllers.model.units import LEVEL_MWH, share_out
from firmpoint.controllers.schema import Floats

RAISE, LOWER = 1.0, -1.0


class Product(NamedTuple):
    """A reserve on offer."""

    direction: float
    sustain_hours: float
    max_mw: float


def backed_reserves_mw(
    horizon: Horizon, products: tuple[Product, ...], plan: Floats, offered_mw: Floats
) -> Floats:
    """`offered_mw`, scaled down in each step and direction as far as the table `plan` needs."""
    storage, backed_mw = horizon.storage, offered_mw.copy()
    backed_mw[backed_mw < 1e-6 * max(storage.max_charge_mw, storage.max_discharge_mw)] = 0.0
    levels_mwh = np.append(horizon.stored_mwh, plan[limits.STORED_MWH]).reshape(-1, 1)
    if len(horizon.units):
        levels_mwh = _unit_levels_mwh(horizon, plan[limits.BATTERY_MW])
    for direction in (RAISE, LOWER):
        rows = [row for row, product in enumerate(products) if product.direction == direction]
        if not rows:
            continue
        rating_mw = horizon.max_discharge_mw if direction == RAISE else horizon.max_charge_mw
        grid_limit_mw = horizon.grid_max_mw if direction == RAISE else -horizon.grid_min_mw
        hours, held_mw = np.array([products[row].sustain_hours for row in rows]), backed_mw[rows]
        battery_mw, room_mwh = direction * plan[limits.BATTERY_MW], _room_mwh(storage, levels_mwh, direction)
        spare_mw = np.minimum(rating_mw - battery_mw, grid_limit_mw - direction * plan[limits.GRID_MW])
        shares = [_share(spare_mw, held_mw.sum(axis=0))]
        for units_mwh in (room_mwh[:-1], room_mwh[1:]):
            shares.append(_share(units_mwh.mean(axis=1), hours @ held_mw))
            # A unit gives no more than its own rating, however much room it has.
            for span in set(hours) if len(horizon.units) else ():
                within_mwh = np.minimum(units_mwh, rating_mw[:, None] * span).mean(axis=1)
                within_mwh += span * (-battery_mw).clip(0)
                shares.append(_share(within_mwh, np.minimum(hours, span) @ held_mw))
            if len(horizon.units):
                able_mw = rating_mw * (units_mwh > 1e-9 * storage.capacity_mwh).mean(axis=1)
                shares.append(_share(able_mw - battery_mw, held_mw.sum(axis=0)))
        backed_mw[rows] *= np.min(shares, axis=0)
    return backed_mw


def _share(available: Floats, needed: Floats) -> Floats:
    available = available.clip(0)
    return np.divide(available, needed, out=np.ones_like(needed), where=needed > available)


@kernel
def _unit_levels_mwh(horizon: Horizon, battery_mw: Floats) -> Floats:
    """A column for each unit, and a row for the start and for each step's end."""
    units, levels_mwh = horizon.units.copy(), np.empty((len(battery_mw) + 1, len(horizon.units)))
    for index in range(len(levels_mwh)):
        if index:
            share_out(storage_at(horizon.storage, horizon.steps[index - 1]), units, battery_mw[index - 1])
        for unit in range(len(units)):
            levels_mwh[index, unit] = units[unit, LEVEL_MWH]
    return levels_mwh


@kernel
def _room_mwh(storage: Storage, levels_mwh: Floats, direction: float) -> Floats:
    """The energy that could pass the terminals from each level before the band's edge."""
    room_mwh = np.empty_like(levels_mwh)
    for row in range(levels_mwh.shape[0]):
        for unit in range(levels_mwh.shape[1]):
            level_mwh = levels_mwh[row, unit]
            losses = losses_at(storage, level_mwh)
            if direction == RAISE:
                room_mwh[row, unit] = max(level_mwh - storage.floor_mwh, 0.0) * losses.discharge_efficiency
            else:
                room_mwh[row, unit] = max(storage.ceiling_mwh - level_mwh, 0.0) / losses.charge_efficiency
    return room_mwh
