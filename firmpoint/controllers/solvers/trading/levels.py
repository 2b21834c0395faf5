"""Plan on fixed power levels (the C-rates of Jiang 2015), by a forward search over the energies they reach.

The value of stored energy with any power allowed bounds what a partial plan can still earn. The search keeps
the most promising partial plans, and widens until none that it dropped could have beaten its answer.
"""

import math
from collections.abc import Iterator

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.limits import clip
from firmpoint.controllers.physics import Losses, Storage, energy_change_mwh, losses_at, power_for_change_mw
from firmpoint.controllers.problem import Problem, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.goal import Goal
from firmpoint.controllers.solvers.trading.horizon import (
    HIGH_MWH,
    LOW_MWH,
    NUDGE,
    Band,
    band_of,
    horizon_of,
    narrow_to_viable,
    within_band_mwh,
)
from firmpoint.controllers.solvers.trading.piecewise import Rows, X, along, locate
from firmpoint.controllers.solvers.trading.reward import Terms, best_curtailment_mw, reward_at, terms_at
from firmpoint.controllers.solvers.trading.value_function import Progress, Values

# A partial plan: where it stands, how it ranks, and its last step.
STORED_MWH, STRAYS, MISS_MWH, EARNED, PROMISE, PARENT, POWER_MW = range(7)
_FIRST_WIDTH = 32
_MOST_EXTENSIONS = 4_000_000


def plan_on_levels(problem: Problem, goal: Goal, progress: Progress) -> Proposal:
    """Rank plans by the steps in which a grid limit takes them off the levels, the end SOC, then money."""
    search = _Search(problem, goal, progress)
    best, best_mw, proved, degraded = None, np.empty(0), False, False
    try:
        for width in _widths(len(problem.price_per_mwh) * len(goal.levels_mw)):
            rank, battery_mw, proved = search.run(width, best)
            if best is None or rank < best:
                best, best_mw = rank, battery_mw
            if proved:
                break
    except SolverFailure:
        if best is None:
            raise
        degraded = True
    curtailment_mw = _curtailment_mw(problem.storage, search.viable, best_mw)
    proved = proved and best is not None and best[0] == 0
    return Proposal(best_mw, curtailment_mw, "level_search", proved, degraded)


def _widths(choices: int) -> Iterator[int]:
    width, widest = _FIRST_WIDTH, _MOST_EXTENSIONS // choices
    yield width
    while width < widest:
        width = min(16 * width, widest)
        yield width


Rank = tuple[float, float, float]
"""Steps off the levels, the end SOC's miss, and the money with its sign turned. Less is better."""


class _Search:
    def __init__(self, problem: Problem, goal: Goal, progress: Progress) -> None:
        self.problem, self.goal, self.progress = problem, goal, progress
        self.values, self.viable = Values(problem, goal), horizon_of(problem)
        narrow_to_viable(problem.storage, self.viable)
        self.levels_mw, self.band = np.array(goal.levels_mw), band_of(problem.storage)
        turnover_mwh = len(self.viable) * self.band.hours * np.abs(self.levels_mw).max()
        self.tolerance = self.viable[0, NUDGE] * turnover_mwh
        self.grain_mwh = 10 * self.band.sliver_mwh

    def run(self, width: int, rival: Rank | None) -> tuple[Rank, Floats, bool]:
        """The best plan found within `width`, and whether no plan beats both it and `rival`."""
        to_beat = self._to_beat(rival)
        plans, trail, best_dropped = np.zeros((1, POWER_MW + 1)), [], -math.inf
        plans[0, STORED_MWH], complete = self.problem.stored_mwh, True
        for points, edges, first in self.values.blocks(self.progress):
            for step, after in enumerate(range(len(edges) - 3, -1, -1), first):
                self.progress(0.0)
                value = points[edges[after] : edges[after + 1]]
                plans = _extend(
                    self.problem.storage, self.viable, step, self.levels_mw, value, plans, to_beat
                )
                if not len(plans):
                    return (math.inf, 0, 0), np.empty(0), best_dropped <= to_beat
                plans = _distinct(plans, plans[:, STORED_MWH].argsort(kind="stable"), self.grain_mwh)
                if len(plans) > width:
                    order = np.lexsort((-plans[:, PROMISE], plans[:, MISS_MWH], plans[:, STRAYS]))
                    if plans[order[width], STRAYS] == plans[order[width], MISS_MWH] == 0:
                        best_dropped = max(best_dropped, plans[order[width], PROMISE])
                    plans, complete = plans[np.sort(order[:width])], False
                trail.append(plans[:, PARENT:].copy())
        rank, winner = self._winner(plans)
        bound = max(to_beat, self._to_beat(rank))
        return rank, _trace_back(trail, winner), complete or -math.inf < bound >= best_dropped

    def _to_beat(self, rank: Rank | None) -> float:
        """The promise that a partial plan needs to beat this one. Only an exact value gives a bound."""
        if rank is None or rank[0] or rank[1] or not self.values.exact:
            return -math.inf
        return float(self.tolerance - rank[2])

    def _winner(self, plans: Floats) -> tuple[Rank, int]:
        misses_mwh = np.round(plans[:, MISS_MWH] / (100 * self.grain_mwh))
        money = plans[:, EARNED] + self.goal.end_value_per_mwh * plans[:, STORED_MWH]
        winner = int(np.lexsort((-money, misses_mwh, plans[:, STRAYS]))[0])
        return (plans[winner, STRAYS], misses_mwh[winner], -money[winner]), winner


