"""Solve a programme with HiGHS, enforcing its binaries only where a solution cheats on them."""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.milp.builder import (
    NEGLIGIBLE,
    Choice,
    Columns,
    Flags,
    MilpBuilder,
    Term,
)

_RELATIVE_GAP, _ABSOLUTE_GAP = 1e-8, 1e-5
# With more binaries than this, seconds go into proving a plan that is already within this share of its bound.
_EASY_BINARIES, _NEAR_ENOUGH = 48, 1e-3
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
# A rounded plan is nearly always the best or next to it, so HiGHS's time is better spent on the proof.
_ONLY_WITHOUT_A_START = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)


class Solution(NamedTuple):
    values: Floats
    cost: float
    proved: bool


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


class HighsSolver:
    """Solves the relaxation, rounds it for a first answer, then branches on the binaries that need it."""

    def __init__(self, programme: MilpBuilder, objective: Sequence[Term], deadline: Deadline) -> None:
        self.programme, self.deadline, self.highs = programme, deadline, _new_highs()
        programme.load(self.highs, objective)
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
            # A cheat that is stopped tends to move next door.
            if cheats.any():
                self.enforced |= self.choice.suspect | (np.convolve(cheats, np.ones(5))[2:-2] > 0)
            hard = self.enforced.sum() > _EASY_BINARIES
            near = best is not None and (
                not prove or best.cost - bound.cost <= _NEAR_ENOUGH * abs(bound.cost)
            )
            if not bound.proved or (near and (hard or not prove)):
                break
            bound = self._branch(best)
        return best and best._replace(proved=False)

    @property
    def _fixed(self) -> Columns:
        """The columns that are whole numbers in a branched solution."""
        return np.append(self.programme.integers, self.choice.switch[self.enforced])

    def _cheats(self, values: Floats) -> Flags:
        return (
            np.minimum(values[self.choice.when_on], values[self.choice.when_off]) > NEGLIGIBLE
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
            for name in _ONLY_WITHOUT_A_START:
                highs.setOptionValue(name, False)
            values = start.values.copy()
            values[self.choice.switch] = values[self.choice.when_on] > values[self.choice.when_off]
            highs.setSolution(len(values), np.arange(len(values)), values)
        return self._run(highs, branching=True)
