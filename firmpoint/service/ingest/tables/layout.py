"""Finding the table in a file's first rows: titles, then headings, units beneath them, and readings."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import dropwhile, groupby

from ..cells.headings import MAX_HEADING_LENGTH, TIME, ZONE, folded, words_of
from ..cells.kinds import Kind, kind_of, usual_kind
from ..cells.zones import zone_in
from ..errors import NotATable
from ..units import unit_in
from .dialect import Row
from .times_across import MIN_NUMBERED_ACROSS, times_across

UNIT_NOTATION = re.compile(r"[(\[].*[)\]]|.*(?:yy|hh:).*|[%°$€£].*|units?|text|local(?: time)?", re.I)
TYPE_NAMES = {"string", "float", "double", "rn"}
MAX_HEADING_ROWS = 4


@dataclass(frozen=True)
class Layout:
    headings: tuple[str, ...]
    title_rows: int
    first_data_row: int


def find_layout(rows: list[Row]) -> Layout:
    """The headings and where the readings begin, given the file's first rows that are not empty."""
    is_data = _data_rows(rows)
    runs = [list(run) for of_data, run in groupby(range(len(rows)), is_data.__getitem__) if of_data]
    if not runs:
        raise NotATable("has no rows with a time and a number")
    longest = _without_settings(rows, _likeliest_run(rows, runs))
    width = max(len(rows[i]) for i in longest)
    kinds = [usual_kind(rows[i][column] for i in longest if column < len(rows[i])) for column in range(width)]
    first = next((i for i in range(longest[0]) if is_data[i] and _is_reading(rows[i], kinds)), longest[0])
    last = next((i for i in reversed(range(first)) if _could_be_headings(rows[i], kinds)), None)
    if last is None:
        return Layout(unique_headings([""] * width), first, first)
    last = rows.index(rows[last])  # Files joined end to end repeat their headings.
    block = [last]
    while len(block) < MAX_HEADING_ROWS and block[0] > 0 and _could_be_headings(rows[block[0] - 1], kinds):
        block.insert(0, block[0] - 1)
    main = _main_heading_row([row[:width] if i < last else row for i, row in enumerate(rows)], block)
    groups = rows[main - 1] if main > 0 else []
    return Layout(unique_headings(_merged(rows[main], rows[main + 1 : last + 1], groups)), main, last + 1)


def _likeliest_run(rows: list[Row], runs: list[list[int]]) -> list[int]:
    """The run of rows that looks most like a table. A lone row above a day's worth of numbers is a title."""

    def score(run: list[int]) -> int:
        return sum(_row_score(rows[i]) for i in run)

    if len(runs) > 1 and score(runs[-1]) >= MIN_NUMBERED_ACROSS:
        runs = [run for run in runs[:-1] if len(run) > 1] + runs[-1:]
    return max(runs, key=score) if len(runs) > 1 else runs[0]


