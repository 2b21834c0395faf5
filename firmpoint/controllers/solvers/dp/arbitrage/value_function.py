"""Plan by the value of stored energy: backwards to find it, then forwards to follow it.

A long horizon's values do not fit in memory. They are made a block at a time, only each block's last is
kept, and the rest are made again from it when the plan gets there.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.horizon import NO_PREMIUM, Horizon
from firmpoint.controllers.model.limits import BATTERY_MW, CURTAILMENT_MW, STORED_MWH
from firmpoint.controllers.model.physics import Storage
from firmpoint.controllers.model.proposal import Deadline, Proposal, SolverFailure
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal
from firmpoint.controllers.solvers.dp.arbitrage.exact_values import fill_exact
from firmpoint.controllers.solvers.dp.arbitrage.grid_values import fill_grid, follow_grid
from firmpoint.controllers.solvers.dp.arbitrage.moves import follow_values
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows, X, put
from firmpoint.controllers.solvers.dp.arbitrage.premium import add_premium
from firmpoint.controllers.solvers.dp.arbitrage.reversals import reduce_reversals
from firmpoint.controllers.solvers.dp.arbitrage.reward import REWARD_ROWS
from firmpoint.controllers.solvers.dp.arbitrage.segment_values import (
    MARGIN_TOLERANCES,
    fill_segments,
    follow_segments,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import (
    PRICE,
    band_of,
    narrow_to_viable,
    step_table,
    tabled_storage,
)

BLOCK_ROWS = 2**18

Progress = Callable[[float], object]
"""Told the share of the work done, between blocks. It stops the solver by raising."""


def stop_at(deadline: Deadline) -> Progress:
    def check(share_done: float) -> None:
        if deadline.expired:
            raise SolverFailure("out of time")

    return check


class Block(NamedTuple):
    """The value functions of a run of steps. The rows of `spans` and `thresholds` go backwards in time."""

    first: int
    points: Floats
    """Its last `REWARD_ROWS` are free for whoever follows the values."""
    spans: Rows
    """Where in `points` the value after each step starts and ends, and lastly the value before them all."""
    thresholds: Floats
    """The energies that each step sells down to and buys up to (NaN if it is less simple), and `MAY_TIE`."""

    def value(self, back: int) -> Floats:
        return self.points[self.spans[back, 0] : self.spans[back, 1]]


class Values:
    """The value of stored energy after every step: exact for constant losses, and on a grid for curves.

    With tapers or a least power, an exact value `has_jumps`: see `segment_values`.
    """

    def __init__(self, horizon: Horizon, goal: Goal, table: Floats | None = None) -> None:
        """`table` stands in for the step table that the horizon and the goal would give."""
        self.storage, self.exact = horizon.storage, not horizon.storage.curves.size
        self.table = table_for(horizon, goal) if table is None else table
        self._at_end, self._premium_per_mwh = np.empty((2, 3)), goal.premium_per_mwh
        _write_end(self.table, self._at_end)
        self.has_jumps = self.exact and bool(self.storage.tapers.size or self.storage.min_power_mw)
        if self.has_jumps:
            margin_mwh = MARGIN_TOLERANCES * band_of(self.storage).tolerance_mwh
            self._at_end[:, X] += -margin_mwh, margin_mwh
        if not self.exact:
            self.table = self.table.copy()
            narrow_to_viable(horizon.storage, self.table)

    def blocks(self, progress: Progress) -> Iterator[Block]:
        """Every block from the first step on. Each overwrites the one before."""
        steps = len(self.table) - 1
        points = np.empty((_block_rows(steps), 3))
        checkpoints, kept_rows = [(steps, self._at_end)], 0
        while (block := self._fill(points, *checkpoints[-1])).first:
            last, _ = checkpoints[-1]
            if block.first < last:
                checkpoints.append((block.first, block.value(-1).copy()))
                kept_rows += len(checkpoints[-1][1])
            # Memory is least when a block is about as large as all the checkpoints together.
            if block.first == last or kept_rows > len(points):
                points = np.empty((2 * len(points), 3))
            progress((1 - block.first / steps) / 2)
        yield from self._with_premium(block) if len(self._premium_per_mwh) else (block,)
        for index in range(len(checkpoints) - 2, -1, -1):
            first, _ = checkpoints[index + 1]
            progress((1 + first / steps) / 2)
            yield self._fill(points, *checkpoints[index], first)

    def _with_premium(self, block: Block) -> Iterator[Block]:
        """The first step as a block of its own, with the premium in its later value, and then the rest."""
        points = add_premium(block.value(-2), self.storage, self._premium_per_mwh, REWARD_ROWS)
        spans = np.array([[0, len(points) - REWARD_ROWS], [0, 0]])
        yield Block(0, points, spans, np.full_like(block.thresholds[-1:], np.nan))
        if len(block.thresholds) > 1:
            yield Block(1, block.points, block.spans[:-1], block.thresholds[:-1])

    def _fill(self, points: Floats, last: int, after_last: Floats, first: int = 0) -> Block:
        most = min(last - first, len(points))
        spans, thresholds = np.empty((most + 1, 2), np.int64), np.empty((most, 3))
        spans[0, 0], spans[0, 1] = 0, len(after_last)
        points[: len(after_last)] = after_last
        fill = fill_segments if self.has_jumps else fill_exact if self.exact else fill_grid
        steps = fill(self.storage, self.table, last, points, spans, thresholds)
        return Block(last - steps, points, spans[: steps + 1], thresholds[:steps])


def _block_rows(steps: int) -> int:
    return min(1024 * (steps + 1), BLOCK_ROWS)


def table_for(horizon: Horizon, goal: Goal) -> Floats:
    """The step table, with the goal's end SOC and end value in its last row."""
    storage = tabled_storage(horizon.storage)
    return step_table(storage, horizon.steps, horizon.stored_mwh, goal.end_mwh, goal.end_value_per_mwh)


