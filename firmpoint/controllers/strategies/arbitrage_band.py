"""Where arbitrage has the fast loop hold grid power, as an error in the load forecast would cost there."""

import numpy as np

from firmpoint.controllers.model import limits, money
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.schema import Floats


def band_to_hold_mw(horizon: Horizon, plan: Floats) -> tuple[float, float] | None:
    """The band of grid power for the first step, or `None` if the battery's power is to be held.

    A plan that stops where the price changes, at zero or at a position, would stop there at any load nearby.
    Under a demand charge, the battery keeps the import from passing the peak that is paid or planned for.
    """
    step = horizon.first
    if not (
        step.demand_mask
        or step.import_price_per_mwh > step.price_per_mwh
        or step.tariff_import_price_per_mwh > step.tariff_price_per_mwh
    ):
        return None
    battery_mw, curtailment_mw, grid_mw = plan[: limits.GRID_MW + 1, 0].tolist()
    if curtailment_mw:
        return None
    tolerance_mw = 1000 * step.tolerance_mw
    for kink_mw in (0.0, step.position_mw):
        if abs(grid_mw - kink_mw) <= tolerance_mw and (battery_mw or step.generation_mw or step.load_mw):
            below, above = (
                money.marginal_price_per_mwh(horizon.steps[0], kink_mw + way * tolerance_mw)
                for way in (-1, 1)
            )
            if below > above:
                return float(kink_mw), float(kink_mw)
    return _band_under_peak_mw(horizon, plan) if step.demand_mask else None


def _band_under_peak_mw(horizon: Horizon, plan: Floats) -> tuple[float, float] | None:
    step, battery_mw, grid_mw = horizon.first, plan.item(limits.BATTERY_MW, 0), plan.item(limits.GRID_MW, 0)
    charges = [
        row
        for row, (price, _) in enumerate(horizon.demand_charges)
        if price and int(step.demand_mask) >> row & 1
    ]
    if not charges or grid_mw > 0 or battery_mw >= step.max_discharge_mw > 0:
        return None
    if battery_mw < 0:
        return grid_mw, grid_mw
    # The band has no top to speak of, as nothing is gained by charging on a surplus.
    top_mw = max(float(np.max(horizon.net_mw)), 0.0) + step.max_discharge_mw
    peak_mw = float(money.peak_imports_mw(horizon, plan[limits.GRID_MW])[charges, 0].min())
    return grid_mw if battery_mw else -peak_mw, top_mw
