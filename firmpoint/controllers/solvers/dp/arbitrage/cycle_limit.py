"""The best plan within a daily cycle limit, by a search for each day's price on discharge.

This is the decomposition of Dantzig and Wolfe (1960). Each trial is the best plan at some prices, and bounds
the optimum. A small linear program (the master) blends the trials' days into the best plan within the limit,
and its duals are the next prices. In a convex problem the blend meets the bound. Elsewhere it is repaired.
"""

import math

import highspy
import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.horizon import PRICE_PER_MW
from firmpoint.controllers.model.limits import BATTERY_MW, STORED_MWH
from firmpoint.controllers.model.physics import Storage, clip, energy_change_mwh, power_for_change_mw
from firmpoint.controllers.model.proposal import SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import drawable_mwh
from firmpoint.controllers.solvers.dp.arbitrage.convexity import convex_part
from firmpoint.controllers.solvers.dp.arbitrage.moves import snapped, write_move
from firmpoint.controllers.solvers.dp.arbitrage.reward import tapered_stage_at
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    IMPORT_PRICE,
    PRICE,
    WEAR_COST,
    band_of,
    losses_in,
    within_band_mwh,
)
from firmpoint.controllers.solvers.dp.arbitrage.trials import (
    DRAWN_MWH,
    END_MWH,
    START_MWH,
    WORTH,
    Trial,
    Trials,
)

_MAX_TRIALS = 60
# Shares of `Trials.unit_money` a day: where the search stops, and how far short a blend needs no repair.
_EXACT, _WITH_CURVES, _NEAR_ENOUGH = 1e-9, 1e-4, 1e-5
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_strategy": 4,  # Primal, which a new column leaves feasible.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class CycleLimit:
    """Finds plans within a horizon's cycle limit. Without one, each plan takes a single trial."""

    def __init__(self, trials: Trials, table: Floats) -> None:
        horizon, storage = trials.horizon, trials.storage
        self.trials, self.day_steps = trials, np.diff(trials.day_starts)
        self.drawable_mwh = drawable_mwh(horizon, len(self.day_steps))
        self._table, self._unit_money = table, trials.unit_money * len(self.day_steps)
        self._exact = not storage.curves.size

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
        trials = self.trials
        plans = [trials.solve(table)]
        if (totals := trials.totals(table, plans[0])) is None:
            return Trial(plans[0], table, -math.inf, -math.inf, False), []
        bound, priced = totals[WORTH].sum(), table
        if not self._excess_mwh(totals):
            return Trial(plans[0], table, bound, bound, True), []

        master, shadow = _Master(trials, self.drawable_mwh, self._penalty_per_mwh(), totals), table
        tolerance = (_EXACT if self._exact else _WITH_CURVES) * self._unit_money
        while bound - master.worth > tolerance and len(plans) < _MAX_TRIALS:
            priced = table.copy()
            per_mwh_sent = master.prices / trials.storage.discharge_efficiency
            priced[:-1, WEAR_COST] += per_mwh_sent.repeat(self.day_steps)
            try:
                plan = trials.solve(priced)
            except SolverFailure:
                trials.out_of_time = True
                break
            if (totals := trials.totals(table, plan)) is None:
                break
            if (
                worth := totals[WORTH].sum() + master.prices @ (self.drawable_mwh - totals[DRAWN_MWH])
            ) < bound:
                bound, shadow = worth, priced
            plans.append(plan)
            master.add(totals)

        weights = master.weights()
        blend, days_mw = self._blend(table, plans, weights), []
        if (totals := trials.totals(table, blend)) is None:
            found = Trial(blend, shadow, -math.inf, bound, False)
        else:
            excess_mwh = self._excess_mwh(totals)
            found = Trial(
                blend, shadow, totals[WORTH].sum() - master.penalty * excess_mwh, bound, not excess_mwh
            )
        if found.worth < master.worth - tolerance:
            powers_mw, steps = np.array([plan[BATTERY_MW] for plan in plans]), np.arange(blend.shape[1])
            for sign in (1.0, -1.0):
                chosen = np.where(weights > 0, sign * np.array(master.drawn_mwh), -np.inf).argmax(axis=0)
                days_mw.append(powers_mw[chosen.repeat(self.day_steps), steps])
        return found, days_mw

    def _excess_mwh(self, totals: Floats) -> float:
        excess_mwh = float(np.maximum(totals[DRAWN_MWH] - self.drawable_mwh, 0.0).sum())
        return excess_mwh if excess_mwh > 1e-10 * self.trials.storage.capacity_mwh else 0.0

    def _penalty_per_mwh(self) -> float:
        """Far more than a MWh can earn by any trade, or save in demand charges."""
        horizon, table = self.trials.horizon, self._table
        price = max(np.abs(table[:-1, PRICE : IMPORT_PRICE + 1]).max(), abs(table[-1, PRICE]), 1.0)
        demand = horizon.demand_charges[:, PRICE_PER_MW].sum() / horizon.hours.item(0)
        return float(100 * price + 10 * demand)

    def _blend(self, table: Floats, plans: list[Floats], weights: Floats) -> Floats:
        """The plan that follows the weighted mean of the plans' stored energy."""
        stored_mwh, moving = np.zeros(len(table) - 1), np.zeros(len(table) - 1)
        for index in np.flatnonzero(weights.any(axis=1)):
            by_step = weights[index].repeat(self.day_steps)
            stored_mwh += by_step * plans[index][STORED_MWH]
            moving += by_step * np.abs(plans[index][BATTERY_MW])
        stored_mwh[moving == 0] = math.nan
        return _follow(self.trials.storage, table, self.trials.horizon.stored_mwh, stored_mwh)


