"""The cost that every tracking solver minimises, its bounds, and the check of a solver's plan.

Minimise the sum over the steps of

    power_weight (battery - wanted)² + move_weight (battery - previous battery)² + energy_weight (e - target)²

within the battery's and the relaxed limits. The tracking and effort terms make up the first square.
"""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import inlined_kernel, kernel, scalar_kernel
from firmpoint.controllers.model.feasibility import reachable
from firmpoint.controllers.model.feasibility.relaxed import RelaxedLimits, relaxed_with_effort
from firmpoint.controllers.model.horizon import Horizon, Steps, storage_at
from firmpoint.controllers.model.physics import (
    Storage,
    carry_out,
    clip,
    losses_at,
    power_for_change_mw,
    power_range_mw,
)
from firmpoint.controllers.schema import Floats

# The rows of `Tracking.steps`. FEASIBLE_MW is a feasible plan. Curves override the three losses.
WANTED_MW, LOWEST_MW, HIGHEST_MW, MIN_MOVE_MW, MAX_MOVE_MW, FEASIBLE_MW, CURTAILMENT_MW, TOLERANCE_MW = range(
    8
)
CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, RETENTION, MIN_MWH, MAX_MWH = range(8, 13)
DISCHARGE_PENALTY = 13  # A cost on each MW of discharge, by which a cycle limit is kept.

# Of the other weights. It keeps the battery still among plans of equal worth, and every square strict.
_MIN_POWER_WEIGHT = 1e-8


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
    horizon_steps: Steps
    steps: Floats


class Solution(NamedTuple):
    battery_mw: Floats
    proved_optimal: bool
    degraded: bool = False


@kernel
def formulate(horizon: Horizon, limits: RelaxedLimits, target_mw: Floats, weights: Weights) -> Tracking:
    storage = horizon.storage
    total = weights.tracking + weights.effort + weights.move + weights.soc * storage.hours**2
    power_weight = max((weights.tracking + weights.effort) / total, _MIN_POWER_WEIGHT) if total else 1.0
    total = total if total else 1.0
    target_mwh = weights.soc_target * storage.capacity_mwh
    tracking = Tracking(
        storage,
        horizon.stored_mwh,
        horizon.last_battery_mw,
        power_weight,
        weights.move / total,
        weights.soc / total,
        (storage.floor_mwh + storage.ceiling_mwh) / 2 if math.isnan(target_mwh) else target_mwh,
        horizon.steps,
        _step_table(horizon, limits, target_mw, weights.tracking / total / power_weight),
    )
    _rule_out_costly_powers(tracking)
    return tracking


@kernel
def formulate_short(horizon: Horizon, target_mw: Floats, weights: Weights) -> tuple[Tracking, bool]:
    """Relax the limits and formulate in one call, with no deadline. Also whether that was `complete`."""
    limits = relaxed_with_effort(horizon, 1.0)
    return formulate(horizon, limits, target_mw, weights), limits.complete


@kernel
def _step_table(horizon: Horizon, limits: RelaxedLimits, target_mw: Floats, share_of_gap: float) -> Floats:
    storage, steps = horizon.storage, np.zeros((DISCHARGE_PENALTY + 1, len(target_mw)))
    for step in range(len(target_mw)):
        row = horizon.steps[step]
        steps[TOLERANCE_MW, step] = min(row.tolerance_mw / 2, 1e-6 * storage.capacity_mwh / storage.hours)
        _write_bounds(horizon, limits, steps, step)
        steps[WANTED_MW, step] = share_of_gap * (target_mw[step] - _net_mw(horizon, steps, step))
        steps[CHARGE_EFFICIENCY, step] = storage.charge_efficiency
        steps[DISCHARGE_EFFICIENCY, step] = storage.discharge_efficiency
        steps[RETENTION, step] = storage_at(storage, row).retention
    return steps


@scalar_kernel
def _net_mw(horizon: Horizon, steps: Floats, step: int) -> float:
    net_mw: float = horizon.steps[step].net_mw - steps[CURTAILMENT_MW, step]
    return net_mw


@scalar_kernel
def _write_bounds(horizon: Horizon, limits: RelaxedLimits, steps: Floats, step: int) -> None:
    """Put one step's grid limits in terms of battery power. Rounding never shuts out the feasible plan."""
    feasible_mw = steps[FEASIBLE_MW, step] = limits.battery_mw[step]
    steps[CURTAILMENT_MW, step] = limits.curtailment_mw[step]
    steps[MIN_MWH, step], steps[MAX_MWH, step] = limits.min_mwh[step], limits.max_mwh[step]
    net_mw = _net_mw(horizon, steps, step)
    low_mw, high_mw = limits.grid_min_mw[step], limits.grid_max_mw[step]
    steps[MIN_MOVE_MW, step], steps[MAX_MOVE_MW, step] = -math.inf, math.inf
    if step:
        net_fall_mw = _net_mw(horizon, steps, step - 1) - net_mw
        move_mw = feasible_mw - limits.battery_mw[step - 1]
        steps[MIN_MOVE_MW, step] = min(net_fall_mw - limits.fall_mw[step], move_mw)
        steps[MAX_MOVE_MW, step] = max(net_fall_mw + limits.rise_mw[step], move_mw)
    elif not math.isnan(horizon.last_grid_mw):
        low_mw = max(low_mw, horizon.last_grid_mw - limits.fall_mw[0])
        high_mw = min(high_mw, horizon.last_grid_mw + limits.rise_mw[0])
    steps[LOWEST_MW, step] = min(max(limits.min_battery_mw[step], low_mw - net_mw), feasible_mw)
    steps[HIGHEST_MW, step] = max(min(limits.max_battery_mw[step], high_mw - net_mw), feasible_mw)
    for row in (LOWEST_MW, HIGHEST_MW, FEASIBLE_MW):
        if abs(steps[row, step]) <= steps[TOLERANCE_MW, step] / 100:
            steps[row, step] = 0.0


