"""The first step's options one at a time: the best at a price, for each price at which two seem to tie.

This is the method of Eisner and Severance (1976). It takes about two solves for each segment.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.offer.curve import GRID_MW, WORTH, Precision, best_curve
from firmpoint.controllers.planning import make_plan
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import worth_of
from firmpoint.controllers.solvers.dp.reserves.plan import ReserveValues
from firmpoint.controllers.strategies.arbitrage import Arbitrage

_EXTREME_PRICE = 1e12
"""In multiples of the resolution: at least 10,000 times the mean price, which is past any market's cap."""


class Probed(NamedTuple):
    options: Floats
    proved_optimal: bool
    degraded: bool = False
    is_whole: bool = True
    """False if the probes ran out, so that options may be missing."""


Probe = Callable[[float], Probed]
"""Gives the best option if the first price clears so much above its forecast."""


def probe_prices(probe: Probe, precision: Precision, max_probes: int) -> Probed:
    """The options that are best at any price, or those that `max_probes` find, the widest leaps first."""
    extreme = _EXTREME_PRICE * precision.resolution
    found = probe(0.0)
    options, proved = found.options, found.proved_optimal
    asked, waiting = {0.0}, [extreme, -extreme]
    while waiting and not found.degraded and len(asked) < max_probes:
        found = probe(rise := waiting.pop())
        asked.add(rise)
        proved = proved and found.proved_optimal
        gain = found.options[0, WORTH] + rise * found.options[0, GRID_MW]
        gain -= (options[:, WORTH] + rise * options[:, GRID_MW]).max()
        if gain > precision.resolution * np.ptp(np.append(options[:, GRID_MW], found.options[0, GRID_MW])):
            options = np.vstack([options, found.options])
        if len(asked) > 2:
            rows, prices = best_curve(options, precision)
            rises = (prices[1:] - precision.forecast)[np.argsort(np.diff(options[rows, GRID_MW]))]
            waiting = [rise for rise in rises.tolist() if rise not in asked]
    return Probed(options, proved and not waiting, found.degraded, not (waiting or found.degraded))


def by_replanning(strategy: Arbitrage, horizon: Horizon, deadline: Deadline) -> Probe:
    """The probe that plans the whole horizon afresh, as a set point would."""
    is_first, goal = np.arange(len(horizon.steps)) == 0, strategy.goal(horizon)

    def probe(rise: float) -> Probed:
        prices = {
            name: horizon.steps[name] + rise * is_first for name in ("price_per_mwh", "import_price_per_mwh")
        }
        proposal, plan = make_plan(strategy, horizon.revised(prices), deadline)
        worth = worth_of(horizon, goal, plan, proposal.reserves_mw)
        return Probed(_option(horizon, proposal, plan, worth), proposal.proved_optimal, proposal.degraded)

    return probe


def by_reserve_values(values: ReserveValues, horizon: Horizon) -> Probe:
    """The probe that solves only the first step, given the value of the energy that it leaves."""

    def probe(rise: float) -> Probed:
        proposal, worth = values.first_step(rise)
        plan = np.zeros((limits.GRID_MW + 1, 1))
        plan[limits.BATTERY_MW], plan[limits.CURTAILMENT_MW] = proposal.battery_mw, proposal.curtailment_mw
        plan[limits.GRID_MW] = horizon.net_mw[0] + proposal.battery_mw - proposal.curtailment_mw
        return Probed(_option(horizon, proposal, plan, worth), values.is_exact)

    return probe


def _option(horizon: Horizon, proposal: Proposal, plan: Floats, worth: float) -> Floats:
    powers_mw = plan[[limits.GRID_MW, limits.BATTERY_MW, limits.CURTAILMENT_MW], 0]
    offered_mw = proposal.reserves_mw if proposal.reserves_mw.size else 0 * horizon.reserve_price_per_mw_hour
    return np.array([[*powers_mw, worth / horizon.hours[0], *offered_mw[:, :1].ravel()]])