def _without_settings(rows: list[Row], run: list[int]) -> list[int]:
    """The run less any first rows that are settings, such as `Latitude,52.1`, with no headings beneath."""
    usual = rows[run[len(run) // 2]]
    if kind_of(usual[0]) is Kind.TEXT:
        return run

    def is_setting(row: Row) -> bool:
        is_unlike = [kind_of(cell) for cell in row[1:]] != [kind_of(cell) for cell in usual[1:]]
        return row[0][:1].isalpha() and kind_of(row[0]) is Kind.TEXT and is_unlike

    return list(dropwhile(lambda i: is_setting(rows[i]), run))


def _row_score(row: Row) -> int:
    """How much a row looks like a reading: a date beside a number scores above any list of settings."""
    figures = [kind for kind in map(kind_of, row) if kind in (Kind.DATE, Kind.NUMBER)]
    return len(figures) + 1000 * (len(set(figures)) == 2)


def _is_reading(row: Row, kinds: list[Kind]) -> bool:
    figures = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind is not Kind.TEXT]
    return (
        len(row) == len(kinds)
        and all(found in (usual, Kind.BLANK) for found, usual in figures)
        and _row_score(row) > 1
    )


def _data_rows(rows: list[Row]) -> list[bool]:
    """Which rows hold a date or a number, other than numbers that are headings."""
    is_data, periods = [], None
    for row in rows:
        kinds = set(map(kind_of, row))
        is_under_periods = periods is not None and row != periods  # Its values may count up as headings do.
        is_data.append(
            Kind.DATE in kinds
            or (Kind.NUMBER in kinds and (is_under_periods or not _has_numbers_for_names(row)))
        )
        if periods is None and not is_data[-1] and times_across(row):
            periods = row
    return is_data


def _has_numbers_for_names(row: Row) -> bool:
    """Whether a row with numbers is a heading, as are `Date,1,2,3`, `timestamp,10452` and pandas' `,0`."""
    if row == ["", "0"]:
        return True
    return bool(times_across(row)) or (
        _names_a_time(row[:1]) and all(cell.isdigit() or kind_of(cell) is not Kind.NUMBER for cell in row)
    )


def _could_be_headings(row: Row, kinds: list[Kind]) -> bool:
    """Whether a row could be headings: it has words above the columns of dates and numbers."""
    over_figures = [
        kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind in (Kind.DATE, Kind.NUMBER)
    ]
    is_header_record = row[0] == "HDR" and len(row) < len(kinds)  # Elexon's, which only names the report.
    if Kind.DATE in over_figures or len(row) < max(2, len(kinds) // 3) or is_header_record:
        return False
    if Kind.NUMBER in over_figures:
        return _has_numbers_for_names(row)
    names = sum(kind is not Kind.BLANK for kind in over_figures)
    only_a_title = not any(map(str.strip, row[1:]))
    return names >= 1 and not only_a_title


def _names_a_time(row: Row) -> bool:
    return any(TIME.search(words) and not ZONE.search(words) for words in map(words_of, row))


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in row if kind_of(cell) is not Kind.BLANK]
    units = sum(
        bool(
            UNIT_NOTATION.fullmatch(cell[:100])
            or (len(cell) <= 9 and " " not in cell and (unit_in(cell) or zone_in(cell)))
        )
        for cell in cells
    )
    return units > len(cells) / 2 or not TYPE_NAMES.isdisjoint(map(folded, cells))


def _main_heading_row(rows: list[Row], block: list[int]) -> int:
    names = [i for i in block if not _is_units(rows[i])] or block
    fullest = max(sum(map(bool, rows[i])) for i in names)
    timed = [i for i in names if _names_a_time(rows[i]) and 2 * sum(map(bool, rows[i])) > fullest]
    return names[-1] if times_across(rows[names[-1]]) else (timed or names)[-1]


def _merged(main: Row, beneath: list[Row], groups: Row) -> Row:
    """One heading a column, with its units in brackets, and its group in front if two headings are alike."""
    counts = Counter(main)
    has_groups = sum(map(bool, groups)) > 1 and not times_across(main)
    headings, group = [], ""
    for column in range(max(map(len, [main, *beneath]))):
        name = main[column].strip() if column < len(main) else ""
        group = (groups[column].strip() if column < len(groups) else "") or group
        if name and counts[main[column]] > 1 and has_groups:
            name = f"{group} {name}"
        for row in beneath:
            cell = row[column].strip() if column < len(row) else ""
            if kind_of(cell) is not Kind.BLANK and kind_of(name) is not Kind.CLOCK:
                extra = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)
                name = f"{name} ({extra})" if name else extra
        headings.append(name)
    return headings


def unique_headings(headings: Row) -> tuple[str, ...]:
    """The headings made unique: a blank becomes `column 3`, and a repeated one `power #3`."""
    names = [
        " ".join(name.split())[:MAX_HEADING_LENGTH] or f"column {place}"
        for place, name in enumerate(headings, start=1)
    ]
    counts = Counter(names)
    return tuple(
        name if counts[name] == 1 else f"{name} #{place}" for place, name in enumerate(names, start=1)
    )
