"""The limits and prices of each step, a row each, with infeasible limits already relaxed."""

import math
from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.dispatch import grid_window_mw
from firmpoint.controllers.model.feasibility.reachable import (
    HIGH_MWH,
    HIGHEST_MW,
    LOW_MWH,
    LOWEST_MW,
    fill_reachable,
)
from firmpoint.controllers.model.horizon import Steps
from firmpoint.controllers.model.physics import (
    NO_TAPERS,
    Losses,
    Storage,
    clip,
    energy_change_mwh,
    losses_at,
    retention_over,
    tapered_mw,
)
from firmpoint.controllers.model.tolerances import rounding_mwh
from firmpoint.controllers.schema import Floats

# These columns follow those of the reachable set.
NET_MW, CURTAILABLE_MW, GRID_MIN_MW, GRID_MAX_MW, POSITION_MW = range(4, 9)
PRICE, MIDDLE_PRICE, IMPORT_PRICE, WEAR_COST, HOURS, RETENTION, TIE_BREAK = range(9, 16)
RAISE_MW, LOWER_MW = 16, 17  # Committed reserves, whose headroom a taper must leave too.

TIE_BREAK_SHARE = 1e-9
_TAPER_SAMPLES = 17


class SocBand(NamedTuple):
    """The battery's constants, without the arrays that make a `Storage` slow to pass between kernels."""

    floor_mwh: float
    ceiling_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    tolerance_mwh: float
    """A difference in stored energy that is only rounding."""


@scalar_kernel
def band_of(storage: Storage) -> SocBand:
    return SocBand(
        storage.floor_mwh,
        storage.ceiling_mwh,
        storage.charge_efficiency,
        storage.discharge_efficiency,
        rounding_mwh(storage),
    )


@scalar_kernel
def within_band_mwh(band: SocBand, kept_mwh: float, change_mwh: float) -> float:
    """The change in stored energy, cut short at the SOC band. `kept_mwh` is after self-discharge."""
    return clip(change_mwh, min(band.floor_mwh - kept_mwh, 0.0), max(band.ceiling_mwh - kept_mwh, 0.0))


@scalar_kernel
def constant_losses(band: SocBand, table: Floats, step: int) -> Losses:
    return Losses(band.charge_efficiency, band.discharge_efficiency, table[step, RETENTION])


@kernel
def losses_in(storage: Storage, table: Floats, step: int, stored_mwh: float) -> Losses:
    if not storage.curves.size:
        return Losses(storage.charge_efficiency, storage.discharge_efficiency, table[step, RETENTION])
    charge, discharge, retention = losses_at(storage, stored_mwh)
    return Losses(charge, discharge, retention_over(retention, storage.hours, table[step, HOURS]))


@scalar_kernel
def _tie_break_per_mwh(steps: Steps) -> float:
    """A penalty on moving energy, too small to outweigh a price, so that nothing is moved for nothing."""
    total = 0.0
    for step in steps:
        total += abs(step.price_per_mwh + step.tariff_price_per_mwh) + abs(
            step.import_price_per_mwh + step.tariff_import_price_per_mwh
        )
    return TIE_BREAK_SHARE * (min(total / (2 * len(steps)), 1e4) if total else 1.0)


def tabled_storage(storage: Storage) -> Storage:
    """The battery to make a step table for. Exact values apply tapers themselves, so it leaves them out."""
    return storage._replace(tapers=NO_TAPERS) if storage.tapers.size and not storage.curves.size else storage


@kernel
def step_table(
    storage: Storage, steps: Steps, stored_mwh: float, end_mwh: float, end_value_per_mwh: float
) -> Floats:
    """Each step's prices, feasible powers and reachable starting energies.

    A last row has the end's price and its energies: the nearest to `end_mwh`, unless that is NaN.
    """
    table, tie_break = np.empty((len(steps) + 1, LOWER_MW + 1)), _tie_break_per_mwh(steps)
    for index in range(len(steps)):
        step = steps[index]
        market, tariff = step.price_per_mwh, step.tariff_price_per_mwh
        market_import, tariff_import = step.import_price_per_mwh, step.tariff_import_price_per_mwh
        table[index, PRICE], table[index, IMPORT_PRICE] = market + tariff, market_import + tariff_import
        table[index, MIDDLE_PRICE] = (market_import if step.position_mw > 0 else market) + (
            tariff_import if step.position_mw < 0 else tariff
        )
        table[index, POSITION_MW], table[index, WEAR_COST] = step.position_mw, storage.wear_cost_per_mwh
        table[index, LOWEST_MW] = step.grid_min_mw - step.net_mw
        table[index, HIGHEST_MW] = step.grid_max_mw - (step.net_mw - step.max_curtailment_mw)
        table[index, NET_MW], table[index, CURTAILABLE_MW] = step.net_mw, step.max_curtailment_mw
        table[index, GRID_MIN_MW], table[index, GRID_MAX_MW] = grid_window_mw(step, math.inf, math.nan)
        table[index, RAISE_MW], table[index, LOWER_MW] = step.raise_mw, step.lower_mw
        table[index, HOURS], table[index, TIE_BREAK] = step.hours, tie_break
        table[index, RETENTION] = retention_over(storage.retention, storage.hours, step.hours)
    fill_reachable(storage, steps, stored_mwh, table, _TAPER_SAMPLES if storage.tapers.size else 0)
    if not math.isnan(end_mwh):
        table[-1, LOW_MWH] = table[-1, HIGH_MWH] = clip(end_mwh, table[-1, LOW_MWH], table[-1, HIGH_MWH])
    table[-1, PRICE] = end_value_per_mwh
    return table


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
        possible_mw = tapered_mw(storage, trial_mwh, battery_mw)
        change_mwh = energy_change_mwh(losses, table[step, HOURS], possible_mw)
        if inwards * battery_mw <= 0:
            change_mwh = within_band_mwh(band, kept_mwh, change_mwh)
        if inwards * (kept_mwh + change_mwh - needed_mwh) >= 0 and inwards * (possible_mw - battery_mw) >= 0:
            inner_mwh = trial_mwh
        else:
            edge_mwh = trial_mwh
        if inner_mwh == edge_mwh:
            break
        trial_mwh = (edge_mwh + inner_mwh) / 2
    return inner_mwh
