"""Typical years, whose dates name no year or take each month from a different one."""

import numpy as np

from firmpoint.controllers.schema import InvalidInput

from ..cells.shapes import Integers
from ..cells.stamps import LEAP_YEAR, Stamps
from ..cells.zones import DAY, wall_time
from ..options import ReadOptions

YEAR_END_DAYS = 300
"""A step back by more days than this, from one row to the next, is a new year beginning."""


def require_year(options: ReadOptions) -> int:
    if options.year is None:
        raise InvalidInput(
            "the dates name no year: set `year` to the one to lay them on, such as 2023", "year"
        )
    return options.year


def laid_on_year(days: Integers, stamps: Stamps, options: ReadOptions, notes: list[str]) -> Integers:
    """The midnights moved to the year asked for. A typical year is refused if none was."""
    if options.year is None and not stamps.is_yearless.any():
        if options.outlying_times == "refuse":
            _refuse_months_of_several_years(days, stamps)
        return days
    distinct = np.unique(days + stamps.clock)
    if stamps.is_yearless.any() and len(distinct) > 1 and np.diff(distinct).min() >= 28 * DAY:
        raise InvalidInput("the readings are a month or more apart, but a step lasts a day at most")
    year = require_year(options)
    in_leap_year = _in_year(days, np.full(len(days), LEAP_YEAR))
    places = in_leap_year + stamps.clock
    if len(np.unique(places)) < len(distinct):
        raise InvalidInput(
            "the same day and time come in several years, so this is no typical year: leave `year` out",
            "year",
        )
    years = np.full(len(days), year)
    new_years = np.flatnonzero(np.diff(places) < -YEAR_END_DAYS * DAY) + 1
    if len(new_years) == 1 and places[new_years[0] :].max() < places[0]:
        years[new_years[0] :] += 1
    laid = _in_year(days, years)
    if (_months(laid) % 12 != _months(days) % 12).any():
        raise InvalidInput(
            f"the file has a 29 February, and {year} has none: set `year` to a leap year", "year"
        )
    notes.append(f"The dates were laid on {year}, keeping their days and months.")
    return laid


def _months(days: Integers) -> Integers:
    """The months since January 1970."""
    return days.astype("M8[ms]").astype("M8[M]").astype(np.int64)


def _in_year(days: Integers, years: Integers) -> Integers:
    months = _months(days)
    old, new = (
        each.astype("M8[M]").astype("M8[ms]").astype(np.int64)
        for each in (months, (years - 1970) * 12 + months % 12)
    )
    return days - old + new


def _refuse_months_of_several_years(days: Integers, stamps: Stamps) -> None:
    """Refuse a file that has each month once, and goes from one to the next with a change of year."""
    if np.ptp(days) < YEAR_END_DAYS * DAY:
        return
    is_within = stamps.clock > 0  # A month's last interval may be stamped on the first of the next.
    days = days[is_within] if is_within.any() else days
    months = _months(days)
    jumps = np.diff(months)
    is_splice = (jumps % 12 == 1) & (jumps != 1)
    if not is_splice.any() and np.count_nonzero(jumps) == 11 and np.count_nonzero(jumps > 1) > 2:
        is_splice = jumps > 1  # The twelve months have been sorted by their years.
    if is_splice.any() and len(np.unique(months % 12)) == len(np.unique(months)):
        before, after = (wall_time(days[np.argmax(is_splice) + more]) for more in (0, 1))
        raise InvalidInput(
            f"{before:%B %Y} is followed by {after:%B %Y}, as in a typical year: set `year` to the one "
            "to lay the months on. If the dates are meant as they stand, set `outlying_times` to `keep`",
            "year",
        )
