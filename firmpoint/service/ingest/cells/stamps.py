"""A column of dates and times into arrays, leaving open the order of day and month."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from firmpoint.controllers.schema import Floats

from .shapes import Cells, Integers, Mask, by_shape
from .time_formats import DateStyle, TimeFormat, time_format_of
from .zones import ABBREVIATED_OFFSETS_MINUTES, DAY, HOUR, MINUTE, OTHER_OFFSETS_MINUTES, SECOND

ABSENT = -(2**31)
SERIAL_OF_1970 = 25569
FIRST_YEAR, LAST_YEAR = 1900, 2999
LEAP_YEAR = 2000
"""Stands in where a date names no year."""
SHARED_ABBREVIATIONS = ("", *OTHER_OFFSETS_MINUTES)
FIELD_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}


@dataclass
class Stamps:
    """Times as written. Clocks, offsets and lengths are in milliseconds, and `ABSENT` where not given."""

    style: NDArray[np.int8]
    date_fields: NDArray[np.int16]
    clock: NDArray[np.int32]
    offset: NDArray[np.int32]
    length: NDArray[np.int32]
    abbreviation: NDArray[np.int8]
    """Where the offset comes from an abbreviation that zones share, its index in `SHARED_ABBREVIATIONS`."""
    is_yearless: Mask

    @classmethod
    def empty(cls, count: int) -> "Stamps":
        clock, offset, length = (np.full(count, ABSENT, np.int32) for _ in range(3))
        style, abbreviation = np.zeros((2, count), np.int8)
        date_fields, is_yearless = np.zeros((count, 3), np.int16), np.zeros(count, bool)
        return cls(style, date_fields, clock, offset, length, abbreviation, is_yearless)

    def __getitem__(self, rows: Integers | Mask) -> "Stamps":
        return Stamps(*(getattr(self, field.name)[rows] for field in fields(self)))

    def days(self, order: str) -> Integers:
        """Each date's midnight, or `ABSENT` where there is no such date in that order."""
        is_certain = (self.style == DateStyle.CERTAIN)[:, None]
        ordered = np.where(is_certain, self.date_fields, self.date_fields[:, FIELD_ORDERS[order]])
        year, month, day = ordered.T.astype(np.int64)
        year += np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
        months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        dates = months.astype("M8[D]") + (day - 1).astype("m8[D]")
        exists = (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == months)
        exists &= (year >= FIRST_YEAR) & (year <= LAST_YEAR)
        return np.where(exists, dates.astype(np.int64) * DAY, ABSENT)


def read_stamps(cells: Cells) -> Stamps:
    stamps = Stamps.empty(len(cells))
    for shape, rows, texts in by_shape(cells):
        if form := time_format_of(shape):
            characters = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
            _fill(stamps, rows, form, characters.reshape(len(texts), -1))
    _recover_ranges(stamps)
    if 2 * np.count_nonzero(stamps.is_yearless) < np.count_nonzero(stamps.style):
        stamps.style[stamps.is_yearless], stamps.clock[stamps.is_yearless] = DateStyle.NONE, ABSENT
        stamps.is_yearless[:] = False
    return stamps


@np.errstate(over="ignore")
def from_unix_times(numbers: Floats) -> Stamps:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by their size."""
    typical = np.nanmedian(numbers) if np.isfinite(numbers).any() else 0
    ticks_per_second = next((ticks for ticks in (1e9, 1e6, 1e3) if typical > 1e8 * ticks), 1)
    stamps = _from_milliseconds(numbers * (SECOND / ticks_per_second))
    stamps.offset[:] = 0
    return stamps


@np.errstate(over="ignore")
def from_serials(numbers: Floats) -> Stamps:
    """Spreadsheets' days since 30 December 1899."""
    return _from_milliseconds(np.round((numbers - SERIAL_OF_1970) * (DAY / SECOND)) * SECOND)


def from_fields(year: Floats, month: Floats, day: Floats) -> Stamps:
    stamps = Stamps.empty(len(year))
    date_fields = np.column_stack([year, month, day])
    known = ((date_fields >= 0) & (date_fields <= LAST_YEAR)).all(axis=1)
    stamps.style[known], stamps.date_fields[known] = DateStyle.CERTAIN, date_fields[known]
    return stamps


