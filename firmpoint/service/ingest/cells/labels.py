"""Times of day that are written within a name: `HE 3`, `NEG_017`, `H2Q4` or `NEGPOS_04_08`."""

import re
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np

from firmpoint.controllers.schema import Floats

from .headings import folded
from .numbers import read_counts
from .shapes import Cells, as_cells
from .time_formats import REPEAT_MARK

Result = TypeVar("Result")

PERIOD_WORDS = (
    r"h|hb|hh|(?:[a-z]+[ _])?(?:he|hr|hour)|hour (?:ending|beginning)"
    r"|stunde|hora|ora|heure|uur|godzina|p|sp|tp|period[eo]?|int|interval|block"
    r"|(?:[a-z]+[ _])?efa|q|qh|v|value|neg|pos|negpos|[hpq]h-\d{8}-"
)
NUMBERED = re.compile(rf"(?:(?:{PERIOD_WORDS})[ _.-]?)?(\d{{1,4}})(?:[時时点시h]|{REPEAT_MARK})?")
HOUR_AND_QUARTER = re.compile(r"(h|hour )?(\d\d?)[ab]? ?q([1-4])")
"""Hours count from 1 in `H1Q1`, and from 0 in `00Q1`."""
EDGE = r"(\d\d?)(?::?([0-5]\d))?"
BLOCK = re.compile(rf"(?:\D*|.*[a-z]\d*[-_ ]){EDGE}h? ?[-_] ?{EDGE}(?:\D*|_\d{{8}})")
HOURS_ENDING = re.compile(r"he ?(\d\d?) ?- ?(?:he ?)?(\d\d?)|h(\d\d?) ?- ?h(\d\d?)")
"""A block by its first and last hour, which count from 1: `HE 5-8` or `H05-H08`."""


def period_number(label: str) -> int | None:
    """The number of the period that a heading or a cell names. Markets mark a repeated hour as 02X or 2*."""
    name = folded(label[:40]).partition(" #")[0]
    if found := HOUR_AND_QUARTER.fullmatch(name):
        return 4 * (int(found[2]) - bool(found[1])) + int(found[3])
    return int(found[1]) if (found := NUMBERED.fullmatch(name)) else None


def period_numbers(cells: Cells) -> Floats:
    """The number in each cell, bare or within the name of a period; NaN where there is none."""
    numbers = read_counts(cells)
    named = np.isnan(numbers)
    numbers[named] = np.array(_for_each(cells[named], period_number), float)
    return numbers


def block_range(label: str) -> str:
    """The hours that a product's name gives, as `04:00-08:00`; or else an empty string."""
    name = folded(label[:60])
    if hours := HOURS_ENDING.fullmatch(name):
        first, last = map(int, filter(None, hours.groups()))
        name = f"{first - 1}-{last}" if first else ""
    found = BLOCK.fullmatch(name)
    if not found or max(int(found[1]), int(found[3])) > 24:
        return ""
    return "{:0>2}:{}-{:0>2}:{}".format(*found.groups("00"))


def block_ranges(cells: Cells) -> Cells:
    return as_cells(_for_each(cells, block_range))


def _for_each(cells: Cells, convert: Callable[[str], Result]) -> list[Result]:
    """Each cell converted, with each distinct one converted once."""
    return list(map(cache(convert), cells.tolist()))