def _trace_back(trail: list[Floats], row: int) -> Floats:
    battery_mw = np.empty(len(trail))
    for step in reversed(range(len(trail))):
        parent, battery_mw[step] = trail[step][row]
        row = int(parent)
    return battery_mw


@kernel
def _nearest_open_mw(
    band: Band,
    terms: Terms,
    losses: Losses,
    kept_mwh: float,
    low_mwh: float,
    high_mwh: float,
    battery_mw: float,
) -> float:
    """The nearest power that keeps this step's limits, and ends between the two energies if it can."""
    wanted_mwh = energy_change_mwh(losses, band.hours, battery_mw)
    least_mwh = energy_change_mwh(losses, band.hours, terms.highest_mw)
    most_mwh = energy_change_mwh(losses, band.hours, terms.lowest_mw)
    change_mwh = clip(clip(wanted_mwh, low_mwh - kept_mwh, high_mwh - kept_mwh), least_mwh, most_mwh)
    change_mwh = within_band_mwh(band, kept_mwh, change_mwh)
    if abs(change_mwh - wanted_mwh) <= 10 * band.sliver_mwh:
        return battery_mw
    return power_for_change_mw(losses, band.hours, change_mwh)


@kernel
def _extend(
    storage: Storage,
    viable: Floats,
    step: int,
    levels_mw: Floats,
    value: Floats,
    plans: Floats,
    to_beat: float,
) -> Floats:
    """Each plan with each level that is open to it or, where none is, with the powers nearest to them."""
    band, count = band_of(storage), 0
    terms, low_mwh, high_mwh = (
        terms_at(band, viable, step),
        viable[step + 1, LOW_MWH],
        viable[step + 1, HIGH_MWH],
    )
    delay_cost = terms.nudge_per_mwh * band.hours * step / (4 * len(viable))
    longer, powers_mw = np.empty((len(plans) * len(levels_mw), POWER_MW + 1)), np.empty(len(levels_mw))
    for parent in range(len(plans)):
        losses, stray = losses_at(storage, plans[parent, STORED_MWH]), True
        kept_mwh = plans[parent, STORED_MWH] * losses.retention
        for level in range(len(levels_mw)):
            powers_mw[level] = _nearest_open_mw(
                band, terms, losses, kept_mwh, low_mwh, high_mwh, levels_mw[level]
            )
            stray = stray and powers_mw[level] != levels_mw[level]
        for level in range(len(levels_mw)):
            battery_mw = powers_mw[level]
            if battery_mw != levels_mw[level] and not stray:
                continue
            stored_mwh = kept_mwh + energy_change_mwh(losses, band.hours, battery_mw)
            valued_mwh = clip(stored_mwh, value[0, X], value[len(value) - 1, X])
            miss_mwh = (
                abs(stored_mwh - valued_mwh) if abs(stored_mwh - valued_mwh) > 100 * band.sliver_mwh else 0.0
            )
            strays = plans[parent, STRAYS] + stray
            earned = plans[parent, EARNED] + reward_at(terms, battery_mw) - delay_cost * abs(battery_mw)
            promise = earned + along(value, locate(value, 0, len(value), valued_mwh), valued_mwh)
            if to_beat == -math.inf or (promise > to_beat and strays == 0 and miss_mwh == 0):
                row = (stored_mwh, strays, miss_mwh, earned, promise, float(parent), battery_mw)
                for column in range(len(row)):
                    longer[count, column] = row[column]
                count += 1
    return longer[:count]


@kernel
def _distinct(plans: Floats, by_energy: Rows, grain_mwh: float) -> Floats:
    """Of the plans that store the same energy, the best."""
    kept, count = np.empty_like(plans), 0
    for row in by_energy:
        if count and plans[row, STORED_MWH] - kept[count - 1, STORED_MWH] <= grain_mwh:
            more_strays = plans[row, STRAYS] - kept[count - 1, STRAYS]
            if more_strays > 0 or (more_strays == 0 and plans[row, EARNED] <= kept[count - 1, EARNED]):
                continue
            count -= 1
        for column in range(plans.shape[1]):
            kept[count, column] = plans[row, column]
        count += 1
    return kept[:count]


@kernel
def _curtailment_mw(storage: Storage, horizon: Floats, battery_mw: Floats) -> Floats:
    band, curtailment_mw = band_of(storage), np.empty(len(battery_mw))
    for step in range(len(battery_mw)):
        curtailment_mw[step] = best_curtailment_mw(terms_at(band, horizon, step), battery_mw[step])
    return curtailment_mw
