"""The columns of a table that together say when each reading was taken."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from firmpoint.controllers.schema import Floats

from ..cells.headings import Words, bare, words_of
from ..cells.kinds import Kind
from ..cells.labels import period_numbers
from ..cells.shapes import as_cells
from ..tables.table import Table

Notation = Literal["text", "unix", "serial", "fields", "fields, year last", "day of year", "hour of year"]


@dataclass(frozen=True)
class TimeColumns:
    date: int
    """The column with the date, and maybe the time too. Beside `month` or `year`, it holds the day."""
    notation: Notation = "text"
    year: int | None = None
    month: int | None = None
    clock: int | None = None
    block: int | None = None
    """A product's name with its hours in it."""
    end: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None
    period: int | None = None
    zone: int | None = None
    across: list[int] = field(default_factory=list)
    other_zones: list[int] = field(default_factory=list)
    """Columns that give the same times in another zone."""

    @property
    def columns(self) -> list[int]:
        """The columns that give the time, without `across`, whose cells are values."""
        return sorted(column for column in vars(self).values() if isinstance(column, int))

    @property
    def is_dates_only(self) -> bool:
        """Whether no column beside the date's gives a time of day."""
        return not self.across and all(
            each is None for each in (self.clock, self.block, self.hour, self.period)
        )


def says(table: Table, column: int, pattern: Words) -> bool:
    """Whether a column's heading has one of the words."""
    return pattern.search(words_of(table.headings[column])) is not None


def headed(table: Table, pattern: Words, kinds: tuple[Kind, ...] = (Kind.NUMBER,)) -> int | None:
    """The first column of one of the kinds whose whole heading fits the pattern."""
    columns = (column for column in table.own_columns if table.kinds[column] in kinds)
    return next((column for column in columns if pattern.fullmatch(bare(table.headings[column]))), None)


def sample_numbers(table: Table, column: int) -> Floats:
    """The number in each of a column's first cells, bare or in a period's name; NaN where there is none."""
    return period_numbers(as_cells(table.sample[column]))


def holds_whole_numbers(table: Table, column: int, lowest: int, highest: int) -> bool:
    """Whether nearly all of a column's first cells with a number hold a whole one within the bounds."""
    if column >= len(table.headings) or table.kinds[column] is not Kind.NUMBER:
        return False
    numbers = sample_numbers(table, column)
    numbers = numbers[np.isfinite(numbers)]
    fitting = (numbers >= lowest) & (numbers <= highest) & (np.floor(numbers) == numbers)
    return bool(fitting.sum() > 0.9 * len(numbers))
