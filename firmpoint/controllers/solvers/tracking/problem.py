"""The one problem that every tracking solver takes, and the one judge of their plans.

Minimise the sum over the steps of

    power_weight (battery - wanted)² + move_weight (battery - previous battery)² + energy_weight (e - target)²

within the battery's limits and the corridor. The tracking and effort terms make up the first square.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.corridor import corridor
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.limits import clip, rounding_mw
from firmpoint.controllers.physics import Storage, carry_out, power_range_mw
from firmpoint.controllers.problem import Problem
from firmpoint.controllers.schema import Floats

# The rows of `Tracking.steps`. FITTING_MW is a plan within the corridor. The losses count only without curves.
WANTED_MW, LOWEST_MW, HIGHEST_MW, LEAST_MOVE_MW, MOST_MOVE_MW, FITTING_MW, CURTAILMENT_MW, DUST_MW = range(8)
CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, RETENTION = range(8, 11)

# Of the other weights. It keeps the battery still among plans of equal worth, and every square strict.
_LEAST_POWER_WEIGHT = 1e-8


class Weights(NamedTuple):
    tracking: float = 0.0
    effort: float = 0.0
    move: float = 0.0
    soc: float = 0.0
    soc_target: float = math.nan
    """NaN is mid-band."""


class Tracking(NamedTuple):
    storage: Storage
    stored_mwh: float
    last_battery_mw: float
    power_weight: float
    move_weight: float
    energy_weight: float
    target_mwh: float
    steps: Floats


class Solution(NamedTuple):
    battery_mw: Floats
    proved_optimal: bool
    degraded: bool = False


@kernel
def pose(problem: Problem, target_mw: Floats, weights: Weights) -> Tracking:
    storage = problem.storage
    total = weights.tracking + weights.effort + weights.move + weights.soc * storage.hours**2
    power_weight = max((weights.tracking + weights.effort) / total, _LEAST_POWER_WEIGHT) if total else 1.0
    total = total if total else 1.0
    target_mwh = weights.soc_target * storage.capacity_mwh
    tracking = Tracking(
        storage,
        problem.stored_mwh,
        problem.last_battery_mw,
        power_weight,
        weights.move / total,
        weights.soc / total,
        (storage.floor_mwh + storage.ceiling_mwh) / 2 if math.isnan(target_mwh) else target_mwh,
        _step_table(problem, target_mw, weights.tracking / total / power_weight),
    )
    _rule_out_costly_powers(tracking)
    return tracking


@kernel
def _step_table(problem: Problem, target_mw: Floats, share_of_gap: float) -> Floats:
    """The corridor in terms of battery power. Rounding is not let shut out the plan that fits."""
    storage, limits = problem.storage, corridor(problem)
    steps = np.empty((11, len(target_mw)))
    last_net_mw = 0.0
    for step in range(len(target_mw)):
        generation_mw, load_mw = problem.generation_mw[step], problem.load_mw[step]
        net_mw = generation_mw - load_mw - limits.curtailment_mw[step]
        fitting_mw = limits.battery_mw[step]
        lowest_mw = max(limits.grid_min_mw[step] - net_mw, -storage.max_charge_mw)
        highest_mw = min(limits.grid_max_mw[step] - net_mw, storage.max_discharge_mw)
        least_move_mw, most_move_mw = -math.inf, math.inf
        if step:
            move_mw = fitting_mw - limits.battery_mw[step - 1]
            least_move_mw = min(last_net_mw - net_mw - limits.fall_mw[step], move_mw)
            most_move_mw = max(last_net_mw - net_mw + limits.rise_mw[step], move_mw)
        elif not math.isnan(problem.last_grid_mw):
            lowest_mw = max(lowest_mw, problem.last_grid_mw - limits.fall_mw[0] - net_mw)
            highest_mw = min(highest_mw, problem.last_grid_mw + limits.rise_mw[0] - net_mw)
        steps[WANTED_MW, step] = share_of_gap * (target_mw[step] - net_mw)
        steps[LOWEST_MW, step] = min(lowest_mw, fitting_mw)
        steps[HIGHEST_MW, step] = max(highest_mw, fitting_mw)
        steps[LEAST_MOVE_MW, step] = least_move_mw
        steps[MOST_MOVE_MW, step] = most_move_mw
        steps[FITTING_MW, step] = fitting_mw
        steps[CURTAILMENT_MW, step] = limits.curtailment_mw[step]
        steps[DUST_MW, step] = rounding_mw(storage, generation_mw, load_mw) / 2
        steps[CHARGE_EFFICIENCY, step] = storage.charge_efficiency
        steps[DISCHARGE_EFFICIENCY, step] = storage.discharge_efficiency
        steps[RETENTION, step] = storage.retention
        last_net_mw = net_mw
    return steps


@kernel
def _rule_out_costly_powers(tracking: Tracking) -> None:
    """Drop powers that alone cost more than the plan that fits. A huge battery is then scaled to its task."""
    steps = tracking.steps
    radius_mw = 2 * math.sqrt(cost_of(tracking, steps[FITTING_MW]) / tracking.power_weight)
    for step in range(steps.shape[1]):
        nearest_mw = nearest_wanted_mw(steps, step)
        steps[LOWEST_MW, step] = max(steps[LOWEST_MW, step], nearest_mw - radius_mw)
        steps[HIGHEST_MW, step] = min(steps[HIGHEST_MW, step], nearest_mw + radius_mw)


@kernel
def nearest_wanted_mw(steps: Floats, step: int) -> float:
    return clip(steps[WANTED_MW, step], steps[LOWEST_MW, step], steps[HIGHEST_MW, step])


@kernel
def storage_in(tracking: Tracking, step: int) -> Storage:
    storage = tracking.storage
    return Storage(
        storage.hours,
        storage.capacity_mwh,
        storage.floor_mwh,
        storage.ceiling_mwh,
        storage.max_charge_mw,
        storage.max_discharge_mw,
        storage.wear_cost_per_mwh,
        tracking.steps[CHARGE_EFFICIENCY, step],
        tracking.steps[DISCHARGE_EFFICIENCY, step],
        tracking.steps[RETENTION, step],
        storage.curves,
    )


@kernel
def stored_along(tracking: Tracking, battery_mw: Floats) -> Floats:
    """The energy stored as each step of a physical plan ends."""
    path_mwh = np.empty(len(battery_mw))
    stored_mwh = tracking.stored_mwh
    for step in range(len(battery_mw)):
        stored_mwh = path_mwh[step] = carry_out(storage_in(tracking, step), stored_mwh, battery_mw[step])
    return path_mwh


@kernel
def cost_of(tracking: Tracking, battery_mw: Floats) -> float:
    """The cost, less the part that the power limits force on every plan, which could drown the rest."""
    cost, last_mw = 0.0, tracking.last_battery_mw
    for step in range(len(battery_mw)):
        power_mw, nearest_mw = battery_mw[step], nearest_wanted_mw(tracking.steps, step)
        beyond_mw = power_mw + nearest_mw - 2 * tracking.steps[WANTED_MW, step]
        cost += tracking.power_weight * (power_mw - nearest_mw) * beyond_mw
        cost += tracking.move_weight * (power_mw - last_mw) ** 2
        last_mw = power_mw
    if tracking.energy_weight:
        for stored_mwh in stored_along(tracking, battery_mw):
            cost += tracking.energy_weight * (stored_mwh - tracking.target_mwh) ** 2
    return cost


@kernel
def settle(tracking: Tracking, wished_mw: Floats) -> tuple[Floats, float]:
    """The physical plan nearest a solver's, free of dust, and its cost: infinite if it leaves the corridor."""
    steps, battery_mw = tracking.steps, np.empty(len(wished_mw))
    stored_mwh, last_mw, fits = tracking.stored_mwh, 0.0, True
    for step in range(len(wished_mw)):
        storage, dust_mw = storage_in(tracking, step), steps[DUST_MW, step]
        low_mw = max(steps[LOWEST_MW, step], last_mw + steps[LEAST_MOVE_MW, step])
        high_mw = min(steps[HIGHEST_MW, step], last_mw + steps[MOST_MOVE_MW, step])
        least_mw, most_mw = power_range_mw(storage, stored_mwh)
        power_mw = clip(clip(wished_mw[step], low_mw, high_mw), least_mw, most_mw)
        is_dust = abs(power_mw) <= min(dust_mw, 1e-6 * (most_mw - least_mw))
        if is_dust and low_mw - dust_mw <= 0 <= high_mw + dust_mw:
            power_mw = 0.0
        fits = fits and low_mw - dust_mw <= power_mw <= high_mw + dust_mw
        last_mw = battery_mw[step] = power_mw
        stored_mwh = carry_out(storage, stored_mwh, power_mw)
    return battery_mw, cost_of(tracking, battery_mw) if fits else math.inf


@kernel
def end_range_mwh(storage: Storage, stored_mwh: float, low_mw: float, high_mw: float) -> tuple[float, float]:
    """The least and most energy that a step can end with, as near as it can keep between two powers."""
    least_mw, most_mw = power_range_mw(storage, stored_mwh)
    return (
        carry_out(storage, stored_mwh, clip(high_mw, least_mw, most_mw)),
        carry_out(storage, stored_mwh, clip(low_mw, least_mw, most_mw)),
    )
