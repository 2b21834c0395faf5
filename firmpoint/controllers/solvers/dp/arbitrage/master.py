"""The master program of the search for a cycle limit's prices: the best blend of the trials' days.

Its weights sum to 1 each day, meet at each midnight, and keep each day's limit. Drawing past the limit is
allowed at a penalty, so that there always is a solution. Energies are in shares of the capacity, and money
in shares of `Trials.unit_money`. Rounding here can slow the search, but cannot make its bound untrue.
"""

import math
from typing import Protocol

import highspy
import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows
from firmpoint.controllers.solvers.dp.arbitrage.trials import DRAWN_MWH, END_MWH, START_MWH, WORTH, Trials

MAX_TRIALS = 60
_MAX_DENSE_DAYS = 8
_TOLERANCE, _LEAST_PIVOT, _MAX_PIVOTS = 1e-11, 1e-9, 200
_ARTIFICIAL = -1
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_strategy": 4,  # Primal, which a new column leaves feasible.
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class Master(Protocol):
    def add(self, totals: Floats) -> tuple[float, Floats]:
        """Add a trial's days. Returns the best blend's worth, and each day's price per MWh drawn."""

    def weights(self) -> Floats:
        """A row for each trial, and a column for each day."""


def master_for(trials: Trials, limits_mwh: Floats, penalty_per_mwh: float) -> Master:
    kind = _DenseMaster if len(limits_mwh) <= _MAX_DENSE_DAYS else _SparseMaster
    unit_mwh = trials.storage.capacity_mwh
    penalty = penalty_per_mwh * unit_mwh / trials.unit_money
    return kind(limits_mwh / unit_mwh, penalty, unit_mwh, trials.unit_money)


class _DenseMaster:
    """For a few days, where a call to HiGHS would take longer than the trial."""

    def __init__(self, limits: Floats, penalty: float, unit_mwh: float, unit_money: float) -> None:
        self._days, self._count, self._units = len(limits), 0, (unit_mwh, unit_money)
        self._columns, self._inverse, self._basis = _empty_program(limits, penalty)

    def add(self, totals: Floats) -> tuple[float, Floats]:
        self._count += 1
        return _add_trial(self._columns, self._inverse, self._basis, self._count, totals, *self._units)

    def weights(self) -> Floats:
        return _normalised(_basic_weights(self._inverse, self._basis, self._count, self._days))


class _SparseMaster:
    def __init__(self, limits: Floats, penalty: float, unit_mwh: float, unit_money: float) -> None:
        self._days, self._highs, self._first_worth = len(limits), highspy.Highs(), np.empty(0)
        self._unit_mwh, self._unit_money = unit_mwh, unit_money
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        # The rows are each day's weights, each day's draw, and each midnight. The outer two are free.
        days, day = self._days, np.arange(self._days, dtype=np.int32)
        lower, upper = np.full(3 * days + 1, -np.inf), np.full(3 * days + 1, np.inf)
        lower[:days], upper[:days], upper[days : 2 * days] = 1.0, 1.0, limits
        lower[2 * days + 1 : -1] = upper[2 * days + 1 : -1] = 0.0
        self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), day[:0], lower[:0])
        self._bounds = np.zeros(days), np.full(days, np.inf)
        self._highs.addCols(
            days, np.full(days, penalty), *self._bounds, days, day, days + day, np.full(days, -1.0)
        )
        self._starts = 4 * day
        self._rows = (day[:, None] + np.array([2 * days, 2 * days + 1, days, 0], np.int32)).ravel()

    def add(self, totals: Floats) -> tuple[float, Floats]:
        days, highs, entries = self._days, self._highs, np.ones((self._days, 4))
        if not len(self._first_worth):
            self._first_worth = totals[WORTH]
        entries[:, :3] = totals[[START_MWH, END_MWH, DRAWN_MWH]].T / self._unit_mwh
        entries[:, 0] *= -1
        cost = (self._first_worth - totals[WORTH]) / self._unit_money
        highs.addCols(days, cost, *self._bounds, 4 * days, self._starts, self._rows, entries.ravel())
        highs.run()
        worth = self._first_worth.sum() - highs.getObjectiveValue() * self._unit_money
        duals = np.array(highs.getSolution().row_dual[days : 2 * days])
        return worth, np.maximum(duals * (-self._unit_money / self._unit_mwh), 0.0)

    def weights(self) -> Floats:
        values = np.array(self._highs.getSolution().col_value[self._days :])
        return _normalised(values.reshape(-1, self._days))


@kernel
def _normalised(weights: Floats) -> Floats:
    kept = np.where(weights < 1e-12, 0.0, weights)
    shares: Floats = kept / kept.sum(axis=0)
    return shares


