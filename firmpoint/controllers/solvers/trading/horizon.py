"""A problem as one table, a row a step, with what the battery can do at all settled before the money."""

from typing import NamedTuple

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.limits import clip, most_curtailment_mw
from firmpoint.controllers.physics import Losses, Storage, energy_change_mwh, losses_at, power_for_change_mw
from firmpoint.controllers.problem import Problem
from firmpoint.controllers.schema import Floats

LOW_MWH, HIGH_MWH, LOWEST_MW, HIGHEST_MW = range(4)
NET_MW, CURTAILABLE_MW, GRID_MIN_MW, GRID_MAX_MW, PRICE, IMPORT_PRICE, NUDGE = range(4, 11)


class Band(NamedTuple):
    """The battery's sizes as bare numbers, which kernels hand to each other for free."""

    hours: float
    floor_mwh: float
    ceiling_mwh: float
    wear_cost_per_mwh: float
    sliver_mwh: float
    """A difference in stored energy that is only rounding."""


@kernel
def band_of(storage: Storage) -> Band:
    move_mwh = min(max(storage.max_charge_mw, storage.max_discharge_mw) * storage.hours, storage.capacity_mwh)
    sliver_mwh = 1e-11 * move_mwh + 4e-15 * storage.capacity_mwh
    return Band(storage.hours, storage.floor_mwh, storage.ceiling_mwh, storage.wear_cost_per_mwh, sliver_mwh)


@kernel
def within_band_mwh(band: Band, kept_mwh: float, change_mwh: float) -> float:
    """As much of a change as the band allows, from the energy that self-discharge has left."""
    return clip(change_mwh, min(band.floor_mwh - kept_mwh, 0.0), max(band.ceiling_mwh - kept_mwh, 0.0))


@kernel
def _held_mw(band: Band, losses: Losses, stored_mwh: float, battery_mw: float) -> float:
    wanted_mwh = energy_change_mwh(losses, band.hours, battery_mw)
    change_mwh = within_band_mwh(band, stored_mwh * losses.retention, wanted_mwh)
    return battery_mw if change_mwh == wanted_mwh else power_for_change_mw(losses, band.hours, change_mwh)


@kernel
def _after_mwh(band: Band, losses: Losses, stored_mwh: float, battery_mw: float) -> float:
    kept_mwh = stored_mwh * losses.retention
    return kept_mwh + within_band_mwh(band, kept_mwh, energy_change_mwh(losses, band.hours, battery_mw))


@kernel
def _nudge_per_mwh(prices: Floats, import_prices: Floats) -> float:
    """A cost on moving energy, too small to outweigh a price, so that nothing is moved for nothing."""
    total = 0.0
    for step in range(len(prices)):
        total += abs(prices[step]) + abs(import_prices[step])
    return 1e-9 * min(total / (2 * len(prices)), 1e4) if total else 1e-9


@kernel
def horizon_of(problem: Problem) -> Floats:
    """Each step's terms, the powers open in it and the energies it can begin with. A last row is the end.

    Where no plan can keep a grid limit, the only power left open is the one that comes nearest.
    """
    storage, band, steps = problem.storage, band_of(problem.storage), len(problem.generation_mw)
    horizon = np.empty((steps + 1, NUDGE + 1))
    nudge = _nudge_per_mwh(problem.price_per_mwh, problem.import_price_per_mwh)
    low_mwh = high_mwh = problem.stored_mwh
    when_low = when_high = losses_at(storage, low_mwh)
    for step in range(steps):
        if storage.curves.size:
            when_low, when_high = losses_at(storage, low_mwh), losses_at(storage, high_mwh)
        least_mw = _held_mw(band, when_low, low_mwh, -storage.max_charge_mw)
        most_mw = _held_mw(band, when_high, high_mwh, storage.max_discharge_mw)
        net_mw = problem.generation_mw[step] - problem.load_mw[step]
        spill_mw = most_curtailment_mw(problem.connection, problem.generation_mw[step])
        lowest_mw = clip(-problem.connection.import_limit_mw - net_mw, least_mw, most_mw)
        highest_mw = clip(problem.export_limit_mw[step] - (net_mw - spill_mw), lowest_mw, most_mw)
        horizon[step, LOWEST_MW], horizon[step, HIGHEST_MW] = lowest_mw, highest_mw
        horizon[step, LOW_MWH], horizon[step, HIGH_MWH] = low_mwh, high_mwh
        horizon[step, NET_MW], horizon[step, CURTAILABLE_MW], horizon[step, NUDGE] = net_mw, spill_mw, nudge
        horizon[step, GRID_MIN_MW] = -problem.connection.import_limit_mw
        horizon[step, GRID_MAX_MW] = problem.export_limit_mw[step]
        horizon[step, PRICE] = problem.price_per_mwh[step]
        horizon[step, IMPORT_PRICE] = problem.import_price_per_mwh[step]
        low_mwh = _after_mwh(band, when_low, low_mwh, highest_mw)
        high_mwh = _after_mwh(band, when_high, high_mwh, lowest_mw)
        if lowest_mw > 0:
            low_mwh = max(low_mwh, band.floor_mwh)
        if highest_mw < 0:
            high_mwh = min(high_mwh, band.ceiling_mwh)
        low_mwh, high_mwh = min(low_mwh, high_mwh), max(low_mwh, high_mwh)
    horizon[steps, LOW_MWH], horizon[steps, HIGH_MWH] = low_mwh, high_mwh
    return horizon


@kernel
def narrow_to_viable(storage: Storage, horizon: Floats) -> None:
    """Keep only the energies from which the rest of `horizon` can be followed to its end."""
    for step in range(len(horizon) - 2, -1, -1):
        low_mwh, high_mwh = horizon[step, LOW_MWH], horizon[step, HIGH_MWH]
        low_mwh = _nearest_viable_mwh(storage, horizon, step, low_mwh, high_mwh, 1.0)
        horizon[step, LOW_MWH] = low_mwh
        horizon[step, HIGH_MWH] = _nearest_viable_mwh(storage, horizon, step, high_mwh, low_mwh, -1.0)


@kernel
def _nearest_viable_mwh(
    storage: Storage, horizon: Floats, step: int, edge_mwh: float, inner_mwh: float, inwards: float
) -> float:
    """By bisection, as curves cannot be inverted. `inwards` is 1 from the low edge and -1 from the high."""
    band, trial_mwh = band_of(storage), edge_mwh
    battery_mw = horizon[step, LOWEST_MW if inwards > 0 else HIGHEST_MW]
    needed_mwh = horizon[step + 1, LOW_MWH if inwards > 0 else HIGH_MWH]
    if inwards * battery_mw > 0:
        needed_mwh = max(needed_mwh, band.floor_mwh) if inwards > 0 else min(needed_mwh, band.ceiling_mwh)
    for _ in range(60):
        losses = losses_at(storage, trial_mwh)
        after_mwh = _after_mwh(band, losses, trial_mwh, battery_mw)
        if inwards * battery_mw > 0:
            after_mwh = trial_mwh * losses.retention + energy_change_mwh(losses, band.hours, battery_mw)
        if inwards * (after_mwh - needed_mwh) >= 0:
            inner_mwh = trial_mwh
        else:
            edge_mwh = trial_mwh
        if inner_mwh == edge_mwh:
            break
        trial_mwh = (edge_mwh + inner_mwh) / 2
    return inner_mwh
