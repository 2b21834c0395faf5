"""The best plan within a daily cycle limit, by a search for each day's price on discharge.

This is the decomposition of Dantzig and Wolfe (1960). Each trial is the best plan at some prices, and bounds
the optimum. A small linear program (the master) blends the trials' days into the best plan within the limit,
and its duals are the next prices. In a convex problem the blend meets the bound. Elsewhere it is repaired.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.horizon import PRICE_PER_MW
from firmpoint.controllers.model.limits import BATTERY_MW, STORED_MWH
from firmpoint.controllers.model.physics import Storage, clip, energy_change_mwh, power_for_change_mw
from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import drawable_mwh
from firmpoint.controllers.solvers.dp.arbitrage.convexity import convex_part
from firmpoint.controllers.solvers.dp.arbitrage.master import MAX_TRIALS, master_for
from firmpoint.controllers.solvers.dp.arbitrage.moves import snapped, write_move
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows
from firmpoint.controllers.solvers.dp.arbitrage.reward import tapered_stage_at
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    IMPORT_PRICE,
    PRICE,
    WEAR_COST,
    band_of,
    losses_in,
    within_band_mwh,
)
from firmpoint.controllers.solvers.dp.arbitrage.trials import DRAWN_MWH, WORTH, Trial, Trials

# Shares of `Trials.unit_money` a day: where the search stops, and how far short a blend needs no repair.
_EXACT, _WITH_CURVES, _NEAR_ENOUGH = 1e-9, 1e-4, 1e-5


class _Tried(NamedTuple):
    plan: Floats
    totals: Floats


class CycleLimit:
    """Finds plans within a horizon's cycle limit. Without one, each plan takes a single trial."""

    def __init__(self, trials: Trials, table: Floats) -> None:
        self.trials, days = trials, len(trials.day_starts) - 1
        self.drawable_mwh = drawable_mwh(trials.horizon, days)
        self._table, self._unit_money = table, trials.unit_money * days
        self._exact = not trials.storage.curves.size

    def best_trial(self, table: Floats) -> Trial:
        """The best plan found for `table`. It is not `feasible` if the limit leaves none."""
        found, days_mw = self._search(table)
        if not days_mw or found.bound - found.worth <= _NEAR_ENOUGH * self._unit_money or not self._exact:
            return found
        # A blend of charging in one plan with discharging in another earns less than either. So search again
        # among the plans that run the same way as one of them, where the problem is convex.
        for battery_mw in days_mw:
            if self.trials.out_of_time:
                break
            try:
                repaired, _ = self._search(convex_part(self.trials.storage, table, battery_mw))
            except SolverFailure:
                self.trials.out_of_time = True
                break
            if (repaired.feasible, repaired.worth) > (found.feasible, found.worth):
                found = repaired._replace(table=found.table, bound=found.bound)
        return found

    def _search(self, table: Floats) -> tuple[Trial, list[Floats]]:
        """The best blend, and the powers of the blended days that draw the most and the least."""
        trials, limits_mwh, storage = self.trials, self.drawable_mwh, self.trials.storage
        plan = trials.solve(table)
        if (totals := trials.totals(table, plan)) is None:
            return Trial(plan, table, -math.inf, -math.inf, False), []
        bound, excess_mwh = _worth_and_excess_mwh(totals, limits_mwh, storage.capacity_mwh)
        if not excess_mwh:
            return Trial(plan, table, bound, bound, True), []

        master, shadow = master_for(trials, limits_mwh, self._penalty_per_mwh), table
        tried, (blend_worth, prices) = [_Tried(plan, totals)], master.add(totals)
        tolerance = (_EXACT if self._exact else _WITH_CURVES) * self._unit_money
        while bound - blend_worth > tolerance and len(tried) < MAX_TRIALS:
            priced = _with_prices(table, trials.day_starts, prices, storage.discharge_efficiency)
            try:
                plan = trials.solve(priced)
            except SolverFailure:
                trials.out_of_time = True
                break
            if (totals := trials.totals(table, plan)) is None:
                break
            if (worth := _worth_at(totals, limits_mwh, prices)) < bound:
                bound, shadow = worth, priced
            tried.append(_Tried(plan, totals))
            blend_worth, prices = master.add(totals)

        weights = master.weights()
        used = np.flatnonzero(weights.any(axis=1))
        blended, weights = [tried[index] for index in used], weights[used]
        plans = np.array([each.plan for each in blended])
        found = self._blend(table, plans, weights)._replace(table=shadow, bound=bound)
        if found.worth >= blend_worth - tolerance:
            return found, []
        drawn_mwh, steps = np.array([each.totals[DRAWN_MWH] for each in blended]), np.arange(plans.shape[2])
        picks = [np.where(weights > 0, sign * drawn_mwh, -np.inf).argmax(axis=0) for sign in (1, -1)]
        return found, [plans[pick.repeat(np.diff(trials.day_starts)), BATTERY_MW, steps] for pick in picks]

    @cached_property
    def _penalty_per_mwh(self) -> float:
        """Far more than a MWh can earn by any trade, or save in demand charges."""
        horizon, table = self.trials.horizon, self._table
        price = max(np.abs(table[:-1, PRICE : IMPORT_PRICE + 1]).max(), abs(table[-1, PRICE]), 1.0)
        demand = horizon.demand_charges[:, PRICE_PER_MW].sum() / horizon.hours.item(0)
        return float(100 * price + 10 * demand)

    def _blend(self, table: Floats, plans: Floats, weights: Floats) -> Trial:
        """The plan that follows the weighted mean of the plans' stored energy. It bounds nothing."""
        trials, storage = self.trials, self.trials.storage
        wanted_mwh = _mean_stored_mwh(plans, weights, trials.day_starts)
        plan = _follow(storage, table, trials.horizon.stored_mwh, wanted_mwh)
        if (totals := trials.totals(table, plan)) is None:
            return Trial(plan, table, -math.inf, math.inf, False)
        worth, excess_mwh = _worth_and_excess_mwh(totals, self.drawable_mwh, storage.capacity_mwh)
        return Trial(plan, table, worth - self._penalty_per_mwh * excess_mwh, math.inf, not excess_mwh)


