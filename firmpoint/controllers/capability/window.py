"""The capability window of a horizon."""

import math
from typing import Literal, NamedTuple

import numpy as np

from firmpoint.controllers.capability.guarantee import HIGHEST, LOWEST, edge_mw, worst_cases
from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.horizon import Horizon, Steps, derive_bounds, derive_steps, storage_at
from firmpoint.controllers.model.horizon_builder import blank_steps
from firmpoint.controllers.model.physics import (
    Losses,
    Storage,
    clip,
    losses_at,
    power_for_change_mw,
    power_limits_mw,
)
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
    steps = blank_steps(len(band.lower_mw), storage.hours)
    steps["generation_mw"], steps["load_mw"], steps["export_limit_mw"] = (
        band.lower_mw,
        band.load_mw,
        export_limit_mw,
    )
    lower = Horizon(storage, steps, float(stored_mwh), units, curtailable=bool(curtailable))
    derive_bounds(lower)
    return window_of(lower, band.upper_mw, method)


def window_of(lower: Horizon, upper_mw: Floats, method: Method) -> Window:
    """The constant grid powers that can be held with any generation from that in `lower` to `upper_mw`."""
    upper_mw = np.array(upper_mw, dtype=float)
    return Window(*_window(lower, upper_mw, method == "guaranteed", *worst_cases(lower.storage)))


@kernel
def _window(
    horizon: Horizon, upper_mw: Floats, guaranteed: bool, emptying: Storage, filling: Storage
) -> tuple[float, ...]:
    storage, lower, upper = horizon.storage, horizon.steps, _with_generation(horizon, upper_mw, math.inf)
    power_min_mw, power_max_mw, grid_min_mw, grid_max_mw = -math.inf, math.inf, 0.0, math.inf
    hours = middle_mwh = 0.0
    for low, high in zip(lower, upper):  # noqa: B905
        # Tapers are read at the present state of charge. The guaranteed edges follow them from there.
        discharge_mw = power_limits_mw(storage_at(storage, low), horizon.stored_mwh)[1]
        charge_mw = power_limits_mw(storage_at(storage, high), horizon.stored_mwh)[0]
        power_max_mw = min(power_max_mw, low.net_mw + discharge_mw - low.raise_mw)
        power_min_mw = max(power_min_mw, high.net_mw - charge_mw + high.lower_mw)
        grid_min_mw = max(grid_min_mw, low.grid_min_mw + low.lower_mw)
        grid_max_mw = min(grid_max_mw, low.grid_max_mw - low.raise_mw)
        hours, middle_mwh = hours + low.hours, middle_mwh + low.hours * (low.net_mw + high.net_mw) / 2

    if guaranteed:
        losses = losses_at(storage, horizon.stored_mwh)
        energy_max_mw = edge_mw(horizon, emptying, lower, HIGHEST, True)
        energy_min_mw = edge_mw(horizon, filling, upper, LOWEST, True)
        curtailed = _with_generation(horizon, upper_mw, 0.0) if horizon.curtailable else upper
        max_mw = edge_mw(horizon, emptying, lower, HIGHEST, False)
        min_mw = edge_mw(horizon, filling, curtailed, LOWEST, False)
    else:
        losses = Losses(1.0, 1.0, 1.0)
        energy_max_mw = _lossless_edge_mw(horizon, lower, HIGHEST)
        energy_min_mw = _lossless_edge_mw(horizon, upper, LOWEST)
        max_mw = min(power_max_mw, energy_max_mw)
        min_mw = 0.0 if horizon.curtailable else max(power_min_mw, energy_min_mw)

    min_mw, max_mw = max(min_mw, grid_min_mw) + 0.0, min(max_mw, grid_max_mw) + 0.0
    if 0 < min_mw - max_mw <= rounding_mw(storage, max_mw, 0.0):
        min_mw = max_mw = max(max_mw, 0.0)
    to_mid_band_mwh = (storage.floor_mwh + storage.ceiling_mwh) / 2 - horizon.stored_mwh
    steering_mw = middle_mwh / hours + power_for_change_mw(losses, hours, to_mid_band_mwh)
    low_mw, high_mw = (min_mw, max_mw) if min_mw <= max_mw else (0.0, max(grid_max_mw, 0.0))
    return (
        min_mw,
        max_mw,
        clip(steering_mw, low_mw, high_mw),
        power_min_mw,
        power_max_mw,
        energy_min_mw,
        energy_max_mw,
    )


@kernel
def _with_generation(horizon: Horizon, generation_mw: Floats, cap_mw: float) -> Steps:
    steps = horizon.steps.copy()
    for index, step in enumerate(steps):
        step.generation_mw = min(generation_mw[index], cap_mw)
    derive_steps(horizon, steps)
    return steps


@scalar_kernel
def _lossless_edge_mw(horizon: Horizon, steps: Steps, side: float) -> float:
    """The level that ends the interval at the edge of the SOC band, or first reaches a step's SOC limit."""
    hours, level_mw, stored_mwh = 0.0, math.inf, horizon.stored_mwh
    for step in steps:
        hours, stored_mwh = hours + step.hours, stored_mwh + step.net_mw * step.hours
        level_mw = min(
            level_mw, side * (stored_mwh - (step.min_mwh if side == HIGHEST else step.max_mwh)) / hours
        )
    drawable_mwh = max(horizon.max_drawn_mwh - horizon.drawn_today_mwh, 0.0)
    floor_mwh = max(horizon.storage.floor_mwh, horizon.stored_mwh - drawable_mwh)
    edge_mwh = floor_mwh if side == HIGHEST else horizon.storage.ceiling_mwh
    return side * min(level_mw, side * (stored_mwh - edge_mwh) / hours)
