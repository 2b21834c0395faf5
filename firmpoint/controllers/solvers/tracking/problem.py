"""The one problem that every tracking solver takes, and the one judge of their plans.

Minimise the sum over the steps of

    power_weight (battery - wanted)² + move_weight (battery - previous battery)² + energy_weight (e - target)²

within the battery's limits and the corridor. The tracking and effort terms make up the first square.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.corridor import Corridor, corridor
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.limits import clip, rounding_mw
from firmpoint.controllers.physics import Storage, carry_out, power_range_mw
from firmpoint.controllers.problem import ABSENT, Problem
from firmpoint.controllers.schema import Floats

# The rows of `Tracking.steps`. FITTING_MW is a plan within the corridor. Curves override the three losses.
WANTED_MW, LOWEST_MW, HIGHEST_MW, LEAST_MOVE_MW, MOST_MOVE_MW, FITTING_MW, CURTAILMENT_MW, DUST_MW = range(8)
CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, RETENTION = range(8, 11)

# Of the other weights. It keeps the battery still among plans of equal worth, and every square strict.
_LEAST_POWER_WEIGHT = 1e-8
_OPEN = Corridor(ABSENT, ABSENT, ABSENT, ABSENT, ABSENT, ABSENT, complete=True)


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


def corridor_of(problem: Problem) -> Corridor:
    """The corridor, or one with no steps for a plant that has no grid limits."""
    tightest_mw = min(problem.connection.ramp_mw, problem.connection.import_limit_mw)
    if tightest_mw < math.inf or problem.export_limit_mw[problem.export_limit_mw.argmin()] < math.inf:
        return corridor(problem)
    return _OPEN


@kernel
def pose(problem: Problem, limits: Corridor, target_mw: Floats, weights: Weights) -> Tracking:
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
        _step_table(problem, limits, target_mw, weights.tracking / total / power_weight),
    )
    _rule_out_costly_powers(tracking)
    return tracking


@kernel
def _step_table(problem: Problem, limits: Corridor, target_mw: Floats, share_of_gap: float) -> Floats:
    storage, steps = problem.storage, np.zeros((11, len(target_mw)))
    for step in range(len(target_mw)):
        steps[LOWEST_MW, step], steps[HIGHEST_MW, step] = -storage.max_charge_mw, storage.max_discharge_mw
        steps[LEAST_MOVE_MW, step], steps[MOST_MOVE_MW, step] = -math.inf, math.inf
        rounding = rounding_mw(storage, problem.generation_mw[step], problem.load_mw[step])
        steps[DUST_MW, step] = min(rounding / 2, 1e-6 * storage.capacity_mwh / storage.hours)
        if len(limits.battery_mw):
            _narrow_to_corridor(problem, limits, steps, step)
        steps[WANTED_MW, step] = share_of_gap * (target_mw[step] - _net_mw(problem, steps, step))
        steps[CHARGE_EFFICIENCY, step] = storage.charge_efficiency
        steps[DISCHARGE_EFFICIENCY, step] = storage.discharge_efficiency
        steps[RETENTION, step] = storage.retention
    return steps


@kernel
def _net_mw(problem: Problem, steps: Floats, step: int) -> float:
    net_mw: float = problem.generation_mw[step] - problem.load_mw[step] - steps[CURTAILMENT_MW, step]
    return net_mw


@kernel
def _narrow_to_corridor(problem: Problem, limits: Corridor, steps: Floats, step: int) -> None:
    """Put one step's grid limits in terms of battery power. Rounding never shuts out the plan that fits."""
    fitting_mw = steps[FITTING_MW, step] = limits.battery_mw[step]
    steps[CURTAILMENT_MW, step] = limits.curtailment_mw[step]
    net_mw = _net_mw(problem, steps, step)
    low_mw, high_mw = limits.grid_min_mw[step], limits.grid_max_mw[step]
    if step:
        net_fall_mw, move_mw = (
            _net_mw(problem, steps, step - 1) - net_mw,
            fitting_mw - limits.battery_mw[step - 1],
        )
        steps[LEAST_MOVE_MW, step] = min(net_fall_mw - limits.fall_mw[step], move_mw)
        steps[MOST_MOVE_MW, step] = max(net_fall_mw + limits.rise_mw[step], move_mw)
    elif not math.isnan(problem.last_grid_mw):
        low_mw = max(low_mw, problem.last_grid_mw - limits.fall_mw[0])
        high_mw = min(high_mw, problem.last_grid_mw + limits.rise_mw[0])
    steps[LOWEST_MW, step] = min(max(steps[LOWEST_MW, step], low_mw - net_mw), fitting_mw)
    steps[HIGHEST_MW, step] = max(min(steps[HIGHEST_MW, step], high_mw - net_mw), fitting_mw)
    for row in (LOWEST_MW, HIGHEST_MW, FITTING_MW):
        if abs(steps[row, step]) <= steps[DUST_MW, step] / 100:
            steps[row, step] = 0.0


