"""A battery that does nothing but hold a feeder's load to its rating."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.local_time import local_times, zone_of
from firmpoint.controllers.model.physics import (
    Storage,
    carry_out,
    clip,
    energy_change_mwh,
    losses_at,
    or_unlimited,
    power_for_change_mw,
    power_range_mw,
    storage_of,
)
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import Floats

FEEDER_MW, STORED_MWH = range(2)


class Feeder(NamedTuple):
    rating_mw: float
    storage: Storage
    auxiliary_mw: float
    inverter_limit_mw: float
    charge_from_grid: bool
    max_drawn_mwh: float
    """On each day."""
    days: Floats
    """The local day of each step. Empty without a cycle limit."""

    @property
    def highest_load_mw(self) -> float:
        """The load that a battery with no end of energy could hold."""
        return self.rating_mw - self.auxiliary_mw + min(self.storage.max_discharge_mw, self.inverter_limit_mw)


def feeder_of(plant: Plant, rating_mw: float, start: datetime, step_minutes: float, steps: int) -> Feeder:
    battery, days = plant.battery, np.empty(0)
    if battery.max_cycles_per_day is not None:
        days = local_times(start, step_minutes, steps, zone_of(plant.timezone, start)).day.astype(float)
    return Feeder(
        float(rating_mw),
        storage_of(battery, step_minutes),
        float(battery.auxiliary_mw),
        or_unlimited(plant.inverter_limit_mw),
        plant.grid.charge_from_grid,
        or_unlimited(battery.max_cycles_per_day) * battery.capacity_mwh,
        days,
    )


@kernel
def shave(feeder: Feeder, load_mw: Floats) -> Floats:
    """The feeder's load and the stored energy by step. The battery starts full, and recharges when it can."""
    storage, table = feeder.storage, np.empty((2, len(load_mw)))
    stored_mwh, drawable_mwh, day = storage.ceiling_mwh, feeder.max_drawn_mwh, -math.inf
    for index, net_load_mw in enumerate(load_mw):
        if len(feeder.days) and feeder.days[index] > day:
            drawable_mwh, day = feeder.max_drawn_mwh, feeder.days[index]
        losses, (lowest_mw, highest_mw) = losses_at(storage, stored_mwh), power_range_mw(storage, stored_mwh)
        lowest_mw = max(lowest_mw, -feeder.inverter_limit_mw)
        if not feeder.charge_from_grid:
            lowest_mw = max(lowest_mw, min(net_load_mw, 0.0))
        drawable_mw = power_for_change_mw(losses, storage.hours, -max(drawable_mwh, 0.0))
        highest_mw = min(highest_mw, feeder.inverter_limit_mw, drawable_mw)

        total_mw = net_load_mw + feeder.auxiliary_mw
        battery_mw = clip(total_mw - feeder.rating_mw, lowest_mw, highest_mw)
        if 0 < abs(battery_mw) < storage.min_power_mw:
            battery_mw = storage.min_power_mw if 0 < battery_mw < storage.min_power_mw <= highest_mw else 0.0
        drawable_mwh += min(energy_change_mwh(losses, storage.hours, battery_mw), 0.0)
        stored_mwh = carry_out(storage, stored_mwh, battery_mw)
        table[FEEDER_MW, index], table[STORED_MWH, index] = total_mw - battery_mw, stored_mwh
    return table