@kernel
def _write_end(table: Floats, points: Floats) -> None:
    """Write the value after the last step in the first two rows."""
    low_mwh, high_mwh, value_per_mwh = table[-1, LOW_MWH], table[-1, HIGH_MWH], table[-1, PRICE]
    put(points, 0, low_mwh, value_per_mwh * low_mwh, value_per_mwh)
    put(points, 1, high_mwh, value_per_mwh * high_mwh, 0.0)


@kernel
def _plan_in_one_block(
    storage: Storage, table: Floats, rows: int, last_battery_mw: float, plan: Floats
) -> bool:
    """Fill in `plan` in one call, which saves a third of the time. False if the values need more `rows`.

    It leaves ties as they are if `last_battery_mw` is NaN.
    """
    points, steps, stored_mwh = np.empty((rows, 3)), plan.shape[1], table[0, LOW_MWH]
    spans, thresholds = np.empty((steps + 1, 2), np.int64), np.empty((steps, 3))
    spans[0, 0], spans[0, 1] = 0, 2
    _write_end(table, points)
    if fill_exact(storage, table, steps, points, spans, thresholds) < steps:
        return False
    follow_values(storage, table, 0, points, spans, thresholds, stored_mwh, plan)
    if not math.isnan(last_battery_mw):
        reduce_reversals(storage, table, 0, points, spans, thresholds, stored_mwh, last_battery_mw, plan)
    return True


def best_plan(
    horizon: Horizon, table: Floats, progress: Progress, premium_per_mwh: Floats = NO_PREMIUM
) -> Floats:
    """The best plan for a step table, in the rows `BATTERY_MW`, `CURTAILMENT_MW` and `STORED_MWH`.

    With units, or a `last_battery_mw` of NaN, `reduce_reversals` is left out and ties go to acting early.
    """
    storage, steps = horizon.storage, len(table) - 1
    plan = np.empty((STORED_MWH + 1, steps))
    stored_mwh, battery_mw = horizon.stored_mwh, math.nan if len(horizon.units) else horizon.last_battery_mw
    is_plain = not (storage.curves.size or storage.tapers.size or storage.min_power_mw)
    if (
        is_plain
        and not len(premium_per_mwh)
        and steps * 64 < BLOCK_ROWS
        and _plan_in_one_block(storage, table, _block_rows(steps), battery_mw, plan)
    ):
        return plan
    values = Values(horizon, Goal(premium_per_mwh=premium_per_mwh), table)
    avoids_reversals = not math.isnan(battery_mw)
    for block in values.blocks(progress):
        span = slice(block.first, block.first + len(block.thresholds))
        if not values.exact:
            follow_grid(storage, values.table, *block, stored_mwh, plan)
        elif values.has_jumps:
            _follow_with_fewest_reversals(horizon, table, block, span, stored_mwh, plan)
        else:
            follow_values(storage, table, *block, stored_mwh, plan)
            if avoids_reversals:
                reduce_reversals(storage, table, *block, stored_mwh, battery_mw, plan)
        battery_mw, stored_mwh = plan.item(BATTERY_MW, span.stop - 1), plan.item(STORED_MWH, span.stop - 1)
    return plan


def _follow_with_fewest_reversals(
    horizon: Horizon, table: Floats, block: Block, span: slice, stored_mwh: float, plan: Floats
) -> None:
    """Follow values with jumps, acting early unless keeping to a direction at each tie reverses less."""
    last_mw = plan.item(BATTERY_MW, span.start - 1) if span.start else horizon.last_battery_mw
    options = []
    for direction in (0.0, 1.0, -1.0):
        follow_segments(horizon.storage, table, *block, stored_mwh, direction, plan)
        powers_mw = np.append(last_mw, plan[BATTERY_MW, span])
        reversals = np.count_nonzero(np.diff(np.sign(powers_mw[powers_mw != 0])))
        options.append((math.isnan(plan[STORED_MWH, span.stop - 1]), reversals, plan[:, span].copy()))
    plan[:, span] = min(options, key=lambda option: option[:2])[2]


def plan_by_value(horizon: Horizon, goal: Goal, progress: Progress) -> Proposal:
    """The best plan where stored energy is the only state, and no `search` is needed."""
    plan = best_plan(horizon, table_for(horizon, goal), progress, goal.premium_per_mwh)
    exact = not horizon.storage.curves.size
    solver = "value_function" if exact else "dynamic_programming"
    return Proposal(plan[BATTERY_MW], plan[CURTAILMENT_MW], solver, exact)
