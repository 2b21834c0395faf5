"""Plan on fixed power levels (the C-rates of Jiang 2015), by a forward search over the energies they reach.

The value of stored energy with any power allowed bounds what a partial plan can still earn. The search keeps
the partial plans with the highest bounds (a beam), and widens until none that it dropped could have won.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.proposal import Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.solvers.dp.arbitrage import partial_plans as beam
from firmpoint.controllers.solvers.dp.arbitrage import step_table
from firmpoint.controllers.solvers.dp.arbitrage.value_function import Progress, Values

_FIRST_WIDTH = 32
_MAX_EXTENSIONS = 1_500_000


class _Rank(NamedTuple):
    """How plans are ordered, field by field. Less is better."""

    off_levels: float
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
    proved = proved and not best.off_levels and horizon.ramp_mw == math.inf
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
        self.values, self.viable = Values(horizon, goal), step_table.step_table(horizon)
        step_table.narrow_to_viable(horizon.storage, self.viable)
        self.levels_mw, self.band = np.array(goal.levels_mw), step_table.band_of(horizon.storage)
        turnover_mwh = len(self.viable) * horizon.storage.hours * np.abs(self.levels_mw).max()
        self.tolerance = self.viable[0, step_table.TIE_BREAK] * turnover_mwh
        self.resolution_mwh = 10 * self.band.tolerance_mwh

    def run(self, width: int, incumbent: _Rank) -> tuple[_Rank, Floats | None, bool]:
        """The best plan found within `width`, and whether no plan beats both it and `incumbent`."""
        to_beat, best_dropped, complete = self._to_beat(incumbent), -math.inf, True
        storage, ramp_mw = self.horizon.storage, self.horizon.ramp_mw
        plans, history = np.zeros((1, beam.COLUMNS)), []
        plans[0, beam.STORED_MWH], plans[0, beam.GRID_MW] = self.horizon.stored_mwh, self.horizon.last_grid_mw
        for step, value in enumerate(self._values_after_each_step()):
            plans = beam.extend(storage, ramp_mw, self.viable, step, self.levels_mw, value, plans, to_beat)
            if not len(plans):
                return _NO_PLAN, None, complete or -math.inf < to_beat >= best_dropped
            by_state = np.lexsort((plans[:, beam.STORED_MWH], plans[:, beam.GRID_MW]))
            plans = beam.distinct(plans, by_state, self.resolution_mwh)
            if len(plans) > width:
                order = np.lexsort(
                    (-plans[:, beam.BOUND], plans[:, beam.MISS_MWH], plans[:, beam.OFF_LEVELS])
                )
                if plans[order[width], beam.OFF_LEVELS] == plans[order[width], beam.MISS_MWH] == 0:
                    best_dropped = max(best_dropped, plans[order[width], beam.BOUND])
                plans, complete = plans[np.sort(order[:width])], False
            history.append(plans[:, beam.PARENT :].copy())
        rank, winner = self._winner(plans)
        to_beat = max(to_beat, self._to_beat(rank))
        return rank, _trace_back(history, winner), complete or -math.inf < to_beat >= best_dropped

    def _values_after_each_step(self) -> Iterator[Floats]:
        for block in self.values.blocks(self.progress):
            for back in reversed(range(len(block.thresholds))):
                self.progress(0.0)
                yield block.value(back)

    def _to_beat(self, rank: _Rank) -> float:
        """The upper bound that a partial plan needs to beat this rank. With curves there is none."""
        return (
            -math.inf if rank.off_levels or rank.miss or not self.values.exact else self.tolerance - rank.cost
        )

    def _winner(self, plans: Floats) -> tuple[_Rank, int]:
        misses = np.round(plans[:, beam.MISS_MWH] / (100 * self.resolution_mwh))
        money = plans[:, beam.EARNED] + self.goal.end_value_per_mwh * plans[:, beam.STORED_MWH]
        winner = int(np.lexsort((-money, misses, plans[:, beam.OFF_LEVELS]))[0])
        return _Rank(plans[winner, beam.OFF_LEVELS], misses[winner], -money[winner]), winner


def _trace_back(history: list[Floats], row: int) -> Floats:
    plan = np.empty((2, len(history)))
    for step in reversed(range(len(history))):
        parent, plan[0, step], plan[1, step] = history[step][row]
        row = int(parent)
    return plan
