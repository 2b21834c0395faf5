"""What a single cell looks like, for finding the separator, the headings and each column's part."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

from .numerals import is_blank, numeral_of
from .shapes import shape_of
from .spellings import spelling_of


class Kind(Enum):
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
    if numeral_of(shape):
        return Kind.NUMBER
    if spelling := spelling_of(shape):
        return Kind.DATE if spelling.style else Kind.CLOCK
    return Kind.TEXT