class _Master:
    """Weights for the trials' days that sum to 1 each day, meet at each midnight, and keep the limit.

    Drawing past the limit is allowed at a `penalty`, so that there always is a solution.
    """

    def __init__(self, trials: Trials, limits_mwh: Floats, penalty: float, first: Floats) -> None:
        self.penalty, self._days, self._highs = penalty, len(limits_mwh), highspy.Highs()
        self._unit_mwh, self._unit_money = trials.storage.capacity_mwh, trials.unit_money
        self._first_worth, self.drawn_mwh = first[WORTH], list[Floats]()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        # The rows are each day's weights, each day's draw, and each midnight. The outer two are free.
        days, day = self._days, np.arange(self._days, dtype=np.int32)
        lower, upper = np.full(3 * days + 1, -np.inf), np.full(3 * days + 1, np.inf)
        lower[:days], upper[:days], upper[days : 2 * days] = 1.0, 1.0, limits_mwh / self._unit_mwh
        lower[2 * days + 1 : -1] = upper[2 * days + 1 : -1] = 0.0
        self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), day[:0], lower[:0])
        self._bounds = np.zeros(days), np.full(days, np.inf)
        cost = np.full(days, penalty * self._unit_mwh / self._unit_money)
        self._highs.addCols(days, cost, *self._bounds, days, day, days + day, np.full(days, -1.0))
        self._starts = 4 * day
        self._rows = (day[:, None] + np.array([2 * days, 2 * days + 1, days, 0], np.int32)).ravel()
        self._entries = np.ones((days, 4))
        self.add(first)

    def add(self, totals: Floats) -> None:
        """Add a trial's days, and solve for the blend's `worth` and each day's `prices` per MWh drawn."""
        days, highs, entries = self._days, self._highs, self._entries
        self.drawn_mwh.append(totals[DRAWN_MWH])
        entries[:, :3] = totals[[START_MWH, END_MWH, DRAWN_MWH]].T / self._unit_mwh
        entries[:, 0] *= -1
        cost = (self._first_worth - totals[WORTH]) / self._unit_money
        highs.addCols(days, cost, *self._bounds, 4 * days, self._starts, self._rows, entries.ravel())
        highs.run()
        self.worth = self._first_worth.sum() - highs.getObjectiveValue() * self._unit_money
        duals = np.array(highs.getSolution().row_dual[days : 2 * days])
        self.prices = np.maximum(duals * (-self._unit_money / self._unit_mwh), 0.0)

    def weights(self) -> Floats:
        """A row for each trial, and a column for each day."""
        weights = np.array(self._highs.getSolution().col_value[self._days :]).reshape(-1, self._days)
        weights[weights < 1e-12] = 0.0
        return np.asarray(weights / weights.sum(axis=0))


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
