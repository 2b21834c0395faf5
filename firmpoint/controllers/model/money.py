"""What a run of steps earns, and what it costs in wear and demand charges."""

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.horizon import PEAK_MW, PRICE_PER_MW, Horizon, Step, Steps
from firmpoint.controllers.schema import Floats


@scalar_kernel
def step_revenue(step: Step, grid_mw: float) -> float:
    """What one step earns: the market's prices on the difference from its position, and the tariff's."""
    surplus_mw = grid_mw - step.position_mw
    market = surplus_mw * (step.price_per_mwh if surplus_mw > 0 else step.import_price_per_mwh)
    tariff = grid_mw * (step.tariff_price_per_mwh if grid_mw > 0 else step.tariff_import_price_per_mwh)
    return (market + tariff) * step.hours


@scalar_kernel
def marginal_price_per_mwh(step: Step, grid_mw: float) -> float:
    """What a little more grid power than `grid_mw` earns."""
    market = step.price_per_mwh if grid_mw >= step.position_mw else step.import_price_per_mwh
    return market + (step.tariff_price_per_mwh if grid_mw >= 0 else step.tariff_import_price_per_mwh)


@kernel
def _revenues(steps: Steps, grid_mw: Floats) -> Floats:
    earned = np.empty(len(steps))
    for index, step in enumerate(steps):
        earned[index] = step_revenue(step, grid_mw[index])
    return earned


def revenues(horizon: Horizon, grid_mw: Floats) -> Floats:
    """What each step's exports earn, less what its imports cost. Demand charges are left out."""
    return _revenues(horizon.steps, np.ascontiguousarray(grid_mw, np.float64))


def revenue(horizon: Horizon, grid_mw: Floats) -> float:
    return float(revenues(horizon, grid_mw).sum()) + 0.0


def wear_cost(horizon: Horizon, battery_mw: Floats) -> float:
    if not horizon.storage.wear_cost_per_mwh:
        return 0.0
    discharge_mw = np.maximum(battery_mw, 0.0) + horizon.called_raise_mw
    return float((discharge_mw * horizon.hours).sum() * horizon.storage.wear_cost_per_mwh)


def reserve_revenue(horizon: Horizon, offered_mw: Floats) -> float:
    """What newly offered reserves earn, and the called energy of all. Committed ones are already paid for."""
    if not offered_mw.size:
        return 0.0
    return float(reserve_revenues(horizon, offered_mw).sum()) + 0.0


def reserve_revenues(horizon: Horizon, offered_mw: Floats) -> Floats:
    """`reserve_revenue` in each step. Called energy is settled as an export if raised, else as an import."""
    selling, buying = energy_prices_per_mwh(horizon)
    called = horizon.called_raise_mw * selling - horizon.called_lower_mw * buying
    earned: Floats = ((offered_mw * horizon.reserve_price_per_mw_hour).sum(axis=0) + called) * horizon.hours
    return earned


def energy_prices_per_mwh(horizon: Horizon) -> tuple[Floats, Floats]:
    """Each step's price for exports and for imports: the market's plus the tariff's."""
    return (
        horizon.price_per_mwh + horizon.tariff_price_per_mwh,
        horizon.import_price_per_mwh + horizon.tariff_import_price_per_mwh,
    )


def peak_imports_mw(horizon: Horizon, grid_mw: Floats) -> Floats:
    """The highest import, with a row for each demand charge and a column for each month of the steps.

    The first month's includes the peak before the horizon.
    """
    bits = np.arange(len(horizon.demand_charges))[:, None]
    imports_mw = (horizon.demand_mask.astype(np.int64) >> bits & 1) * np.maximum(-grid_mw, 0.0)
    firsts = np.flatnonzero(np.diff(horizon.month, prepend=-1))
    peaks_mw: Floats = np.maximum.reduceat(imports_mw, firsts, axis=1)
    peaks_mw[:, 0] = np.maximum(peaks_mw[:, 0], horizon.demand_charges[:, PEAK_MW])
    return peaks_mw


def demand_cost(horizon: Horizon, grid_mw: Floats) -> float:
    """What these steps add to the demand charges."""
    if not len(horizon.demand_charges):
        return 0.0
    rises_mw = peak_imports_mw(horizon, grid_mw).sum(axis=1) - horizon.demand_charges[:, PEAK_MW]
    return float(horizon.demand_charges[:, PRICE_PER_MW] @ rises_mw)
