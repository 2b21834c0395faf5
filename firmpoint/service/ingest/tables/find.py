"""The tables in an upload. Files and sheets with the same headings and units are parts of one table."""

import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from firmpoint.controllers.schema import InvalidInput

from ..cells.headings import MAX_HEADING_LENGTH, matching
from ..cells.kinds import Kind, kind_of
from ..errors import Ambiguous, NotATable, counted, listed, quoted
from ..files.encoding import as_utf8
from ..files.unpack import File
from ..options import ReadOptions
from . import aemo, nem12
from .days_across import find_days_across
from .dialect import Dialect, Row, find_dialect
from .layout import find_layout
from .remarks import Remarks, read_remarks
from .table import SAMPLE_ROWS, Part, Table

SAMPLE_BYTES = 2**20
FOOTER_BYTES = 2**13
MAX_COLUMNS = 3000
MAX_TABLES = 200
MAX_PARTS = 200_000


def find_tables(files: list[File], options: ReadOptions, notes: list[str]) -> list[Table]:
    tables: dict[Hashable, Table] = {}
    passed_over: dict[str, NotATable] = {}
    hidden = [file.name for file in files if file.origin == "hidden sheet" and not options.sheet]
    cover_rows = _cover_rows(files)
    for file in (file for file in files if file.name not in hidden):
        try:
            for found in _tables_in(file, cover_rows.get(file.workbook, []), options, notes):
                table = tables.setdefault((found.headings, found.parts[0].dialect, found.remarks), found)
                if table is not found:
                    table.parts += found.parts
                if len(tables) > MAX_TABLES or len(table.parts) > MAX_PARTS:
                    raise InvalidInput("the upload holds too many tables: send only those needed")
        except NotATable as cause:
            passed_over[file.name] = cause
    if hidden and not tables:
        raise Ambiguous("no visible sheet has a table of readings. To read a hidden one", "sheet", hidden)
    if hidden:
        notes.append(f"Left out the hidden {listed(hidden)}; `sheet` reads a hidden sheet.")
    if not tables:
        name, why = next(iter(passed_over.items()), ("", NotATable("is empty")))
        raise InvalidInput(
            f"{quoted(name) if name else 'the upload'} {why}: send CSV, TSV, Excel or Parquet, plain, "
            "gzipped or zipped, with a column of times and a column of values"
        )
    if passed_over and not options.sheet:
        notes.append(f"Passed over {listed(passed_over)}, with no table of readings.")
    return _on_sheet(list(tables.values()), options.sheet) if options.sheet else list(tables.values())


def _cover_rows(files: list[File]) -> dict[str | None, list[Row]]:
    """For each workbook, the rows of its short sheets with no readings, which may describe the others."""
    found: dict[str | None, list[Row]] = {}
    for file in files[:MAX_TABLES]:
        if file.origin == "sheet" and len(file.data) <= FOOTER_BYTES:
            rows = [row for _, row in Dialect(",").rows(file.data) if any(row)]
            if not any(map(_could_be_reading, rows)):
                found.setdefault(file.workbook, []).extend(rows)
    return found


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


def _tables_in(file: File, cover: list[Row], options: ReadOptions, notes: list[str]) -> Iterator[Table]:
    text = as_utf8(file.data, options.encoding, notes) if file.origin == "upload" else file.data
    if not re.search(rb"\S", text):
        raise NotATable("is empty")
    if b"\n" not in text[:SAMPLE_BYTES]:
        text = text.replace(b"\r", b"\n")
    dialect = find_dialect(text)
    if aemo.has_records(text):
        for lines_before, section in aemo.sections(text):
            line, headings = next(dialect.rows(section, lines_before))
            name = "_".join(filter(None, headings[1:3]))
            part = Part(file, name, section, dialect, line, lines_before)
            _limit_columns(len(headings))
            yield Table(
                tuple(heading.strip()[:MAX_HEADING_LENGTH] for heading in headings), [part], has_records=True
            )
    elif nem12.is_nem12(text):
        yield from nem12.channel_tables(file, text, dialect)
    else:
        yield _plain_table(file, text, dialect, cover, notes)


def _plain_table(file: File, text: bytes, dialect: Dialect, cover: list[Row], notes: list[str]) -> Table:
    head = (entry for entry in dialect.rows(text[:SAMPLE_BYTES]) if any(map(str.strip, entry[1])))
    numbered = list(islice(head, SAMPLE_ROWS))
    rows = [row for _, row in numbered]
    _limit_columns(max(map(len, rows), default=0))
    days = find_days_across(rows)
    layout = days or find_layout(rows)
    titles = rows[: layout.title_rows]
    if titles:
        first = " ".join(filter(None, titles[0]))
        notes.append(f"Skipped {counted(len(titles), 'line')} above the table, from {quoted(first)}.")
    if dialect.wrapper:
        notes.append("Each line had been saved as a single cell, and was split again.")
    heading_line = numbered[layout.first_data_row - 1][0] if layout.first_data_row else 0
    part = Part(file, file.name, text, dialect, heading_line, titles=tuple(titles))
    remarks = titles + _footer(text, dialect)
    if days:
        notes.append("Each column was read as a day, with a row for each time.")
        part = replace(part, reshape=days.readings)
        remarks += [[cell] for cell in (*days.labels, *dict.fromkeys(days.units))]
    headings = () if days else layout.headings
    stated = read_remarks(headings, remarks)
    return Table(layout.headings, [part], read_remarks(headings, cover) if stated == Remarks() else stated)


def _footer(text: bytes, dialect: Dialect) -> list[Row]:
    """The rows beneath the last reading."""
    rows: list[Row] = []
    for line in reversed(text[-FOOTER_BYTES:].splitlines()[1:]):
        with suppress(InvalidInput):
            rows[:0] = (row for _, row in dialect.rows(line))
        if rows and _could_be_reading(rows[0]):
            return rows[1:]
    return rows


def _could_be_reading(row: Row) -> bool:
    figures = [kind for kind in map(kind_of, row) if kind not in (Kind.TEXT, Kind.BLANK)]
    return len(figures) > 1 and Kind.NUMBER in figures


def _limit_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InvalidInput(
            f"a row has more than the limit of {MAX_COLUMNS:,} columns: send only those needed"
        )
