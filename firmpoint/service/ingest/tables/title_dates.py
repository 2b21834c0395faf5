"""A table of one day's times, whose date stands in its title or in the name of its sheet."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import BOOKKEEPING, words_of
from ..cells.kinds import Kind, kind_of
from ..cells.shapes import plain
from ..errors import listed, quoted
from .dialect import NumberedRows, Row
from .table import Part, Table

HEADING = "the title's date"
MONTH = r"[^\W\d_]{3,10}\.?"
DATE = re.compile(
    r"(?<![\d.])(?:\d{4}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]{{1,2}}{MONTH}[-/, ]{{1,2}}(?:\d{{4}}|\d\d)"
    rf"|{MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}|20\d\d[01]\d[0-3]\d)(?!\d)"
)
TIME_OF_DAY = re.compile(r"[-,T ]{1,3}(?:at )?(?!0?0:00)\d\d?:\d\d")


def with_title_dates(table: Table, asked: dt.date | None, notes: list[str]) -> Table:
    """The table with a first column of dates: `asked`, or else those that its titles or names give."""
    parts = []
    for part in table.parts:
        date = asked.isoformat() if asked else _only_date(part.titles, part)
        if not date and len(table.parts) > 1:
            date = _only_date([[part.name.rpartition("/")[2].replace("_", " ")]], part)
            notes.append("Files or sheets with no date in their titles were dated by their names.")
        parts.append(replace(part, reshape=partial(_dated, part, date, is_asked=bool(asked))))
    if not asked:
        notes.append("The table has no dates of its own, so they were taken from its title.")
    return replace(table, headings=(HEADING, *table.headings), parts=parts)


def _only_date(titles: Iterable[Row], part: Part) -> str:
    """The date that the titles give for the readings, or an empty string if they give none."""
    dates = list(dict.fromkeys(date for row in titles for date in _dates_in(row)))
    if len(dates) > 1:
        raise InvalidInput(
            f"the table in {_name_of(part)} has only times of day, and its title has several dates "
            f"({listed(dates)}): if it is of one day, set `date` to that day, such as 2024-01-31",
            "date",
        )
    return "".join(dates)


def _dates_in(row: Row) -> list[str]:
    """The dates in a title, other than that on which the file was made."""
    text, dates, since = plain(", ".join(filter(None, row))[:1000]), [], 0
    for found in DATE.finditer(text):
        label = words_of(text[since : found.start()][-30:])
        is_made_then = BOOKKEEPING.search(label) or TIME_OF_DAY.match(text, found.end())
        if (found[0].isdigit() or kind_of(found[0]) is Kind.DATE) and not is_made_then:
            dates.append(found[0])
        since = found.end()
    return dates


def _dated(part: Part, date: str, rows: NumberedRows, *, is_asked: bool) -> NumberedRows:
    """The rows with their date. Where days are joined end to end, each later title sets the next."""
    headings = next((row for line, row in part.dialect.rows(part.text) if line >= part.heading_line), [])
    for line, row in part.reshape(rows):
        if part.heading_line and row == headings:
            continue
        has_numbers = any(kind_of(cell) is Kind.NUMBER for cell in reversed(row))
        if not has_numbers and (later := _only_date([row], part)):
            if is_asked:
                raise InvalidInput(f"{part.place(line)} gives a date of its own: leave `date` out", "date")
            date = later
        elif has_numbers and not date:
            raise InvalidInput(
                f"{_name_of(part)} has times of day, but no column of dates and no date in its title: "
                "if it is of one day, set `date` to that day, such as 2024-01-31",
                "date",
            )
        else:
            yield line, [date if sum(map(bool, row)) > 1 else "", *row]


def _name_of(part: Part) -> str:
    return quoted(part.name) if part.name else "the file"
