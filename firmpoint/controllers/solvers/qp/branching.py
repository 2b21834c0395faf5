"""Branch and bound on the steps that charge and discharge at once, or that pass the band the wrong way.

The search is bounded by a count of nodes, so that the same request gives the same answer.
"""

import heapq
import math
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.qp.modes import extract_solution, modes_of, taking_turns
from firmpoint.controllers.solvers.qp.relaxation import (
    CHARGING,
    DISCHARGING,
    Relaxation,
    bounds_for,
    negligible_cost,
    relax,
)
from firmpoint.controllers.solvers.tracking_cost import Solution, Tracking, greedy_plan, settle

EXACT_STEPS = 12
_MAX_SWAPS = 4


class Method(Protocol):
    """A solver of the convex relaxation."""

    long_search_steps: ClassVar[int]
    """Nodes times steps: what a search beyond `EXACT_STEPS` may spend."""

    def __init__(self, relaxation: Relaxation, deadline: Deadline) -> None: ...

    def minimise(self, bounds: Floats, start: Floats, cutoff: float) -> tuple[Floats, float, bool]:
        """The quantities, a lower bound on the cost, and whether that is the optimum or reaches `cutoff`."""


class Node(NamedTuple):
    bound: float
    worst_step: int = -1
    """The least physical step, if there is one to branch on."""
    guesses_mw: tuple[Floats, ...] = ()
    """Plans near the relaxation's, whose modes are worth a try."""


def solve(tracking: Tracking, method: type[Method], deadline: Deadline) -> Solution:
    search = Search(tracking, method, deadline, *greedy_plan(tracking))
    steps = len(search.battery_mw)
    proved = search.run(math.inf if steps <= EXACT_STEPS else method.long_search_steps // steps)
    degraded = not proved and (search.is_late or not search.has_converged)
    return Solution(search.battery_mw, proved, degraded)


class Search:
    """The best physical plan so far, and the means to better it."""

    def __init__(
        self, tracking: Tracking, method: type[Method], deadline: Deadline, battery_mw: Floats, cost: float
    ) -> None:
        self._tracking, self._deadline, self._relaxation = tracking, deadline, relax(tracking)
        self._method = method(self._relaxation, deadline)
        self._keep(battery_mw, cost)
        self.has_converged = self.is_late = self._is_rounded = False

    def run(self, most_nodes: float) -> bool:
        """True if the best plan is proved optimal."""
        proved = self._branch(most_nodes)
        if self._is_rounded:
            self.follow(self.battery_mw)
        return proved

    def follow(self, wished_mw: Floats, idle_mode: float = CHARGING) -> bool:
        """Solve with the modes of the physical plan nearest to this one. True if that gained anything."""
        cutoff = self._cutoff
        self._visit(modes_of(self._tracking, wished_mw, idle_mode))
        return self.cost / self._relaxation.unit_cost < cutoff

    def _branch(self, most_nodes: float) -> bool:
        """Search with the lowest bound first."""
        modes = np.zeros(len(self.battery_mw))
        root = self._visit(modes)
        if most_nodes < math.inf:
            self._round(root)
        waiting, nodes, proved = [(root.bound, 0, root.worst_step, modes)], 0, True
        while waiting and waiting[0][0] < self._cutoff:
            if nodes + 2 > most_nodes or self.is_late:
                return False
            bound, _, step, modes = heapq.heappop(waiting)
            if step < 0:
                proved = False
                continue
            for mode in (CHARGING, DISCHARGING):
                narrower, nodes = modes.copy(), nodes + 1
                narrower[step] = mode
                node = self._visit(narrower)
                heapq.heappush(waiting, (max(bound, node.bound), -nodes, node.worst_step, narrower))
        return proved

    def _round(self, root: Node) -> None:
        """Find a good plan with no tree: round the relaxation, then let idle steps try their other mode."""
        for guess_mw in root.guesses_mw:
            if root.bound < self._cutoff:
                self.follow(guess_mw)
        fruitless = 0
        for idle_mode in (CHARGING, DISCHARGING) * _MAX_SWAPS:
            if fruitless < 2 and root.bound < self._cutoff:
                fruitless = 0 if self.follow(self.battery_mw, idle_mode) else fruitless + 1

    def _visit(self, modes: Floats) -> Node:
        """Solve the relaxation with these modes, and keep the nearest physical plan if it is the best."""
        tracking, relaxation = self._tracking, self._relaxation
        if self._deadline.expired:
            self.is_late = True
            return Node(-math.inf)
        bounds, possible = bounds_for(tracking, relaxation, modes)
        if not possible:
            self.has_converged = True
            return Node(math.inf)
        values, bound, solved = self._method.minimise(
            bounds, self.battery_mw / relaxation.unit_mw, self._ceiling
        )
        self.has_converged |= solved
        self.is_late |= not solved and self._deadline.expired
        if bound >= self._ceiling:
            return Node(bound)
        relaxed_mw, worst_step = extract_solution(tracking, relaxation, modes, values, solved)
        battery_mw, cost = settle(tracking, relaxed_mw)
        if cost < self.cost:
            self._keep(battery_mw, cost)
            self._is_rounded = worst_step >= 0
        if modes.any():
            return Node(bound, worst_step)
        return Node(bound, worst_step, (relaxed_mw, taking_turns(relaxation, values)))

    def _keep(self, battery_mw: Floats, cost: float) -> None:
        self.battery_mw, self.cost = battery_mw, cost
        scaled_cost = cost / self._relaxation.unit_cost
        # A node is branched only below the cutoff, but solved to its end up to the ceiling.
        negligible = negligible_cost(self._relaxation, scaled_cost)
        self._cutoff, self._ceiling = scaled_cost - negligible, scaled_cost + negligible
