"""Arbitrage by the value function where one pass is not enough, or may find that the limits leave no plan.

A daily cycle limit and demand charges span steps, and are met by search. With those, tapers or a least power,
the reachable set is not known beforehand, so limits are relaxed only once a search has failed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.feasibility.relaxed import relaxed_limits, relaxed_steps
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal, Peak, peaks_of, relative_gap, worth_of
from firmpoint.controllers.solvers.dp.arbitrage.cycle_limit import CycleLimit
from firmpoint.controllers.solvers.dp.arbitrage.demand_charges import DemandCharges
from firmpoint.controllers.solvers.dp.arbitrage.step_table import PRICE, WEAR_COST
from firmpoint.controllers.solvers.dp.arbitrage.trials import Trial, Trials
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Progress, table_for

# A plan this near its bound, as a share of its worth and of a full battery's energy, is optimal.
_PROVED = 1e-7

Caps = Callable[[Horizon, Goal], tuple[Sequence[float], float]]
"""Gives a cap for each of `peaks_of(horizon)`, and a bound on `worth_of`, in place of the search for them."""


class Searched(NamedTuple):
    proposal: Proposal
    trial: Trial


def needs_search(horizon: Horizon) -> bool:
    storage = horizon.storage
    spans_steps = horizon.max_drawn_mwh < math.inf or len(horizon.demand_charges)
    return bool(spans_steps or storage.tapers.size or storage.min_power_mw)


def search(horizon: Horizon, goal: Goal, progress: Progress, caps: Caps | None = None) -> Searched:
    """The best plan found. Its trial is not `feasible` if it breaks a limit that another plan may keep."""
    found, trials, bound = _search_near_end(horizon, goal, progress, caps)
    complete = True
    if not found.feasible and not trials.out_of_time:
        relaxed = relaxed_limits(horizon)
        safe_plan = limits.enforce(horizon, relaxed.battery_mw, relaxed.curtailment_mw)
        found, trials, bound = _search_near_end(
            horizon._replace(steps=relaxed_steps(horizon, safe_plan)), goal, progress, caps
        )
        complete = relaxed.complete

    battery_mw, curtailment_mw = found.plan[limits.BATTERY_MW], found.plan[limits.CURTAILMENT_MW]
    exact, gap = not horizon.storage.curves.size, None
    if exact and complete and found.feasible:
        shortfall = found.bound - found.worth
        tolerance = _PROVED * (abs(found.worth) + trials.unit_money)
        if shortfall > tolerance:
            worth = worth_of(horizon, goal, limits.enforce(horizon, battery_mw, curtailment_mw))
            shortfall = min(shortfall, bound - worth)
        gap = 0.0 if shortfall <= tolerance else relative_gap(worth, shortfall)
    solver = "value_function" if exact else "dynamic_programming"
    return Searched(
        Proposal(battery_mw, curtailment_mw, solver, gap == 0, trials.out_of_time, gap=gap), found
    )


def _search_near_end(
    horizon: Horizon, goal: Goal, progress: Progress, caps: Caps | None
) -> tuple[Trial, Trials, float]:
    """The best trial at the end SOC or the nearest that can be reached, and any bound from `caps`."""
    table = table_for(horizon, goal)
    trials = Trials(horizon, table, progress)
    peaks, free_end = peaks_of(horizon), math.isnan(goal.end_mwh)
    # A search for caps takes many trials to fail, so the end is settled before it.
    found = None if peaks and free_end else CycleLimit(trials, table).best_trial(table)
    if found and not found.feasible and not free_end and not trials.out_of_time:
        if (end_mwh := _nearest_end_mwh(trials, goal.end_mwh)) is None:
            return found, trials, math.inf
        goal = goal._replace(end_mwh=end_mwh)
        table = table_for(horizon, goal)
        found = None if peaks else CycleLimit(trials, table).best_trial(table)
    if found and (not peaks or trials.out_of_time):
        return found._replace(bound=math.inf) if peaks else found, trials, math.inf
    return _with_demand_charges(trials, table, goal, peaks, caps)


def _with_demand_charges(
    trials: Trials, table: Floats, goal: Goal, peaks: Sequence[Peak], caps: Caps | None
) -> tuple[Trial, Trials, float]:
    charges = DemandCharges(trials, table, CycleLimit(trials, table).best_trial, peaks)
    if caps is None:
        return charges.best_trial(), trials, math.inf
    caps_mw, bound = caps(trials.horizon, goal)
    return charges.trial_near(caps_mw), trials, bound


def _nearest_end_mwh(trials: Trials, end_mwh: float) -> float | None:
    """The reachable end energy nearest to `end_mwh`: the highest below it, or the lowest above it."""
    ends_mwh = []
    for value, edge in ((1.0, HIGH_MWH), (-1.0, LOW_MWH)):
        table = table_for(trials.horizon, Goal())
        table[:, PRICE : WEAR_COST + 1] = 0.0
        table[-1, PRICE] = value * trials.unit_money / trials.storage.capacity_mwh
        table[-1, edge] = np.clip(end_mwh, table[-1, LOW_MWH], table[-1, HIGH_MWH])
        if (found := CycleLimit(trials, table).best_trial(table)).feasible:
            ends_mwh.append(found.plan.item(limits.STORED_MWH, -1))
    return min(ends_mwh, key=lambda mwh: abs(mwh - end_mwh), default=None)
