"""A near-optimal battery power under a ramp limit, by dynamic programming on a grid of energy and power.

The grid makes the plan inexact, and its limits are only penalties. It serves to tell a linear programme in
which steps to charge and in which to discharge.
"""

import math

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model import money
from firmpoint.controllers.model.feasibility.relaxed import RelaxedLimits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.reserves import LOWER, RAISE
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.arbitrage_goal import Goal

_LEVELS_IN_RATING, _MAX_LEVELS_IN_RATING = 12, 150
_MIN_CELLS, _MAX_CELLS = 40, 400
_MAX_STATES = 6_000_000
_PENALTY = 3.0
"""What a MWh past a limit costs, in multiples of the price."""


def ramped_power_mw(
    horizon: Horizon, goal: Goal, limits: RelaxedLimits, curtailment_mw: Floats
) -> Floats | None:
    """The battery's power in each step with this curtailment, or `None` if no grid of a useful size fits."""
    storage, steps, hours = horizon.storage, len(horizon.steps), horizon.hours[:, None]
    band_mwh = storage.ceiling_mwh - storage.floor_mwh
    filling_mw = band_mwh / (storage.hours * storage.charge_efficiency)
    rating_mw = min(max(storage.max_charge_mw, storage.max_discharge_mw), filling_mw)
    if not 0 < rating_mw < _MAX_LEVELS_IN_RATING * horizon.ramp_mw:
        return None
    # A whole number of levels in the ramp limit keeps the steepest ramps on the grid.
    level_mw = horizon.ramp_mw / math.ceil(_LEVELS_IN_RATING * horizon.ramp_mw / rating_mw)
    idle = math.ceil(rating_mw / level_mw)
    levels_mw = level_mw * np.arange(-idle, idle + 1)
    cells = int(np.clip(band_mwh / (level_mw * storage.hours), 3 * _MIN_CELLS, _MAX_CELLS))
    cells = min(cells, _MAX_STATES // (steps * len(levels_mw)))
    if cells < _MIN_CELLS:
        return None
    cell_mwh, net_mw = band_mwh / cells, horizon.net_mw - curtailment_mw

    lowest_mw = np.maximum(limits.grid_min_mw - net_mw, np.maximum(limits.min_battery_mw, -rating_mw))
    highest_mw = np.minimum(limits.grid_max_mw - net_mw, np.minimum(limits.max_battery_mw, rating_mw))
    battery_mw = np.clip(levels_mw, lowest_mw[:, None], highest_mw[:, None])
    prices = np.concatenate([*money.energy_prices_per_mwh(horizon), [goal.end_value_per_mwh]])
    penalty_per_mwh = _PENALTY * max(np.abs(prices).max(), storage.wear_cost_per_mwh)
    beyond_mw = (np.abs(levels_mw - battery_mw) - level_mw).clip(0)
    rewards = hours * (_earnings_per_hour(horizon, goal, net_mw, battery_mw) - penalty_per_mwh * beyond_mw)

    loss = np.where(battery_mw > 0, 1 / storage.discharge_efficiency, storage.charge_efficiency)
    # Self-discharge is taken at the top of the band, where turning the battery round can pay.
    leak_mwh = (1 - storage.retention) * storage.ceiling_mwh
    shifts = np.clip(-(battery_mw * loss * hours + leak_mwh) / cell_mwh, -cells, cells)

    before_mw = 0.0 if math.isnan(horizon.last_grid_mw) else horizon.last_grid_mw
    jumps = np.diff(np.round(np.append(before_mw, net_mw) / level_mw))
    windows = np.round([-limits.fall_mw / level_mw - jumps, limits.rise_mw / level_mw - jumps])

    stored_mwh = storage.floor_mwh + cell_mwh * np.arange(cells + 1)
    at_end = goal.end_value_per_mwh * stored_mwh
    if not math.isnan(goal.end_mwh):
        at_end -= penalty_per_mwh * np.abs(stored_mwh - goal.end_mwh)
    chosen = _best_levels(
        rewards / penalty_per_mwh / cell_mwh,
        shifts,
        windows.clip(-len(levels_mw), len(levels_mw)).astype(np.int64),
        at_end / penalty_per_mwh / cell_mwh,
        (horizon.stored_mwh - storage.floor_mwh) / cell_mwh,
        level_mw * storage.hours / cell_mwh,
    )
    return np.asarray(battery_mw[np.arange(steps), chosen])


def _earnings_per_hour(horizon: Horizon, goal: Goal, net_mw: Floats, battery_mw: Floats) -> Floats:
    """What each of a step's powers earns, less a constant, if the dearest reserves fill its headroom."""
    grid_mw = net_mw[:, None] + battery_mw
    revenues = np.column_stack([money.revenues(horizon, level_mw) for level_mw in grid_mw.T])
    earned = revenues / horizon.hours[:, None] - horizon.storage.wear_cost_per_mwh * battery_mw.clip(0)
    for direction in (RAISE, LOWER):
        if rows := [row for row, product in enumerate(goal.reserves) if product.direction == direction]:
            earned -= direction * battery_mw * horizon.reserve_price_per_mw_hour[rows].max(0).clip(0)[:, None]
    return np.asarray(earned - earned.max(axis=1, keepdims=True))


@kernel
def _best_levels(
    rewards: Floats, shifts: Floats, windows: NDArray[np.int64], at_end: Floats, cell: float, penalty: float
) -> NDArray[np.int64]:
    """The level of power to take in each step, from the energy `cell` and the middle level.

    `rewards` and `shifts`, the cells added, are by step and level. `windows` has the least and the most
    change of level into each step. Each cell past the band costs 1, and each level past a window `penalty`.
    """
    (steps, levels), cells = rewards.shape, len(at_end)
    worths = np.empty((steps, levels, cells), np.float32)
    after = np.empty(3 * cells + 1, np.float32)
    for step in range(steps - 1, -1, -1):
        for level in range(levels):
            within = after[cells : 2 * cells]
            if step == steps - 1:
                for index in range(cells):
                    within[index] = at_end[index]
            else:
                first, last, missed = _window(windows, step + 1, level, levels)
                _best_of(worths[step + 1], first, last, missed * penalty, within)
            _shift(after, cells, shifts[step, level], rewards[step, level], worths[step, level])

    chosen, level = np.empty(steps, np.int64), levels // 2
    for step in range(steps):
        cell = min(max(cell, 0.0), cells - 1.000001)
        first, last, _ = _window(windows, step, level, levels)
        index, best = int(cell), -math.inf
        for other in range(first, last + 1):
            below, above = worths[step, other, index], worths[step, other, index + 1]
            worth = below + (cell - index) * (above - below)
            if worth > best:
                best, level = worth, other
        chosen[step], cell = level, cell + shifts[step, level]
    return chosen


@kernel
def _window(windows: NDArray[np.int64], step: int, level: int, levels: int) -> tuple[int, int, int]:
    """The first and last level open after `level`, and by how many levels the nearest misses the window."""
    first, last = level + windows[0, step], level + windows[1, step]
    return min(max(first, 0), levels - 1), max(min(last, levels - 1), 0), max(first - levels + 1, -last, 0)


@kernel
def _best_of(
    worths: NDArray[np.float32], first: int, last: int, cost: float, best: NDArray[np.float32]
) -> None:
    """Fill `best` with the greatest of the rows `first` to `last` of `worths`, less `cost`."""
    for index in range(len(best)):
        best[index] = worths[first, index] - np.float32(cost)
    for level in range(first + 1, last + 1):
        for index in range(len(best)):
            best[index] = max(best[index], worths[level, index])


@kernel
def _shift(
    after: NDArray[np.float32], cells: int, shift: float, reward: float, worths: NDArray[np.float32]
) -> None:
    """Fill `worths` with `reward` plus the value `shift` cells on. The middle third of `after` holds that."""
    for past in range(1, int(abs(shift)) + 3):
        after[max(cells - past, 0)] = after[cells] - past
        after[2 * cells - 1 + past] = after[2 * cells - 1] - past
    whole = int(cells + shift)
    share, below, above = np.float32(cells + shift - whole), after[whole:], after[whole + 1 :]
    for index in range(cells):
        worths[index] = np.float32(reward) + below[index] + share * (above[index] - below[index])
