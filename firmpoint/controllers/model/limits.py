"""A plan within the ranked limits of `dispatch`, whatever powers a strategy asks for."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.dispatch import Dispatch as Dispatch
from firmpoint.controllers.model.dispatch import dispatch_step, grid_window_mw, open_range_mw, soc_excess_mwh
from firmpoint.controllers.model.horizon import Horizon, Steps, storage_at
from firmpoint.controllers.model.physics import narrow, stored_before
from firmpoint.controllers.schema import Floats

# The rows of a plan's table, which are the fields of `Dispatch`. The excesses are in order of rank.
BATTERY_MW, CURTAILMENT_MW, GRID_MW, STORED_MWH = range(4)
GRID_EXCESS_MW, RAMP_EXCESS_MW, HEADROOM_EXCESS_MW, SOC_EXCESS_MWH = range(4, 8)
DRAWN_MWH = 8
PLAN_ROWS = len(Dispatch._fields)
EXCESSES = slice(GRID_EXCESS_MW, SOC_EXCESS_MWH + 1)

# A ramp limit, or units that fill up, can keep the battery from its full power. Then it must start sooner.
_SHARES_OF_POWER = (1.0, 0.8, 0.6, 0.4, 0.2, 0.1, 0.0)


@kernel
def enforce(horizon: Horizon, battery_mw: Floats, curtailment_mw: Floats) -> Floats:
    """The plan that comes of asking for these powers. One that is missing, or not a number, counts as zero.

    Where the powers would miss a later SOC limit, the battery makes for it as late as it can.
    """
    plan = _simulate(horizon, horizon.steps, battery_mw, curtailment_mw)
    for share in _SHARES_OF_POWER:
        if not _misses_soc_limit(plan):
            break
        prepared = _simulate(horizon, _prepared_steps(horizon, share), battery_mw, curtailment_mw)
        if compare_violations(horizon.steps, prepared, plan) < 0:
            plan = prepared
    return plan


@scalar_kernel
def compare_violations(steps: Steps, plan: Floats, other: Floats) -> float:
    """Negative if `plan` breaks the limits less than `other`, in order of step and then rank; 0 if alike."""
    for index in range(plan.shape[1]):
        for row in range(GRID_EXCESS_MW, SOC_EXCESS_MWH + 1):
            more: float = abs(plan[row, index]) - abs(other[row, index])
            if abs(more) > 10 * steps[index].tolerance_mw * (
                steps[index].hours if row == SOC_EXCESS_MWH else 1.0
            ):
                return more
    return 0.0


@kernel
def _simulate(horizon: Horizon, steps: Steps, battery_mw: Floats, curtailment_mw: Floats) -> Floats:
    """Dispatch each of `steps`, whose SOC limits may be tighter than the horizon's."""
    storage, ramp_mw, plan = horizon.storage, horizon.ramp_mw, np.empty((PLAN_ROWS, len(steps)))
    units = horizon.units.copy() if len(horizon.units) else horizon.units
    stored_mwh, grid_mw = horizon.stored_mwh, horizon.last_grid_mw
    day, drawable_mwh = steps[0].day, horizon.max_drawn_mwh - horizon.drawn_today_mwh
    for index, step in enumerate(steps):
        if step.day != day:
            day, drawable_mwh = step.day, horizon.max_drawn_mwh
        wanted_mw = _or_zero(battery_mw, index), _or_zero(curtailment_mw, index)
        dispatch = dispatch_step(storage, step, ramp_mw, stored_mwh, units, grid_mw, drawable_mwh, *wanted_mw)
        for row in range(PLAN_ROWS):
            plan[row, index] = dispatch[row]
        if dispatch.soc_excess_mwh:
            plan[SOC_EXCESS_MWH, index] = soc_excess_mwh(horizon.steps[index], dispatch.stored_mwh)
        stored_mwh, grid_mw = dispatch.stored_mwh, dispatch.grid_mw
        drawable_mwh -= dispatch.drawn_mwh
    return plan


@scalar_kernel
def _or_zero(powers_mw: Floats, index: int) -> float:
    return powers_mw[index] if index < len(powers_mw) and not math.isnan(powers_mw[index]) else 0.0


@scalar_kernel
def _misses_soc_limit(plan: Floats) -> bool:
    missed_mwh = 0.0
    for index in range(1, plan.shape[1]):
        missed_mwh += abs(plan[SOC_EXCESS_MWH, index])
    return missed_mwh > 0


@kernel
def later_limits_mwh(horizon: Horizon) -> tuple[float, float]:
    """The least and most energy after the first step that later SOC limits need, where its own are looser."""
    steps = horizon.steps
    for index in range(1, len(steps)):
        if steps[index].min_mwh > -math.inf or steps[index].max_mwh < math.inf:
            needed = _prepared_steps(horizon, 1.0)[0]
            return (
                needed.min_mwh if needed.min_mwh > steps[0].min_mwh else -math.inf,
                needed.max_mwh if needed.max_mwh < steps[0].max_mwh else math.inf,
            )
    return -math.inf, math.inf


@kernel
def _prepared_steps(horizon: Horizon, share: float) -> Steps:
    """The steps with each SOC limit carried back in time, as if `share` of the power could be used."""
    storage, steps = horizon.storage, horizon.steps.copy()
    for index in range(len(steps) - 1, 0, -1):
        later, step = steps[index], steps[index - 1]
        battery, limits_mw = storage_at(storage, later), (later.max_charge_mw, later.max_discharge_mw)
        window_mw = grid_window_mw(later, math.inf, math.nan)
        low_mw, high_mw = open_range_mw(later, (-limits_mw[0], limits_mw[1]), limits_mw, window_mw)
        least_mwh, most_mwh = -math.inf, math.inf
        if later.min_mwh > 0:
            least_mwh = stored_before(
                battery, min(later.min_mwh, storage.ceiling_mwh), max(low_mw, share * low_mw)
            )
        if later.max_mwh < storage.capacity_mwh:
            most_mwh = stored_before(
                battery, max(later.max_mwh, storage.floor_mwh), min(high_mw, share * high_mw)
            )
        step.min_mwh, step.max_mwh = narrow((step.min_mwh, step.max_mwh), least_mwh, most_mwh)
    return steps
