"""A forecast's issues resampled to the same equal steps, each issue on its own."""

import numpy as np

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.issues import Issues

from ..cells.shapes import Integers
from ..cells.zones import MINUTE
from ..errors import counted
from .duplicates import Points
from .intervals import intervals_of
from .resample import Steps, covering_steps, mean_rates


def resample_issues(
    points: Points, issued: Integers, step_minutes: float | None, max_steps: int, notes: list[str]
) -> tuple[Steps, Issues]:
    """The series' steps, and the values that each issue gave for them before they ended."""
    _, firsts, interval_of = np.unique(points.instants, return_index=True, return_inverse=True)
    starts, lengths = (each[interval_of] for each in intervals_of(points[firsts], step_minutes, notes))
    has_value = np.isfinite(points.values)
    is_late = has_value & (issued >= starts + lengths)
    kept = np.flatnonzero(has_value & ~is_late)
    if not len(kept):
        raise InvalidInput(
            "every value was issued after its interval had ended, so the file holds no forecast: "
            "name the column of issue times, or leave `issued_column` out",
            "issued_column",
        )
    if is_late.any():
        notes.append(
            f"Left out {counted(int(is_late.sum()), 'value')} issued after the interval had ended, "
            f"the first for the interval from {points.time_text(starts[np.argmax(is_late)])}."
        )
    distinct = kept[np.unique(interval_of[kept], return_index=True)[1]]
    steps = covering_steps(points[distinct], starts[distinct], lengths[distinct], step_minutes, max_steps)
    if (lengths[distinct] != steps.length).any():
        notes.append(f"Each issue was held or averaged over time into steps of {steps.minutes:g} minutes.")
    starts, issued = starts[kept] - steps.origin, issued[kept] - steps.origin
    return steps, _on_steps(points[kept], starts, lengths[kept], issued, steps, max_steps)


def _on_steps(
    points: Points, starts: Integers, lengths: Integers, issued: Integers, steps: Steps, max_values: int
) -> Issues:
    """The time-weighted mean of each issue over each step. Times count from the first step's start."""
    ends = starts + lengths
    first_steps = np.maximum(starts, issued) // steps.length
    counts = (ends - 1) // steps.length + 1 - first_steps
    if counts.sum() > max_values:
        raise InvalidInput(
            f"the issues hold {counts.sum():,} values in steps of {steps.minutes:g} minutes, past the limit "
            f"of {max_values:,}: send a shorter period",
            "step_minutes",
        )
    by_issue = np.lexsort((starts, issued))
    counts = counts[by_issue]
    point = np.repeat(by_issue, counts)
    step = first_steps[point] + np.arange(len(point)) - np.repeat(np.cumsum(counts) - counts, counts)
    overlaps = np.minimum(ends[point], (step + 1) * steps.length) - np.maximum(
        starts[point], step * steps.length
    )
    opens = np.append(True, (np.diff(step) != 0) | (np.diff(issued[point]) != 0))
    group = np.cumsum(opens) - 1
    shares = overlaps / np.bincount(group, overlaps)[group]
    values = np.bincount(group, shares * mean_rates(points, lengths)[point]).astype(float)
    return Issues(issued[point[opens]] / MINUTE, step[opens], values)
