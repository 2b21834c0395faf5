"""The stages of reading, in order. Each adds to `notes` whatever it assumes, converts or leaves out."""

from .columns.selection import select
from .errors import UploadTooLarge
from .files.unpack import File, unpack
from .options import ReadOptions
from .parsing.observations import observe
from .reading import ReadAs, Reading
from .resampling.duplicates import merge
from .resampling.issues import resample_issues
from .resampling.resample import note_gaps, resample
from .resampling.running_totals import refuse_running_total, refuse_totals_of_several_registers
from .tables import nem12
from .tables.find import find_tables
from .tables.table import Table

SPARE_READINGS = 500_000
"""How many more rows than steps a file may have, since rows may be repeated, finer or filtered out."""
MIN_LINE_BYTES = 12
MAX_NOTES = 40


def read(data: bytes, options: ReadOptions, max_bytes: int, max_steps: int) -> Reading:
    files = unpack(data, max_bytes)
    _limit_lines(files, max_bytes // MIN_LINE_BYTES + SPARE_READINGS)
    return read_files(files, options, max_steps)


def read_files(files: list[File], options: ReadOptions, max_steps: int) -> Reading:
    notes: list[str] = []
    max_readings = max_steps + SPARE_READINGS
    found = find_tables(files, options, notes)
    selections = select(found, options, max_readings, notes)
    tables = observe(selections, options, max_readings, notes)
    points = merge(tables, options, notes)
    if points.issued is None:
        if options.readings is None:
            refuse_running_total(points, tables[0])
        elif options.readings == "cumulative":
            refuse_totals_of_several_registers(tables[0])
        steps, values = resample(points, options, max_steps, notes)
        issues = None
    else:
        steps, issues = resample_issues(points, points.issued, options.step_minutes, max_steps, notes)
        values = issues.latest(steps.count)
    note_gaps(points, values, steps, notes)
    name = options.name or "".join(filter(str.isprintable, selections[0].heading))[:100] or "series"
    start = points.local(steps.origin)
    return Reading(
        name,
        start,
        steps.minutes,
        values,
        _shortened(notes),
        issues,
        _with_channels(tables[0].read_as, found),
    )


def _with_channels(read_as: ReadAs, tables: list[Table]) -> ReadAs:
    """The record with a NEM12 file's other channels as its other columns, though each is a table."""
    channels = [table.headings[nem12.VALUE_COLUMN] for table in tables if table.is_nem12]
    others = [name for name in dict.fromkeys(channels) if name != read_as.column]
    return read_as.model_copy(update={"other_columns": [*read_as.other_columns, *others]})


def _limit_lines(files: list[File], max_lines: int) -> None:
    if sum(max(file.data.count(b"\n"), file.data.count(b"\r")) for file in files) > max_lines:
        raise UploadTooLarge(f"the upload has more than the limit of {max_lines:,} lines")


def _shortened(notes: list[str]) -> list[str]:
    """At most `MAX_NOTES` notes: the first, which are about the files, and the last, about the series."""
    notes = list(dict.fromkeys(notes))
    if len(notes) <= MAX_NOTES:
        return notes
    half = MAX_NOTES // 2
    return [*notes[:half], f"{len(notes) - MAX_NOTES:,} more notes are not shown.", *notes[-half:]]
