"""A table with a column for each day, turned into one with a row for each reading."""

import re
from dataclasses import dataclass
from itertools import islice

from firmpoint.controllers.schema import InvalidInput

from ..cells.kinds import Kind, kind_of
from ..cells.labels import period_number
from ..units import is_unit
from .dialect import NumberedRows, Row
from .layout import unique_headings

DIGITS_OF_A_DATE = re.compile(r"20\d\d(?:0[1-9]|1[0-2])[0-3]\d")
UNIT_AFTER_DATE = re.compile(r"(?<=\d) [(\[]?(?:\S{1,4}/)?[kmg]wh?[)\]]?$", re.I)
MAX_CELLS = 5_000_000
MAX_ROWS_BETWEEN = 2
"""Between the dates and the first readings, as for weekdays and units."""


@dataclass(frozen=True)
class DaysAcross:
    title_rows: int
    first_data_row: int
    dates: dict[int, str]
    """The heading of each day's column."""
    labels: Row
    """The headings of the columns before the first day's."""
    units: Row
    """Those that stand beside or beneath the dates."""

    @property
    def headings(self) -> tuple[str, ...]:
        labels = ["time" if label.casefold() in ("date", "day", "datum") else label for label in self.labels]
        return unique_headings(["date", *labels, "value"])

    def readings(self, rows: NumberedRows) -> NumberedRows:
        """A row for each reading, day after day. Totals and remarks come last, with no date."""
        width = max(self.dates) + 1
        filled = ((line, row[:width] + [""] * (width - len(row))) for line, row in rows if any(row))
        held = list(islice(filled, MAX_CELLS // width + 1))
        if len(held) * width > MAX_CELLS:
            raise InvalidInput(
                f"a table with a column for each day may have {MAX_CELLS:,} cells: send fewer days"
            )
        labels = len(self.labels)
        timed = [place for place, (_, row) in enumerate(held) if any(map(_is_time_of_day, row[:labels]))]
        end = timed[-1] + 1 if timed else len(held)
        for column, date in self.dates.items():
            for line, row in held[:end]:
                yield line, [date, *row[:labels], row[column]]
        for line, row in held[end:]:
            yield line, ["", *row[:labels], ""]


def find_days_across(rows: list[Row]) -> DaysAcross | None:
    """The layout, if one of the file's first rows has dates as the headings of columns of numbers."""
    for place, row in enumerate(rows):
        names = [UNIT_AFTER_DATE.sub("", cell) for cell in row]
        kinds = list(map(kind_of, names))
        if kinds[0] is not Kind.NUMBER and len(row) > 2 and all(map(DIGITS_OF_A_DATE.fullmatch, row[1:])):
            kinds[1:] = [Kind.DATE] * len(row[1:])
        dates = {column: names[column] for column, kind in enumerate(kinds) if kind is Kind.DATE}
        if Kind.NUMBER in kinds and dates:
            return None
        if (
            not dates
            or min(dates) == 0
            or Kind.NUMBER in kinds
            or (len(dates) == 1 and not _is_one_day(rows, place))
        ):
            continue
        for first in range(place + 1, min(place + 2 + MAX_ROWS_BETWEEN, len(rows))):
            beneath = [kind_of(rows[first][column]) for column in dates if column < len(rows[first])]
            if Kind.DATE in map(kind_of, rows[first]):
                break
            if Kind.NUMBER in beneath or any(map(_is_time_of_day, rows[first][: min(dates)])):
                between = rows[place + 1 : first]
                if len(dates) > 1 and not all(_is_subheading(each, dates) for each in between):
                    break
                units = [row[column].removeprefix(date) for column, date in dates.items()]
                units += (cell for each in between for cell in each)
                return DaysAcross(place, first, dates, row[: min(dates)], list(filter(is_unit, units)))
    return None


def _is_one_day(rows: list[Row], place: int) -> bool:
    """Whether a lone date heads a column: times of day, and not headings, come right beneath it."""
    beneath = rows[place + 1] if place + 1 < len(rows) else []
    return len(beneath) == len(rows[place]) > 1 and _is_time_of_day(beneath[0])


def _is_subheading(row: Row, dates: dict[int, str]) -> bool:
    """Whether a row gives each day a weekday or a unit, as opposed to heading a table of its own."""
    return all(len(row) > column and len(row[column]) <= 12 for column in dates)


def _is_time_of_day(cell: str) -> bool:
    return kind_of(cell) is Kind.CLOCK or period_number(cell) is not None
