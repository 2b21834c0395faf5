"""Plan by the value of stored energy: backwards to find it, then forwards to follow it.

A long horizon's values do not fit in memory. They are made a block at a time, only each block's last is
kept, and the rest are made again from it when the plan gets there.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.physics import extreme_losses, with_constant_losses
from firmpoint.controllers.problem import Deadline, Problem, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.exact_values import fill_exact
from firmpoint.controllers.solvers.trading.goal import Goal
from firmpoint.controllers.solvers.trading.grid_values import fill_grid
from firmpoint.controllers.solvers.trading.horizon import HIGH_MWH, LOW_MWH, horizon_of, narrow_to_viable
from firmpoint.controllers.solvers.trading.moves import follow_values
from firmpoint.controllers.solvers.trading.piecewise import Rows
from firmpoint.controllers.solvers.trading.reward import REWARD_ROWS

BLOCK_ROWS = 2**18

Progress = Callable[[float], object]
"""Told the share of the work done, between blocks. It stops the solver by raising."""


def stop_at(deadline: Deadline) -> Progress:
    def check(share_done: float) -> None:
        if deadline.expired:
            raise SolverFailure("out of time")

    return check


class Block(NamedTuple):
    """The values after a run of steps from `first`. They lie in `points` between `edges`, latest first."""

    points: Floats
    edges: Rows
    first: int


class Values:
    """The value of stored energy after every step: exact for constant losses, and on a grid for curves."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.storage, self.exact = problem.storage, not problem.storage.curves.size
        self.horizon = horizon_of(problem)
        low_mwh, high_mwh = self.horizon.item(-1, LOW_MWH), self.horizon.item(-1, HIGH_MWH)
        if goal.end_mwh is not None:
            low_mwh = high_mwh = min(max(goal.end_mwh, low_mwh), high_mwh)
            self.horizon[-1, LOW_MWH] = self.horizon[-1, HIGH_MWH] = low_mwh
        if not self.exact:
            narrow_to_viable(problem.storage, self.horizon)
        worth = goal.end_value_per_mwh
        self._at_end = np.array(((low_mwh, worth * low_mwh, worth), (high_mwh, worth * high_mwh, 0.0)))

    def blocks(self, progress: Progress) -> Iterator[Block]:
        """Every block from the first step on. Each overwrites the one before."""
        steps = len(self.horizon) - 1
        points = np.empty((min(1024 * (steps + 1), BLOCK_ROWS), 3))
        checkpoints, kept_rows = [(steps, self._at_end)], 0
        while (block := self._fill(points, *checkpoints[-1])).first:
            last, _ = checkpoints[-1]
            if block.first < last:
                checkpoints.append((block.first, points[block.edges[-2] : block.edges[-1]].copy()))
                kept_rows += len(checkpoints[-1][1])
            # Memory is least when a block is about as large as all the checkpoints together.
            if block.first == last or kept_rows > len(points):
                points = np.empty((2 * len(points), 3))
            progress((1 - block.first / steps) / 2)
        yield block
        for index in range(len(checkpoints) - 2, -1, -1):
            first, _ = checkpoints[index + 1]
            progress((1 + first / steps) / 2)
            yield self._fill(points, *checkpoints[index], first)

    def _fill(self, points: Floats, last: int, after_last: Floats, first: int = 0) -> Block:
        edges = np.empty(min(last - first, len(points)) + 2, np.int64)
        edges[0], edges[1] = 0, len(after_last)
        points[: len(after_last)] = after_last
        fill = fill_exact if self.exact else fill_grid
        # The last rows are left free for whoever follows the values.
        first = fill(self.storage, self.horizon, points[:-REWARD_ROWS], edges, last)
        return Block(points, edges[: last - first + 2], first)


def plan_by_value(problem: Problem, goal: Goal, progress: Progress) -> Proposal:
    """The best plan where stored energy is the only state: with no ramp limit, reserves or power levels."""
    values, stored_mwh = Values(problem, goal), problem.stored_mwh
    plan = np.empty((2, len(problem.price_per_mwh)))
    for block in values.blocks(progress):
        stored_mwh = follow_values(problem.storage, values.horizon, *block, stored_mwh, plan)
    return Proposal(
        plan[0], plan[1], "value_function" if values.exact else "dynamic_programming", values.exact
    )


def perfect_foresight(problem: Problem, progress: Progress = lambda share: None) -> tuple[Problem, Proposal]:
    """The problem with no ramp limit, one unit and curves at their best, and its exact plan, of any length.

    Pass the two through `limits.enforce` for the plan's table.
    """
    eased = problem._replace(
        storage=with_constant_losses(problem.storage, extreme_losses(problem.storage)[1]),
        connection=problem.connection._replace(ramp_mw=np.inf),
        units=problem.units[:0],
    )
    return eased, plan_by_value(eased, Goal(), progress)
