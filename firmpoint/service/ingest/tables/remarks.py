"""The units and time zones that a file states above or beneath its table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from ..cells.headings import BOOKKEEPING, TIME, UNIT, ZONE, folded, words_of
from ..cells.kinds import Kind, kind_of
from ..cells.zones import NO_SUMMER_TIME, StatedZone, zone_in
from ..units import AS_WRITTEN, RATING, Unit, is_unit, unit_in, unit_in_prose
from .dialect import Row

MAX_CLAUSES = 400
MAX_HEADINGS = 200
ALL_VALUES = re.compile(
    r"\b(?:all|alle|values?|readings?|data|figures|amounts|werte|angaben|waarden|valeurs|valores|valori)\b"
)
UNIT_PHRASE = re.compile(
    r"[(\[][^()\[\]]*[)\]]|(?:\b(?:in|en)\b|[:=\uff1a]) *(?:thousands of )?[^\s\d:=]+(?: ?(?:/|per ) ?\S+)?"
    r"|(?<!per)(?<!pro)(?<!/)(?:^| )(?:thousands of )?(?:[kmg]wh?\.?$|(?-i:[kMG]Wh|kW|KWH)(?= [^\W\d]))",
    re.I,
)
SETTING = re.compile(r"\b(?:capacity|rated|rating|nominal|installed|size)\b|[:=] *[-+]?[\d.,]+ *$", re.I)
"""A figure of the site's, such as `DC size (kW): 4`, says nothing of the table."""
ZONE_PHRASE = re.compile(
    r"(?:time ?zone|zeitzone|\btz|\b(?:times?|time ?stamps?|hours(?:.ending)?|dates|zeit\w*) (?:are|in|sind)"
    r"|all times|\bin(?= (?:utc|gmt)))\b(.*)",
    re.I,
)
ENDS_PHRASE = re.compile(
    r"\b(?:times?|(?:time ?)?stamps?)\b.*\bend of (?:the |each |its )?(?:\S+ ){0,2}(?:interval|period|hour)"
    r"|\b(?:interval|period|hour)s?[- ]ending\b(?!.*\d)",
    re.I,
)


@dataclass(frozen=True)
class Remarks:
    units: tuple[tuple[str, Unit], ...] = ()
    """Headings, each with the unit that is stated for it by name or by its place in a row of units."""
    zones: tuple[tuple[str, StatedZone], ...] = ()
    units_of_all: tuple[Unit, ...] = ()
    """Units that are stated for all the values, as by `Unit: kWh`."""
    units_of_some: tuple[Unit, ...] = ()
    """Units that are stated for something that no heading names, as by `Consumption in kWh`."""
    zone: StatedZone | None = None
    marks_ends: bool = False
    """Whether the times are said to mark the ends of intervals."""


def read_remarks(headings: Sequence[str], rows: Sequence[Row]) -> Remarks:
    """What the rows above and beneath a table say about its columns."""
    units: dict[str, Unit] = {}
    zones: dict[str, StatedZone] = {}
    of_all: list[Unit] = []
    of_some: list[Unit] = []
    table_zones, marks_ends = [], False
    for row in filter(_is_row_of_units, rows):
        units |= {
            name: unit_in(cell) or AS_WRITTEN
            for name, cell in zip(headings, row, strict=False)
            if is_unit(cell)
        }
    for clause in islice(_clauses(headings, rows), MAX_CLAUSES):
        subjects, rest = _subjects(clause, headings)
        unit = _unit_stated(rest)
        if subjects:
            units |= dict.fromkeys(subjects, unit) if unit else {}
            zones |= dict.fromkeys(subjects, zone) if (zone := _zone_stated(rest)) else {}
        elif unit:
            words = words_of(clause)
            is_of_all = is_unit(clause) or UNIT.search(words) or ALL_VALUES.search(words)
            (of_all if is_of_all else of_some).append(unit)
        if all(TIME.search(words_of(subject)) for subject in subjects):
            marks_ends = marks_ends or ENDS_PHRASE.search(clause) is not None
        if not subjects and (phrase := ZONE_PHRASE.search(clause)) and (zone := _zone_stated(phrase[1])):
            table_zones.append(StatedZone(zone.zone, is_certain=False))
    return Remarks(
        tuple(units.items()),
        tuple(zones.items()),
        tuple(dict.fromkeys(of_all)),
        tuple(dict.fromkeys(of_some)),
        table_zones[0] if table_zones else None,
        marks_ends,
    )


def _is_row_of_units(row: Row) -> bool:
    """Whether a row gives several columns a unit each, after a label or none."""
    cells = [cell for cell in row[1:] if kind_of(cell) is not Kind.BLANK]
    return len(cells) > 1 and all(map(is_unit, cells))


def _clauses(headings: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    """The rows cut into statements about one thing each. A label and its value are joined by a colon."""
    names = set(map(folded, headings))
    for row in rows:
        cells = [cell for cell in (re.sub(r'["{}#]', "", cell[:1000]).strip(" :") for cell in row) if cell]
        if cells and (folded(cells[0]) in names or (len(cells) == 2 and ":" not in cells[0])):
            yield ": ".join(cells)[:300]
            continue
        line = ""
        for cell in cells:
            is_value = (
                is_unit(cell)
                or kind_of(cell) is not Kind.TEXT
                or NO_SUMMER_TIME.match(cell.casefold())
                or (zone_in(cell) and " " not in cell and ":" not in cell)
            )
            line += f": {cell}" if is_value and line else f";{cell}"
        yield from (clause.strip()[:300] for clause in re.split(r"[;,|](?! ?\d)|\. ", line) if clause.strip())
    for labels, values in pairwise(rows):  # A block with its labels in one row and their values in the next.
        for label, value in zip(labels, values, strict=False):
            if (UNIT.search(words_of(label)) and is_unit(value)) or ZONE.fullmatch(words_of(label)):
                yield f"{label}: {value}"[:300]


def _subjects(clause: str, headings: Sequence[str]) -> tuple[list[str], str]:
    """The headings that a statement is about, and what it says of them."""
    text, found = re.sub(r"(?i)time ?zone", "", clause), {}
    for heading in sorted(headings[:MAX_HEADINGS], key=len, reverse=True):
        if heading.casefold() not in text.casefold():
            continue
        case = re.I if len(heading) > 2 else re.NOFLAG
        if mention := re.search(rf"(?<![\w/(]){re.escape(heading)}(?![\w/])", text, case):
            found[heading] = mention.span()
            text = text[: mention.start()] + "\0" * len(mention[0]) + text[mention.end() :]
    if not found:
        return [], clause
    first = min(found, key=found.__getitem__)
    rest = text[found[first][1] :]
    is_definition = rest.lstrip().startswith((":", "="))
    is_printed_at = BOOKKEEPING.search(words_of(text[: found[first][0]]))
    return [first] if is_definition else list(found), "" if is_printed_at else rest


def _unit_stated(text: str) -> Unit | None:
    if SETTING.search(text):
        return None
    if is_unit(text):
        return unit_in(text)
    phrases = (phrase.lstrip(":= ") for phrase in UNIT_PHRASE.findall(RATING.sub(" ", text)))
    return next(filter(None, map(unit_in_prose, phrases)), None)


def _zone_stated(text: str) -> StatedZone | None:
    """The zone in a statement, unless it is that of one moment, such as when the file was made."""
    return None if re.search(r"(?<![-+\d])\d\d?:\d\d", text) else zone_in(text[:100])
