"""The convex relaxation that OSQP and the interior point both solve, scaled so that its numbers are near 1.

Each step has a charge and a discharge, from which three more quantities follow. Every quantity has its own
parabola of cost and its own bounds. Power costs by (charge + discharge)², which is battery² in a physical
step, and the tightest convex cost for one that does both.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.physics import carry_out, narrow, power_range_mw
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.tracking_cost import (
    CHARGE_EFFICIENCY,
    DISCHARGE_EFFICIENCY,
    DISCHARGE_PENALTY,
    HIGHEST_MW,
    LOWEST_MW,
    MAX_MOVE_MW,
    MAX_MWH,
    MIN_MOVE_MW,
    MIN_MWH,
    RETENTION,
    TOLERANCE_MW,
    WANTED_MW,
    Tracking,
    cost_of,
    storage_in,
    stored_along,
)

# The rows of a table of quantities. ENERGY is counted from what idling would leave.
CHARGE, DISCHARGE, THROUGHPUT, ENERGY, MOVE = range(5)
LOWER, UPPER = range(2)
# A step's mode. Idling belongs to both, and a step not yet given one is 0.
CHARGING, DISCHARGING = -1.0, 1.0


class Relaxation(NamedTuple):
    """Minimise `idle_cost` plus the sum over quantities of `curvature × value² / 2 + slope × value`."""

    curvature: Floats
    slope: Floats
    dynamics: Floats
    """A row a step: the energy gained by a unit of charge and lost by a unit of discharge, and retention."""
    idle_mwh: Floats
    idle_cost: float
    unit_mw: float
    unit_cost: float


@kernel
def relax(tracking: Tracking) -> Relaxation:
    steps, count = tracking.steps, tracking.steps.shape[1]
    idling = np.zeros(count)
    idle_mwh, ranges = stored_along(tracking, idling), _ranges(tracking, idling)[0]
    unit_mw = 0.0
    for step in range(count):
        unit_mw = max(unit_mw, -ranges[step, 0], ranges[step, 1], 1e3 * steps[TOLERANCE_MW, step])
    unit_mw = unit_mw if unit_mw > 1e-30 else 1.0
    unit_mwh = unit_mw * tracking.storage.hours

    curvature, slope, dynamics = np.zeros(5), np.zeros((5, count)), np.empty((count, 3))
    curvature[THROUGHPUT] = 2 * tracking.power_weight * unit_mw**2
    curvature[ENERGY] = 2 * tracking.energy_weight * unit_mwh**2
    curvature[MOVE] = 2 * tracking.move_weight * unit_mw**2
    slope[MOVE, 0] = -curvature[MOVE] * tracking.last_battery_mw / unit_mw
    unit_cost = max(curvature[THROUGHPUT], curvature[ENERGY], curvature[MOVE], abs(slope[MOVE, 0]))
    for step in range(count):
        slope[CHARGE, step] = curvature[THROUGHPUT] * steps[WANTED_MW, step] / unit_mw
        slope[DISCHARGE, step] = steps[DISCHARGE_PENALTY, step] * unit_mw - slope[CHARGE, step]
        slope[ENERGY, step] = curvature[ENERGY] * (idle_mwh[step] - tracking.target_mwh) / unit_mwh
        unit_cost = max(
            unit_cost, abs(slope[CHARGE, step]), abs(slope[DISCHARGE, step]), abs(slope[ENERGY, step])
        )
        share = tracking.horizon_steps[step].hours / tracking.storage.hours
        dynamics[step, 0] = share * steps[CHARGE_EFFICIENCY, step]
        dynamics[step, 1] = share / steps[DISCHARGE_EFFICIENCY, step]
        dynamics[step, 2] = steps[RETENTION, step]
    for quantity in range(5):
        curvature[quantity] /= unit_cost
        for step in range(count):
            slope[quantity, step] /= unit_cost
    return Relaxation(
        curvature, slope, dynamics, idle_mwh, cost_of(tracking, idling) / unit_cost, unit_mw, unit_cost
    )


@scalar_kernel
def dynamics_at(relaxation: Relaxation, step: int) -> tuple[float, float, float]:
    return relaxation.dynamics[step, 0], relaxation.dynamics[step, 1], relaxation.dynamics[step, 2]


@kernel
def _ranges(tracking: Tracking, modes: Floats) -> tuple[Floats, bool]:
    """A row a step: the least and most power, then energy, within these modes. False if nothing is."""
    steps, ranges, possible = tracking.steps, np.empty((len(modes), 4)), True
    least_mwh = most_mwh = tracking.stored_mwh
    low_mw = high_mw = 0.0
    for step in range(len(modes)):
        storage, tolerance_mw = storage_in(tracking, step), steps[TOLERANCE_MW, step]
        low_mw = max(steps[LOWEST_MW, step], low_mw + steps[MIN_MOVE_MW, step])
        high_mw = min(steps[HIGHEST_MW, step], high_mw + steps[MAX_MOVE_MW, step])
        least_mw = 0.0 if modes[step] == DISCHARGING else power_range_mw(storage, least_mwh)[0]
        most_mw = 0.0 if modes[step] == CHARGING else power_range_mw(storage, most_mwh)[1]
        low_mw, high_mw = max(low_mw, least_mw), min(high_mw, most_mw)
        if low_mw > high_mw:
            possible = possible and low_mw <= high_mw + tolerance_mw
            low_mw = high_mw = min(low_mw, most_mw)

        least_mwh = carry_out(storage, least_mwh, high_mw)
        most_mwh = carry_out(storage, most_mwh, low_mw)
        tolerance_mwh = tolerance_mw * storage.hours
        if modes[step] == DISCHARGING or low_mw > tolerance_mw:
            possible = possible and most_mwh >= storage.floor_mwh - tolerance_mwh
            least_mwh = min(max(least_mwh, storage.floor_mwh), most_mwh)
        if modes[step] == CHARGING or high_mw < -tolerance_mw:
            possible = possible and least_mwh <= storage.ceiling_mwh + tolerance_mwh
            most_mwh = max(min(most_mwh, storage.ceiling_mwh), least_mwh)
        possible = (
            possible
            and least_mwh - tolerance_mwh <= steps[MAX_MWH, step]
            and steps[MIN_MWH, step] <= most_mwh + tolerance_mwh
        )
        least_mwh, most_mwh = narrow((least_mwh, most_mwh), steps[MIN_MWH, step], steps[MAX_MWH, step])
        ranges[step, 0], ranges[step, 1] = low_mw, high_mw
        ranges[step, 2], ranges[step, 3] = least_mwh, most_mwh
    return ranges, possible


@kernel
def bounds_for(tracking: Tracking, relaxation: Relaxation, modes: Floats) -> tuple[Floats, bool]:
    """LOWER and UPPER tables, infinite where other bounds imply them. False if plainly nothing fits."""
    ranges, possible = _ranges(tracking, modes)
    bounds = np.empty((2, 5, len(modes)))
    lower, upper = bounds[LOWER], bounds[UPPER]
    unit_mwh = relaxation.unit_mw * tracking.storage.hours
    last_low = last_high = last_least = last_most = 0.0
    for step in range(len(modes)):
        low, high = ranges[step, 0] / relaxation.unit_mw, ranges[step, 1] / relaxation.unit_mw
        lower[CHARGE, step], upper[CHARGE, step] = max(-high, 0.0), max(-low, 0.0)
        lower[DISCHARGE, step], upper[DISCHARGE, step] = max(low, 0.0), max(high, 0.0)
        lower[THROUGHPUT, step] = -math.inf
        upper[THROUGHPUT, step] = max(-low, high) if low < 0 < high else math.inf

        gain, loss, retention = dynamics_at(relaxation, step)
        least = (ranges[step, 2] - relaxation.idle_mwh[step]) / unit_mwh
        most = (ranges[step, 3] - relaxation.idle_mwh[step]) / unit_mwh
        implied_least = retention * last_least + gain * lower[CHARGE, step] - loss * upper[DISCHARGE, step]
        implied_most = retention * last_most + gain * upper[CHARGE, step] - loss * lower[DISCHARGE, step]
        rounding = 1e-15 * tracking.storage.capacity_mwh / unit_mwh
        lower[ENERGY, step] = least if least > implied_least + rounding else -math.inf
        upper[ENERGY, step] = most if most < implied_most - rounding else math.inf

        least_move = tracking.steps[MIN_MOVE_MW, step] / relaxation.unit_mw
        most_move = tracking.steps[MAX_MOVE_MW, step] / relaxation.unit_mw
        lower[MOVE, step] = least_move if least_move > low - last_high else -math.inf
        upper[MOVE, step] = most_move if most_move < high - last_low else math.inf
        last_low, last_high, last_least, last_most = low, high, least, most
    return bounds, possible


@scalar_kernel
def fill_in(relaxation: Relaxation, values: Floats) -> None:
    """Work out the other quantities from the charge and the discharge."""
    energy = last_power = 0.0
    for step in range(values.shape[1]):
        charge, discharge, dynamics = values[CHARGE, step], values[DISCHARGE, step], relaxation.dynamics
        energy = dynamics[step, 2] * energy + dynamics[step, 0] * charge - dynamics[step, 1] * discharge
        values[THROUGHPUT, step], values[ENERGY, step] = charge + discharge, energy
        values[MOVE, step], last_power = discharge - charge - last_power, discharge - charge


@scalar_kernel
def cost_slope(relaxation: Relaxation, values: Floats, quantity: int, step: int) -> float:
    slope: float = relaxation.slope[quantity, step] + relaxation.curvature[quantity] * values[quantity, step]
    return slope


@scalar_kernel
def negligible_cost(relaxation: Relaxation, cost: float) -> float:
    """A plan that is within this of a lower bound is optimal."""
    return 1e-8 * abs(cost) + 1e-11 * (len(relaxation.idle_mwh) + abs(relaxation.idle_cost))


@kernel
def certify(
    relaxation: Relaxation, bounds: Floats, values: Floats, multipliers: Floats
) -> tuple[float, bool]:
    """A cost that nothing within the bounds can beat, and whether `values` are within them and attain it.

    This is weak duality, so it holds for any multipliers: positive against an upper bound, negative against a
    lower. What is left of the Lagrangian's gradient is charged at its worst over the charge and discharge.
    """
    cost, gap, excess = relaxation.idle_cost, 0.0, 0.0
    gradient, by_energy, later_move = np.empty(5), 0.0, 0.0
    for step in range(values.shape[1] - 1, -1, -1):
        for quantity in range(5):
            value = values[quantity, step]
            lower, upper = bounds[LOWER, quantity, step], bounds[UPPER, quantity, step]
            cost += value * (relaxation.slope[quantity, step] + relaxation.curvature[quantity] * value / 2)
            gradient[quantity] = cost_slope(relaxation, values, quantity, step)
            excess = max(excess, max(lower - value, value - upper) - 1e-14 * abs(value))
            multiplier = multipliers[quantity, step]
            limit = upper if multiplier > 0 else lower
            if quantity >= THROUGHPUT and abs(limit) < math.inf:
                gradient[quantity] += multiplier
                gap += multiplier * (limit - value)
        by_energy += gradient[ENERGY]
        by_power = gradient[MOVE] - later_move
        gradient[CHARGE] += gradient[THROUGHPUT] - by_power + relaxation.dynamics[step, 0] * by_energy
        gradient[DISCHARGE] += gradient[THROUGHPUT] + by_power - relaxation.dynamics[step, 1] * by_energy
        for quantity in range(2):
            best = bounds[LOWER if gradient[quantity] > 0 else UPPER, quantity, step]
            gap += gradient[quantity] * (values[quantity, step] - best)
        by_energy, later_move = by_energy * relaxation.dynamics[step, 2], gradient[MOVE]
    if not abs(cost - gap) < math.inf:
        return -math.inf, False
    return cost - gap, excess <= 1e-11 and abs(gap) <= negligible_cost(relaxation, cost) / 4
