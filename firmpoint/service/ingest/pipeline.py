"""The stages of reading, in order. Each adds to `notes` whatever it assumes, converts or leaves out."""

from .duplicates import merge
from .errors import UploadTooLarge
from .grid import on_grid
from .observations import observe
from .options import ReadOptions
from .reading import Reading
from .selection import select
from .tables import find_tables
from .unpack import File, unpack

SPARE_READINGS = 500_000
"""Repeated, finer or unwanted rows make a file longer than its series."""
FEWEST_BYTES_A_LINE = 12
MOST_NOTES = 40


def read(data: bytes, options: ReadOptions, max_bytes: int, max_steps: int) -> Reading:
    notes: list[str] = []
    most_readings = max_steps + SPARE_READINGS
    files = unpack(data, max_bytes)
    _limit_lines(files, max_bytes // FEWEST_BYTES_A_LINE + SPARE_READINGS)
    selections = select(find_tables(files, options, notes), options, most_readings, notes)
    points = merge(observe(selections, options, most_readings, notes), options, notes)
    start, step_minutes, values = on_grid(points, options.step_minutes, max_steps, notes)
    name = options.name or "".join(filter(str.isprintable, selections[0].heading))[:100] or "series"
    return Reading(name, start, step_minutes, values, _abridged(list(dict.fromkeys(notes))))


def _limit_lines(files: list[File], most_lines: int) -> None:
    if sum(max(file.data.count(b"\n"), file.data.count(b"\r")) for file in files) > most_lines:
        raise UploadTooLarge(f"the upload has more than the limit of {most_lines:,} lines")


def _abridged(notes: list[str]) -> list[str]:
    """The notes on each of many files come first, and those on the series as a whole last."""
    if len(notes) <= MOST_NOTES:
        return notes
    half = MOST_NOTES // 2
    return [*notes[:half], f"{len(notes) - MOST_NOTES:,} more notes are not shown.", *notes[-half:]]
