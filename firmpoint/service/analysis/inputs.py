"""The inputs of a replay or a study, each an array or a stored series, and how they are lined up in time."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import BaseModel, Discriminator, Tag

from firmpoint.controllers.forecasting import SeriesRef
from firmpoint.controllers.schema import Floats, Fractions, InvalidInput, PowerLimits, Powers, Prices
from firmpoint.service.analysis.issues import Issues

Location: TypeAlias = tuple[str | int, ...]
Gaps: TypeAlias = Literal["refuse", "hold", "zero"]


def _form_of(value: object) -> str | None:
    if isinstance(value, list):
        return "array"
    return "series" if isinstance(value, dict | SeriesRef) else None


_array_or_series = Discriminator(
    _form_of,
    custom_error_type="array_or_series",
    custom_error_message='must be an array with one value a step, or a stored series: {"series_id": "..."}',
)
_Stored = Annotated[SeriesRef, Tag("series")]
PowerInput = Annotated[Annotated[Powers, Tag("array")] | _Stored, _array_or_series]
PowerLimitInput = Annotated[Annotated[PowerLimits, Tag("array")] | _Stored, _array_or_series]
PriceInput = Annotated[Annotated[Prices, Tag("array")] | _Stored, _array_or_series]
FractionInput = Annotated[Annotated[Fractions, Tag("array")] | _Stored, _array_or_series]
Input: TypeAlias = list[float] | SeriesRef

UNDATED_START = datetime(2001, 1, 1, tzinfo=UTC)
"""Where arrays begin when nothing says when they do."""
_EDGE_TOLERANCE_STEPS = 1e-6
_LATEST_END = datetime(3000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Timeline:
    """A run of consecutive steps of equal length."""

    start: datetime
    step_minutes: float
    steps: int

    def time_at(self, index: int) -> datetime:
        """When a step begins, at the UTC offset of `start`."""
        fixed = self.start.astimezone(timezone(self.start.utcoffset() or timedelta()))
        return fixed + timedelta(minutes=index * self.step_minutes)

    @property
    def end(self) -> datetime:
        return self.time_at(self.steps)

    def with_history(self, steps: int) -> "Timeline":
        return Timeline(self.time_at(-steps), self.step_minutes, self.steps + steps)


@dataclass(frozen=True)
class Series:
    """`values[i]` is the mean over the step that begins at `start + i × step_minutes`, or NaN in a gap."""

    start: datetime
    step_minutes: float
    values: Floats
    issues: Issues | None = None
    """Set for a forecast with issue times. `values` then holds the last value issued for each step."""

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.start, self.step_minutes, len(self.values))


def series_refs(value: object, *loc: str | int) -> Iterator[tuple[Location, SeriesRef]]:
    """Every stored series named within a model, with its path."""
    if isinstance(value, SeriesRef):
        yield loc, value
    elif isinstance(value, BaseModel | dict):
        for name, child in dict(value).items():
            yield from series_refs(child, *loc, name)
    elif isinstance(value, list) and not all(type(item) is float for item in value):
        for index, child in enumerate(value):
            yield from series_refs(child, *loc, index)


def series_ids(request: BaseModel) -> list[str]:
    """The ids of the stored series that a request needs, each once."""
    return list(dict.fromkeys(ref.series_id for _, ref in series_refs(request)))


def look_up(ref: SeriesRef, series: Mapping[str, Series], *loc: str | int) -> Series:
    if ref.series_id not in series:
        raise InvalidInput(f"there is no series {ref.series_id!r}: upload it first", *loc, "series_id")
    return series[ref.series_id]


def dotted(loc: Location) -> str:
    return ".".join(map(str, loc))


def minutes_between(earlier: datetime, later: datetime) -> float:
    return (later.astimezone(UTC) - earlier.astimezone(UTC)) / timedelta(minutes=1)


def whole_steps(earlier: datetime, later: datetime, step_minutes: float) -> int:
    return math.floor(minutes_between(earlier, later) / step_minutes + _EDGE_TOLERANCE_STEPS)


def timeline_of(
    inputs: Mapping[Location, Input],
    series: Mapping[str, Series],
    *,
    step_minutes: float | None,
    max_steps: int,
    start: datetime | None = None,
    end: datetime | None = None,
) -> Timeline:
    """The steps that the inputs share: by default the overlap of the stored series, at their finest step.

    Arrays begin at the start and hold one value a step. Each key is an input's path in the request.
    """
    spans = {
        loc: look_up(ref, series, *loc).timeline for loc, ref in inputs.items() if isinstance(ref, SeriesRef)
    }
    if step_minutes is None and not spans:
        raise InvalidInput("give step_minutes: there is no stored series to take it from", "step_minutes")
    step_minutes = step_minutes or min(span.step_minutes for span in spans.values())
    if end and not start and not spans:
        raise InvalidInput("give start as well as end: nothing else says when the first step begins", "start")
    _require_overlap(spans)
    start = start or max((span.start for span in spans.values()), default=UNDATED_START)
    steps = _array_length(inputs)

    if end is not None:
        wanted = whole_steps(start, end, step_minutes)
        if wanted < 1:
            raise InvalidInput(f"end must be at least one step after the start, {start.isoformat()}", "end")
        if steps is not None and wanted > steps:
            raise InvalidInput(
                f"end is {wanted:,} steps after the start, but the arrays hold {steps:,}", "end"
            )
        steps = wanted
    elif steps is None:
        if not spans:
            raise InvalidInput("give start and end: there is no input to take them from", "end")
        steps = max(min(whole_steps(start, span.end, step_minutes) for span in spans.values()), 1)

    if steps > max_steps:
        message = f"{steps:,} steps are more than the limit of {max_steps:,}"
        raise InvalidInput(f"{message}: take a shorter span or longer steps", "step_minutes")
    if steps > whole_steps(start, _LATEST_END, step_minutes):
        raise InvalidInput("the last step must end before the year 3000", "step_minutes")
    timeline = Timeline(start, step_minutes, steps)
    for loc, span in spans.items():
        require_cover(span, timeline, *loc)
    return timeline


def _array_length(inputs: Mapping[Location, Input]) -> int | None:
    lengths = [(loc, len(values)) for loc, values in inputs.items() if isinstance(values, list)]
    for loc, length in lengths[1:]:
        if length != lengths[0][1]:
            message = f"its length is {length}, but that of {dotted(lengths[0][0])} is {lengths[0][1]}"
            raise InvalidInput(f"{message}: give each array one value a step", *loc)
    return lengths[0][1] if lengths else None


def _require_overlap(spans: Mapping[Location, Timeline]) -> None:
    for loc, span in spans.items():
        for other_loc, other in spans.items():
            if other.end <= span.start:
                message = f"{dotted(loc)} begins at {span.start.isoformat()}, but {dotted(other_loc)} ends at"
                raise InvalidInput(f"{message} {other.end.isoformat()}: the series must overlap", *loc)


def require_cover(span: Timeline, timeline: Timeline, *loc: str | int) -> None:
    begins_late = whole_steps(span.start, timeline.start, timeline.step_minutes) < 0
    if begins_late or whole_steps(timeline.start, span.end, timeline.step_minutes) < timeline.steps:
        has, wanted = (f"{each.start.isoformat()} to {each.end.isoformat()}" for each in (span, timeline))
        message = f"{dotted(loc)} runs from {has}, which does not cover {wanted}"
        raise InvalidInput(f"{message}: choose a start and an end within it", *loc)


def values_on(
    timeline: Timeline,
    source: Input,
    series: Mapping[str, Series],
    *loc: str | int,
    gaps: Gaps = "refuse",
    history_steps: int = 0,
    is_angle: bool = False,
) -> Floats:
    """An input's value in each step, after `history_steps` earlier ones, which alone may be NaN."""
    if isinstance(source, list):
        return np.concatenate([np.full(history_steps, np.nan), source[: timeline.steps]])
    stored = look_up(source, series, *loc)
    filled = replace(stored, values=fill_gaps(stored.values * source.scale, gaps))
    values = (align_angles if is_angle else align)(filled, timeline.with_history(history_steps))
    missing = np.isnan(values[history_steps:])
    if missing.any():
        first = timeline.time_at(int(missing.argmax())).isoformat()
        remedy = "set gaps to hold or zero" if gaps == "refuse" else "with nothing to hold yet, start later"
        message = f"{dotted(loc)} has gaps in {missing.sum():,} of {timeline.steps:,} steps, from {first}"
        raise InvalidInput(f"{message}: {remedy}", *loc)
    return values


