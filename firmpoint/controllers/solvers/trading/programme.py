"""A mixed-integer programme for HiGHS whose binaries are enforced only where a solution cheats on them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from firmpoint.controllers.problem import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.trading.piecewise import Rows as Columns

Term = tuple[Floats | float, Columns]
"""Coefficients, and the column that each multiplies: one of each for every row."""
Flags = NDArray[np.bool_]

_CHEAT = 1e-9
_RELATIVE_GAP, _ABSOLUTE_GAP = 1e-8, 1e-5
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": _RELATIVE_GAP,
    "mip_abs_gap": _ABSOLUTE_GAP,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}


class Choice(NamedTuple):
    """Binaries that each allow one of two quantities to be positive, and not the other."""

    switch: Columns
    when_on: Columns
    when_off: Columns
    suspect: Flags
    """Where cheating is likely, once there is any."""


class Solution(NamedTuple):
    values: Floats
    cost: float
    proved: bool


class Programme:
    """Columns and rows, added an array at a time."""

    def __init__(self) -> None:
        self.lower, self.upper, self.integers = np.empty(0), np.empty(0), np.empty(0, np.int64)
        self.choices: list[Choice] = []
        self._blocks: list[tuple[Sequence[Term], Floats, Floats]] = []

    def columns(self, count: int, lower: Floats | float = 0.0, upper: Floats | float = math.inf) -> Columns:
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
        self._blocks.append((terms, np.broadcast_to(lower, count), np.broadcast_to(upper, count)))

    def limit_total(self, columns: Columns, most: float) -> None:
        self.require([(1.0, column) for column in columns[:, None]], upper=most)

    def either(self, when_on: Columns, when_off: Columns, suspect: Flags | bool = False) -> None:
        """Never both positive. Each needs a finite upper bound."""
        both = (self.upper[when_on] > _CHEAT) & (self.upper[when_off] > _CHEAT)
        when_on, when_off, switch = when_on[both], when_off[both], self.columns(int(both.sum()), 0.0, 1.0)
        self.require([(1.0, when_on), (-self.upper[when_on], switch)], upper=0.0)
        self.require([(1.0, when_off), (self.upper[when_off], switch)], upper=self.upper[when_off])
        self.choices.append(Choice(switch, when_on, when_off, np.broadcast_to(suspect, len(both))[both]))

    def relaxation(self, objective: Sequence[Term]) -> highspy.Highs:
        cost, entries, count = np.zeros(len(self.lower)), [], 0
        for coefficients, columns in objective:
            cost[columns] += coefficients
        for terms, lower, _ in self._blocks:
            rows = count + np.arange(len(lower))
            entries += [(np.broadcast_to(factor, len(rows)), rows, columns) for factor, columns in terms]
            count += len(rows)
        factors, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, columns)), shape=(count, len(cost)))
        matrix.eliminate_zeros()
        highs = _new_highs()
        highs.addVars(len(cost), self.lower, self.upper)
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        lower, upper = (np.concatenate([block[side] for block in self._blocks]) for side in (1, 2))
        highs.addRows(count, lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        return highs


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


class Minimiser:
    """Solves the relaxation, rounds it for a first answer, then branches on the binaries that need it."""

    def __init__(self, programme: Programme, objective: Sequence[Term], deadline: Deadline) -> None:
        self.programme, self.deadline, self.highs = programme, deadline, programme.relaxation(objective)
        self.choice = Choice(*map(np.concatenate, zip(*programme.choices, strict=True)))
        self.enforced = np.zeros(len(self.choice.switch), bool)

    def solve(self, prove: bool = True) -> Solution | None:
        """The best solution found in time, if there is one. Without `prove`, the first will do."""
        best = None
        bound = self._branch(None) if len(self.programme.integers) else self._run(self.highs)
        while bound is not None:
            cheats = self._cheats(bound.values)
            rounded = self._rounded(bound.values) if cheats.any() or self._fixed.size else None
            gap = max(_ABSOLUTE_GAP, _RELATIVE_GAP * abs(bound.cost))
            if not cheats.any() and (rounded is None or rounded.cost > bound.cost + gap):
                rounded = bound
            if rounded is not None and (best is None or rounded.cost < best.cost):
                best = rounded
            if best is not None and bound.proved and best.cost <= bound.cost + gap:
                return best._replace(proved=True)
            if not bound.proved or (best is not None and not prove):
                break
            # A cheat that is stopped tends to move next door.
            self.enforced |= self.choice.suspect | (np.convolve(cheats, np.ones(5))[2:-2] > 0)
            bound = self._branch(best)
        return best and best._replace(proved=False)

    @property
    def _fixed(self) -> Columns:
        """The columns that are whole numbers in a branched solution."""
        return np.append(self.programme.integers, self.choice.switch[self.enforced])

    def _cheats(self, values: Floats) -> Flags:
        return (
            np.minimum(values[self.choice.when_on], values[self.choice.when_off]) > _CHEAT
        ) & ~self.enforced

    def _run(self, highs: highspy.Highs, branching: bool = False) -> Solution | None:
        if self.deadline.expired:
            return None
        highs.setOptionValue("time_limit", highs.getRunTime() + self.deadline.remaining_seconds)
        highs.run()
        info, optimal = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if optimal or (branching and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, optimal)
        return None

    def _rounded(self, values: Floats) -> Solution | None:
        """Fix what was branched on, then each cheated binary to its larger side, until none is left."""
        choice, decided = self.choice, np.zeros_like(self.enforced)
        self._bound(self._fixed, values[self._fixed].round(), values[self._fixed].round())
        found = None
        while (cheats := self._cheats(values) & ~decided).any() or found is None:
            side = (values[choice.when_on] >= values[choice.when_off])[cheats].astype(float)
            self._bound(choice.switch[cheats], side, side)
            decided |= cheats
            if (found := self._run(self.highs)) is None:
                break
            values = found.values
        freed = np.append(self._fixed, choice.switch[decided])
        self._bound(freed, self.programme.lower[freed], self.programme.upper[freed])
        return found

    def _bound(self, columns: Columns, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def _branch(self, start: Solution | None) -> Solution | None:
        highs, columns = _new_highs(), self._fixed
        highs.passModel(self.highs.getLp())
        highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        if start is not None:
            values = start.values.copy()
            values[self.choice.switch] = values[self.choice.when_on] > values[self.choice.when_off]
            highs.setSolution(len(values), np.arange(len(values)), values)
        return self._run(highs, branching=True)
