"""The second pass of a repeated hour, where the file picks it out by a flag, a mark or the number 25."""

import re
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from ..cells.headings import REPEAT_FLAG
from ..cells.kinds import Kind
from ..cells.shapes import Integers, Mask
from ..cells.zones import DAY, HOUR, offsets_at
from ..columns.time_columns import TimeColumns, headed
from ..tables.rows import Rows
from ..tables.table import Table

LATEST_CHANGE = 4 * HOUR
FLAG_SET = re.compile(r"y|yes|true|1", re.I)
SECOND_PASS = re.compile(r".*?\d(?:b:.*| ?(?:[*#]+|[(\[]?(?:[brx]|dup\w*|repeat\w*)[)\]]?|\(2\)))", re.I)
"""Not `DST` or `A`, with which some publishers mark the first pass and others the second."""


def flag_column(table: Table) -> int | None:
    return headed(table, REPEAT_FLAG, (Kind.TEXT, Kind.NUMBER, Kind.BLANK))


def marked_offsets(
    offsets: Integers, walls: Integers, zone: tzinfo, rows: Rows, row_of: Integers, columns: TimeColumns
) -> Integers:
    """The offsets from the rows' order, corrected by a flag, or by marks where that order tells nothing."""

    def matches(pattern: re.Pattern[str], column: int, readings: Integers) -> Mask:
        cells = rows.cells[column][row_of[readings]].tolist()
        return np.array([pattern.fullmatch(cell[:100].strip()) is not None for cell in cells])

    offsets, flag = offsets.copy(), flag_column(rows.table)
    for day in _long_days(offsets, walls, zone):
        first, second = (offsets_at(walls[day], zone, fold) for fold in (0, 1))
        is_in_order = len(np.unique(walls[day])) < len(np.unique(walls[day] - offsets[day])) == len(day)
        if flag is not None:
            marked = matches(FLAG_SET, flag, day)
        else:
            marked = np.any([matches(SECOND_PASS, column, day) for column in columns.columns], axis=0)
        if marked.any() and (first > second)[marked].all() and (flag is not None or not is_in_order):
            offsets[day[first > second]] = np.where(marked, second, first)[first > second]
    return offsets


def _long_days(offsets: Integers, walls: Integers, zone: tzinfo) -> Iterator[Integers]:
    """The readings of each day on which the clock went back."""
    changes = np.flatnonzero(np.diff(offsets))
    days = np.unique(walls[np.append(changes, changes + 1)] // DAY) * DAY
    for day in days[offsets_at(days - HOUR, zone) > offsets_at(days + DAY, zone)]:
        yield np.flatnonzero((walls >= day) & (walls < day + DAY))


def with_hour_25_in_place(ends: Integers, days: Integers) -> Integers:
    """The periods' ends, with an hour 25 that stands between two hours of the night made the first again."""
    ends, extra = ends.copy(), np.flatnonzero(ends > DAY)
    for run in filter(len, np.split(extra, np.flatnonzero(np.diff(extra) > 1) + 1)):
        if run[0] > 0 and run[-1] + 1 < len(ends):
            around = [run[0] - 1, run[-1] + 1]
            if (days[around] == days[run[0]]).all() and 0 < np.ptp(ends[around]) <= HOUR:
                before = ends[around].min()
                if before <= LATEST_CHANGE:
                    ends[run] += before - DAY - HOUR
    return ends
