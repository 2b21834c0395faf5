"""Readings that are dated far from all the others, as by a mistyped year or a logger's reset clock."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..cells.shapes import Integers, Mask
from ..cells.zones import DAY
from ..errors import Ambiguous, counted
from ..options import ReadOptions

FAR = 27 * DAY
"""The least distance that a mistyped month makes."""
YEAR = 365 * DAY
MAX_STRAYS = 3


def outliers_to_drop(
    instants: Integers, describe: Callable[[int], str], options: ReadOptions, notes: list[str]
) -> Mask:
    """The outlying readings, if the caller asked to drop them. By default they are refused."""
    if options.outlying_times == "keep" or np.ptp(instants) <= FAR:
        return np.zeros(len(instants), bool)
    outlying = _isolated(instants) | _out_of_place(instants)
    if outlying.any():
        first, count = describe(int(np.argmax(outlying))), counted(int(outlying.sum()), "value")
        if options.outlying_times == "refuse":
            cause = f"{first} lies far from the dates around it ({count} in all). Correct the date, or else"
            raise Ambiguous(cause, "outlying_times", ("drop", "keep"))
        notes.append(f"Dropped {count} dated far from the others, from {first}.")
    return outlying


def _isolated(instants: Integers) -> Mask:
    """The readings in a group that is very small, or very far away for the length of the file."""
    ordered = np.sort(instants)
    distinct = ordered[np.diff(ordered, prepend=ordered[0] - 1) > 0]
    firsts = np.append(0, np.flatnonzero(np.diff(distinct) > FAR) + 1)
    counts = np.diff(firsts, append=len(distinct))
    starts, ends = distinct[firsts], distinct[firsts + counts - 1]
    gaps = starts[1:] - ends[:-1]
    distances = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    covered = (ends - starts).sum()
    is_few = (counts <= MAX_STRAYS) & (counts < counts.max()) & (distances > min(covered, YEAR - FAR))
    is_remote = distances > max(20 * covered, YEAR + FAR)
    is_outlying = (is_few | is_remote) & (np.arange(len(counts)) != np.argmax(counts)) & (counts.max() > 1)
    outlying: Mask = is_outlying[np.searchsorted(starts, instants, side="right") - 1]
    return outlying


def _out_of_place(instants: Integers) -> Mask:
    """The runs of rows that are dated far away, and would just fill the hole between their neighbours."""
    outlying = np.zeros(len(instants), bool)
    spacings = np.diff(instants)
    jumps = np.flatnonzero(np.abs(spacings) > FAR)
    if len(jumps) <= max(2, len(instants) // 20):  # With more, the rows are in no order.
        spacing = np.median(spacings[spacings != 0])
        for before, last in pairwise(jumps.tolist()):
            hole = instants[last + 1] - instants[before]
            outlying[before + 1 : last + 1] = hole == instants[last] - instants[before + 1] + 2 * spacing
    return outlying
