"""The limits and prices of each step, a row each, with infeasible limits already relaxed."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.feasibility.reachable import (
    HIGH_MWH,
    HIGHEST_MW,
    LOW_MWH,
    LOWEST_MW,
    fill_reachable,
)
from firmpoint.controllers.model.horizon import Horizon, Steps, storage_at
from firmpoint.controllers.model.physics import Losses, Storage, clip, energy_change_mwh, losses_at
from firmpoint.controllers.model.tolerances import rounding_mwh
from firmpoint.controllers.schema import Floats

# These columns follow those of the reachable set.
NET_MW, CURTAILABLE_MW, GRID_MIN_MW, GRID_MAX_MW, POSITION_MW = range(4, 9)
PRICE, MIDDLE_PRICE, IMPORT_PRICE, WEAR_COST, HOURS, RETENTION, TIE_BREAK = range(9, 16)


class SocBand(NamedTuple):
    """The battery's constants, without the arrays that make a `Storage` slow to pass between kernels."""

    floor_mwh: float
    ceiling_mwh: float
    tolerance_mwh: float
    """A difference in stored energy that is only rounding."""


@kernel
def band_of(storage: Storage) -> SocBand:
    return SocBand(storage.floor_mwh, storage.ceiling_mwh, rounding_mwh(storage))


@kernel
def within_band_mwh(band: SocBand, kept_mwh: float, change_mwh: float) -> float:
    """The change in stored energy, cut short at the SOC band. `kept_mwh` is after self-discharge."""
    return clip(change_mwh, min(band.floor_mwh - kept_mwh, 0.0), max(band.ceiling_mwh - kept_mwh, 0.0))


@kernel
def losses_in(storage: Storage, table: Floats, step: int, stored_mwh: float) -> Losses:
    if not storage.curves.size:
        return Losses(storage.charge_efficiency, storage.discharge_efficiency, table[step, RETENTION])
    charge, discharge, retention = losses_at(storage, stored_mwh)
    share = table[step, HOURS] / storage.hours
    return Losses(charge, discharge, retention if share == 1 else retention**share)


@kernel
def _tie_break_per_mwh(steps: Steps) -> float:
    """A penalty on moving energy, too small to outweigh a price, so that nothing is moved for nothing."""
    total = 0.0
    for step in steps:
        total += abs(step.price_per_mwh) + abs(step.import_price_per_mwh)
    return 1e-9 * min(total / (2 * len(steps)), 1e4) if total else 1e-9


@kernel
def step_table(horizon: Horizon) -> Floats:
    """Each step's prices, feasible powers and reachable starting energies. A last row is for the end."""
    table, tie_break = np.empty((len(horizon.steps) + 1, TIE_BREAK + 1)), _tie_break_per_mwh(horizon.steps)
    for index, step in enumerate(horizon.steps):
        row = table[index]
        row[LOWEST_MW] = step.grid_min_mw - step.net_mw
        row[HIGHEST_MW] = step.grid_max_mw - (step.net_mw - step.max_curtailment_mw)
        row[NET_MW], row[CURTAILABLE_MW], row[TIE_BREAK] = step.net_mw, step.max_curtailment_mw, tie_break
        row[GRID_MIN_MW], row[GRID_MAX_MW] = step.grid_min_mw, step.grid_max_mw
        row[PRICE], row[IMPORT_PRICE] = step.price_per_mwh, step.import_price_per_mwh
        row[MIDDLE_PRICE], row[POSITION_MW], row[WEAR_COST] = (
            step.price_per_mwh,
            0.0,
            horizon.storage.wear_cost_per_mwh,
        )
        row[HOURS], row[RETENTION] = step.hours, storage_at(horizon.storage, step).retention
    fill_reachable(horizon.storage, horizon.steps, horizon.stored_mwh, table, 0)
    return table


@kernel
def set_end(table: Floats, end_mwh: float, value_per_mwh: float) -> None:
    """Narrow the last row to the reachable energy nearest to `end_mwh`, unless that is NaN, and price it."""
    end = table[-1]
    if not math.isnan(end_mwh):
        end[LOW_MWH] = end[HIGH_MWH] = clip(end_mwh, end[LOW_MWH], end[HIGH_MWH])
    end[PRICE] = value_per_mwh


@kernel
def narrow_to_viable(storage: Storage, table: Floats) -> None:
    """Keep only the energies from which the rest of `table` can be followed to its end."""
    for step in range(len(table) - 2, -1, -1):
        low_mwh, high_mwh = table[step, LOW_MWH], table[step, HIGH_MWH]
        low_mwh = _nearest_viable_mwh(storage, table, step, low_mwh, high_mwh, 1.0)
        table[step, LOW_MWH] = low_mwh
        table[step, HIGH_MWH] = _nearest_viable_mwh(storage, table, step, high_mwh, low_mwh, -1.0)


@kernel
def _nearest_viable_mwh(
    storage: Storage, table: Floats, step: int, edge_mwh: float, inner_mwh: float, inwards: float
) -> float:
    """The viable energy nearest to `edge_mwh`, by bisection. `inwards` is 1 from below and -1 from above."""
    band, trial_mwh = band_of(storage), edge_mwh
    battery_mw = table[step, LOWEST_MW if inwards > 0 else HIGHEST_MW]
    needed_mwh = table[step + 1, LOW_MWH if inwards > 0 else HIGH_MWH]
    if inwards * battery_mw > 0:
        needed_mwh = max(needed_mwh, band.floor_mwh) if inwards > 0 else min(needed_mwh, band.ceiling_mwh)
    for _ in range(60):
        losses = losses_in(storage, table, step, trial_mwh)
        kept_mwh = trial_mwh * losses.retention
        change_mwh = energy_change_mwh(losses, table[step, HOURS], battery_mw)
        if inwards * battery_mw <= 0:
            change_mwh = within_band_mwh(band, kept_mwh, change_mwh)
        if inwards * (kept_mwh + change_mwh - needed_mwh) >= 0:
            inner_mwh = trial_mwh
        else:
            edge_mwh = trial_mwh
        if inner_mwh == edge_mwh:
            break
        trial_mwh = (edge_mwh + inner_mwh) / 2
    return inner_mwh
