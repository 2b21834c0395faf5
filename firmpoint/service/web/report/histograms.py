"""Histograms of a replay's tracking errors and ramps, with the battery and without."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps
from firmpoint.service.web.report.labels import number
from firmpoint.service.web.report.parts import Chart, plot

_MAX_BINS = 30
_EDGE_TOLERANCE_BINS = 1e-4


def histograms(request: ReplayRequest, result: ReplayResult, steps: ReplaySteps) -> Iterator[Chart]:
    grids_mw = np.array([steps.columns["grid_mw"], steps.columns["grid_without_battery_mw"]])
    if result.tracking_error_mw is not None:
        target_mw = steps.columns["target_mw"]
        yield _errors((grids_mw - target_mw)[:, ~np.isnan(target_mw)])
    limit = request.resolved_plant.grid.ramp_limit_mw_per_min
    if result.steps > 1 and (limit is not None or grids_mw[1].any()):
        yield _ramps(np.abs(np.diff(grids_mw)) / steps.step_minutes, limit)


def _errors(errors_mw: Floats) -> Chart:
    """The histogram of tracking errors, with one bin centred on zero."""
    width = _round_width(max(np.ptp(errors_mw), 1e-6 * np.abs(errors_mw).max()))
    drawing = _histogram("Grid power less the target (MW)", np.rint(errors_mw / width), width, centre=0)
    return Chart("Tracking error", "Below zero, the plant fell short of its target.", drawing)


def _ramps(ramps: Floats, limit: float | None) -> Chart:
    """The histogram of ramps. The limit is a bin edge, so no bin mixes compliant ramps with others."""
    width = _round_width(ramps.max())
    if limit and limit >= width / 4:
        width = limit / math.ceil(limit / width)
    bins = np.maximum(np.floor(ramps / width - _EDGE_TOLERANCE_BINS), 0)
    drawing = _histogram("Change in grid power, up or down (MW/min)", bins, width, centre=0.5)
    caption = "How fast grid power changed between steps."
    if limit is not None:
        caption += f" The limit is {number(limit)} MW/min."
        drawing["limit"] = limit if limit <= 2 * ramps.max() else None
    return Chart("Ramps", caption, drawing)


def _histogram(x_title: str, bins: Floats, width: float, centre: float) -> dict[str, Any]:
    """A bar chart of the counts in `bins`, which has a row with the battery and a row without."""
    first, count = bins.min(), int(np.ptp(bins)) + 2
    with_battery, without = (
        [int(steps) or None for steps in np.bincount((row - first).astype(int), minlength=count)]
        for row in bins
    )
    return plot(
        x_title,
        "Steps (count, logarithmic)",
        ((first + centre + np.arange(count)) * width).tolist(),
        {"label": "This strategy", "y": with_battery, "mark": "bar"},
        {"label": "No battery", "y": without, "mark": "bar"},
        logarithmic=True,
    )


def _round_width(span: float) -> float:
    least = max(span, 1e-4) / _MAX_BINS
    decade = 10.0 ** math.floor(math.log10(least))
    return next(factor * decade for factor in (1, 2, 2.5, 5, 10, 20) if factor * decade >= least)
