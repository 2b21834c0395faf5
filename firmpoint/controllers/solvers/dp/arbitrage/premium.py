"""Add a forecast's premium on stored energy to the value after the first step."""

import numpy as np

from firmpoint.controllers.jit import kernel, scalar_kernel
from firmpoint.controllers.model.physics import Storage
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.solvers.dp.arbitrage.piecewise import SLOPE, X, Y, put


@scalar_kernel
def slice_at(storage: Storage, slices: int, stored_mwh: float) -> int:
    """Which of so many equal slices of the band holds this energy. The outer ones run on past the band."""
    share = (stored_mwh - storage.floor_mwh) / max(storage.ceiling_mwh - storage.floor_mwh, 1e-300)
    return int(min(max(share * slices, 0.0), slices - 1))


@kernel
def add_premium(value: Floats, storage: Storage, premium_per_mwh: Floats, spare_rows: int) -> Floats:
    """The points of `value` with each slice's premium added to its slope, and then `spare_rows` more."""
    slices = len(premium_per_mwh)
    slice_mwh = (storage.ceiling_mwh - storage.floor_mwh) / slices
    points, top = np.empty((len(value) + slices + spare_rows, 3)), 0
    x, y = value[0, X], value[0, Y]
    level = slice_at(storage, slices, x)
    for row in range(len(value) - 1):
        while True:
            edge_mwh = storage.floor_mwh + (level + 1) * slice_mwh if level < slices - 1 else np.inf
            end_mwh, slope = (
                min(max(edge_mwh, x), value[row + 1, X]),
                value[row, SLOPE] + premium_per_mwh[level],
            )
            if end_mwh > x:
                top = put(points, top, x, y, slope)
                x, y = end_mwh, y + slope * (end_mwh - x)
            if edge_mwh >= value[row + 1, X]:
                break
            level += 1
    if not top:
        top = put(points, top, x, y, value[0, SLOPE])
    return points[: put(points, top, x, y, 0.0) + spare_rows]
