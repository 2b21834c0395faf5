"""Splitting text into rows and cells, by whichever separator makes sense of it."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeAlias

from firmpoint.controllers.schema import InvalidInput

from ..cells.kinds import Kind, kind_of

Row: TypeAlias = list[str]
NumberedRows: TypeAlias = Iterator[tuple[int, Row]]
"""Rows, each with the number of its last line."""

SEPARATORS = ",;\t|"
SAMPLE_BYTES = 2**18
SAMPLE_ROWS = 100
MAX_LINE_LENGTH = 2**18
SCORES = {Kind.DATE: 5, Kind.CLOCK: 1, Kind.NUMBER: 1, Kind.BLANK: 0}


@dataclass(frozen=True)
class Dialect:
    separator: str
    wrapper: str | None = None
    """The separator of a spreadsheet that took each whole line for one cell and saved the file again."""

    def rows(self, text: bytes, lines_before: int = 0) -> NumberedRows:
        reader = csv.reader(_lines(text), delimiter=self.wrapper or self.separator, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                if reader.line_num > line + 1:
                    self._refuse_swallowed_rows(row)
                line = reader.line_num
                yield lines_before + line, self._unwrap(row) if self.wrapper else row
        except csv.Error:
            raise InvalidInput(
                f"line {lines_before + line + 1} opens a quote that is not closed, or is far too long"
            ) from None

    def _unwrap(self, row: list[str]) -> list[str]:
        line = (self.wrapper or "").join(filter(None, row))
        return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])

    def _refuse_swallowed_rows(self, row: list[str]) -> None:
        for line in (line for cell in row for line in cell.splitlines()[1:]):
            cells = line.split(self.separator)
            if len(cells) >= max(len(row), 2) and Kind.NUMBER in map(kind_of, cells):
                raise csv.Error


def find_dialect(text: bytes) -> Dialect:
    sample = text[:SAMPLE_BYTES]
    present = [separator for separator in SEPARATORS if separator.encode() in sample]
    scores = {Dialect(separator): _score(Dialect(separator), sample) for separator in present}
    if max(scores.values(), default=0) <= 0:
        rarer = [Dialect(inner, outer) for inner in present for outer in SEPARATORS[:3]] + [Dialect(" ")]
        scores |= {dialect: _score(dialect, sample) for dialect in rarer}
    return max(scores, key=scores.__getitem__)


def _lines(text: bytes) -> Iterator[str]:
    """The lines of the text, cut at `MAX_LINE_LENGTH` so that an endless one is never held whole."""
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", errors="replace")
    return iter(partial(stream.readline, MAX_LINE_LENGTH), "")


def _score(dialect: Dialect, sample: bytes) -> int:
    """How well a dialect fits: dates and numbers add to it, cells that hold another separator subtract."""
    score = 0
    try:
        for _, row in islice(dialect.rows(sample), SAMPLE_ROWS):
            if sum(map(bool, row)) > 1:
                scores = (SCORES.get(kind_of(cell), -2 * (";" in cell or "\t" in cell)) for cell in row[:50])
                score += sum(scores)
    except InvalidInput:
        return max(score, 1)  # If this dialect is chosen it meets the fault again, and reports it.
    return score
