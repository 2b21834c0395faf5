"""What a run of steps earns and wears away."""

import numpy as np

from firmpoint.controllers.physics import Storage
from firmpoint.controllers.schema import Floats


def revenue(grid_mw: Floats, price_per_mwh: Floats, import_price_per_mwh: Floats, hours: float) -> float:
    """What exports earn, less what imports cost."""
    return float((np.where(grid_mw < 0, import_price_per_mwh, price_per_mwh) * grid_mw).sum() * hours) + 0.0


def wear_cost(storage: Storage, battery_mw: Floats) -> float:
    return float(np.maximum(battery_mw, 0.0).sum() * storage.hours * storage.wear_cost_per_mwh)


def reserve_revenue(reserves_mw: Floats, price_per_mw_hour: Floats, hours: float) -> float:
    return float((reserves_mw * price_per_mw_hour).sum() * hours) + 0.0
