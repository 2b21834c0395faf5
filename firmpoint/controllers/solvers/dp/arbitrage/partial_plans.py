"""Plans on fixed power levels, a row each, grown one step at a time."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, HIGHEST_MW, LOW_MWH, LOWEST_MW
from firmpoint.controllers.model.physics import (
    Losses,
    Storage,
    clip,
    energy_change_mwh,
    narrow,
    power_for_change_mw,
)
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows, X, along, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import (
    Stage,
    best_curtailment_mw,
    reward_at,
    tapered_stage_at,
    with_powers,
)
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand, band_of, losses_in, within_band_mwh

# A plan's state. Grid power is NaN without a ramp limit, and the energy drawn today 0 without a cycle limit.
STORED_MWH, GRID_MW, DRAWN_MWH = range(3)
OFF_LEVELS = 3  # The steps in which a limit took it off the levels.
MISS_MWH = 4  # How far it is from any energy that leads to the end SOC.
EARNED, BOUND = 5, 6  # The money so far, and an upper bound on the whole plan's.
PARENT, POWER_MW, CURTAILMENT_MW = 7, 8, 9  # Its last step.
COLUMNS = 10
_BROKEN_LIMIT = 1e5  # It counts as more steps off the levels than a horizon has.


@kernel
def _nearest_feasible_mw(
    band: SocBand,
    stage: Stage,
    losses: Losses,
    kept_mwh: float,
    low_mwh: float,
    high_mwh: float,
    battery_mw: float,
) -> float:
    """The nearest power that keeps this step's limits, and ends between the two energies if it can."""
    wanted_mwh = energy_change_mwh(losses, stage.hours, battery_mw)
    least_mwh = energy_change_mwh(losses, stage.hours, stage.highest_mw)
    most_mwh = energy_change_mwh(losses, stage.hours, stage.lowest_mw)
    change_mwh = clip(clip(wanted_mwh, low_mwh - kept_mwh, high_mwh - kept_mwh), least_mwh, most_mwh)
    change_mwh = within_band_mwh(band, kept_mwh, change_mwh)
    if abs(change_mwh - wanted_mwh) <= 10 * band.tolerance_mwh:
        return battery_mw
    return power_for_change_mw(losses, stage.hours, change_mwh)


@kernel
def _within_ramp(stage: Stage, last_grid_mw: float, ramp_mw: float) -> Stage:
    if math.isnan(last_grid_mw):
        return stage
    grid_min_mw = clip(last_grid_mw - ramp_mw, stage.grid_min_mw, stage.grid_max_mw)
    grid_max_mw = clip(last_grid_mw + ramp_mw, stage.grid_min_mw, stage.grid_max_mw)
    return Stage(stage.lowest_mw, stage.highest_mw, grid_min_mw, grid_max_mw, *stage[4:])


@kernel
def extend(
    storage: Storage,
    ramp_mw: float,
    drawable_mwh: float,
    viable: Floats,
    step: int,
    levels_mw: Floats,
    value: Floats,
    plans: Floats,
    to_beat: float,
) -> Floats:
    """The plans one step longer: by each feasible level or, where none is, by the nearest feasible powers.

    Left out are those that break the ramp limit, and those that cannot earn more than `to_beat`.
    """
    band, count = band_of(storage), 0
    low_mwh, high_mwh = viable[step + 1, LOW_MWH], viable[step + 1, HIGH_MWH]
    may_break = drawable_mwh < math.inf or storage.tapers.size > 0
    longer, powers_mw = np.empty((len(plans) * len(levels_mw), COLUMNS)), np.empty(len(levels_mw))
    for parent in range(len(plans)):
        stage = tapered_stage_at(storage, viable, step, plans[parent, STORED_MWH])
        stage = _within_ramp(stage, plans[parent, GRID_MW], ramp_mw)
        delay_cost = stage.tie_break_per_mwh * stage.hours * step / (4 * len(viable))
        losses, off_level = losses_in(storage, viable, step, plans[parent, STORED_MWH]), True
        kept_mwh = plans[parent, STORED_MWH] * losses.retention
        if drawable_mwh < math.inf:
            most_mw = power_for_change_mw(
                losses, stage.hours, min(plans[parent, DRAWN_MWH] - drawable_mwh, 0.0)
            )
            stage = with_powers(stage, *narrow((-math.inf, most_mw), stage.lowest_mw, stage.highest_mw))
        for level, level_mw in enumerate(levels_mw):
            powers_mw[level] = _nearest_feasible_mw(
                band, stage, losses, kept_mwh, low_mwh, high_mwh, level_mw
            )
            off_level = off_level and powers_mw[level] != level_mw
        for level, battery_mw in enumerate(powers_mw):
            if battery_mw != levels_mw[level] and not off_level:
                continue
            curtailment_mw = best_curtailment_mw(stage, battery_mw)
            grid_mw = stage.net_mw + battery_mw - curtailment_mw if ramp_mw < math.inf else math.nan
            if abs(grid_mw - plans[parent, GRID_MW]) > ramp_mw * (1 + 1e-11):
                continue
            stored_mwh = kept_mwh + energy_change_mwh(losses, stage.hours, battery_mw)
            drawn_mwh = plans[parent, DRAWN_MWH] + max(kept_mwh - stored_mwh, 0.0) * (drawable_mwh < math.inf)
            valued_mwh = clip(stored_mwh, value[0, X], value[len(value) - 1, X])
            miss_mwh = abs(stored_mwh - valued_mwh)
            miss_mwh = miss_mwh if miss_mwh > 100 * band.tolerance_mwh else 0.0
            # A taper or the cycle limit can leave no power that keeps the step's limits.
            breaks_limit = (
                not low_mwh - 100 * band.tolerance_mwh <= stored_mwh <= high_mwh + 100 * band.tolerance_mwh
            )
            breaks_limit |= (
                not viable[step, LOWEST_MW] - 1e-9 <= battery_mw <= viable[step, HIGHEST_MW] + 1e-9
            )
            off_levels = plans[parent, OFF_LEVELS] + off_level + _BROKEN_LIMIT * (breaks_limit and may_break)
            earned = plans[parent, EARNED] + reward_at(stage, battery_mw) - delay_cost * abs(battery_mw)
            bound = earned + along(value, locate(value, 0, len(value), valued_mwh), valued_mwh)
            if to_beat == -math.inf or (bound > to_beat and off_levels == 0 and miss_mwh == 0):
                row = stored_mwh, grid_mw, drawn_mwh, off_levels, miss_mwh, earned, bound
                for column, cell in enumerate((*row, 1.0 * parent, battery_mw, curtailment_mw)):
                    longer[count, column] = cell
                count += 1
    return longer[:count]


@kernel
def distinct(plans: Floats, order: Rows, resolution_mwh: float) -> Floats:
    """The best plan for each state. `order` must sort equal states together."""
    kept, count = np.empty_like(plans), 0
    for row in order:
        if (
            count
            and abs(plans[row, STORED_MWH] - kept[count - 1, STORED_MWH]) <= resolution_mwh
            and abs(plans[row, DRAWN_MWH] - kept[count - 1, DRAWN_MWH]) <= resolution_mwh
            and not abs(plans[row, GRID_MW] - kept[count - 1, GRID_MW]) > 0
        ):
            more_off_level = plans[row, OFF_LEVELS] - kept[count - 1, OFF_LEVELS]
            if more_off_level > 0 or (more_off_level == 0 and plans[row, EARNED] <= kept[count - 1, EARNED]):
                continue
            count -= 1
        for column in range(plans.shape[1]):
            kept[count, column] = plans[row, column]
        count += 1
    return kept[:count]
