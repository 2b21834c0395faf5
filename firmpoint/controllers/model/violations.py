"""By how much a plan misses each of the plant's limits, under the names that an answer gives them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from firmpoint.controllers.model import limits
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.reserves import Product, reserve_shortfall_mw
from firmpoint.controllers.schema import Floats

Code = Literal[
    "export_limit",
    "import_limit",
    "inverter_limit",
    "ramp_limit",
    "committed_reserve",
    "min_soc",
    "max_soc",
    "end_soc",
]
IN_MWH = ("min_soc", "max_soc", "end_soc")


def violations_of(horizon: Horizon, products: Sequence[Product], plan: Floats) -> dict[Code, Floats]:
    """The amount in each step, in order of rank, for each limit that is missed in any."""
    amounts: dict[Code, Floats] = {}
    grid_mw, stored_mwh, capacity_mwh = (
        plan[limits.GRID_MW],
        plan[limits.STORED_MWH],
        horizon.storage.capacity_mwh,
    )
    has_excess = bool(plan[limits.EXCESSES].any())
    # These two can take the grid bounds past the connection's limits, and then the plan shows no excess.
    if has_excess or horizon.inverter_limit_mw < np.inf or not horizon.charge_from_grid:
        inverter_mw = np.abs(grid_mw + horizon.load_mw + horizon.auxiliary_mw)
        amounts["export_limit"] = _beyond(grid_mw - horizon.export_limit_mw, horizon.tolerance_mw)
        amounts["import_limit"] = _beyond(-grid_mw - horizon.import_limit_mw, horizon.tolerance_mw)
        amounts["inverter_limit"] = _beyond(inverter_mw - horizon.inverter_limit_mw, horizon.tolerance_mw)
        amounts["ramp_limit"] = np.abs(plan[limits.RAMP_EXCESS_MW])
    if horizon.committed_reserves_mw.size:
        shortfall_mw = reserve_shortfall_mw(horizon, products, plan)
        amounts["committed_reserve"] = _beyond(shortfall_mw, 1e-7 * (horizon.raise_mw + horizon.lower_mw))
    if has_excess or horizon.committed_reserves_mw.size:
        amounts["min_soc"] = _beyond(horizon.min_soc * capacity_mwh - stored_mwh, 1e-7 * capacity_mwh)
        amounts["max_soc"] = _beyond(stored_mwh - horizon.max_soc * capacity_mwh, 1e-7 * capacity_mwh)
    return {code: amount for code, amount in amounts.items() if amount.any()}


def _beyond(excess: Floats, tolerance: Floats | float) -> Floats:
    return np.where(excess > tolerance, excess, 0.0)
