"""A forecaster's guide, from an array or a stored series, lined up with the steps that it guides."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from firmpoint.controllers.forecasting import AutoForecaster, SeriesRef
from firmpoint.controllers.forecasting.auto import NEEDS_KNOWN_STEPS
from firmpoint.controllers.forecasting.guide import Guide, Indices
from firmpoint.controllers.forecasting.live import ForecastAnswer, ForecastRequest, forecast
from firmpoint.controllers.jit import kernel
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.service.analysis.inputs import (
    Gaps,
    Location,
    Series,
    Timeline,
    align,
    dotted,
    fill_gaps,
    look_up,
    minutes_between,
    require_cover,
    values_on,
)

MAX_VALUES = 50_000_000
MAX_MAGNITUDE = 1e9
LATE_INTERVALS = 1.5
"""An issue is missing once this many of the usual intervals have passed since the last."""
_TOLERANCE_STEPS = 1e-6


def forecast_with_series(request: ForecastRequest, series: Mapping[str, Series]) -> ForecastAnswer:
    """A live forecast, whose guide may be one of the stored `series`."""
    forecaster = request.forecaster
    if not isinstance(forecaster, AutoForecaster) or not isinstance(forecaster.guide, SeriesRef):
        return forecast(request)
    assert request.start is not None
    try:
        timeline = Timeline(request.start, request.step_minutes, 1).with_history(len(request.history))
    except OverflowError:
        raise InvalidInput("reaches back before the year 1: send less of it", "history") from None
    return forecast(request, _stored(forecaster, series, timeline, request.horizon_steps, ("forecaster",)))


def replay_guide(
    forecaster: AutoForecaster,
    series: Mapping[str, Series],
    timeline: Timeline,
    loc: Location,
    *,
    history_steps: int,
    horizon_steps: int,
    gaps: Gaps,
) -> Guide:
    """The guide from `history_steps` before a replay. One that does not cover the replay is refused."""
    source, known_steps = forecaster.guide, forecaster.guide_known_steps
    assert source is not None
    whole = timeline.with_history(history_steps)
    if isinstance(source, list):
        if len(source) < timeline.steps:
            message = (
                f"the guide has {len(source):,} values, which do not cover the replay's {timeline.steps:,}"
            )
            raise InvalidInput(f"{message} steps: give one for each step", *loc, "guide")
        assert known_steps is not None
        return Guide.known_ahead(np.append(np.full(history_steps, np.nan), source), known_steps, whole.steps)

    stored = look_up(source, series, *loc, "guide")
    # A file of issues begins with the first issue of its day, which may come some hours into that day.
    is_early = stored.issues and 0 < minutes_between(timeline.start, stored.start) < 1440
    covered = stored.timeline
    if is_early and stored.start < timeline.end:
        covered = Timeline(timeline.start, minutes_between(timeline.start, covered.end), 1)
    require_cover(covered, timeline, *loc, "guide")
    if stored.issues is None:
        values_on(timeline, source, series, *loc, "guide", gaps=gaps)  # It refuses gaps, if told to.
    return _stored(forecaster, series, whole, horizon_steps, loc, gaps)


def _stored(
    forecaster: AutoForecaster,
    series: Mapping[str, Series],
    timeline: Timeline,
    horizon_steps: int,
    loc: Location,
    gaps: Gaps = "refuse",
) -> Guide:
    source, known_steps = forecaster.guide, forecaster.guide_known_steps
    assert isinstance(source, SeriesRef)
    stored = look_up(source, series, *loc, "guide")
    day_steps = min(round(1440 / timeline.step_minutes), 1440)
    # Fits look somewhat past the horizon.
    width = min(2 * max(horizon_steps, day_steps), known_steps or MAX_VALUES)
    if stored.issues:
        guide = as_issued(stored, timeline, width, *loc, "guide")
    elif known_steps is None:
        raise InvalidInput(NEEDS_KNOWN_STEPS, *loc, "guide_known_steps")
    else:
        filled = replace(stored, values=fill_gaps(stored.values, gaps))
        values = align(filled, replace(timeline, steps=timeline.steps + width))
        guide = Guide.known_ahead(values, width, timeline.steps)
    scaled = guide.values * source.scale
    if (np.abs(scaled) > MAX_MAGNITUDE).any():
        message = f"the guide reaches {np.nanmax(np.abs(scaled)):g}, beyond {MAX_MAGNITUDE:g}"
        raise InvalidInput(f"{message}: check its unit and its scale", *loc, "guide")
    return guide._replace(values=scaled)


def notes_on_guide(guide: Guide, stored: Series | None, timeline: Timeline, loc: Location) -> Iterator[str]:
    """How often a replay's guide had nothing to offer, or only an old issue."""
    steps = np.arange(len(guide.counts) - timeline.steps, len(guide.counts))
    of_all = f"of {timeline.steps:,} steps"
    if unguided := int(np.isnan(guide.at(steps, 0)).sum()):
        yield f"{dotted(loc)} had no value as {unguided:,} {of_all} began, which were forecast without it."
    if stored and stored.issues and (late := missing_issue_steps(stored, timeline)):
        yield f"In {late:,} {of_all} an issue of {dotted(loc)} was missing, and the one before it was used."


