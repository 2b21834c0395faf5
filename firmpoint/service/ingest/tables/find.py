"""The tables in an upload. Files and sheets with the same headings and separator are parts of one table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import MAX_HEADING_LENGTH, matching
from ..cells.kinds import Kind, usual_kind
from ..errors import Ambiguous, NotATable, counted, listed, quoted
from ..files.encoding import as_utf8
from ..files.unpack import File
from ..options import ReadOptions
from . import aemo
from .dialect import Dialect, find_dialect
from .layout import find_layout

SAMPLE_ROWS = 200
SAMPLE_BYTES = 2**20
MAX_COLUMNS = 3000
MAX_TABLES = 200
MAX_PARTS = 200_000


@dataclass(frozen=True)
class Part:
    file_name: str
    name: str
    """The name by which the option `sheet` picks this file, sheet or AEMO table."""
    text: bytes
    dialect: Dialect
    heading_line: int
    lines_before: int = 0

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = self.dialect.rows(self.text, self.lines_before)
        return dropwhile(lambda numbered: numbered[0] <= self.heading_line, rows)

    def place(self, line: int) -> str:
        return f"line {line} of {quoted(self.file_name)}" if self.file_name else f"line {line}"


@dataclass
class Table:
    headings: tuple[str, ...]
    has_records: bool
    """In AEMO's format, where only `D` rows are readings."""
    titles: list[str]
    parts: list[Part]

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


def find_tables(files: list[File], options: ReadOptions, notes: list[str]) -> list[Table]:
    tables: dict[tuple[tuple[str, ...], Dialect], Table] = {}
    passed_over: dict[str, NotATable] = {}
    for file in files:
        try:
            for found in _tables_in(file, options, notes):
                table = tables.setdefault((found.headings, found.parts[0].dialect), found)
                if table is not found:
                    table.parts += found.parts
                if len(tables) > MAX_TABLES or len(table.parts) > MAX_PARTS:
                    raise InvalidInput("the upload holds too many tables: send only those needed")
        except NotATable as cause:
            passed_over[file.name] = cause
    if not tables:
        name, why = next(iter(passed_over.items()), ("", NotATable("is empty")))
        raise InvalidInput(
            f"{quoted(name) if name else 'the upload'} {why}: send CSV, TSV or Excel, plain, gzipped or "
            "zipped, with a column of times and a column of values"
        )
    if passed_over and not options.sheet:
        notes.append(f"Passed over {listed(passed_over)}, with no table of readings.")
    return _on_sheet(list(tables.values()), options.sheet) if options.sheet else list(tables.values())


def _on_sheet(tables: list[Table], wanted: str) -> list[Table]:
    names = [part.name for table in tables for part in table.parts]
    found = matching(wanted, names) or [name for name in names if name.endswith(f"/{wanted}")]
    if not found:
        if not any(names):
            raise InvalidInput("the upload is a single table: leave `sheet` out", "sheet")
        raise Ambiguous(f"no sheet, file or table of readings is called {quoted(wanted)}", "sheet", names)
    for table in tables:
        table.parts = [part for part in table.parts if part.name in found]
    return [table for table in tables if table.parts]


def _tables_in(file: File, options: ReadOptions, notes: list[str]) -> Iterator[Table]:
    text = file.data if file.is_sheet else as_utf8(file.data, options.encoding, notes)
    if not re.search(rb"\S", text):
        raise NotATable("is empty")
    if b"\n" not in text[:SAMPLE_BYTES]:
        text = text.replace(b"\r", b"\n")
    dialect = find_dialect(text)
    if aemo.has_records(text):
        for lines_before, section in aemo.sections(text):
            line, headings = next(dialect.rows(section, lines_before))
            name = "_".join(filter(None, headings[1:3]))
            part = Part(file.name, name, section, dialect, line, lines_before)
            _limit_columns(len(headings))
            yield Table(tuple(heading.strip()[:MAX_HEADING_LENGTH] for heading in headings), True, [], [part])
    else:
        yield _plain_table(file.name, text, dialect, notes)


def _plain_table(name: str, text: bytes, dialect: Dialect, notes: list[str]) -> Table:
    head = (entry for entry in dialect.rows(text[:SAMPLE_BYTES]) if any(map(str.strip, entry[1])))
    numbered = list(islice(head, SAMPLE_ROWS))
    rows = [row for _, row in numbered]
    _limit_columns(max(map(len, rows), default=0))
    layout = find_layout(rows)
    titles = [" ".join(filter(None, row)) for row in rows[: layout.title_rows]]
    if titles:
        notes.append(f"Skipped {counted(len(titles), 'line')} above the table, from {quoted(titles[0])}.")
    if dialect.wrapper:
        notes.append("Each line had been saved as a single cell, and was split again.")
    heading_line = numbered[layout.first_data_row - 1][0] if layout.first_data_row else 0
    return Table(layout.headings, False, titles, [Part(name, name, text, dialect, heading_line)])


def _limit_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InvalidInput(
            f"a row has more than the limit of {MAX_COLUMNS:,} columns: send only those needed"
        )
