"""The headings of a table with a row for each day, which are times of day or the numbers of periods."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..cells.kinds import Kind, kind_of
from ..cells.labels import block_range, period_number

MIN_TIMES_ACROSS = 4
MIN_NUMBERED_ACROSS = 23
NOT_THE_TIME = re.compile(r" #\d+$|[ _]?[(\[]?(?<![a-z])[km]wh?(?![a-z])[)\]]?[ _]?", re.I)
HOUR_ENDING = re.compile(r"((?:he|hour ending) ?\d\d?):00", re.I)
DIGITS_OF_A_CLOCK = re.compile(r"[a-z]{0,3}[ _]?([0-2]?\d)([0-5]\d)", re.I)


def times_across(headings: Sequence[str]) -> list[int]:
    """The columns that are headed by times of day or by the periods' numbers, if they make up a day."""
    names = times_in(headings)
    clocks = [column for column, name in enumerate(names) if kind_of(name) is Kind.CLOCK]
    if len(clocks) >= MIN_TIMES_ACROSS:
        return clocks
    numbers = {
        column: number for column, name in enumerate(names) if (number := period_number(name)) is not None
    }
    in_order = list(numbers.values())
    if not any(names[column].isdigit() for column in numbers):  # Bare numbers in no order are readings.
        in_order.sort()
    counts_up = all(later - earlier in (0, 1) for earlier, later in pairwise(in_order))
    is_a_day = len(set(in_order)) >= MIN_NUMBERED_ACROSS and in_order[0] <= 1
    return list(numbers) if counts_up and is_a_day else []


def times_in(headings: Sequence[str]) -> list[str]:
    """The headings without their units, and with a whole day of `V0030` or `POS_00_04` written as clocks."""
    names = [HOUR_ENDING.sub(r"\1", NOT_THE_TIME.sub("", heading)) for heading in headings]
    blocks = list(map(block_range, names))
    edges = [edge for block in filter(None, blocks) for edge in block.split("-")]
    if edges[:1] == ["00:00"] and edges[-1] in ("00:00", "24:00") and edges[1:-1:2] == edges[2::2]:
        return [block or name for name, block in zip(names, blocks, strict=True)]
    clocks = list(map(DIGITS_OF_A_CLOCK.fullmatch, names))
    minutes = [60 * int(clock[1]) + int(clock[2]) for clock in clocks if clock]
    steps = {(later - earlier) % 1440 for earlier, later in pairwise(minutes)}
    if len(steps) != 1 or steps.pop() * len(minutes) != 1440 or len(minutes) < MIN_NUMBERED_ACROSS:
        return names
    return [f"{clock[1]}:{clock[2]}" if clock else name for name, clock in zip(names, clocks, strict=True)]
