"""The window, from plain arrays."""

import math
from typing import Literal, NamedTuple

import numpy as np

from firmpoint.controllers.capability.guarantee import HIGHEST, LOWEST, edge_mw, energy_edge_mw
from firmpoint.controllers.limits import rounding_mw
from firmpoint.controllers.physics import Losses, Storage, losses_at, power_for_change_mw
from firmpoint.controllers.schema import Floats

Method = Literal["guaranteed", "interval_energy"]


class Band(NamedTuple):
    """Each step's least and greatest generation, and its load."""

    lower_mw: Floats
    upper_mw: Floats
    load_mw: Floats


class Window(NamedTuple):
    """It is empty if `min_mw` > `max_mw`."""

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
    """The range of constant grid power that can be held through every step of `band`."""
    lower_mw, upper_mw = band.lower_mw - band.load_mw, band.upper_mw - band.load_mw
    uncurtailed_mw = np.minimum(band.upper_mw, 0.0) - band.load_mw if curtailable else upper_mw
    hours = storage.hours * len(lower_mw)
    power_max_mw = float(lower_mw.min()) + storage.max_discharge_mw
    power_min_mw = float(upper_mw.max()) - storage.max_charge_mw

    if method == "guaranteed":
        losses = losses_at(storage, stored_mwh)
        energy_max_mw = energy_edge_mw(storage, stored_mwh, lower_mw, HIGHEST)
        energy_min_mw = energy_edge_mw(storage, stored_mwh, upper_mw, LOWEST)
        max_mw = edge_mw(storage, stored_mwh, units, lower_mw, HIGHEST)
        min_mw = edge_mw(storage, stored_mwh, units, uncurtailed_mw, LOWEST)
    else:
        losses = Losses(1.0, 1.0, 1.0)
        energy_max_mw = float(lower_mw.mean()) + (stored_mwh - storage.floor_mwh) / hours
        energy_min_mw = float(upper_mw.mean()) - (storage.ceiling_mwh - stored_mwh) / hours
        max_mw = min(power_max_mw, energy_max_mw)
        min_mw = 0.0 if curtailable else max(power_min_mw, energy_min_mw)

    min_mw, max_mw = max(min_mw, 0.0) + 0.0, min(max_mw, export_limit_mw) + 0.0
    if 0 < min_mw - max_mw <= rounding_mw(storage, max_mw, 0.0):
        min_mw = max_mw = max(max_mw, 0.0)
    to_mid_band_mwh = (storage.floor_mwh + storage.ceiling_mwh) / 2 - stored_mwh
    steering_mw = float((lower_mw + upper_mw).mean()) / 2 + power_for_change_mw(
        losses, hours, to_mid_band_mwh
    )
    low_mw, high_mw = (min_mw, max_mw) if min_mw <= max_mw else (0.0, export_limit_mw)
    recommended_mw = min(max(steering_mw, low_mw), high_mw)
    return Window(min_mw, max_mw, recommended_mw, power_min_mw, power_max_mw, energy_min_mw, energy_max_mw)
