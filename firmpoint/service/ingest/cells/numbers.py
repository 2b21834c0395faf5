"""Numbers as people write them: either decimal mark, grouped thousands, accountants' negatives, units."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from firmpoint.controllers.schema import Floats

from ..errors import Ambiguous, quoted
from ..units import Unit, unit_in
from .shapes import MAX_CELL_LENGTH, Cells, Mask, by_shape, plain, shape_of

NO_READING = re.compile(
    r"[-.?*]*|n/?[ae]|n\.[aev]\.?|k\.a\.|nan|nat|<na>|null|none|nil|missing|no data|\\n|#[a-z/9_]+[!?]?", re.I
)
CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥]|EUR|USD|AUD|GBP)"
NUMERAL = re.compile(
    rf"\s*(?:'|=\")?(?P<before>\(?[-+]? ?(?:{CURRENCY} ?)?[-+(]?)"
    r"(?P<digits>9(?:[9.,' ]*9)?\.?|[.,]9+)(?P<exponent>[eE][-+]?9{1,3})?"
    r"(?P<after>[-)]?) ?(?P<unit>[^9()]{0,12}?)(?P<closing>\)?)\"?\s*"
)
MARK_PATTERNS = {
    "point": re.compile(r"(?:9*|9{1,3}([,' ])(?:99,)*999(?:(?:\1)999)*)(?:\.9*)?"),
    "comma": re.compile(r"(?:9*|9{1,3}([.' ])999(?:(?:\1)999)*)(?:,9+)?"),
}
TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
MARKS = frozenset(MARK_PATTERNS)


@dataclass(frozen=True)
class NumberFormat:
    """How the cells of one shape spell a number."""

    span: slice
    sign: int
    marks: frozenset[str]
    """The decimal marks under which it is a number."""
    is_whole: bool
    unit: Unit | None


@dataclass(frozen=True)
class Numbers:
    values: Floats
    unreadable: Mask
    units: dict[Unit, Mask]
    """The cells that have each unit typed beside the number."""


def is_blank(shape: str) -> bool:
    return NO_READING.fullmatch(shape.strip()) is not None


@lru_cache(maxsize=4096)
def number_format_of(shape: str) -> NumberFormat | None:
    found = NUMERAL.fullmatch(shape) if len(shape) <= MAX_CELL_LENGTH else None
    if not found:
        return None
    unit = unit_in(found["before"] + found["unit"]) if found["unit"] else None
    if found["unit"] and not unit and not re.fullmatch(rf"{CURRENCY}|%|°[CF]?", found["unit"]):
        return None
    signs = re.sub(r"[^-()]", "", found["before"] + found["after"] + found["closing"])
    marks = frozenset(mark for mark, pattern in MARK_PATTERNS.items() if pattern.fullmatch(found["digits"]))
    if not marks or signs not in ("", "-", "()"):
        return None
    if found["exponent"] and len(marks) > 1 and (mark := re.search("[.,]", found["digits"])):
        marks = frozenset({"point" if mark[0] == "." else "comma"})
    span = slice(found.start("digits"), found.start("after"))
    return NumberFormat(span, -1 if signs else 1, marks, not re.search("[.,]", found["digits"]), unit)


def read_numbers(cells: Cells, mark: str) -> Numbers:
    values = np.full(len(cells), np.nan)
    unreadable = np.zeros(len(cells), bool)
    units: dict[Unit, Mask] = {}
    for shape, positions, texts in by_shape(cells):
        numeral = number_format_of(shape)
        if numeral is None or mark not in numeral.marks:
            unreadable[positions] = not is_blank(shape)
            continue
        digits = "\0".join([text[numeral.span] for text in texts]).translate(TO_PYTHON[mark])
        values[positions] = numeral.sign * np.array(list(map(float, digits.split("\0"))))
        if numeral.unit:
            units.setdefault(numeral.unit, np.zeros(len(cells), bool))[positions] = True
    return Numbers(values + 0.0, unreadable, units)


def read_counts(cells: Cells) -> Floats:
    """Numbers that are never grouped in thousands, such as hours and serial dates; or else NaN."""
    return read_numbers(np.strings.replace(cells, ",", "."), "point").values


def decimal_mark(cells: Cells, neighbours: Iterable[str], separator: str, notes: list[str]) -> str:
    """The decimal mark, as shown by the column's cells, or else by other columns, or by the separator."""
    votes = dict.fromkeys(MARKS, 0)
    doubtful = None
    for shape, _, texts in by_shape(cells):
        if (numeral := number_format_of(shape)) and not numeral.is_whole:
            if mark := _mark_proved_by(numeral, texts):
                votes[mark] += len(texts)
            else:
                doubtful = texts[0]
    if any(votes.values()) or doubtful is None:
        mark = "comma" if votes["comma"] > votes["point"] else "point"
    else:
        mark = _mark_from_context(doubtful, neighbours, separator)
    if mark == "comma":
        notes.append("Numbers were read with a decimal comma.")
    elif doubtful and "," in doubtful:
        notes.append(f"The comma in numbers such as {quoted(doubtful)} was read as grouping thousands.")
    return mark


def _mark_proved_by(numeral: NumberFormat, texts: list[str]) -> str | None:
    if len(numeral.marks) == 1:
        return next(iter(numeral.marks))
    if not numeral.is_whole and any(text[numeral.span.start] == "0" for text in texts):
        return "point" if "." in texts[0][numeral.span] else "comma"
    return None


def _mark_from_context(doubtful: str, neighbours: Iterable[str], separator: str) -> str:
    numerals = ((number_format_of(shape_of(cell)), plain(cell)) for cell in neighbours)
    proved = {mark for numeral, text in numerals if numeral and (mark := _mark_proved_by(numeral, [text]))}
    if separator == "," and "." in doubtful and "comma" not in proved:
        return "point"
    if len(proved) == 1:
        return proved.pop()
    raise Ambiguous(
        f"the mark in {quoted(doubtful)} may be decimal or group thousands", "decimal", MARK_PATTERNS
    )