@kernel
def _with_prices(table: Floats, day_starts: Rows, prices: Floats, discharge_efficiency: float) -> Floats:
    """A copy of `table` in which each MWh drawn from storage costs its day's price."""
    priced = table.copy()
    for day, price in enumerate(prices):
        priced[day_starts[day] : day_starts[day + 1], WEAR_COST] += price / discharge_efficiency
    return priced


@scalar_kernel
def _worth_at(totals: Floats, limits_mwh: Floats, prices: Floats) -> float:
    """A plan's worth if it sold what it leaves of each day's limit, and bought the excess, at `prices`."""
    worth = 0.0
    for day, price in enumerate(prices):
        worth += totals[WORTH, day] + price * (limits_mwh[day] - totals[DRAWN_MWH, day])
    return worth


@scalar_kernel
def _worth_and_excess_mwh(totals: Floats, limits_mwh: Floats, capacity_mwh: float) -> tuple[float, float]:
    worth = excess_mwh = 0.0
    for day, limit_mwh in enumerate(limits_mwh):
        worth, excess_mwh = (
            worth + totals[WORTH, day],
            excess_mwh + max(totals[DRAWN_MWH, day] - limit_mwh, 0.0),
        )
    return worth, excess_mwh if excess_mwh > 1e-10 * capacity_mwh else 0.0


@kernel
def _mean_stored_mwh(plans: Floats, weights: Floats, day_starts: Rows) -> Floats:
    """The weighted mean of the plans' stored energy, or NaN in a step where all that count are idle."""
    stored_mwh = np.empty(plans.shape[2])
    for day in range(len(day_starts) - 1):
        for step in range(day_starts[day], day_starts[day + 1]):
            mean_mwh = moving = 0.0
            for index in range(len(plans)):
                mean_mwh += weights[index, day] * plans[index, STORED_MWH, step]
                moving += weights[index, day] * abs(plans[index, BATTERY_MW, step])
            stored_mwh[step] = mean_mwh if moving else math.nan
    return stored_mwh


@kernel
def _follow(storage: Storage, table: Floats, stored_mwh: float, wanted_mwh: Floats) -> Floats:
    """The plan that comes nearest to each step's wanted energy, or idles where that is NaN."""
    band, plan = band_of(storage), np.empty((STORED_MWH + 1, len(wanted_mwh)))
    for step in range(len(wanted_mwh)):
        stage, losses = (
            tapered_stage_at(storage, table, step, stored_mwh),
            losses_in(storage, table, step, stored_mwh),
        )
        kept_mwh = stored_mwh * losses.retention
        change_mwh = 0.0 if math.isnan(wanted_mwh[step]) else wanted_mwh[step] - kept_mwh
        battery_mw = clip(
            power_for_change_mw(losses, stage.hours, change_mwh), stage.lowest_mw, stage.highest_mw
        )
        change_mwh = within_band_mwh(band, kept_mwh, energy_change_mwh(losses, stage.hours, battery_mw))
        battery_mw, change_mwh = snapped(band, stage, losses, change_mwh)
        if abs(battery_mw) < storage.min_power_mw * (1 - 1e-9):
            battery_mw = change_mwh = 0.0
        stored_mwh = kept_mwh + change_mwh
        write_move(plan, step, stage, battery_mw, stored_mwh)
    return plan
