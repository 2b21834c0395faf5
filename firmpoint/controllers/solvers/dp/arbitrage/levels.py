"""Plan on fixed power levels (the C-rates of Jiang 2015), by a forward search over the energies they reach.

The value of stored energy with any power allowed bounds what a partial plan can still earn. The search keeps
the most promising partial plans, and widens until none that it dropped could have beaten its answer.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.solvers.dp.arbitrage.partial_plans import (
    COLUMNS,
    EARNED,
    GRID_MW,
    MISS_MWH,
    PARENT,
    PROMISE,
    STORED_MWH,
    STRAYS,
    distinct,
    extend,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    TIE_BREAK,
    band_of,
    narrow_to_viable,
    step_table,
)
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Progress, Values

_FIRST_WIDTH = 32
_MAX_EXTENSIONS = 1_500_000


class _Rank(NamedTuple):
    """Less is better."""

    strays: float
    miss: float
    cost: float


_NO_PLAN = _Rank(math.inf, 0, 0)


def plan_on_levels(horizon: Horizon, goal: Goal, progress: Progress) -> Proposal:
    """Rank plans by the steps in which a grid limit takes them off the levels, the end SOC, then money.

    With a ramp limit it proves nothing, and fails unless it finds a plan that never breaks that limit.
    """
    search = _Search(horizon, goal, progress)
    best, best_plan, proved, degraded = _NO_PLAN, None, False, False
    try:
        for width in _widths(len(horizon.steps) * len(goal.levels_mw)):
            rank, plan, proved = search.run(width, best)
            if rank < best:
                best, best_plan = rank, plan
            if proved:
                break
    except SolverFailure:
        degraded = True
    if best_plan is None:
        raise SolverFailure("no plan on the power levels was found")
    proved = proved and not best.strays and horizon.ramp_mw == math.inf
    return Proposal(best_plan[0], best_plan[1], "level_search", proved, degraded)


def _widths(choices: int) -> Iterator[int]:
    width, widest = _FIRST_WIDTH, _MAX_EXTENSIONS // choices
    yield width
    while width < widest:
        width = min(16 * width, widest)
        yield width


class _Search:
    def __init__(self, horizon: Horizon, goal: Goal, progress: Progress) -> None:
        self.horizon, self.goal, self.progress = horizon, goal, progress
        self.values, self.viable = Values(horizon, goal), step_table(horizon)
        narrow_to_viable(horizon.storage, self.viable)
        self.levels_mw, self.band = np.array(goal.levels_mw), band_of(horizon.storage)
        turnover_mwh = len(self.viable) * horizon.storage.hours * np.abs(self.levels_mw).max()
        self.tolerance = self.viable[0, TIE_BREAK] * turnover_mwh
        self.resolution_mwh = 10 * self.band.tolerance_mwh

    def run(self, width: int, rival: _Rank) -> tuple[_Rank, Floats | None, bool]:
        """The best plan found within `width`, and whether no plan beats both it and `rival`."""
        to_beat, best_dropped, complete = self._to_beat(rival), -math.inf, True
        storage, ramp_mw = self.horizon.storage, self.horizon.ramp_mw
        plans, trail = np.zeros((1, COLUMNS)), []
        plans[0, STORED_MWH], plans[0, GRID_MW] = self.horizon.stored_mwh, self.horizon.last_grid_mw
        for step, value in enumerate(self._values_after_each_step()):
            plans = extend(storage, ramp_mw, self.viable, step, self.levels_mw, value, plans, to_beat)
            if not len(plans):
                return _NO_PLAN, None, complete or -math.inf < to_beat >= best_dropped
            plans = distinct(
                plans, np.lexsort((plans[:, STORED_MWH], plans[:, GRID_MW])), self.resolution_mwh
            )
            if len(plans) > width:
                order = np.lexsort((-plans[:, PROMISE], plans[:, MISS_MWH], plans[:, STRAYS]))
                if plans[order[width], STRAYS] == plans[order[width], MISS_MWH] == 0:
                    best_dropped = max(best_dropped, plans[order[width], PROMISE])
                plans, complete = plans[np.sort(order[:width])], False
            trail.append(plans[:, PARENT:].copy())
        rank, winner = self._winner(plans)
        to_beat = max(to_beat, self._to_beat(rank))
        return rank, _trace_back(trail, winner), complete or -math.inf < to_beat >= best_dropped

    def _values_after_each_step(self) -> Iterator[Floats]:
        for block in self.values.blocks(self.progress):
            for back in reversed(range(len(block.targets))):
                self.progress(0.0)
                yield block.value(back)

    def _to_beat(self, rank: _Rank) -> float:
        """The promise that a partial plan needs to beat this one. Only an exact value gives a bound."""
        return -math.inf if rank.strays or rank.miss or not self.values.exact else self.tolerance - rank.cost

    def _winner(self, plans: Floats) -> tuple[_Rank, int]:
        misses = np.round(plans[:, MISS_MWH] / (100 * self.resolution_mwh))
        money = plans[:, EARNED] + self.goal.end_value_per_mwh * plans[:, STORED_MWH]
        winner = int(np.lexsort((-money, misses, plans[:, STRAYS]))[0])
        return _Rank(plans[winner, STRAYS], misses[winner], -money[winner]), winner


def _trace_back(trail: list[Floats], row: int) -> Floats:
    plan = np.empty((2, len(trail)))
    for step in reversed(range(len(trail))):
        parent, plan[0, step], plan[1, step] = trail[step][row]
        row = int(parent)
    return plan
