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

Result = TypeVar("Result")

PERIOD_WORDS = (
    r"h|he|hh|hr|hour|hour ending|stunde|hora|ora|heure|uur|godzina|p|sp|tp|period[eo]?|int|interval|block"
    r"|q|qh|v|value|neg|pos|negpos|[hpq]h-\d{8}-"
)
REPEAT_MARK = r"(?:[abhx]|\*| ?\(?dst\)?)?"
NUMBERED = re.compile(rf"(?:{PERIOD_WORDS})?[ _]?(\d{{1,4}})[時时点시]?{REPEAT_MARK}")
HOUR_AND_QUARTER = re.compile(r"(h?)(\d\d?) ?q([1-4])")
"""Hours count from 1 in `H1Q1`, and from 0 in `00Q1`."""
BLOCK = re.compile(r"\D*(\d\d?)(?::?([0-5]\d))?h? ?[-_] ?(\d\d?)(?::?([0-5]\d))?\D*")


def period_number(label: str) -> int | None:
    """The number of the period that a heading or a cell names. Markets mark a repeated hour as 02X or 2*."""
    name = folded(label[:40]).partition(" #")[0]
    if found := HOUR_AND_QUARTER.fullmatch(name):
        return 4 * (int(found[2]) - len(found[1])) + int(found[3])
    return int(found[1]) if (found := NUMBERED.fullmatch(name)) else None


def period_numbers(cells: Cells) -> Floats:
    """The number in each cell, bare or within the name of a period; NaN where there is none."""
    numbers = read_counts(cells)
    named = np.isnan(numbers)
    numbers[named] = np.array(_for_each(cells[named], period_number), float)
    return numbers


def block_range(label: str) -> str:
    """The hours that a product's name gives, as `04:00-08:00`; or else an empty string."""
    found = BLOCK.fullmatch(folded(label[:60]))
    if not found or max(int(found[1]), int(found[3])) > 24:
        return ""
    return "{:0>2}:{}-{:0>2}:{}".format(*found.groups("00"))


def block_ranges(cells: Cells) -> Cells:
    return as_cells(_for_each(cells, block_range))


def _for_each(cells: Cells, convert: Callable[[str], Result]) -> list[Result]:
    """Each cell converted, with each distinct one converted once."""
    return list(map(cache(convert), cells.tolist()))
