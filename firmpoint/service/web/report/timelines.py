"""Time series downsampled for a report's charts, keeping every spike."""

import base64
import gzip
import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
from pydantic_core import to_json

from firmpoint.controllers.schema import Floats
from firmpoint.service.web.report.labels import offset_minutes

MAX_POINTS = 110_000
"""The most points in one column: enough for a year of 5-minute steps."""
MAX_PACKED_BYTES = 2_800_000
"""The most data in one chart. A report stays under 8 MB, of which Plotly takes nearly 5."""
_SIGNIFICANT_DIGITS = 4
_AT_STEP_END = ("soc", "battery_gain")


def timeline(
    start: datetime,
    step_minutes: float,
    columns: Mapping[str, Floats],
    max_points: int = MAX_POINTS,
    **more: Any,
) -> dict[str, Any]:
    """A drawing of `columns`. Those in `_AT_STEP_END` begin with their value before the first step."""
    while True:
        drawn = {name: _column(name, start, step_minutes, each, max_points) for name, each in columns.items()}
        drawing = {"type": "timeline", "offset": offset_minutes(start), "columns": drawn, **more}
        points = sum(len(column["values"]) for column in drawn.values())
        if points < MAX_PACKED_BYTES / 20 or len(packed(drawing)) <= MAX_PACKED_BYTES:
            return drawing
        max_points //= 2


def is_thinned(drawing: dict[str, Any], step_minutes: float) -> bool:
    return any(column["step"] > step_minutes * 60_000 for column in drawing["columns"].values())


def packed(drawing: dict[str, Any]) -> str:
    document = to_json(drawing, inf_nan_mode="null")
    return base64.b64encode(gzip.compress(document, compresslevel=4, mtime=0)).decode()


def extremes(values: Floats, bucket_steps: int) -> Floats:
    """The lowest and the highest value of each bucket, in the order in which they came."""
    buckets = np.pad(values, (0, -len(values) % bucket_steps), mode="edge").reshape(-1, bucket_steps)
    missing = np.isnan(buckets)
    lowest, highest = (
        np.where(missing, np.inf, buckets).argmin(1),
        np.where(missing, -np.inf, buckets).argmax(1),
    )
    return np.take_along_axis(buckets, np.sort(np.column_stack([lowest, highest])), axis=1).ravel()


def _column(
    name: str, start: datetime, step_minutes: float, values: Floats, max_points: int
) -> dict[str, Any]:
    step_ms = step_minutes * 60_000
    if (count := len(values)) > max_points:
        values = extremes(values, math.ceil(2 * count / max_points))
        step_ms *= count / len(values)
    return {
        "start": start.timestamp() * 1000,
        "step": step_ms,
        "instants": name in _AT_STEP_END,
        "values": _rounded(values, least_decimals=2 if "price" in name else 0).tolist(),
    }


def _rounded(values: Floats, least_decimals: int) -> Floats:
    largest = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    decimals = _SIGNIFICANT_DIGITS - math.ceil(math.log10(largest))
    return np.round(values, min(max(decimals, least_decimals), 12)) + 0.0