@kernel
def _empty_program(limits: Floats, penalty: float) -> tuple[Floats, Floats, Rows]:
    """The columns, the inverse of the basis, and the column that is basic in each row.

    The rows are each day's weights, each day's draw, and each midnight. The columns are each day's slack,
    each day's excess, and then the trials' days. A column's last entry is its worth, and the last entry in a
    row of the inverse is the value of that row's basic column.
    """
    days = len(limits)
    rows = 3 * days - 1
    columns, inverse = np.zeros(((2 + MAX_TRIALS) * days, rows + 1)), np.eye(rows, rows + 1)
    basis = np.full(rows, _ARTIFICIAL)
    for day in range(days):
        columns[day, days + day], columns[days + day, days + day] = 1.0, -1.0
        columns[days + day, rows] = -penalty
        inverse[day, rows], inverse[days + day, rows], basis[days + day] = 1.0, limits[day], day
    return columns, inverse, basis


@kernel
def _add_trial(
    columns: Floats,
    inverse: Floats,
    basis: Rows,
    count: int,
    totals: Floats,
    unit_mwh: float,
    unit_money: float,
) -> tuple[float, Floats]:
    """Add the days of trial number `count`, and go on with the revised simplex method."""
    days, rows = totals.shape[1], len(basis)
    first, edge, duals = (1 + count) * days, np.empty(rows), np.empty(rows + 1)
    for day in range(days):
        column = columns[first + day]
        column[day], column[days + day] = 1.0, totals[DRAWN_MWH, day] / unit_mwh
        column[rows] = totals[WORTH, day] / unit_money
        if day > 0:
            column[2 * days + day - 1] = -totals[START_MWH, day] / unit_mwh
        if day < days - 1:
            column[2 * days + day] = totals[END_MWH, day] / unit_mwh
    for day in range(days if count == 1 else 0):  # The first trial alone is a solution, with its excess.
        _write_edge(inverse, columns[first + day], edge)
        _pivot(inverse, basis, edge, day, first + day)
        if inverse[days + day, rows] < 0:
            _write_edge(inverse, columns[days + day], edge)
            _pivot(inverse, basis, edge, days + day, days + day)

    for _ in range(_MAX_PIVOTS):
        _write_duals(columns, inverse, basis, duals)
        entering = _most_gainful(columns[: first + days], basis, duals)
        if entering < 0:
            break
        _write_edge(inverse, columns[entering], edge)
        leaving = _first_to_block(inverse, basis, edge)
        if leaving < 0:
            break
        _pivot(inverse, basis, edge, leaving, entering)
    return duals[rows] * unit_money, np.maximum(duals[days : 2 * days] * (unit_money / unit_mwh), 0.0)


@scalar_kernel
def _write_duals(columns: Floats, inverse: Floats, basis: Rows, duals: Floats) -> None:
    """Each row's dual, and lastly the solution's worth."""
    for entry in range(len(duals)):
        duals[entry] = 0.0
        for row in range(len(basis)):
            if basis[row] != _ARTIFICIAL:
                duals[entry] += columns[basis[row], -1] * inverse[row, entry]


@scalar_kernel
def _most_gainful(columns: Floats, basis: Rows, duals: Floats) -> int:
    """The column to bring into the basis, or -1 at the optimum."""
    best, best_gain = -1, _TOLERANCE
    for column in range(len(columns)):
        gain = columns[column, -1]
        for row in range(len(basis)):
            gain -= duals[row] * columns[column, row]
        if gain > best_gain and column not in basis:
            best, best_gain = column, gain
    return best


@scalar_kernel
def _write_edge(inverse: Floats, column: Floats, edge: Floats) -> None:
    """How fast each basic column falls as `column` rises."""
    for row in range(len(edge)):
        edge[row] = 0.0
        for entry in range(len(edge)):
            edge[row] += inverse[row, entry] * column[entry]


@scalar_kernel
def _first_to_block(inverse: Floats, basis: Rows, edge: Floats) -> int:
    """The row whose basic column reaches 0 first, and in a tie the steepest. An artificial one stays at 0."""
    best, best_rank = -1, (math.inf, 0.0)
    for row in range(len(basis)):
        rate = abs(edge[row]) if basis[row] == _ARTIFICIAL else edge[row]
        if rate > _LEAST_PIVOT:
            value = inverse[row, -1] if inverse[row, -1] > 1e-14 else 0.0
            if (value / rate, -rate) < best_rank:
                best, best_rank = row, (value / rate, -rate)
    return best


@scalar_kernel
def _pivot(inverse: Floats, basis: Rows, edge: Floats, leaving: int, entering: int) -> None:
    for entry in range(inverse.shape[1]):
        scaled = inverse[leaving, entry] / edge[leaving]
        for row in range(len(basis)):
            inverse[row, entry] -= edge[row] * scaled
        inverse[leaving, entry] = scaled
    basis[leaving] = entering


@kernel
def _basic_weights(inverse: Floats, basis: Rows, count: int, days: int) -> Floats:
    weights = np.zeros((count, days))
    for row, column in enumerate(basis):
        if column >= 2 * days:
            weights[column // days - 2, column % days] = inverse[row, -1]
    return weights
