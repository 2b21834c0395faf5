"""How long each reading lasts. A long run of equal spacings is a resolution; a lone wide one is a gap."""

from dataclasses import replace

import numpy as np

from ..cells.shapes import Integers
from ..cells.zones import HOUR, MINUTE, SECOND
from ..errors import Ambiguous
from .duplicates import Points

USUAL_SECONDS, USUAL_MINUTES = (1, 2, 4, 5, 10, 15, 20, 30), (1, 2, 3, 5, 10, 15, 20, 30, 60, 1440)
USUAL_STEPS = np.append(SECOND * np.array(USUAL_SECONDS), MINUTE * np.array(USUAL_MINUTES))
STEP_CHOICES = ("1", "5", "10", "15", "30", "60")
RUN_FOR_A_RESOLUTION = 8
RUN_AT_AN_END = 3
JITTER = 0.05
"""The share of a step by which a time may be moved onto regular steps."""


def intervals_of(points: Points, step_minutes: float | None, notes: list[str]) -> tuple[Integers, Integers]:
    """When each point's interval starts, and how long it lasts."""
    points = without_jitter(points, notes)
    lengths = interval_lengths(points, round(step_minutes * MINUTE) if step_minutes else None)
    return points.instants - lengths if points.marks_ends else points.instants, lengths


def without_jitter(points: Points, notes: list[str]) -> Points:
    """The points moved onto regular steps if all are near one, as when loggers lag or spreadsheets round."""
    spacings = np.diff(points.instants)
    if not len(spacings) or (spacings % spacings.min() == 0).all():
        return points
    typical = np.percentile(spacings, 25, method="lower")
    step = int(USUAL_STEPS[np.argmin(np.abs(USUAL_STEPS - typical))])
    unit = min(step, 15 * MINUTE if step % (15 * MINUTE) == 0 else step)
    snapped = (points.instants + unit // 2) // unit * unit
    moved = int(np.abs(snapped - points.instants).max())
    if not 0 < moved <= min(JITTER * step, MINUTE) or (np.diff(snapped) == 0).any():
        return points
    notes.append(f"Times were moved by up to {moved / SECOND:g} s onto regular steps.")
    return replace(points, instants=snapped)


def interval_lengths(points: Points, step: int | None) -> Integers:
    spacings = np.diff(points.instants)
    if not len(spacings):
        if points.lengths[0] < 0 and not step:
            raise Ambiguous("a single reading does not show its length", "step_minutes", STEP_CHOICES)
        return points.lengths if points.lengths[0] > 0 else np.array([step])
    # With stamps at the ends, time is run backwards, so that a reading always reaches towards the next.
    direction = -1 if points.marks_ends else 1
    spacings, stated = spacings[::direction], points.lengths[::direction]
    confirmed = np.unique(spacings[stated[:-1] == spacings])
    known = np.where(np.isin(stated, confirmed), stated, 0) if len(confirmed) else _resolutions(spacings)
    if not len(confirmed) and (stated > 0).all() and (2 * stated[:-1] <= spacings).all():
        known = stated
    nearest = np.maximum.accumulate(np.where(known > 0, np.arange(len(known)), np.argmax(known > 0)))
    lengths = known[nearest]
    # An uneven spacing is no gap unless a whole reading would fit in it.
    lengths[:-1] = np.where(
        (spacings < 2 * lengths[:-1]) & (spacings % lengths[:-1] > 0), spacings, lengths[:-1]
    )
    lengths[:-1] = np.minimum(lengths[:-1], spacings)
    return lengths[::direction]


def _resolutions(spacings: Integers) -> Integers:
    """For each reading its resolution, or 0 where its neighbours do not show one."""
    run_starts = np.flatnonzero(np.diff(spacings, prepend=0))
    run_lengths = np.diff(run_starts, append=len(spacings))
    run_spacings = spacings[run_starts]
    needed = np.full(len(run_starts), RUN_FOR_A_RESOLUTION)
    needed[[0, -1]] = RUN_AT_AN_END
    is_shown = run_lengths >= needed
    if is_shown.any():
        finest = run_spacings[is_shown].min()
        is_shown &= run_spacings <= max(finest, HOUR)
    elif (spacings % spacings.min() == 0).all() and (
        len(spacings) < 10 or np.median(spacings) <= 3 * spacings.min()
    ):
        finest = spacings.min()
    else:
        return np.full(len(spacings) + 1, np.percentile(spacings, 50, method="lower"))
    is_shown |= run_spacings == finest
    return np.append(np.repeat(np.where(is_shown, run_spacings, 0), run_lengths), 0)
