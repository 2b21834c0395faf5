"""From the first step's options to the segments of an offer.

An option earns its worth plus the price's rise above its forecast times its grid power. So the best options
lie on the upper concave hull of worth over grid power, and the hull's slopes are the prices between them.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import Steps
from firmpoint.controllers.model.physics import Storage
from firmpoint.controllers.schema import Floats

GRID_MW, BATTERY_MW, CURTAILMENT_MW, WORTH, FIRST_RESERVE = range(5)
"""The columns of the options. `WORTH` is the whole plan's, per hour of the first step, less a constant."""

Curve: TypeAlias = tuple[NDArray[np.int64], Floats]
"""Each segment's row among the options, and the price that it begins at: -infinity for the first."""


class Precision(NamedTuple):
    """What turns worths into prices, and hides their rounding and tie-break penalties."""

    forecast: float
    """The first price, at which the worths are taken."""
    resolution: float
    """Prices are rounded to this power of ten, near a ten-millionth of their size."""
    tolerance_mw: float


@kernel
def precision_of(storage: Storage, steps: Steps) -> Precision:
    total = 0.0
    for step in steps:
        total += abs(step.price_per_mwh) + abs(step.tariff_import_price_per_mwh)
    size = max(total / len(steps), storage.wear_cost_per_mwh, 1.0)
    return Precision(
        steps[0].price_per_mwh, 10.0 ** np.floor(np.log10(size) - 7), 100 * steps[0].tolerance_mw
    )


@kernel
def _crossing(options: Floats, lower: int, higher: int, precision: Precision) -> float:
    """The price from which the option with the `higher` grid power earns more."""
    rise_mw = options[higher, GRID_MW] - options[lower, GRID_MW]
    price = precision.forecast + (options[lower, WORTH] - options[higher, WORTH]) / rise_mw
    per_unit = np.rint(1 / precision.resolution) if precision.resolution < 1 else 1 / precision.resolution
    return float(np.rint(price * per_unit) / per_unit)


@kernel
def best_curve(options: Floats, precision: Precision) -> Curve:
    """The best option at every price, found by gift wrapping (Jarvis 1973)."""
    rows, prices = np.empty(len(options), np.int64), np.empty(len(options))
    count, last, tolerance_mw = 0, -1, precision.tolerance_mw
    while True:
        best, best_price = -1, math.inf
        for row in range(len(options)):
            if count and options[row, GRID_MW] <= options[last, GRID_MW] + tolerance_mw:
                continue
            price = _crossing(options, last, row, precision) if count else -math.inf
            # Of equal prices the furthest option is next, but the first of all has the least power.
            further_mw = (options[row, GRID_MW] - options[best, GRID_MW]) * (1 if count else -1)
            if abs(further_mw) <= tolerance_mw:
                further_mw = options[row, WORTH] - options[best, WORTH]
            if price < best_price or (price == best_price and further_mw > 0):
                best, best_price = row, price
        if best < 0:
            return rows[:count], prices[:count]
        if not count or best_price > prices[count - 1]:
            prices[count], count = best_price, count + 1
        rows[count - 1] = last = best


@kernel
def _skipping_loss(options: Floats, rows: NDArray[np.int64], first: int, last: int) -> float:
    """The most that is lost in an hour, at any price, by leaving out the segments between two."""
    base_mw, base = options[rows[first], GRID_MW], options[rows[first], WORTH]
    slope, loss = (options[rows[last], WORTH] - base) / (options[rows[last], GRID_MW] - base_mw), 0.0
    for row in rows[first + 1 : last]:
        loss = max(loss, options[row, WORTH] - base - slope * (options[row, GRID_MW] - base_mw))
    return loss


@kernel
def _keep_within(options: Floats, rows: NDArray[np.int64], loss: float, kept: NDArray[np.int64]) -> int:
    """Fill `kept` with the fewest of `rows` that lose at most `loss` in an hour, and return their number."""
    count, first, kept[0] = 1, 0, rows[0]
    for last in range(1, len(rows)):
        if last == len(rows) - 1 or _skipping_loss(options, rows, first, last + 1) > loss:
            kept[count], count, first = rows[last], count + 1, last
    return count


@kernel
def merged(options: Floats, rows: NDArray[np.int64], most: int, precision: Precision) -> tuple[Curve, float]:
    """At most `most` of a curve's `rows`, which is two or more, and what they lose in an hour at worst.

    That worst loss is made least by bisection. The first and the last segment stay.
    """
    kept, prices = np.empty(len(rows), np.int64), np.empty(len(rows))
    too_little, enough = 0.0, _skipping_loss(options, rows, 0, len(rows) - 1) * (1 + 1e-9)
    for _ in range(40):
        loss = (too_little + enough) / 2
        if _keep_within(options, rows, loss, kept) <= most:
            enough = loss
        else:
            too_little = loss
    count, prices[0] = _keep_within(options, rows, enough, kept), -math.inf
    for index in range(1, count):
        price = _crossing(options, kept[index - 1], kept[index], precision)
        prices[index] = max(price, prices[index - 1] + precision.resolution)
    return (kept[:count], prices[:count]), enough


def in_bands(options: Floats, curve: Curve, band_prices: list[float], idle_mw: float) -> Curve:
    """The curve on fixed prices. Where the best grid power varies within a band, the nearest to `idle_mw`.

    So nothing is sold for less than it is worth, or bought for more.
    """
    (rows, prices), edges = curve, np.array([-math.inf, *band_prices, math.inf])
    lowest = rows[np.searchsorted(prices, edges[:-1], "right") - 1]
    highest = rows[np.searchsorted(prices, edges[1:], "left") - 1]
    grid_mw = options[:, GRID_MW]
    # An option that the curve leaps over, as it may at a negative price, can be the nearest.
    idlest = np.lexsort((-options[:, WORTH], np.abs(grid_mw - idle_mw)))[0]
    chosen = np.where(grid_mw[lowest] >= grid_mw[idlest], lowest, idlest)
    chosen = np.where(grid_mw[highest] <= grid_mw[idlest], highest, chosen)
    changes = np.diff(grid_mw[chosen], prepend=-math.inf) > 0
    return chosen[changes], edges[:-1][changes]
