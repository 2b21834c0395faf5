"""Time zones: those that a file names, and wall-clock times into instants across clock changes.

Times are whole milliseconds since 1970, on the wall clock or in UTC.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ..options import zone_named
from .headings import WORD_BREAK
from .shapes import Integers, Mask, plain

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
EPOCH = datetime.fromisoformat("1970-01-01")
ABBREVIATED_OFFSETS_MINUTES = {
    **dict.fromkeys(("z", "zulu", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 60),
    **dict.fromkeys(("cest", "mesz", "eet"), 120),
    "eest": 180,
    "sast": 120,
    "msk": 180,
    "wib": 420,
    **dict.fromkeys(("awst", "hkt", "sgt"), 480),
    **dict.fromkeys(("jst", "kst"), 540),
    "acst": 570,
    "aest": 600,
    "acdt": 630,
    "aedt": 660,
    "nzst": 720,
    "nzdt": 780,
    "edt": -240,
    "est": -300,
    "cdt": -300,
    "cst": -360,
    "mdt": -360,
    "mst": -420,
    "pdt": -420,
    "pst": -480,
    "akdt": -480,
    "akst": -540,
    "hst": -600,
}
OTHER_OFFSETS_MINUTES = {"est": 600, "edt": 660, "cst": 480, "cdt": 630, "mst": 480, "pst": 480, "bst": 360}
"""What some abbreviations mean in Australia and Asia."""
CHANGING_CLOCKS = {
    r"ce[s]?t|me[s]?z": "Europe/Brussels",
    r"ee[s]?t": "Europe/Athens",
    r"wet west": "Europe/Lisbon",
    r"gmt bst": "Europe/London",
    r"ept|est edt": "America/New_York",
    r"cpt|cst cdt": "America/Chicago",
    r"ppt|pst pdt": "America/Los_Angeles",
    r"aest aedt": "Australia/Sydney",
}
NAMED_ZONE = re.compile(r"Etc/GMT[-+]\d\d?|[A-Z][a-z]+/[A-Z][\w/-]+")
WRITTEN_OFFSET = re.compile(r"(?:(?:utc|gmt) ?|(?=[-+]\d\d:\d\d))([-+]) ?(\d\d?)(?:(\.\d+)|:?(\d\d))?", re.I)
STANDARD_OFFSET_AND_PLACE = re.compile(r"\((?:UTC|GMT)[-+]\d\d:\d\d\) [A-Z][a-z]{3}")
"""As Windows names a zone. The offset is the winter's, whether or not the clock changes."""
NO_SUMMER_TIME = re.compile(r"\b(?:no|without|ohne|keine) (?:dst|daylight|summer|sommerzeit)")


@dataclass(frozen=True)
class StatedZone:
    zone: tzinfo
    is_certain: bool
    """False for an abbreviation: people write CET or EST with and without meaning summer time."""


def zone_in(heading: str) -> StatedZone | None:
    """The zone that a heading names, as in `MTU (CET/CEST)`, `Date (GMT+1)` or `datetime_beginning_utc`."""
    heading = re.sub(r"(?i)[ _](?:(plus)|minus)[ _]?", lambda word: "+" if word[1] else "-", plain(heading))
    for name in NAMED_ZONE.findall(heading):
        with suppress(ValueError):
            return StatedZone(zone_named(name), is_certain=True)
    if not (offsets := set(_written_offsets(heading))):
        return _abbreviated_zone(heading)
    if len(offsets) > 1 or STANDARD_OFFSET_AND_PLACE.search(heading):
        return None
    return StatedZone(timezone(offsets.pop()), is_certain=True)


def _written_offsets(text: str) -> Iterator[timedelta]:
    for sign, hours, fraction, minutes in WRITTEN_OFFSET.findall(text):
        if int(hours) <= 14 and int(minutes or 0) < 60:
            yield timedelta(hours=float(sign + hours + fraction), minutes=int(sign + (minutes or "0")))


def _abbreviated_zone(heading: str) -> StatedZone | None:
    spaced = re.sub(r"\b(gmt|utc)|(utc)\b", r" \1\2 ", WORD_BREAK.sub(" ", heading).casefold())
    words = re.sub(r"\bnot (?:in )?\w+", "", " ".join(re.findall(r"[a-z]+", spaced)))
    for pattern, name in CHANGING_CLOCKS.items():
        if re.search(rf"\b(?:{pattern})\b", words) and not NO_SUMMER_TIME.search(words):
            return StatedZone(ZoneInfo(name), is_certain=False)
    for word in words.split():
        if word in ABBREVIATED_OFFSETS_MINUTES and word not in ("z", "west", "wet", "cst"):
            offset = timedelta(minutes=ABBREVIATED_OFFSETS_MINUTES[word])
            return StatedZone(timezone(offset), is_certain=word in ("utc", "gmt", "zulu"))
    return None


def means_another_offset(abbreviation: str, zone: tzinfo) -> bool:
    """Whether people in `zone` use a shared abbreviation for another offset than its usual one."""
    usual, other = ABBREVIATED_OFFSETS_MINUTES[abbreviation], OTHER_OFFSETS_MINUTES[abbreviation]
    for season in (datetime(2020, month, 1, tzinfo=zone) for month in (1, 7)):
        minutes = (season.utcoffset() or timedelta()) / timedelta(minutes=1)
        if abs(minutes - other) <= 180 or (season.tzname() == abbreviation.upper() and minutes != usual):
            return True
    return False


def wall_time(milliseconds: int) -> datetime:
    return EPOCH + timedelta(milliseconds=int(milliseconds))


def offsets_at(walls: Integers, zone: tzinfo, fold: int = 0) -> Integers:
    distinct, where = np.unique(walls, return_inverse=True)
    offsets = [
        zone.utcoffset(wall_time(wall).replace(fold=fold)) or timedelta() for wall in distinct.tolist()
    ]
    return np.array([offset // timedelta(milliseconds=1) for offset in offsets], np.int64)[where]


def localise(walls: Integers, zone: tzinfo) -> tuple[Integers, Mask]:
    """The UTC offset of each wall-clock time, in the file's order, and which times the clock skipped."""
    midnights = walls - walls % DAY
    before = offsets_at(midnights - 2 * HOUR, zone)
    after = offsets_at(midnights + DAY + 2 * HOUR, zone)
    changing = before != after
    minutes = walls[changing] - walls[changing] % MINUTE
    before[changing], after[changing] = offsets_at(minutes, zone, fold=0), offsets_at(minutes, zone, fold=1)
    return np.where(_is_second_pass(walls, before > after), after, before), before < after


def _is_second_pass(walls: Integers, is_repeated: Mask) -> Mask:
    """Which times are in the second pass of a repeated hour, going by the order of the rows."""
    second = np.zeros(len(walls), bool)
    repeated = np.flatnonzero(is_repeated)
    breaks = (np.diff(repeated) > 1) | (np.abs(np.diff(walls[repeated])) > DAY)
    for run in filter(len, np.split(repeated, np.flatnonzero(breaks) + 1)):
        rows = run[::-1] if walls[max(run[0] - 1, 0)] > walls[min(run[-1] + 1, len(walls) - 1)] else run
        times = walls[rows]
        order = np.argsort(times, kind="stable")
        first = np.searchsorted(times[order], times[order])
        count = np.searchsorted(times[order], times[order], side="right") - first
        has_gone_back = np.cumsum(np.diff(times, prepend=times[0]) < 0) > 0
        second[rows[order]] = np.where(
            count > 1, np.arange(len(rows)) - first >= count / 2, has_gone_back[order]
        )
    return second
