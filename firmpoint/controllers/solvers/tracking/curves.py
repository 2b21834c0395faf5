"""Curves with a ramp limit or a move weight: solve again and again with the losses along the last plan."""

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.physics import carry_out, extreme_losses, losses_at, with_constant_losses
from firmpoint.controllers.problem import Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.tracking.branching import Method, Search
from firmpoint.controllers.solvers.tracking.problem import (
    CHARGE_EFFICIENCY,
    DISCHARGE_EFFICIENCY,
    DUST_MW,
    RETENTION,
    Solution,
    Tracking,
    plain_plan,
    settle,
)

_MOST_ROUNDS = 20
_MOST_NODES = 32
_HALVINGS = 12


def solve(tracking: Tracking, method: type[Method], deadline: Deadline) -> Solution:
    best_mw, best_cost = plain_plan(tracking)
    battery_mw, dust_mw, has_converged = best_mw, tracking.steps[DUST_MW].min(), False
    constant = with_constant_losses(tracking.storage, extreme_losses(tracking.storage)[0])
    for round_ in range(_MOST_ROUNDS):
        frozen = tracking._replace(storage=constant, steps=_with_losses_along(tracking, battery_mw))
        search = Search(
            frozen, method, deadline, battery_mw, min(settle(frozen, battery_mw)[1], 2 * best_cost)
        )
        if round_ == 0 or not (search.follow(battery_mw) or search.cost < 2 * best_cost):
            search.run(min(_MOST_NODES, method.long_search_steps // len(battery_mw)))
        last_mw, (battery_mw, cost) = battery_mw, settle(tracking, search.battery_mw)
        if cost < best_cost:
            best_mw, best_cost = battery_mw, cost
        has_converged |= search.has_converged
        if search.is_late or np.abs(battery_mw - last_mw).max() <= dust_mw:
            break
    if cost == np.inf:
        best_mw = _towards(tracking, best_mw, best_cost, battery_mw)
    return Solution(best_mw, proved_optimal=False, degraded=search.is_late or not has_converged)


def _towards(tracking: Tracking, best_mw: Floats, best_cost: float, unfit_mw: Floats) -> Floats:
    """Go as far towards a plan that leaves the corridor as fits and pays."""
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
        losses = losses_at(tracking.storage, stored_mwh)
        steps[CHARGE_EFFICIENCY, step], steps[DISCHARGE_EFFICIENCY, step], steps[RETENTION, step] = losses
        stored_mwh = carry_out(tracking.storage, stored_mwh, battery_mw[step])
    return steps
