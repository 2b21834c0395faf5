"""What an arbitrage plan is asked for, in plain numbers, and what a plan is worth by that measure."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.model import limits, money
from firmpoint.controllers.model.horizon import NO_PREMIUM, NO_RESERVES, Horizon
from firmpoint.controllers.model.reserves import Product, with_calls
from firmpoint.controllers.schema import Floats


class Goal(NamedTuple):
    end_mwh: float = math.nan
    """NaN leaves the end free."""
    end_value_per_mwh: float = 0.0
    levels_mw: tuple[float, ...] = ()
    """The only battery powers allowed, idling among them. With none, any power is."""
    reserves: tuple[Product, ...] = ()
    """The strategy's reserves if any can be offered or called. Committed ones are limits of the horizon."""
    always_branch: bool = False
    """Whether a MILP proves its plan by branching even where a quicker method comes near enough."""
    premium_per_mwh: Floats = NO_PREMIUM
    """The horizon's premium on stored energy, if `takes_premium`."""


class Peak(NamedTuple):
    """One demand charge in one month."""

    steps: NDArray[np.int64]
    price_per_mw: float
    paid_mw: float
    """The highest import before the horizon."""

    def cost(self, import_mw: float) -> float:
        return self.price_per_mw * max(import_mw - self.paid_mw, 0.0)


def starts_of(periods: Floats) -> NDArray[np.int64]:
    """The first step of each day or month, from each step's number for it, and lastly the end."""
    changes = np.ones(len(periods) + 1, bool)
    changes[1:-1] = periods[1:] != periods[:-1]
    return np.flatnonzero(changes)


def drawable_mwh(horizon: Horizon, days: int) -> Floats:
    """The energy that the cycle limit leaves to draw on each day."""
    left_mwh = np.full(days, horizon.max_drawn_mwh)
    left_mwh[0] = max(horizon.max_drawn_mwh - horizon.drawn_today_mwh, 0.0)
    return left_mwh


def peaks_of(horizon: Horizon) -> list[Peak]:
    """The demand charges that a plan could add to, in each month."""
    if not len(horizon.demand_charges):
        return []
    peaks, masks = [], horizon.demand_mask.astype(np.int64)
    most_import_mw = horizon.max_charge_mw + horizon.max_curtailment_mw - horizon.net_mw
    for first, last in pairwise(starts_of(horizon.month).tolist()):
        for bit, (price_per_mw, paid_mw) in enumerate(horizon.demand_charges.tolist()):
            paid_mw = 0.0 if first else paid_mw
            counts = (masks[first:last] >> bit & 1).astype(bool) & (most_import_mw[first:last] > paid_mw)
            if price_per_mw > 0 and counts.any():
                peaks.append(Peak(first + np.flatnonzero(counts), price_per_mw, paid_mw))
    return peaks


def worth_of(horizon: Horizon, goal: Goal, plan: Floats, offered_mw: Floats = NO_RESERVES) -> float:
    """What arbitrage maximises: all revenue and the end value, less wear and demand charges."""
    horizon, grid_mw = with_calls(horizon, goal.reserves, offered_mw), plan[limits.GRID_MW]
    revenue = money.revenue(horizon, grid_mw) + money.reserve_revenue(horizon, offered_mw)
    costs = money.wear_cost(horizon, plan[limits.BATTERY_MW]) + money.demand_cost(horizon, grid_mw)
    return revenue - costs + goal.end_value_per_mwh * plan.item(limits.STORED_MWH, -1)


def relative_gap(worth: float, shortfall: float) -> float | None:
    """`shortfall` over the worth or its bound, whichever is nearer zero. `None` if their signs differ."""
    bound = worth + shortfall
    return max(shortfall, 0.0) / min(abs(worth), abs(bound)) if 0 < worth * bound < math.inf else None
