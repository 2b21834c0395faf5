"""A table: its headings, what the file says about it, and the parts of the upload that hold its rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile, islice

from ..cells.headings import matching
from ..cells.kinds import Kind, usual_kind
from ..cells.zones import StatedZone, zone_in
from ..errors import quoted
from ..files.unpack import File
from . import aemo
from .dialect import Dialect, NumberedRows, Row
from .remarks import Remarks

SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Part:
    file: File
    name: str
    """The name by which the option `sheet` picks this file, sheet or AEMO table."""
    text: bytes
    dialect: Dialect
    heading_line: int
    lines_before: int = 0
    titles: tuple[Row, ...] = ()
    reshape: Callable[[NumberedRows], NumberedRows] = iter
    """Turns the rows as written into rows under the table's headings."""

    def rows(self) -> NumberedRows:
        rows = self.dialect.rows(self.text, self.lines_before)
        return self.reshape(dropwhile(lambda numbered: numbered[0] <= self.heading_line, rows))

    def place(self, line: int) -> str:
        place = f"row {line - 1}" if self.file.origin == "data frame" else f"line {line}"
        return f"{place} of {quoted(self.file.name)}" if self.file.name else place


@dataclass
class Table:
    headings: tuple[str, ...]
    parts: list[Part]
    remarks: Remarks = field(default_factory=Remarks)
    has_records: bool = False
    """In AEMO's format, where only `D` rows are readings."""
    is_nem12: bool = False

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first cells of each column."""
        rows = (row for part in self.parts for _, row in part.rows() if any(row))
        first_rows = list(islice((row for row in rows if not self.has_records or row[0] == "D"), SAMPLE_ROWS))
        return [[row[i] if i < len(row) else "" for row in first_rows] for i in range(len(self.headings))]

    @cached_property
    def kinds(self) -> list[Kind]:
        skipped = aemo.RECORD_COLUMNS if self.has_records else 0
        return [Kind.TEXT] * skipped + [usual_kind(cells) for cells in self.sample[skipped:]]

    @property
    def own_columns(self) -> range:
        return range(aemo.RECORD_COLUMNS if self.has_records else 0, len(self.headings))

    def columns_called(self, wanted: str) -> list[int]:
        """The columns whose headings best fit a name that the caller gave."""
        found = matching(wanted.strip(), self.names_of(self.own_columns))
        return [column for column in self.own_columns if self.headings[column] in found]

    def zone_of(self, column: int) -> StatedZone | None:
        """The zone that a column's heading names, or that a remark names for that column."""
        return zone_in(self.headings[column]) or dict(self.remarks.zones).get(self.headings[column])

    def names_of(self, columns: Iterable[int]) -> list[str]:
        return [self.headings[column] for column in columns]
