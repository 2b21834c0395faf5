"""Solve a MILP with HiGHS, enforcing a binary only where both sides of its choice are in use."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import highspy
import numpy as np

from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.milp.builder import NEGLIGIBLE, Choice, Columns, Flags, MilpBuilder, Term

_RELATIVE_GAP, _ABSOLUTE_GAP = 1e-8, 1e-5
# With more binaries than this, seconds go into proving a plan that is already within this share of its bound.
_EASY_BINARIES, _NEAR_ENOUGH = 48, 1e-3
# A guided rounding is seldom beaten, so it is proved only where that is quick.
_EASY_GUIDED_BINARIES, _MAX_IMPROVEMENTS = 16, 8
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


class MilpSolution(NamedTuple):
    values: Floats
    cost: float
    proved: bool
    bound: float = -math.inf
    """No solution costs less."""


Guide = Callable[[Floats], Floats | None]
"""From the relaxation's values, a point near the optimum. Only the larger side of each choice counts."""


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def run_until(highs: highspy.Highs, deadline: Deadline, branching: bool = False) -> None:
    """Run HiGHS until it is done or `deadline` has expired.

    Its own time limit goes by the wall clock. If the deadline does not, the simplex method is resumed after
    a stall. Branching cannot be resumed, so it asks the deadline itself.
    """
    if branching and not deadline.by_wall_clock:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.expired))
        highs.run()
        return
    while True:
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining_seconds)
        highs.run()
        if branching or highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit or deadline.expired:
            return


class HighsSolver:
    """Solves the relaxation, rounds it for a first answer, then branches on the binaries that need it."""

    def __init__(self, milp: MilpBuilder, objective: Sequence[Term], deadline: Deadline) -> None:
        self.milp, self.deadline, self.highs = milp, deadline, _new_highs()
        milp.load(self.highs, objective)
        self.choice = Choice(*map(np.concatenate, zip(*milp.choices, strict=True)))
        self.enforced = np.zeros(len(self.choice.switch), bool)

    def solve(self, prove: bool = True, guide: Guide | None = None) -> MilpSolution | None:
        """The best solution found in time, if there is one. Without `prove`, the first will do.

        With a `guide`, the rounding that follows it is enough unless few binaries need branching on.
        """
        best, least_cost = None, -math.inf
        bound = self._branch(None) if len(self.milp.integers) else self._run(self.highs)
        while bound is not None:
            overlaps, least_cost = self._overlaps(bound.values), max(least_cost, bound.bound)
            guided = guide is not None and overlaps.any() and not self._fixed.size
            if guide and guided:
                rounded = self._guided(bound.values, guide(bound.values))
            else:
                rounded = self._rounded(bound.values) if overlaps.any() or self._fixed.size else None
            gap = max(_ABSOLUTE_GAP, _RELATIVE_GAP * abs(bound.cost))
            if not overlaps.any() and (rounded is None or rounded.cost > bound.cost + gap):
                rounded = bound
            if rounded is not None and (best is None or rounded.cost < best.cost):
                best = rounded
            if best is not None and bound.proved and best.cost <= bound.cost + gap:
                return best._replace(proved=True, bound=least_cost)
            # An overlap that is ruled out tends to move to the next step.
            if overlaps.any():
                self.enforced |= self.choice.likely | (np.convolve(overlaps, np.ones(5))[2:-2] > 0)
            hard = self.enforced.sum() > (_EASY_GUIDED_BINARIES if guide else _EASY_BINARIES)
            near = best is not None and (
                guide is not None or not prove or best.cost - bound.cost <= _NEAR_ENOUGH * abs(bound.cost)
            )
            if not bound.proved or (near and (hard or not prove)):
                break
            bound = self._branch(best)
        return best and best._replace(proved=False, bound=least_cost)

    def relaxation(self) -> MilpSolution | None:
        """The optimum where no column need be whole, if it is found in time."""
        return self._run(self.highs)

    @property
    def _fixed(self) -> Columns:
        """The columns that are whole numbers in a branched solution."""
        return np.append(self.milp.integers, self.choice.switch[self.enforced])

    def _overlaps(self, values: Floats) -> Flags:
        overlap = np.minimum(values[self.choice.when_on], values[self.choice.when_off])
        return (overlap > NEGLIGIBLE) & ~self.enforced

    def _run(self, highs: highspy.Highs, branching: bool = False) -> MilpSolution | None:
        if self.deadline.expired:
            return None
        run_until(highs, self.deadline, branching)
        info, optimal = highs.getInfo(), highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if optimal or (branching and info.primal_solution_status == highspy.kSolutionStatusFeasible):
            values, cost = np.array(highs.getSolution().col_value), info.objective_function_value
            return MilpSolution(values, cost, optimal, info.mip_dual_bound if branching else cost)
        return None

    def _rounded(self, values: Floats) -> MilpSolution | None:
        """Fix what was branched on, then each overlapping choice to its larger side, until none is left."""
        choice, decided = self.choice, np.zeros_like(self.enforced)
        self._bound(self._fixed, values[self._fixed].round(), values[self._fixed].round())
        found = None
        while (overlaps := self._overlaps(values) & ~decided).any() or found is None:
            side = (values[choice.when_on] >= values[choice.when_off])[overlaps].astype(float)
            self._bound(choice.switch[overlaps], side, side)
            decided |= overlaps
            if (found := self._run(self.highs)) is None:
                break
            values = found.values
        freed = np.append(self._fixed, choice.switch[decided])
        self._bound(freed, self.milp.lower[freed], self.milp.upper[freed])
        return found

    def _guided(self, values: Floats, near: Floats | None) -> MilpSolution | None:
        """Fix each choice that is likely to overlap to its larger side in `near`, and improve on that.

        A choice with both sides at zero changes side if its reduced cost says that this may pay.
        """
        choice, best, stalled = self.choice, None, 0
        sides = np.greater_equal(*(values if near is None else near)[[choice.when_on, choice.when_off]])
        decided = self._overlaps(values) | choice.likely
        for _ in range(_MAX_IMPROVEMENTS):
            self._bound(choice.switch[decided], sides[decided] * 1.0, sides[decided] * 1.0)
            found = self._run(self.highs)
            while found and (overlaps := self._overlaps(found.values) & ~decided).any():
                sides[overlaps] = (found.values[choice.when_on] >= found.values[choice.when_off])[overlaps]
                self._bound(choice.switch[overlaps], sides[overlaps] * 1.0, sides[overlaps] * 1.0)
                decided |= overlaps
                found = self._run(self.highs)
            if found is None:
                break
            stalled = stalled + 1 if best and found.cost > best.cost - 1e-6 * abs(best.cost) else 0
            best = found if best is None or found.cost < best.cost else best
            reduced_costs = np.array(self.highs.getSolution().col_dual)[choice.switch]
            idle = found.values[choice.when_on] + found.values[choice.when_off] <= NEGLIGIBLE
            changing = decided & idle & (np.where(sides, reduced_costs, -reduced_costs) > _ABSOLUTE_GAP)
            if stalled == 2 or not changing.any():
                break
            sides ^= changing
        freed = choice.switch[decided]
        self._bound(freed, self.milp.lower[freed], self.milp.upper[freed])
        return best or self._rounded(values)

    def _bound(self, columns: Columns, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def _branch(self, start: MilpSolution | None) -> MilpSolution | None:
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
