"""A MILP, built an array of columns or rows at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from firmpoint.controllers.model.proposal import Deadline, SolverFailure
from firmpoint.controllers.schema import Floats

Columns = NDArray[np.int64]
Term = tuple[Floats | float, Columns]
"""Coefficients, and the column that each multiplies: one of each for every row."""
Flags = NDArray[np.bool_]

NEGLIGIBLE = 1e-9
# Loading a MILP cannot be stopped and holds the GIL, for about a microsecond a column.
_COLUMNS_A_SECOND, _MAX_COLUMNS = 400_000, 1_000_000


class Choice(NamedTuple):
    """Binaries that each allow one of two quantities to be positive, and not the other."""

    switch: Columns
    when_on: Columns
    when_off: Columns
    likely: Flags
    """Where both are likely to be positive, once they are anywhere."""


class MilpBuilder:
    """Raises `SolverFailure` as soon as it has more columns than HiGHS could load before `deadline`."""

    def __init__(self, deadline: Deadline) -> None:
        seconds = deadline.remaining_seconds
        self._max_columns = min(seconds * _COLUMNS_A_SECOND, _MAX_COLUMNS) if seconds < math.inf else math.inf
        self.lower, self.upper, self.integers = np.empty(0), np.empty(0), np.empty(0, np.int64)
        self.choices: list[Choice] = []
        self._blocks: list[tuple[Sequence[Term], Floats, Floats, Columns]] = []

    def columns(self, count: int, lower: Floats | float = 0.0, upper: Floats | float = math.inf) -> Columns:
        if len(self.lower) + count > self._max_columns:
            raise SolverFailure("the MILP is too large to solve in time")
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        return np.arange(len(self.lower) - count, len(self.lower))

    def binaries(self, count: int) -> Columns:
        columns = self.columns(count, 0.0, 1.0)
        self.integers = np.append(self.integers, columns)
        return columns

    def require(
        self, terms: Sequence[Term], lower: Floats | float = -math.inf, upper: Floats | float = math.inf
    ) -> None:
        count = len(terms[0][1])
        self._blocks.append(
            (terms, np.broadcast_to(lower, count), np.broadcast_to(upper, count), np.arange(count))
        )

    def limit_sums(self, term: Term, groups: Columns, upper: Floats) -> None:
        """Limit the sum of each group's terms. `groups` has an index into `upper` for each column."""
        self._blocks.append(([term], np.full(len(upper), -math.inf), upper, groups))

    def limit_total(self, columns: Columns, most: float) -> int:
        """Limit the sum of `columns`, and return the column whose upper bound is that limit."""
        total = self.columns(1, upper=most)
        self.require([(-1.0, total), *((1.0, column) for column in columns[:, None])], upper=0.0)
        return int(total[0])

    def either(self, when_on: Columns, when_off: Columns, likely: Flags | bool = False) -> None:
        """Allow only one of each pair to be positive. Each column needs a finite upper bound."""
        both = (self.upper[when_on] > NEGLIGIBLE) & (self.upper[when_off] > NEGLIGIBLE)
        when_on, when_off, switch = when_on[both], when_off[both], self.columns(int(both.sum()), 0.0, 1.0)
        self.require([(1.0, when_on), (-self.upper[when_on], switch)], upper=0.0)
        self.require([(1.0, when_off), (self.upper[when_off], switch)], upper=self.upper[when_off])
        self.choices.append(Choice(switch, when_on, when_off, np.broadcast_to(likely, len(both))[both]))

    def load(self, highs: highspy.Highs, objective: Sequence[Term]) -> None:
        """Give `highs` the relaxation, in which no column need be whole."""
        cost, entries, count = np.zeros(len(self.lower)), [], 0
        for coefficients, columns in objective:
            cost[columns] += coefficients
        for terms, lower, _, offsets in self._blocks:
            rows = count + offsets
            entries += [(np.broadcast_to(factor, len(rows)), rows, columns) for factor, columns in terms]
            count += len(lower)
        factors, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(count, len(cost)))
        matrix.eliminate_zeros()
        highs.addVars(len(cost), self.lower, self.upper)
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        lower = np.concatenate([lower for _, lower, _, _ in self._blocks])
        upper = np.concatenate([upper for _, _, upper, _ in self._blocks])
        highs.addRows(count, lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
