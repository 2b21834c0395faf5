"""Readings resampled to equal steps: held where coarser, averaged where finer, NaN where there are none."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput

from ..cells.shapes import Integers
from ..cells.zones import DAY, HOUR, MINUTE
from ..errors import Ambiguous, counted
from ..options import ReadOptions
from .duplicates import Points
from .intervals import STEP_CHOICES, USUAL_STEPS, intervals_of
from .running_totals import differences

MIN_STEP = 60
MIN_RESOLUTION_READINGS = 3


@dataclass(frozen=True)
class Steps:
    """`count` steps of `length` milliseconds, from the instant `origin`."""

    origin: int
    length: int
    count: int

    @property
    def minutes(self) -> float:
        return self.length / MINUTE


def resample(points: Points, options: ReadOptions, max_steps: int, notes: list[str]) -> tuple[Steps, Floats]:
    """The series' steps, and its value in each."""
    step_minutes = options.step_minutes
    if options.readings == "cumulative":
        points, lengths = differences(points, step_minutes, notes)
        starts = points.instants
    else:
        starts, lengths = intervals_of(points, step_minutes, notes)
    values = mean_rates(points, lengths)
    steps = covering_steps(points, starts, lengths, step_minutes, max_steps)
    if not _is_aligned(starts, lengths, steps.length):
        return steps, _averaged(starts - steps.origin, lengths, values, steps.length, steps.count, notes)
    _note_held(points, starts, lengths, steps.length, notes)
    return steps, _held((starts - steps.origin) // steps.length, lengths // steps.length, values, steps.count)


def mean_rates(points: Points, lengths: Integers) -> Floats:
    """The points' values, with each energy divided by the hours of its interval."""
    return np.where(points.is_energy, points.values * (HOUR / lengths), points.values)


def covering_steps(
    points: Points, starts: Integers, lengths: Integers, step_minutes: float | None, max_steps: int
) -> Steps:
    """The equal steps that cover the intervals: of `step_minutes`, or else at the file's own resolution."""
    step = round(step_minutes * MINUTE) if step_minutes else _native_step(points, starts, lengths)
    local_start = int(starts[0]) + points.zone.utcoffset(None) // timedelta(milliseconds=1)
    origin = int(starts[0]) - (0 if _is_aligned(starts, lengths, step) else local_start % DAY % step)
    count = -((origin - int(starts[-1] + lengths[-1])) // step)
    if count > max_steps:
        raise InvalidInput(
            f"{points.time_text(origin)} to {points.time_text(points.instants[-1])} is {count:,} steps of "
            f"{step / MINUTE:g} minutes, past the limit of {max_steps:,}: correct a stray date, send a "
            "shorter period, or set a longer `step_minutes`",
            "step_minutes",
        )
    return Steps(origin, step, count)


def _is_aligned(starts: Integers, lengths: Integers, step: int) -> bool:
    return not ((starts - starts[0]) % step).any() and not (lengths % step).any()


def _native_step(points: Points, starts: Integers, lengths: Integers) -> int:
    distinct, counts = np.unique(lengths, return_counts=True)
    established = distinct[(counts >= MIN_RESOLUTION_READINGS) | (counts == counts.max())]
    step = int(np.gcd.reduce(established))
    if len(established) > 3 or (step not in established and (step < MINUTE or step not in USUAL_STEPS)):
        step = int(distinct[np.argmax(counts)])
    if HOUR < step < DAY and step % HOUR == 0 and not _is_aligned(starts, lengths, step):
        step = HOUR  # Blocks of hours, one of which a clock change has stretched or cut.
    is_uneven = ((starts - starts[0]) % step > 0) | (lengths % step > 0)
    if is_uneven.any():
        first = points.time_text(points.instants[np.argmax(is_uneven)])
        raise Ambiguous(
            f"the times are not evenly spaced, first near {first}. To average the readings into steps",
            "step_minutes",
            STEP_CHOICES,
        )
    if not MIN_STEP <= step <= DAY:
        raise InvalidInput(
            f"the readings are {step / MINUTE:g} minutes apart, but a step lasts from 0.001 to 1440 minutes: "
            "check the dates, or set `step_minutes`",
            "step_minutes",
        )
    return step


def _held(first_steps: Integers, steps_each: Integers, values: Floats, count: int) -> Floats:
    series = np.full(count, np.nan)
    skipped_before = first_steps - (np.cumsum(steps_each) - steps_each)
    series[np.arange(steps_each.sum()) + np.repeat(skipped_before, steps_each)] = np.repeat(
        values, steps_each
    )
    return series


def _averaged(
    starts: Integers, lengths: Integers, values: Floats, step: int, count: int, notes: list[str]
) -> Floats:
    """The time-weighted mean of the readings within each step."""
    edges = np.sort(np.concatenate([starts, starts + lengths, np.arange(count) * step]))
    reading = np.maximum(np.searchsorted(starts, edges[:-1], side="right") - 1, 0)
    is_read = (edges[:-1] >= starts[reading]) & (edges[:-1] < (starts + lengths)[reading])
    is_read &= np.isfinite(values[reading]) & (np.diff(edges) > 0)
    steps, weights = edges[:-1][is_read] // step, np.diff(edges)[is_read]
    covered = np.bincount(steps, weights, count)
    totals = np.bincount(steps, weights * values[reading[is_read]], count)
    notes.append(f"Readings were averaged over time into steps of {step / MINUTE:g} minutes.")
    if partial := int(np.count_nonzero((covered > 0) & (covered < step))):
        notes.append(f"Readings cover only part of {counted(partial, 'step')}; the mean is of that part.")
    return totals / np.where(covered > 0, covered, np.nan)


def _note_held(points: Points, starts: Integers, lengths: Integers, step: int, notes: list[str]) -> None:
    for length in np.unique(lengths[lengths > step])[:5]:
        held = starts[lengths == length]
        notes.append(
            f"Held {counted(len(held), 'reading')} of {length / MINUTE:g} minutes over steps of "
            f"{step / MINUTE:g}, from {points.time_text(held[0])} to {points.time_text(held[-1] + length)}."
        )


def note_gaps(points: Points, series: Floats, steps: Steps, notes: list[str]) -> None:
    edges = np.flatnonzero(np.diff(np.isnan(series), prepend=False, append=False))
    if len(edges):
        sizes = edges[1::2] - edges[::2]
        longest = int(np.argmax(sizes))
        since = points.time_text(steps.origin + edges[2 * longest] * steps.length)
        notes.append(
            f"No value for {counted(int(sizes.sum()), 'step')}, in {counted(len(sizes), 'gap')}; "
            f"the longest is {counted(int(sizes[longest]), 'step')} from {since}."
        )
