"""From the cost of ending a step at each energy to the best power: what both dynamic programmes share."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.physics import carry_out, clip, losses_at, power_range_mw
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.tracking.pieces import RIGHT, read, slope_at, value_at
from firmpoint.controllers.solvers.tracking_cost import (
    DISCHARGE_PENALTY,
    FEASIBLE_MW,
    HIGHEST_MW,
    LOWEST_MW,
    TOLERANCE_MW,
    WANTED_MW,
    Tracking,
    settle,
    storage_in,
)


@scalar_kernel
def best_move(tracking: Tracking, step: int, stored_mwh: float, to_go: Floats) -> tuple[float, float]:
    """The best power from `stored_mwh`, and its cost with all that follows: infinite if no power fits."""
    storage, steps = storage_in(tracking, step), tracking.steps
    losses, tolerance_mw, wanted_mw = (
        losses_at(storage, stored_mwh),
        steps[TOLERANCE_MW, step],
        steps[WANTED_MW, step],
    )
    least_mw, most_mw = power_range_mw(storage, stored_mwh)
    low_mw, high_mw = max(steps[LOWEST_MW, step], least_mw), min(steps[HIGHEST_MW, step], most_mw)
    best_mw, best_cost = clip(steps[FEASIBLE_MW, step], least_mw, most_mw), math.inf
    if low_mw > high_mw + tolerance_mw:
        return best_mw, best_cost
    low_mw, high_mw = min(low_mw, most_mw), max(high_mw, least_mw)

    kept_mwh, hessian = stored_mwh * losses.retention, 2 * tracking.power_weight
    for from_mw, to_mw, drain_hours, penalty in (
        (low_mw, min(high_mw, 0.0), storage.hours * losses.charge_efficiency, 0.0),
        (
            max(low_mw, 0.0),
            high_mw,
            storage.hours / losses.discharge_efficiency,
            steps[DISCHARGE_PENALTY, step],
        ),
    ):
        if from_mw > to_mw:
            continue
        margin_mwh = min(tolerance_mw * drain_hours, 1e-9 * storage.capacity_mwh) / 2
        for row in range(_first_reaching(to_go, kept_mwh - to_mw * drain_hours - margin_mwh), len(to_go)):
            piece = read(to_go, row)
            if piece.left > kept_mwh - from_mw * drain_hours + margin_mwh:
                break
            pull = hessian * wanted_mw - penalty + drain_hours * slope_at(piece, kept_mwh)
            power_mw = pull / (hessian + drain_hours**2 * piece.curvature)
            power_mw = clip(
                power_mw, (kept_mwh - piece.right) / drain_hours, (kept_mwh - piece.left) / drain_hours
            )
            power_mw = clip(power_mw, from_mw, to_mw)
            cost = tracking.power_weight * power_mw * (power_mw - 2 * wanted_mw) + penalty * power_mw
            cost += value_at(piece, clip(kept_mwh - power_mw * drain_hours, piece.left, piece.right))
            if cost < best_cost:
                best_mw, best_cost = power_mw, cost
    return best_mw, best_cost


@scalar_kernel
def _first_reaching(table: Floats, position: float) -> int:
    low, high = 0, len(table)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if table[middle, RIGHT] < position else (low, middle)
    return low


@kernel
def follow(tracking: Tracking, pieces: Floats, edges: Floats) -> tuple[Floats, float]:
    """Settle the best moves. Rows `edges[step + 1]` to `edges[step]` of `pieces` price the end of a step."""
    battery_mw = np.empty(tracking.steps.shape[1])
    stored_mwh = tracking.stored_mwh
    for step in range(len(battery_mw)):
        to_go = pieces[int(edges[step + 1]) : int(edges[step])]
        battery_mw[step] = best_move(tracking, step, stored_mwh, to_go)[0]
        stored_mwh = carry_out(storage_in(tracking, step), stored_mwh, battery_mw[step])
    return settle(tracking, battery_mw)
