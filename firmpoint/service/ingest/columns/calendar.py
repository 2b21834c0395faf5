"""Dates that are spread over columns of numbers: a year, a month and a day, or a count through the year."""

import re

import numpy as np

from ..cells.headings import CALENDAR
from ..cells.kinds import Kind
from ..cells.time_formats import month_number
from ..tables.table import Table
from .time_columns import TimeColumns, headed, holds_whole_numbers, sample_numbers
from .times_of_day import is_military

HOURS = re.compile(r"hours?|hr|time ?stamp|time|stunde|hora|heure")


def find_calendar_columns(table: Table) -> TimeColumns | None:
    """The columns of the date, known by their headings or else by their numbers."""
    year, day, day_of_year, hour_of_year = (
        headed(table, CALENDAR[name]) for name in ("year", "day", "day_of_year", "hour_of_year")
    )
    month = headed(table, CALENDAR["month"], (Kind.NUMBER, Kind.TEXT))
    if month is not None and table.kinds[month] is Kind.TEXT and not month_number(table.sample[month][0]):
        month = None
    if month is not None and day is not None and holds_whole_numbers(table, day, 1, 31):
        return TimeColumns(day, "fields", year, month)
    if day_of_year is None and month is None and (year is not None or _counts_past(table, day, 31)):
        day_of_year = day
    if day_of_year is not None:
        return TimeColumns(day_of_year, "day of year", year)
    if hour_of_year is None and _counts_past(table, hours := headed(table, HOURS), 100):
        hour_of_year = hours
    if hour_of_year is not None:
        return TimeColumns(hour_of_year, "hour of year", year)
    return _by_their_numbers(table)


def _counts_past(table: Table, column: int | None, limit: int) -> bool:
    """Whether a column counts up from 0 or 1, one at a time, to more than `limit`."""
    if column is None:
        return False
    numbers = sample_numbers(table, column)
    numbers = np.unique(numbers[np.isfinite(numbers)])
    return len(numbers) > limit and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _by_their_numbers(table: Table) -> TimeColumns | None:
    """A column of years, with the month and day in the two columns after it or before it."""

    def holds(column: int, highest: int) -> bool:
        return column >= 0 and holds_whole_numbers(table, column, 1, highest)

    for year in table.own_columns[:8]:
        if not holds_whole_numbers(table, year, 1950, 2100):
            continue
        if holds(year - 2, 31) and holds(year - 1, 31):
            return TimeColumns(year - 1, "fields, year last", year, year - 2)
        if holds(year + 1, 12) and holds(year + 2, 31):
            return TimeColumns(year + 2, "fields", year, year + 1)
        is_timed = holds_whole_numbers(table, year + 2, 0, 2400) and is_military(
            sample_numbers(table, year + 2)
        )
        if holds(year + 1, 366) and (is_timed or not holds(year + 1, 31)):
            return TimeColumns(year + 1, "day of year", year)
    return None
