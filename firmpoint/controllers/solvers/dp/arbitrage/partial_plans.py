"""Plans on fixed power levels, a row each, grown one step at a time."""

import math

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import HIGH_MWH, LOW_MWH
from firmpoint.controllers.model.physics import (
    Losses,
    Storage,
    clip,
    energy_change_mwh,
    power_for_change_mw,
)
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import Rows, X, along, locate
from firmpoint.controllers.solvers.dp.arbitrage.reward import Terms, best_curtailment_mw, reward_at, terms_at
from firmpoint.controllers.solvers.dp.arbitrage.step_table import SocBand, band_of, losses_in, within_band_mwh

STORED_MWH, GRID_MW = 0, 1  # Where a plan stands. Grid power is NaN unless a ramp limit counts from it.
STRAYS = 2  # The steps in which a limit took it off the levels.
MISS_MWH = 3  # How far it is from any energy that leads to the end SOC.
EARNED, PROMISE = 4, 5  # So far, and at most in all.
PARENT, POWER_MW, CURTAILMENT_MW = 6, 7, 8  # Its last step.
COLUMNS = 9


@kernel
def _nearest_open_mw(
    band: SocBand,
    terms: Terms,
    losses: Losses,
    kept_mwh: float,
    low_mwh: float,
    high_mwh: float,
    battery_mw: float,
) -> float:
    """The nearest power that keeps this step's limits, and ends between the two energies if it can."""
    wanted_mwh = energy_change_mwh(losses, terms.hours, battery_mw)
    least_mwh = energy_change_mwh(losses, terms.hours, terms.highest_mw)
    most_mwh = energy_change_mwh(losses, terms.hours, terms.lowest_mw)
    change_mwh = clip(clip(wanted_mwh, low_mwh - kept_mwh, high_mwh - kept_mwh), least_mwh, most_mwh)
    change_mwh = within_band_mwh(band, kept_mwh, change_mwh)
    if abs(change_mwh - wanted_mwh) <= 10 * band.tolerance_mwh:
        return battery_mw
    return power_for_change_mw(losses, terms.hours, change_mwh)


@kernel
def _within_ramp(terms: Terms, last_grid_mw: float, ramp_mw: float) -> Terms:
    if math.isnan(last_grid_mw):
        return terms
    return Terms(
        terms.hours,
        terms.lowest_mw,
        terms.highest_mw,
        terms.net_mw,
        terms.curtailable_mw,
        clip(last_grid_mw - ramp_mw, terms.grid_min_mw, terms.grid_max_mw),
        clip(last_grid_mw + ramp_mw, terms.grid_min_mw, terms.grid_max_mw),
        terms.price_per_mwh,
        terms.import_price_per_mwh,
        terms.wear_cost_per_mwh,
        terms.tie_break_per_mwh,
    )


@kernel
def extend(
    storage: Storage,
    ramp_mw: float,
    viable: Floats,
    step: int,
    levels_mw: Floats,
    value: Floats,
    plans: Floats,
    to_beat: float,
) -> Floats:
    """Each plan with each level that is open to it or, where none is, with the powers nearest to them.

    Left out are those that break the ramp limit, and those that cannot earn more than `to_beat`.
    """
    band, count = band_of(storage), 0
    low_mwh, high_mwh = viable[step + 1, LOW_MWH], viable[step + 1, HIGH_MWH]
    longer, powers_mw = np.empty((len(plans) * len(levels_mw), COLUMNS)), np.empty(len(levels_mw))
    for parent in range(len(plans)):
        terms = _within_ramp(terms_at(band, viable, step), plans[parent, GRID_MW], ramp_mw)
        delay_cost = terms.tie_break_per_mwh * terms.hours * step / (4 * len(viable))
        losses, stray = losses_in(storage, viable, step, plans[parent, STORED_MWH]), True
        kept_mwh = plans[parent, STORED_MWH] * losses.retention
        for level, level_mw in enumerate(levels_mw):
            powers_mw[level] = _nearest_open_mw(band, terms, losses, kept_mwh, low_mwh, high_mwh, level_mw)
            stray = stray and powers_mw[level] != level_mw
        for level, battery_mw in enumerate(powers_mw):
            if battery_mw != levels_mw[level] and not stray:
                continue
            curtailment_mw = best_curtailment_mw(terms, battery_mw)
            grid_mw = terms.net_mw + battery_mw - curtailment_mw if ramp_mw < math.inf else math.nan
            if abs(grid_mw - plans[parent, GRID_MW]) > ramp_mw * (1 + 1e-11):
                continue
            stored_mwh = kept_mwh + energy_change_mwh(losses, terms.hours, battery_mw)
            valued_mwh = clip(stored_mwh, value[0, X], value[len(value) - 1, X])
            miss_mwh = abs(stored_mwh - valued_mwh)
            miss_mwh = miss_mwh if miss_mwh > 100 * band.tolerance_mwh else 0.0
            strays = plans[parent, STRAYS] + stray
            earned = plans[parent, EARNED] + reward_at(terms, battery_mw) - delay_cost * abs(battery_mw)
            promise = earned + along(value, locate(value, 0, len(value), valued_mwh), valued_mwh)
            if to_beat == -math.inf or (promise > to_beat and strays == 0 and miss_mwh == 0):
                row = (
                    stored_mwh,
                    grid_mw,
                    strays,
                    miss_mwh,
                    earned,
                    promise,
                    1.0 * parent,
                    battery_mw,
                    curtailment_mw,
                )
                for column in range(COLUMNS):
                    longer[count, column] = row[column]
                count += 1
    return longer[:count]


@kernel
def distinct(plans: Floats, order: Rows, resolution_mwh: float) -> Floats:
    """Of the plans that stand in the same place, the best. `order` must bring those together."""
    kept, count = np.empty_like(plans), 0
    for row in order:
        if (
            count
            and abs(plans[row, STORED_MWH] - kept[count - 1, STORED_MWH]) <= resolution_mwh
            and not abs(plans[row, GRID_MW] - kept[count - 1, GRID_MW]) > 0
        ):
            more_strays = plans[row, STRAYS] - kept[count - 1, STRAYS]
            if more_strays > 0 or (more_strays == 0 and plans[row, EARNED] <= kept[count - 1, EARNED]):
                continue
            count -= 1
        for column in range(plans.shape[1]):
            kept[count, column] = plans[row, column]
        count += 1
    return kept[:count]
