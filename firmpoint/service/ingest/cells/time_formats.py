"""The formats of dates, times of day and ranges, matched on cells with every digit written as 9."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from .shapes import MAX_CELL_LENGTH
from .zones import ABBREVIATED_OFFSETS_MINUTES

MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz maerz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? +"
WEEKDAY_AFTER = r"(?:,? ?[(\[]?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[月火水木金土日])[)\]]?)?"
REPEAT_MARK = (
    r" ?(?:[*#]{1,2}|[(\[]?(?:[abdrsx]|dst|dup(?:licate)?|repeat(?:ed)?|(?:sommer|winter)zeit)[)\]]?|\(\d\))"
)
"""What publishers put after the hour that a clock change repeats."""
MONTH = r"(?P<month>[^\W\d_]{3,10})\.?"
DAY = r"(?P<day>99?)(?:st|nd|rd|th)?"
DATES = (
    r"(?P<first>9999|99?)(?P<mark>[-/._ 年년]) ?(?P<second>99?)[-/._ 月월] ?(?P<third>9999|99?)[日일.]?",
    rf"{DAY}[-/. ]{{0,2}}{MONTH}[-/, ]{{0,2}}(?P<year>9999|99)",
    rf"{MONTH}[-/ ]?{DAY}[-/, ]{{1,2}}(?P<year>9999|99)",
    rf"(?P<year>9999)[-/. ]?{MONTH}[-/ ]?{DAY}",
    r"(?P<first>9999)(?P<second>99)(?P<third>99)",
    r"(?P<first>9999)(?:[-/:]?|[. ](?=999 9))(?P<day_of_year>999)",
)
YEARLESS_DATES = (
    r"(?P<first>99?)(?P<mark>[-/.])(?P<second>99?)\.?",
    rf"{DAY}[-/. ]{{0,2}}{MONTH}",
    rf"{MONTH}[-/ ]?{DAY}",
)
SURELY_A_DATE = r"(?=99?/|99?\.99?\.|.*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))"
"""With no year and no time of day, `00-01` is a range of hours and `Gen 1` a generator."""
SECONDS = r"(?P<seconds>99?)(?:[.,](?P<fraction>9{1,3})9*)?"
MERIDIEM = r" ?(?:(?P<meridiem>[ap])\.?m\.?|uhr|h(?![a-z]))?"
ZONE = (
    r" ?\(?(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<offset_hours>99?)(?::?(?P<offset_minutes>99))?"
    r"|(?!(?:[abdrsx]|dup)\b)(?P<zone>[a-z]{1,5})|[a-z]{3,4}/[a-z]{3,4})?\)?"
    rf"(?:\[[\w/+-]+\]| \([a-z ]{{9,}}\))?(?:{REPEAT_MARK})?"
)
HOURS = r"(?P<hours>99?)(?:[ab](?=:))?"  # German and Austrian exports write the repeated hour as 2A and 2B.
CLOCK_AFTER_DATE = rf"{HOURS}(?:[:.h時时-]?(?P<minutes>99)分?(?:[:.]?{SECONDS}秒?)?)?{MERIDIEM}{ZONE}"
HOURS_AND_MINUTES = rf"{HOURS}:(?P<minutes>99)(?::{SECONDS})?{MERIDIEM}"
BEFORE_CLOCK = r"(?:[t_:]|(?<=-999)-|,? +|,| - | at |(?<=9{8}))"
PADDING = r"""[\s='"]*"""  # Exports write ="..." or a leading ' to keep a spreadsheet from converting.
DATED = [  # Those with no year come first, lest 01/02 03:00:00 be read as a date in 2003.
    re.compile(
        rf"{PADDING}(?:{WEEKDAY})?{date}(?:t|,? +)(?=99?:|99? ?[ap]m){CLOCK_AFTER_DATE}{PADDING}", re.I
    )
    for date in YEARLESS_DATES
]
DATED += [
    re.compile(
        rf"{PADDING}(?:{WEEKDAY})?{date}{WEEKDAY_AFTER}(?:{BEFORE_CLOCK}{CLOCK_AFTER_DATE})?{PADDING}", re.I
    )
    for date in DATES
]
DATED.append(  # As C and Unix print it: Wed Mar 13 11:00:00 2024
    re.compile(rf"\s*{WEEKDAY}{MONTH} +{DAY} {CLOCK_AFTER_DATE} (?P<year>9999)\s*", re.I)
)
DATED += [re.compile(rf"\s*{HOURS_AND_MINUTES},? +(?:{WEEKDAY})?{date}\s*", re.I) for date in DATES]
DATED += [re.compile(rf"\s*(?:{WEEKDAY})?{SURELY_A_DATE}{date}\s*", re.I) for date in YEARLESS_DATES]
CLOCK = re.compile(rf"\s*{HOURS}(?:[:h](?P<minutes>99)(?::{SECONDS})?)?{MERIDIEM}\s*", re.I)
ZONED_CLOCK = re.compile(rf"\s*{HOURS_AND_MINUTES}{ZONE}\s*", re.I)
RANGE_MARK = re.compile(r" (?:-|to|bis) |[-/~]")
NO_OFFSET = re.compile(r"[A-Z]{1,4}T|(?i:[ia]st|dst|std)")
"""What may follow a time and gives no offset: a zone that is unknown or shared, or a repeated hour's mark."""


class DateStyle(IntEnum):
    NONE = 0
    CERTAIN = 1
    """The order of the fields is certain: year, month, day."""
    YEAR_LAST = 2
    DOTTED = 3
    SHORT_YEAR = 4
    NAMED_MONTH = 5
    """As `24-Mar-12`, where either number may be the year."""
    DAY_FIRST = 6
    """As `4-Mar-12`, where a single digit is no year."""


@dataclass(frozen=True)
class TimeFormat:
    """Where the fields of a date or a time stand in the cells of one shape."""

    spans: dict[str, tuple[int, int]]
    style: DateStyle
    month: int | None
    meridiem: str | None
    offset_sign: int
    zone: str
    """An abbreviation in lower case, or empty."""
    has_year: bool
    until: "TimeFormat | None" = None
    """The end of a range."""

    @property
    def has_clock(self) -> bool:
        return "hours" in self.spans


@lru_cache(maxsize=4096)
def time_format_of(shape: str) -> TimeFormat | None:
    if len(shape) > MAX_CELL_LENGTH or "9" not in shape:
        return None
    if dated := _dated(shape, 0, len(shape)):
        return dated
    for mark in RANGE_MARK.finditer(shape):
        since, until = _point(shape, 0, mark.start()), _point(shape, mark.end(), len(shape))
        if since and until and since.has_clock and until.has_clock:
            return replace(since, until=until)
    return _point(shape, 0, len(shape)) if re.search("[:hm]", shape, re.I) else None


def _point(shape: str, start: int, end: int) -> TimeFormat | None:
    clock = CLOCK.fullmatch(shape, start, end) or ZONED_CLOCK.fullmatch(shape, start, end)
    return _time_format(clock, DateStyle.NONE) if clock else _dated(shape, start, end)


def _dated(shape: str, start: int, end: int) -> TimeFormat | None:
    for pattern in DATED:
        found = pattern.fullmatch(shape, start, end)
        if found and (style := _style(found)) and (form := _time_format(found, style)):
            return form
    return None


def _style(found: re.Match[str]) -> DateStyle:
    parts = found.groupdict()
    if "month" in parts:
        if not month_number(found["month"]):
            return DateStyle.NONE
        if len(parts.get("year", "")) == 2 and found.start("day") < found.start("month"):
            return DateStyle.NAMED_MONTH if len(parts["day"]) == 2 else DateStyle.DAY_FIRST
        return DateStyle.CERTAIN
    third = parts.get("third", "")
    if len(found["first"]) == 4:
        return DateStyle.CERTAIN if len(third) <= 2 else DateStyle.NONE
    if len(third) == 1:
        return DateStyle.NONE
    if found["mark"] == ".":
        return DateStyle.DOTTED
    return DateStyle.SHORT_YEAR if len(third) == 2 else DateStyle.YEAR_LAST


def month_number(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(MONTH_NAMES, start=1)
        if any(name.startswith(word.casefold()) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _time_format(found: re.Match[str], style: DateStyle) -> TimeFormat | None:
    words = {name: text.casefold() for name, text in found.groupdict().items() if text}
    zone = words.get("zone", "")
    if zone and zone not in ABBREVIATED_OFFSETS_MINUTES and not NO_OFFSET.fullmatch(found["zone"]):
        return None
    is_day_first = style in (DateStyle.NAMED_MONTH, DateStyle.DAY_FIRST)
    places = {"day": "first", "year": "third"} if is_day_first else {"year": "first", "day": "third"}
    return TimeFormat(
        spans={places.get(name, name): found.span(name) for name, text in words.items() if text.isdigit()},
        style=style,
        month=month_number(words["month"]) if "month" in words else None,
        meridiem=words.get("meridiem"),
        offset_sign={"+": 1, "-": -1}.get(words.get("sign", ""), 0),
        zone=zone,
        has_year=not {"year", "third", "day_of_year"}.isdisjoint(words),
    )