def fill_gaps(values: Floats, gaps: Gaps) -> Floats:
    """The values with their gaps filled. `hold` cannot fill a gap at the very start."""
    missing = np.isnan(values)
    if gaps == "refuse" or not missing.any():
        return values
    if gaps == "zero":
        return np.where(missing, 0.0, values)
    return values[np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))]


def align(series: Series, timeline: Timeline) -> Floats:
    """The mean of a series over each step: held if coarser, averaged if finer, NaN if any part is missing."""
    offset = minutes_between(series.start, timeline.start) / series.step_minutes
    ratio = timeline.step_minutes / series.step_minutes
    edges = offset + ratio * np.arange(timeline.steps + 1)
    nearest = np.rint(edges)
    edges = np.where(np.abs(edges - nearest) < _EDGE_TOLERANCE_STEPS * min(ratio, 1), nearest, edges)

    # A NaN on either side stands for all time beyond the series.
    padded = np.concatenate([[np.nan], series.values, [np.nan]])
    edges = np.clip(edges + 1, 0, len(padded) - 0.5)
    cells = edges.astype(np.intp)
    held: Floats = padded[cells[:-1]]
    within_one_cell = edges[1:] <= cells[:-1] + 1
    if within_one_cell.all():
        return held
    before_edge = np.where(edges > cells, (edges - cells) * padded[cells], 0.0)
    means: Floats = (np.add.reduceat(padded, cells)[:-1] + np.diff(before_edge)) / ratio
    return np.where(within_one_cell, held, means)


def align_angles(series: Series, timeline: Timeline) -> Floats:
    """`align` for degrees, where the mean of 350 and 10 is 0."""
    radians = np.radians(series.values)
    east, north = (align(replace(series, values=part(radians)), timeline) for part in (np.sin, np.cos))
    degrees: Floats = np.degrees(np.arctan2(east, north)) % 360
    return degrees