@kernel
def _rule_out_costly_powers(tracking: Tracking) -> None:
    """Drop powers that alone cost more than the plan that fits. A huge battery is then scaled to its task."""
    steps = tracking.steps
    radius_mw = 2 * math.sqrt(cost_of(tracking, steps[FITTING_MW]) / tracking.power_weight)
    for step in range(steps.shape[1]):
        nearest_mw = _nearest_wanted_mw(steps, step)
        steps[LOWEST_MW, step] = max(steps[LOWEST_MW, step], nearest_mw - radius_mw)
        steps[HIGHEST_MW, step] = min(steps[HIGHEST_MW, step], nearest_mw + radius_mw)


@kernel
def _nearest_wanted_mw(steps: Floats, step: int) -> float:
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
        power_mw, nearest_mw = battery_mw[step], _nearest_wanted_mw(tracking.steps, step)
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
    """The physical plan nearest a solver's, free of dust, and its cost: infinite outside the corridor."""
    steps, battery_mw = tracking.steps, np.empty(len(wished_mw))
    stored_mwh, last_mw, fits = tracking.stored_mwh, 0.0, True
    for step in range(len(wished_mw)):
        storage, dust_mw = storage_in(tracking, step), steps[DUST_MW, step]
        low_mw = max(steps[LOWEST_MW, step], last_mw + steps[LEAST_MOVE_MW, step])
        high_mw = min(steps[HIGHEST_MW, step], last_mw + steps[MOST_MOVE_MW, step])
        least_mw, most_mw = power_range_mw(storage, stored_mwh)
        power_mw = clip(clip(wished_mw[step], low_mw, high_mw), least_mw, most_mw)
        if abs(power_mw) <= dust_mw and low_mw - dust_mw <= 0 <= high_mw + dust_mw:
            power_mw = 0.0
        fits = fits and low_mw - dust_mw <= power_mw <= high_mw + dust_mw
        last_mw = battery_mw[step] = power_mw
        stored_mwh = carry_out(storage, stored_mwh, power_mw)
    return battery_mw, cost_of(tracking, battery_mw) if fits else math.inf


@kernel
def plain_plan(tracking: Tracking) -> tuple[Floats, float]:
    """A plan with no foresight, and its cost: the better of each step's own best power and the corridor's.

    If the cost is zero, no plan is better.
    """
    fitting_mw = tracking.steps[FITTING_MW]
    nearest_mw = np.empty(len(fitting_mw))
    for step in range(len(nearest_mw)):
        nearest_mw[step] = _nearest_wanted_mw(tracking.steps, step)
    (battery_mw, cost), fitting_cost = settle(tracking, nearest_mw), cost_of(tracking, fitting_mw)
    return (battery_mw, cost) if cost < fitting_cost else (fitting_mw, fitting_cost)


@kernel
def is_plainly_best(tracking: Tracking, plain_cost: float) -> bool:
    is_one_square = tracking.steps.shape[1] == 1 and not tracking.energy_weight and not tracking.move_weight
    return plain_cost == 0 or is_one_square


@kernel
def end_range_mwh(storage: Storage, stored_mwh: float, low_mw: float, high_mw: float) -> tuple[float, float]:
    """The least and most energy that a step can end with, as near as it can keep between two powers."""
    least_mw, most_mw = power_range_mw(storage, stored_mwh)
    return (
        carry_out(storage, stored_mwh, clip(high_mw, least_mw, most_mw)),
        carry_out(storage, stored_mwh, clip(low_mw, least_mw, most_mw)),
    )
