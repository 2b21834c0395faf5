"""What a run of steps earns, and what its wear costs."""

import numpy as np

from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.schema import Floats


def revenue(horizon: Horizon, grid_mw: Floats) -> float:
    """What exports earn, less what imports cost."""
    prices = np.where(grid_mw < 0, horizon.import_price_per_mwh, horizon.price_per_mwh)
    return float((prices * grid_mw * horizon.hours).sum()) + 0.0


def wear_cost(horizon: Horizon, battery_mw: Floats) -> float:
    return float((np.maximum(battery_mw, 0.0) * horizon.hours).sum() * horizon.storage.wear_cost_per_mwh)


def reserve_revenue(horizon: Horizon, reserves_mw: Floats) -> float:
    if not reserves_mw.size:
        return 0.0
    return float((reserves_mw * horizon.reserve_price_per_mw_hour * horizon.hours).sum()) + 0.0
