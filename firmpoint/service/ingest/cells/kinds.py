"""Whether a cell is blank, text, a number, a date or a time of day."""

from collections import Counter
from collections.abc import Iterable
from enum import IntEnum, auto
from functools import lru_cache

from .numbers import is_blank, number_format_of
from .shapes import shape_of
from .time_formats import time_format_of


class Kind(IntEnum):
    BLANK = auto()
    TEXT = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()


def kind_of(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell))


def usual_kind(cells: Iterable[str]) -> Kind:
    counts = Counter(map(kind_of, cells))
    del counts[Kind.BLANK]
    if counts[Kind.DATE] > 1:
        return Kind.DATE  # However long the footer beneath them.
    return counts.most_common(1)[0][0] if counts else Kind.BLANK


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if is_blank(shape):
        return Kind.BLANK
    if number_format_of(shape):
        return Kind.NUMBER
    if form := time_format_of(shape):
        return Kind.DATE if form.style else Kind.CLOCK
    return Kind.TEXT
