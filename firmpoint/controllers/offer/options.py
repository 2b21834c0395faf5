"""Every option of the first step at once, from the value of the energy that it leaves stored."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.dispatch import battery_range_mw
from firmpoint.controllers.model.horizon import Step, Steps, storage_at
from firmpoint.controllers.model.money import step_revenue
from firmpoint.controllers.model.physics import (
    Storage,
    clip,
    energy_change_mwh,
    losses_at,
    narrow,
    power_for_change_mw,
)
from firmpoint.controllers.offer.curve import BATTERY_MW, CURTAILMENT_MW, FIRST_RESERVE, GRID_MW, WORTH
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import X, Y, along, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    CURTAILMENT_TIE_BREAKS,
    Stage,
    grid_range_mw,
    powers_in_direction,
    tapered_stage_at,
    with_powers,
)

_POWERS_IN_A_PIECE, _GRID_POWERS = 10, 4


@kernel
def options_by_value(
    storage: Storage, steps: Steps, stored_mwh: float, units: Floats, table: Floats, value: Floats
) -> Floats:
    """The options at which worth may bend, given the step `table` and the `value` after the first step."""
    step, stage = steps[0], tapered_stage_at(storage, table, 0, stored_mwh)
    losses = losses_at(storage_at(storage, step), stored_mwh)
    own_mw = narrow(
        battery_range_mw(storage, step, stored_mwh, units, math.inf), stage.lowest_mw, stage.highest_mw
    )
    stage = with_powers(stage, *own_mw)
    kept_mwh, slack_mw = stored_mwh * losses.retention, step.tolerance_mw
    first = locate(
        value, 0, len(value), kept_mwh + energy_change_mwh(losses, step.hours, own_mw[1] + slack_mw)
    )
    last = locate(
        value, 0, len(value), kept_mwh + energy_change_mwh(losses, step.hours, own_mw[0] - slack_mw)
    )
    options, count = np.empty((3 * (last - first + 1) * _POWERS_IN_A_PIECE * _GRID_POWERS, FIRST_RESERVE)), 0
    for direction in (0.0, 1.0, -1.0):
        lowest_mw, highest_mw = powers_in_direction(stage, direction, storage.min_power_mw)
        for row in range(first, last + 1):
            low_mw = power_for_change_mw(losses, step.hours, value[row + 1, X] - kept_mwh)
            high_mw = power_for_change_mw(losses, step.hours, value[row, X] - kept_mwh)
            if max(low_mw, lowest_mw) > min(high_mw, highest_mw) + slack_mw or value[row, Y] == -math.inf:
                continue
            range_mw = (
                _snapped(low_mw, lowest_mw, highest_mw, slack_mw),
                _snapped(high_mw, lowest_mw, highest_mw, slack_mw),
            )
            for index in range(_POWERS_IN_A_PIECE):
                battery_mw = range_mw[index] if index < 2 else _kink_mw(stage, index - 2)
                if index < 2 or range_mw[0] < battery_mw < range_mw[1]:
                    after = along(value, row, kept_mwh + energy_change_mwh(losses, step.hours, battery_mw))
                    count = _add_curtailments(options, count, step, stage, battery_mw, after)
    return options[:count]


@scalar_kernel
def _snapped(power_mw: float, lowest_mw: float, highest_mw: float, slack_mw: float) -> float:
    """The nearest power in a range, and the range's end for one that only rounding keeps from it."""
    if power_mw <= lowest_mw + slack_mw:
        return lowest_mw
    return highest_mw if power_mw >= highest_mw - slack_mw else power_mw


@scalar_kernel
def _kink_mw(stage: Stage, index: int) -> float:
    """One of eight powers that, with no curtailment or all, meet a grid limit or a change of price."""
    grid_mw = (0.0, stage.position_mw, stage.grid_min_mw, stage.grid_max_mw)[index // 2]
    return grid_mw - stage.net_mw + index % 2 * stage.curtailable_mw


@scalar_kernel
def _add_curtailments(
    options: Floats, count: int, step: Step, stage: Stage, battery_mw: float, value_after: float
) -> int:
    """Add an option for each curtailment that may be best beside a battery power. Returns the new count."""
    least_mw, most_mw = grid_range_mw(stage, battery_mw)
    for aim_mw in (most_mw, least_mw, 0.0, stage.position_mw):
        grid_mw = clip(aim_mw, least_mw, most_mw)
        curtailment_mw = stage.net_mw + battery_mw - grid_mw
        curtailment_mw = curtailment_mw if curtailment_mw > step.tolerance_mw / 100 else 0.0
        moved_mw = abs(battery_mw) + CURTAILMENT_TIE_BREAKS * curtailment_mw
        costs = stage.wear_cost_per_mwh * max(battery_mw, 0.0) + stage.tie_break_per_mwh * moved_mw
        options[count, GRID_MW], options[count, BATTERY_MW] = grid_mw, battery_mw
        options[count, CURTAILMENT_MW] = curtailment_mw
        options[count, WORTH] = (step_revenue(step, grid_mw) + value_after) / step.hours - costs
        count += 1
        if least_mw == most_mw:
            break
    return count