@scalar_kernel
def _rule_out_costly_powers(tracking: Tracking) -> None:
    """Drop powers that alone cost more than the feasible plan, so that a huge battery scales well."""
    steps = tracking.steps
    radius_mw = 2 * math.sqrt(cost_of(tracking, steps[FEASIBLE_MW]) / tracking.power_weight)
    for step in range(steps.shape[1]):
        nearest_mw = _nearest_wanted_mw(steps, step)
        steps[LOWEST_MW, step] = max(steps[LOWEST_MW, step], nearest_mw - radius_mw)
        steps[HIGHEST_MW, step] = min(steps[HIGHEST_MW, step], nearest_mw + radius_mw)


@scalar_kernel
def _nearest_wanted_mw(steps: Floats, step: int) -> float:
    return clip(steps[WANTED_MW, step], steps[LOWEST_MW, step], steps[HIGHEST_MW, step])


@inlined_kernel
def storage_in(tracking: Tracking, step: int) -> Storage:
    """The battery in one step, with that step's losses."""
    storage = storage_at(tracking.storage, tracking.horizon_steps[step])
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
        storage.tapers,
        storage.min_power_mw,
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
        cost += tracking.steps[DISCHARGE_PENALTY, step] * max(power_mw, 0.0)
        cost += tracking.move_weight * (power_mw - last_mw) ** 2
        last_mw = power_mw
    if tracking.energy_weight:
        for stored_mwh in stored_along(tracking, battery_mw):
            cost += tracking.energy_weight * (stored_mwh - tracking.target_mwh) ** 2
    return cost


@kernel
def settle(tracking: Tracking, wished_mw: Floats) -> tuple[Floats, float]:
    """The physical plan nearest to `wished_mw`, and its cost, which is infinite if it breaks a bound."""
    steps, battery_mw = tracking.steps, np.empty(len(wished_mw))
    stored_mwh, last_mw, fits = tracking.stored_mwh, 0.0, True
    for step in range(len(wished_mw)):
        storage, tolerance_mw = storage_in(tracking, step), steps[TOLERANCE_MW, step]
        low_mw = max(steps[LOWEST_MW, step], last_mw + steps[MIN_MOVE_MW, step])
        high_mw = min(steps[HIGHEST_MW, step], last_mw + steps[MAX_MOVE_MW, step])
        if steps[MIN_MWH, step] > -math.inf or steps[MAX_MWH, step] < math.inf:
            losses = losses_at(storage, stored_mwh)
            kept_mwh = stored_mwh * losses.retention
            low_mw = max(low_mw, power_for_change_mw(losses, storage.hours, steps[MAX_MWH, step] - kept_mwh))
            high_mw = min(
                high_mw, power_for_change_mw(losses, storage.hours, steps[MIN_MWH, step] - kept_mwh)
            )
        least_mw, most_mw = power_range_mw(storage, stored_mwh)
        power_mw = clip(clip(wished_mw[step], low_mw, high_mw), least_mw, most_mw)
        if abs(power_mw) <= tolerance_mw and low_mw - tolerance_mw <= 0 <= high_mw + tolerance_mw:
            power_mw = 0.0
        fits = fits and low_mw - tolerance_mw <= power_mw <= high_mw + tolerance_mw
        last_mw = battery_mw[step] = power_mw
        stored_mwh = carry_out(storage, stored_mwh, power_mw)
    return battery_mw, cost_of(tracking, battery_mw) if fits else math.inf


@kernel
def greedy_plan(tracking: Tracking) -> tuple[Floats, float]:
    """A plan with no foresight, and its cost: each step's own best power, or else the feasible plan.

    If the cost is zero, no plan is better.
    """
    feasible_mw = tracking.steps[FEASIBLE_MW]
    nearest_mw = np.empty(len(feasible_mw))
    for step in range(len(nearest_mw)):
        nearest_mw[step] = _nearest_wanted_mw(tracking.steps, step)
    (battery_mw, cost), feasible_cost = settle(tracking, nearest_mw), cost_of(tracking, feasible_mw)
    return (battery_mw, cost) if cost < feasible_cost else (feasible_mw, feasible_cost)


@scalar_kernel
def is_greedy_optimal(tracking: Tracking, greedy_cost: float) -> bool:
    is_one_square = tracking.steps.shape[1] == 1 and not tracking.energy_weight and not tracking.move_weight
    return greedy_cost == 0 or (is_one_square and not tracking.steps[DISCHARGE_PENALTY, 0])


@kernel
def reachable_mwh(tracking: Tracking) -> Floats:
    """A row for each step, whose first two columns are the least and most energy that it can end with."""
    table = np.empty((tracking.steps.shape[1] + 1, 4))
    for step in range(len(table) - 1):
        table[step, reachable.LOWEST_MW] = tracking.steps[LOWEST_MW, step]
        table[step, reachable.HIGHEST_MW] = tracking.steps[HIGHEST_MW, step]
    samples = 17 if tracking.storage.curves.size or tracking.storage.tapers.size else 0
    reachable.fill_reachable(tracking.storage, tracking.horizon_steps, tracking.stored_mwh, table, samples)
    return table[1:]
