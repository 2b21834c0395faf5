"""The capability window of a horizon."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from firmpoint.controllers.capability.guarantee import HIGHEST, LOWEST, edge_mw, energy_edge_mw
from firmpoint.controllers.model.horizon import Horizon, build_horizon
from firmpoint.controllers.model.physics import Losses, Storage, losses_at, power_for_change_mw
from firmpoint.controllers.model.tolerances import rounding_mw
from firmpoint.controllers.schema import Floats

Method = Literal["guaranteed", "interval_energy"]


class Band(NamedTuple):
    """Each step's least and greatest generation, and its load."""

    lower_mw: Floats
    upper_mw: Floats
    load_mw: Floats


class Window(NamedTuple):
    """The range of grid power that can be held, and its bounds. It is empty if `min_mw` > `max_mw`."""

    min_mw: float
    max_mw: float
    recommended_mw: float
    power_min_mw: float
    power_max_mw: float
    energy_min_mw: float
    energy_max_mw: float


def window(
    storage: Storage,
    stored_mwh: float,
    units: Floats,
    band: Band,
    method: Method = "guaranteed",
    export_limit_mw: float = math.inf,
    curtailable: bool = False,
) -> Window:
    """`window_of` for a plant whose only limits are its battery and one export limit."""
    arrays: dict[str, ArrayLike] = {
        "generation_mw": band.lower_mw,
        "load_mw": band.load_mw,
        "export_limit_mw": export_limit_mw,
    }
    state = {"stored_mwh": float(stored_mwh), "units": units, "curtailable": curtailable}
    return window_of(build_horizon(None, storage, len(band.lower_mw), arrays, **state), band.upper_mw, method)


def window_of(lower: Horizon, upper_mw: Floats, method: Method) -> Window:
    """The constant grid powers that can be held with any generation from that in `lower` to `upper_mw`."""
    storage, stored_mwh, upper = lower.storage, lower.stored_mwh, lower.revised({"generation_mw": upper_mw})
    hours, export_limit_mw = storage.hours * len(upper_mw), float(lower.grid_max_mw.min())
    power_max_mw = float((lower.net_mw + lower.max_discharge_mw).min())
    power_min_mw = float((upper.net_mw - upper.max_charge_mw).max())

    if method == "guaranteed":
        losses = losses_at(storage, stored_mwh)
        energy_max_mw, energy_min_mw = energy_edge_mw(lower, HIGHEST), energy_edge_mw(upper, LOWEST)
        curtailed = (
            upper.revised({"generation_mw": np.minimum(upper_mw, 0.0)}) if upper.curtailable else upper
        )
        max_mw, min_mw = edge_mw(lower, HIGHEST), edge_mw(curtailed, LOWEST)
    else:
        losses = Losses(1.0, 1.0, 1.0)
        energy_max_mw = float(lower.net_mw.mean()) + (stored_mwh - storage.floor_mwh) / hours
        energy_min_mw = float(upper.net_mw.mean()) - (storage.ceiling_mwh - stored_mwh) / hours
        max_mw = min(power_max_mw, energy_max_mw)
        min_mw = 0.0 if lower.curtailable else max(power_min_mw, energy_min_mw)

    min_mw, max_mw = max(min_mw, 0.0) + 0.0, min(max_mw, export_limit_mw) + 0.0
    if 0 < min_mw - max_mw <= rounding_mw(storage, max_mw, 0.0):
        min_mw = max_mw = max(max_mw, 0.0)
    to_mid_band_mwh = (storage.floor_mwh + storage.ceiling_mwh) / 2 - stored_mwh
    middle_mw = float((lower.net_mw + upper.net_mw).mean()) / 2
    steering_mw = middle_mw + power_for_change_mw(losses, hours, to_mid_band_mwh)
    low_mw, high_mw = (min_mw, max_mw) if min_mw <= max_mw else (0.0, export_limit_mw)
    recommended_mw = min(max(steering_mw, low_mw), high_mw)
    return Window(min_mw, max_mw, recommended_mw, power_min_mw, power_max_mw, energy_min_mw, energy_max_mw)
