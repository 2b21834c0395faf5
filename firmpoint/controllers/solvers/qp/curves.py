"""Curves or tapers with a ramp limit or a move weight: solve again with their values along the last plan."""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.physics import (
    NO_TAPERS,
    carry_out,
    extreme_losses,
    losses_at,
    tapered_mw,
    with_constant_losses,
)
from firmpoint.controllers.model.proposal import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.qp.branching import Method, Search
from firmpoint.controllers.solvers.tracking_cost import (
    CHARGE_EFFICIENCY,
    DISCHARGE_EFFICIENCY,
    HIGHEST_MW,
    LOWEST_MW,
    RETENTION,
    TOLERANCE_MW,
    Solution,
    Tracking,
    greedy_plan,
    settle,
    storage_in,
)

_MAX_ROUNDS = 20
_MAX_NODES = 32
_HALVINGS = 12


def solve(tracking: Tracking, method: type[Method], deadline: Deadline) -> Solution:
    best_mw, best_cost = greedy_plan(tracking)
    battery_mw, tolerance_mw, has_converged = best_mw, tracking.steps[TOLERANCE_MW].min(), False
    constant = with_constant_losses(tracking.storage, extreme_losses(tracking.storage)[0])._replace(
        tapers=NO_TAPERS
    )
    for round_ in range(_MAX_ROUNDS):
        frozen = tracking._replace(storage=constant, steps=_with_losses_along(tracking, battery_mw))
        search = Search(
            frozen, method, deadline, battery_mw, min(settle(frozen, battery_mw)[1], 2 * best_cost)
        )
        if round_ == 0 or not (search.follow(battery_mw) or search.cost < 2 * best_cost):
            search.run(min(_MAX_NODES, method.long_search_steps // len(battery_mw)))
        last_mw, (battery_mw, cost) = battery_mw, settle(tracking, search.battery_mw)
        if cost < best_cost:
            best_mw, best_cost = battery_mw, cost
        has_converged |= search.has_converged
        if search.is_late or np.abs(battery_mw - last_mw).max() <= tolerance_mw:
            break
    if cost == np.inf:
        best_mw = _towards(tracking, best_mw, best_cost, battery_mw)
    return Solution(best_mw, proved_optimal=False, degraded=search.is_late or not has_converged)


def _towards(tracking: Tracking, best_mw: Floats, best_cost: float, unfit_mw: Floats) -> Floats:
    """The best feasible plan found by bisection between `best_mw` and a plan that breaks a bound."""
    for _ in range(_HALVINGS):
        middle_mw = (best_mw + unfit_mw) / 2
        battery_mw, cost = settle(tracking, middle_mw)
        if cost < best_cost:
            best_mw, best_cost = battery_mw, cost
        else:
            unfit_mw = middle_mw
    return best_mw


@kernel
def _with_losses_along(tracking: Tracking, battery_mw: Floats) -> Floats:
    steps, stored_mwh = tracking.steps.copy(), tracking.stored_mwh
    for step in range(len(battery_mw)):
        losses = losses_at(storage_in(tracking, step), stored_mwh)
        steps[CHARGE_EFFICIENCY, step], steps[DISCHARGE_EFFICIENCY, step], steps[RETENTION, step] = losses
        for row in (LOWEST_MW, HIGHEST_MW):
            steps[row, step] = tapered_mw(storage_in(tracking, step), stored_mwh, steps[row, step])
        stored_mwh = carry_out(storage_in(tracking, step), stored_mwh, battery_mw[step])
    return steps
