"""Branch and bound on the steps that charge and discharge at once, or that pass the band the wrong way.

The search is bounded by a count of nodes, so that the same request gives the same answer.
"""

import heapq
import math
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.problem import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.tracking.problem import (
    FITTING_MW,
    Solution,
    Tracking,
    cost_of,
    settle,
    stored_along,
)
from firmpoint.controllers.solvers.tracking.program import (
    CHARGE,
    CHARGING,
    DISCHARGE,
    DISCHARGING,
    ENERGY,
    Program,
    bounds_for,
    negligible_cost,
    relax,
)

EXACT_STEPS = 12
_MOST_FLIPS = 8


class Method(Protocol):
    """A solver of the convex relaxation."""

    long_search_steps: ClassVar[int]
    """Nodes times steps: what a search beyond `EXACT_STEPS` may spend."""

    def __init__(self, program: Program, deadline: Deadline) -> None: ...

    def minimise(self, bounds: Floats, start: Floats, cutoff: float) -> tuple[Floats, float, bool]:
        """The quantities, a lower bound on the cost, and whether that is the optimum or has reached `cutoff`."""


class Node(NamedTuple):
    bound: float
    worst_step: int
    """The least physical step, or -1."""
    relaxed_mw: Floats


def solve(tracking: Tracking, method: type[Method], deadline: Deadline) -> Solution:
    fitting_mw = tracking.steps[FITTING_MW]
    search = Search(tracking, method, deadline, fitting_mw, cost_of(tracking, fitting_mw))
    steps = len(fitting_mw)
    proved_optimal = search.run(
        2 ** (steps + 1) if steps <= EXACT_STEPS else method.long_search_steps // steps
    )
    return Solution(search.battery_mw, proved_optimal and not search.degraded, search.degraded)


class Search:
    """The best physical plan so far, and the means to better it."""

    def __init__(
        self, tracking: Tracking, method: type[Method], deadline: Deadline, battery_mw: Floats, cost: float
    ) -> None:
        self._tracking, self._deadline, self._program = tracking, deadline, relax(tracking)
        self._method = method(self._program, deadline)
        self._keep(battery_mw, cost)
        self.degraded = False

    def run(self, most_nodes: int) -> bool:
        """Search with the lowest bound first. True if the best plan is proved optimal."""
        modes = np.zeros(len(self.battery_mw))
        root = self.visit(modes)
        if root.bound >= self._cutoff:
            return True
        if most_nodes < 2 ** (len(modes) + 1):
            self._round(root)
        waiting, nodes, proved = [(root.bound, 0, root.worst_step, modes)], 0, True
        while waiting and waiting[0][0] < self._cutoff:
            if nodes + 2 > most_nodes or self.degraded:
                return False
            bound, _, step, modes = heapq.heappop(waiting)
            proved = proved and step >= 0
            for mode in (CHARGING, DISCHARGING) if step >= 0 else ():
                narrower, nodes = modes.copy(), nodes + 1
                narrower[step] = mode
                node = self.visit(narrower)
                heapq.heappush(waiting, (max(bound, node.bound), -nodes, node.worst_step, narrower))
        return proved

    def visit(self, modes: Floats) -> Node:
        """Solve the relaxation with these modes, and keep the physical plan nearest to it if that is the best."""
        if self._is_late():
            return Node(-math.inf, -1, self.battery_mw)
        bounds, possible = bounds_for(self._tracking, self._program, modes)
        if not possible:
            return Node(math.inf, -1, self.battery_mw)
        values, bound, solved = self._method.minimise(bounds, self.battery_mw / self._program.unit_mw, self._cutoff)
        if bound >= self._cutoff:
            return Node(bound, -1, self.battery_mw)
        relaxed_mw, worst_step = _read(self._tracking, self._program, modes, values, solved)
        battery_mw, cost = settle(self._tracking, relaxed_mw)
        if cost < self.cost:
            self._keep(battery_mw, cost)
        if not solved:
            self._is_late()
        return Node(bound, worst_step, relaxed_mw)

    def follow(self, wished_mw: Floats) -> bool:
        """Solve with the modes of the physical plan nearest to this one. True if that gained anything."""
        cutoff = self._cutoff
        self.visit(_modes_of(self._tracking, wished_mw))
        return self.cost / self._program.unit_cost < cutoff

    def _round(self, root: Node) -> None:
        """Find a good plan without the tree: round the relaxation, then let idle steps try their other mode."""
        self.follow(root.relaxed_mw)
        fruitless = 0
        for flip in range(_MOST_FLIPS):
            if fruitless == 2 or root.bound >= self._cutoff:
                break
            leaning = (DISCHARGING if flip % 2 else CHARGING) * 1e-300
            fruitless = (
                0 if self.follow(np.where(self.battery_mw == 0, leaning, self.battery_mw)) else fruitless + 1
            )

    def _keep(self, battery_mw: Floats, cost: float) -> None:
        self.battery_mw, self.cost = battery_mw, cost
        scaled_cost = cost / self._program.unit_cost
        self._cutoff = scaled_cost - negligible_cost(self._program, scaled_cost)

    def _is_late(self) -> bool:
        self.degraded = self.degraded or self._deadline.expired
        return self.degraded


@kernel
def _read(
    tracking: Tracking, program: Program, modes: Floats, values: Floats, solved: bool
) -> tuple[Floats, int]:
    """The relaxation's battery power, and the open step where it gains most energy by not being physical."""
    storage, relaxed_mw = tracking.storage, np.empty(len(modes))
    unit_mwh = program.unit_mw * storage.hours
    worst_step, worst = -1, 1e-12 if solved else -math.inf
    for step in range(len(modes)):
        charge, discharge = values[CHARGE, step], values[DISCHARGE, step]
        relaxed_mw[step] = (
            (discharge - charge) * program.unit_mw if abs(discharge - charge) < math.inf else 0.0
        )
        stored_mwh = program.idle_mwh[step] + values[ENERGY, step] * unit_mwh
        below = min(discharge, (storage.floor_mwh - stored_mwh) / unit_mwh)
        above = min(charge, (stored_mwh - storage.ceiling_mwh) / unit_mwh)
        cheating = max(min(charge, discharge), below, above)
        if modes[step] == 0 and cheating > worst:
            worst_step, worst = step, cheating
    return relaxed_mw, worst_step


@kernel
def _modes_of(tracking: Tracking, wished_mw: Floats) -> Floats:
    """The modes of the nearest physical plan. An idle step takes the one wished for, if the band allows it."""
    battery_mw = settle(tracking, wished_mw)[0]
    modes, stored_mwh = np.empty(len(battery_mw)), stored_along(tracking, battery_mw)
    for step in range(len(modes)):
        leaning_mw = battery_mw[step] if battery_mw[step] else wished_mw[step]
        if stored_mwh[step] < tracking.storage.floor_mwh:
            modes[step] = CHARGING
        else:
            modes[step] = (
                DISCHARGING if leaning_mw > 0 or stored_mwh[step] > tracking.storage.ceiling_mwh else CHARGING
            )
    return modes
