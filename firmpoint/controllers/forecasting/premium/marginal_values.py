"""The marginal value of stored energy for a battery that only trades, in equal slices of its SOC band."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.physics import Storage
from firmpoint.controllers.schema import Floats

SLICES = 24
Singles: TypeAlias = NDArray[np.float32]


class Trader(NamedTuple):
    """A battery, as far as its marginal values depend on it."""

    charge_slices: float
    """How many slices one step at full power fills."""
    discharge_slices: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost_per_mwh: float

    @classmethod
    def of(cls, storage: Storage) -> "Trader":
        slice_mwh = max(storage.ceiling_mwh - storage.floor_mwh, 1e-12) / SLICES
        charge_mwh = storage.hours * storage.max_charge_mw * storage.charge_efficiency
        discharge_mwh = storage.hours * storage.max_discharge_mw / storage.discharge_efficiency
        return cls(
            # Batteries that differ only in size are one trader, whatever the rounding.
            round(min(charge_mwh / slice_mwh, SLICES), 9),
            round(min(discharge_mwh / slice_mwh, SLICES), 9),
            storage.charge_efficiency,
            storage.discharge_efficiency,
            storage.wear_cost_per_mwh,
        )


@scalar_kernel
def _cost_and_proceeds(trader: Trader, price: float) -> tuple[float, float]:
    """What one stored MWh costs to buy and what it sells for, which is taken to be no more than that."""
    cost = price / trader.charge_efficiency
    return cost, min((price - trader.wear_cost_per_mwh) * trader.discharge_efficiency, cost)


@kernel
def planned_values(trader: Trader, prices: Floats) -> Floats:
    """The marginal values after the first step of each path. `prices` has a row a step, a column a path.

    This is the recursion of Xu, Korpås and Botterud (2020). The result has a row for each slice.
    """
    paths = prices.shape[1]
    values, earlier = np.zeros((SLICES + 2, paths)), np.empty((SLICES + 2, paths))
    up, down = int(trader.charge_slices), int(trader.discharge_slices)
    up_share, down_share = trader.charge_slices - up, trader.discharge_slices - down
    # The first and last rows stand for all energy beyond the band, which is sold or bought at the price.
    proceeds, cost = np.empty(paths), np.empty(paths)
    for step in range(len(prices) - 1, 0, -1):
        for path in range(paths):
            cost[path], proceeds[path] = _cost_and_proceeds(trader, prices[step, path])
            values[0, path], values[-1, path] = np.inf, -np.inf
        for row in range(1, SLICES + 1):
            here, into = values[row], earlier[row]
            above, further_above = values[min(row + up, SLICES + 1)], values[min(row + up + 1, SLICES + 1)]
            below, further_below = values[max(row - down, 0)], values[max(row - down - 1, 0)]
            for path in range(paths):
                traded = min(max(here[path], proceeds[path]), cost[path])
                into[path] = (
                    (1 - up_share) * max(traded, above[path])
                    + up_share * max(traded, further_above[path])
                    + (1 - down_share) * min(traded, below[path])
                    + down_share * min(traded, further_below[path])
                    - traded
                )
        values, earlier = earlier, values
    return values[1:-1]


@kernel
def realised_values(trader: Trader, seen: Floats, paid: Floats, believed: Singles, decay: float) -> Singles:
    """What one more stored MWh after each step went on to earn, for a battery trading on `believed` values.

    It decides on the `seen` prices and settles at the `paid` ones. Each step further on counts `decay` times
    as much, and the believed value makes up the rest: the λ-return of Sutton (1988).
    """
    realised, later = believed.copy(), np.empty(SLICES)
    for step in range(len(believed) - 1, 0, -1):
        values = believed[step]
        seen_cost, seen_proceeds = _cost_and_proceeds(trader, seen[step])
        cost, proceeds = _cost_and_proceeds(trader, paid[step])
        for level in range(SLICES):
            later[level] = decay * realised[step, level] + (1 - decay) * values[level]
        for level in range(SLICES):
            if values[level] > seen_cost:
                sign, reach, threshold, price = 1, trader.charge_slices, seen_cost, cost
            elif values[level] < seen_proceeds:
                sign, reach, threshold, price = -1, trader.discharge_slices, seen_proceeds, proceeds
            else:
                realised[step - 1, level] = later[level]
                continue
            # At full power the extra MWh is carried along. Short of that, it changes what is traded now.
            total = 0.0
            for extra in range(2):
                end = level + sign * (int(reach) + extra)
                is_carried = 0 <= end < SLICES and sign * (values[end] - threshold) > 0
                total += abs(1 - extra - reach % 1) * (later[end] if is_carried else price)
            realised[step - 1, level] = total
    return realised