def from_days_of_year(year: Floats, day: Floats) -> Stamps:
    """Dates from a year and a day from 1 within it, whose fraction is the time of day."""
    is_known = (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    years = (np.where(is_known, year, 1970) - 1970).astype(np.int64).astype("M8[Y]")
    first, last = ((years + more).astype("M8[D]").astype(float) for more in (0, 1))
    days = np.where(is_known & (day >= 1) & (first + day - 1 < last), first + day - 1, np.nan)
    return _from_milliseconds(np.round(days * (DAY / SECOND)) * SECOND)


def lengths_between(start: NDArray[np.int32], end: NDArray[np.int32]) -> NDArray[np.int32]:
    """Interval lengths from the times of day alone, since exports often get an end's date wrong."""
    length = (end.astype(np.int64) - start) % DAY
    return np.where((start != ABSENT) & (end != ABSENT) & (length > 0), length, ABSENT).astype(np.int32)


def _from_milliseconds(times: Floats) -> Stamps:
    known = np.abs(times) < 1e14
    moments = np.round(np.where(known, times, 0)).astype(np.int64)
    days = (moments // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    stamps = from_fields(np.where(known, year + 1970, np.nan), month + 1.0, (days - months).astype(float) + 1)
    stamps.clock[known] = moments[known] % DAY
    return stamps


def _field(form: TimeFormat, name: str, characters: NDArray[np.uint8]) -> Integers:
    start, end = form.spans.get(name, (0, 0))
    digits = characters[:, start:end].astype(np.int64) - ord("0")
    number: Integers = digits @ 10 ** np.arange(end - start)[::-1]
    return number * 10 ** (3 - (end - start)) if name == "fraction" else number


def _clock(form: TimeFormat, characters: NDArray[np.uint8]) -> NDArray[np.int32]:
    hours, minutes, seconds, fraction = (
        _field(form, name, characters) for name in ("hours", "minutes", "seconds", "fraction")
    )
    if form.meridiem:
        hours = np.where(hours > 12, hours, hours % 12 + (12 if form.meridiem == "p" else 0))
    clock = hours * HOUR + minutes * MINUTE + seconds * SECOND + fraction
    return np.where((clock <= DAY) & (minutes < 60) & (seconds < 60), clock, ABSENT).astype(np.int32)


def _fill(stamps: Stamps, rows: Integers, form: TimeFormat, characters: NDArray[np.uint8]) -> None:
    stamps.style[rows] = form.style
    for place, name in enumerate(("first", "second", "third")):
        stamps.date_fields[rows, place] = _field(form, name, characters)
    if form.month:
        stamps.date_fields[rows, 1] = form.month
    if form.style and not form.has_year:
        stamps.date_fields[rows, 0 if form.month else 2], stamps.is_yearless[rows] = LEAP_YEAR, True
    if "day_of_year" in form.spans:
        year, day = (_field(form, name, characters).astype(float) for name in ("first", "day_of_year"))
        dates = from_days_of_year(year, day)
        stamps.style[rows], stamps.date_fields[rows] = dates.style, dates.date_fields
    if form.has_clock:
        stamps.clock[rows] = _clock(form, characters)
        stamps.style[rows[stamps.clock[rows] == ABSENT]] = DateStyle.NONE
        if form.style:
            stamps.clock[rows[stamps.style[rows] == DateStyle.NONE]] = ABSENT
    if form.offset_sign:
        hours, minutes = (_field(form, name, characters) for name in ("offset_hours", "offset_minutes"))
        stamps.offset[rows] = form.offset_sign * (hours * HOUR + minutes * MINUTE)
    elif form.zone in ABBREVIATED_OFFSETS_MINUTES:
        stamps.offset[rows] = ABBREVIATED_OFFSETS_MINUTES[form.zone] * MINUTE
        if form.zone in SHARED_ABBREVIATIONS:
            stamps.abbreviation[rows] = SHARED_ABBREVIATIONS.index(form.zone)
    if form.until:
        stamps.length[rows] = lengths_between(stamps.clock[rows], _clock(form.until, characters))


def _recover_ranges(stamps: Stamps) -> None:
    """Read `04:00-05:00` as a range and not as a UTC offset, if the offset would change with every row."""
    given = stamps.offset != ABSENT
    offsets = np.unique(stamps.offset[given])
    if len(offsets) > 2 and offsets[-1] <= 0:
        lengths = lengths_between(stamps.clock[given], -stamps.offset[given])
        if np.median(lengths) <= HOUR and len(np.unique(lengths)) < len(offsets):
            stamps.length[given], stamps.offset[given] = lengths, ABSENT
    is_absurd = (stamps.offset != ABSENT) & (np.abs(stamps.offset) > 14 * HOUR)
    stamps.style[is_absurd], stamps.clock[is_absurd] = DateStyle.NONE, ABSENT
