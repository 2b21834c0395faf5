"""Cells grouped by shape, which is their text with every digit written as 9.

A column of a million cells has a handful of shapes. Each shape is studied once, by patterns as general as
need be, and then all its cells are converted together.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Cells: TypeAlias = NDArray[Any]
"""Of StringDType, which holds a short cell in 16 bytes."""
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

BATCH_CELLS = 2**16
MAX_CELL_LENGTH = 100
"""No number or time is longer."""
NINES = str.maketrans("012345678", "9" * 9)
DASHES = str.maketrans("\u2212\u2013\u2014\u2010\u2019", "----'")


def as_cells(texts: list[str]) -> Cells:
    return np.array(texts, dtype=np.dtypes.StringDType())


def plain(text: str) -> str:
    """The text with full-width digits, hard spaces and long dashes replaced by ASCII."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(DASHES)


def shape_of(cell: str) -> str:
    return plain(cell[: MAX_CELL_LENGTH + 1]).translate(NINES)


def by_shape(cells: Cells) -> Iterator[tuple[str, Integers, list[str]]]:
    """Each shape, with the positions and the plain text of cells that have it. A shape may come again."""
    for first in range(0, len(cells), BATCH_CELLS):
        joined = plain("\0".join(cells[first : first + BATCH_CELLS].tolist()))
        texts, shapes = joined.split("\0"), joined.translate(NINES).split("\0")
        if shapes.count(shapes[0]) == len(shapes):  # As in most columns of times.
            yield shapes[0][: MAX_CELL_LENGTH + 1], np.arange(first, first + len(texts)), texts
            continue
        groups = defaultdict(list)
        for position, shape in enumerate(shapes):
            groups[shape].append(position)
        for shape, positions in groups.items():
            yield shape[: MAX_CELL_LENGTH + 1], np.array(positions) + first, [texts[i] for i in positions]
