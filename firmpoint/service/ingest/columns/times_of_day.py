"""The columns that give the time of day beside a date: a clock, hours, numbered periods or named blocks."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells import headings as words
from ..cells.headings import bare
from ..cells.kinds import Kind
from ..cells.labels import block_range
from ..tables.table import SAMPLE_ROWS, Table
from ..units import unit_in
from .time_columns import TimeColumns, headed, holds_whole_numbers, sample_numbers, says

RESERVE_PRODUCT = re.compile(r"(?:NEG|POS|NEGPOS)_")
MIN_UNNAMED_PERIODS = 20
"""Fewer numbers than this in a day, under an unknown heading, may as well number meters or machines."""


def is_clock(table: Table, column: int) -> bool:
    """Whether a column holds times of day, bare or dated to a spreadsheet's first day."""
    is_day_zero = table.kinds[column] is Kind.DATE and re.search("1899|^1900-01-01", table.sample[column][0])
    return table.kinds[column] is Kind.CLOCK or bool(is_day_zero)


def holds_blocks(table: Table, column: int) -> bool:
    """Whether a column names products by their hours, as `POS_00_04`, and one ends where another starts."""
    if table.kinds[column] is not Kind.TEXT:
        return False
    ranges = [block_range(cell) for cell in table.sample[column] if cell]
    starts, ends = ({each[half] for each in ranges if each} for half in (slice(5), slice(6, None)))
    are_blocks = not starts.isdisjoint(ends) or RESERVE_PRODUCT.match(table.sample[column][0]) is not None
    return 2 * sum(map(bool, ranges)) > len(ranges) and are_blocks


def names_efa_blocks(table: Table, column: int) -> bool:
    return "efa" in table.sample[column][0].casefold()


def could_count(table: Table, column: int) -> bool:
    """Whether a column could count hours or periods, or give the time as 1730 or as a fraction of a day."""
    if table.kinds[column] not in (Kind.NUMBER, Kind.TEXT) or unit_in(table.headings[column]):
        return False
    numbers = sample_numbers(table, column)
    if 2 * np.isfinite(numbers).sum() <= sum(map(bool, table.sample[column])):
        return False
    numbers = numbers[np.isfinite(numbers)]
    in_range = (numbers >= 0) & (numbers <= 2400)
    return bool(in_range.sum() > 0.9 * len(numbers) and ((numbers % 1 == 0).all() or (numbers <= 24).all()))


def with_numbered_times(table: Table, found: TimeColumns, values: list[int]) -> TimeColumns:
    """`found` with the columns of blocks, hours or periods. None is guessed among the columns `values`."""
    free = [column for column in table.own_columns if column not in found.columns]
    counts = [column for column in free if could_count(table, column)]
    hour = next((column for column in counts if says(table, column, words.HOUR)), None)
    period = next((column for column in counts if says(table, column, words.PERIOD) and column != hour), None)
    if hour is not None:
        minute, second = _minute_column(table, hour), headed(table, words.CALENDAR["second"])
        named = replace(
            found, hour=hour, period=period if minute is None else None, minute=minute, second=second
        )
        return (
            named if minute is not None or period is not None else _within_hours(table, named, hour, values)
        )
    if period is None:
        period = next((column for column in counts if names_efa_blocks(table, column)), None)
    if period is not None:
        return replace(found, period=period)
    if (block := next((column for column in free if holds_blocks(table, column)), None)) is not None:
        return replace(found, block=block)
    for column in counts:
        has_other_numbers = any(table.kinds[other] is Kind.NUMBER for other in free if other != column)
        if column not in values and has_other_numbers and _counts_each_day(table, found, column):
            return with_count(table, found, column, values)
    return found


def with_count(table: Table, found: TimeColumns, column: int, values: list[int]) -> TimeColumns:
    """`found` with a column of numbers whose heading does not say whether they are hours or periods."""
    numbers = sample_numbers(table, column)
    hours = _within_hours(table, replace(found, hour=column), column, values)
    is_divided = np.nanmax(numbers) <= 25 and (hours.minute is not None or hours.period is not None)
    return hours if is_divided or is_military(numbers) else replace(found, period=column)


def is_military(numbers: Floats) -> bool:
    """Whether numbers give the time as 0, 30, 100, 130 and so on."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    return distinct[-1] >= 100 and bool(((distinct % 5 == 0) & (distinct % 100 < 60)).all())


def _counts_each_day(table: Table, found: TimeColumns, column: int) -> bool:
    """Whether a column's numbers run through each date one at a time, and begin again with the next."""
    if says(table, column, words.IDENTITY):
        return False
    days: dict[tuple[str, ...], set[float]] = {}
    dates = zip(*(table.sample[each] for each in found.columns), strict=True)
    date: tuple[str, ...] = ()
    for written, number in zip(dates, sample_numbers(table, column).tolist(), strict=True):
        date = written if any(written) else date
        if np.isfinite(number):
            days.setdefault(date, set()).add(number)
    fullest = max(days.values(), key=len)
    longest = np.array(sorted(fullest))
    is_whole_file = len(table.sample[column]) < SAMPLE_ROWS
    follows_fields = found.year is not None and column == max(found.columns) + 1
    if len(longest) < (MIN_UNNAMED_PERIODS if is_whole_file and not follows_fields else 3):
        return False
    if not is_whole_file and len(days) > 2 and len(longest) < MIN_UNNAMED_PERIODS:
        return False
    is_row_number = len(days) > 1 and all(
        min(later) == max(day) + 1 for day, later in pairwise(days.values())
    )
    return not is_row_number and (is_military(longest) or np.mean(np.diff(longest) == 1) > 0.8)


def _within_hours(table: Table, found: TimeColumns, hour: int, values: list[int]) -> TimeColumns:
    """`found` with the column after the hours, if it divides each: 0, 15, 30 and 45, or 1 to 4."""
    after = hour + 1
    if after in values or not holds_whole_numbers(table, after, 0, 59) or says(table, after, words.IDENTITY):
        return found
    if Kind.NUMBER not in table.kinds[after + 1 :] or unit_in(table.headings[after]):
        return found
    hours, parts = sample_numbers(table, hour), sample_numbers(table, after)
    distinct = np.unique(parts[np.isfinite(parts)]).tolist()
    if np.count_nonzero(hours == hours[len(hours) // 2]) < len(distinct):
        return found
    if any(distinct == list(range(0, 60, step)) for step in (1, 5, 10, 15, 20, 30)):
        return replace(found, minute=after)
    return (
        replace(found, period=after) if any(distinct == list(range(1, n + 1)) for n in (4, 6, 12)) else found
    )


def _minute_column(table: Table, hour: int) -> int | None:
    """The column of minutes. `Min` counts only next to the hour, and if no `Max` shows it is a minimum."""
    names = [bare(heading.partition(" #")[0]) for heading in table.headings]
    is_short = hour + 1 < len(names) and names[hour + 1] in words.SHORT_FOR_MINUTE and "max" not in names
    return hour + 1 if is_short and could_count(table, hour + 1) else headed(table, words.CALENDAR["minute"])