def missing_issue_steps(series: Series, timeline: Timeline) -> int:
    """How many steps began with the latest issue overdue, going by the median time between issues."""
    assert series.issues is not None
    issued = np.unique(series.issues.issued_minutes)
    if len(issued) < 2:
        return 0
    begins = minutes_between(series.start, timeline.start) + timeline.step_minutes * np.arange(timeline.steps)
    latest = np.searchsorted(issued, begins, side="right") - 1
    is_late = begins - issued[latest] > LATE_INTERVALS * np.median(np.diff(issued))
    return int((is_late & (latest >= 0)).sum())


def as_issued(series: Series, timeline: Timeline, width: int, *loc: str | int) -> Guide:
    """For each step, up to `width` values from it on, each from the last issue that had come as it began."""
    assert series.issues is not None
    issues, steps = series.issues, np.arange(timeline.steps)
    lead_minutes = minutes_between(series.start, timeline.start)
    known_from = np.ceil((issues.issued_minutes - lead_minutes) / timeline.step_minutes - 1e-9)
    known_from = np.clip(known_from, 0, timeline.steps).astype(np.int64)
    # The forecast as it stands is written out again from each step at which it changes.
    firsts = np.union1d(known_from[np.diff(known_from, prepend=-1) > 0], [0, timeline.steps])
    firsts, lasts = firsts[:-1], firsts[1:]
    arrived = np.searchsorted(known_from, firsts, side="right")

    edges = (lead_minutes + timeline.step_minutes * np.arange(timeline.steps + width)) / series.step_minutes
    edges = np.where(np.abs(edges - np.rint(edges)) < _TOLERANCE_STEPS, np.rint(edges), edges)
    furthest = np.append(0, np.maximum.accumulate(issues.steps) + 1)[arrived]
    ends = np.clip(np.searchsorted(edges, furthest, side="right") - 1, firsts, lasts - 1 + width)
    offsets = np.append(0, np.cumsum(ends - firsts))
    if offsets[-1] > MAX_VALUES:
        message = (
            f"its issues spread to {offsets[-1]:,} values at these steps, over the limit of {MAX_VALUES:,}"
        )
        raise InvalidInput(f"{message}: take a shorter span, a shorter horizon or longer steps", *loc)

    values, latest = np.full(offsets[-1] + 1, np.nan), np.full(len(series.values), np.nan)
    _write_issues(issues.steps, issues.values, arrived, firsts, offsets, edges, latest, values)
    which = np.repeat(np.arange(len(firsts)), lasts - firsts)
    return Guide(values, (offsets[:-1] - firsts)[which] + steps, np.clip(ends[which] - steps, 0, width))


@kernel
def _write_issues(
    steps: Indices,
    issued: Floats,
    arrived: Indices,
    firsts: Indices,
    offsets: Indices,
    edges: Floats,
    latest: Floats,
    values: Floats,
) -> None:
    for index in range(len(firsts)):
        for row in range(arrived[index - 1] if index else 0, arrived[index]):
            latest[steps[row]] = issued[row]
        for ahead in range(offsets[index + 1] - offsets[index]):
            begin, end = edges[firsts[index] + ahead], edges[firsts[index] + ahead + 1]
            if begin >= 0:
                values[offsets[index] + ahead] = _mean_over(latest, begin, end)


@kernel
def _mean_over(values: Floats, begin: float, end: float) -> float:
    """The mean of a step function, whose value is `values[i]` from i to i + 1."""
    if end <= int(begin) + 1:
        return float(values[min(int(begin), len(values) - 1)])
    total = 0.0
    for cell in range(int(begin), int(np.ceil(end))):
        total += values[cell] * (min(end, cell + 1) - max(begin, cell))
    return total / (end - begin)
