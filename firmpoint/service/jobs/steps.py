"""A replay's steps as they are stored, and as CSV.

The first piece is JSON that describes the rest. Each of those is a run of steps: little-endian doubles,
column after column, compressed with zlib.
"""

import csv
import io
import math
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np
from pydantic_core import to_json

from firmpoint.controllers.schema import Floats, Model
from firmpoint.service.analysis.inputs import Timeline
from firmpoint.service.analysis.replay import ReplaySteps

PIECE_STEPS = 2048


class StepsLayout(Model):
    start: datetime
    step_minutes: float
    columns: list[str]
    pieces: int


def pack_steps(steps: ReplaySteps) -> list[bytes]:
    pieces = []
    for first in range(0, steps.timeline.steps, PIECE_STEPS):
        block = np.array([column[first : first + PIECE_STEPS] for column in steps.columns.values()], "<f8")
        pieces.append(zlib.compress(block.tobytes(), 1))
    layout = StepsLayout(
        start=steps.start, step_minutes=steps.step_minutes, columns=list(steps.columns), pieces=len(pieces)
    )
    return [layout.model_dump_json().encode(), *pieces]


def unpack_steps(pieces: list[bytes]) -> ReplaySteps:
    layout = StepsLayout.model_validate_json(pieces[0])
    table = np.concatenate([_block(layout, piece) for piece in pieces[1:]], axis=1)
    return ReplaySteps(layout.start, layout.step_minutes, dict(zip(layout.columns, table, strict=True)))


def _block(layout: StepsLayout, piece: bytes) -> Floats:
    return np.frombuffer(zlib.decompress(piece), "<f8").reshape(len(layout.columns), -1)


def csv_chunks(layout: StepsLayout, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """CSV with a row for each step, every number in full and an empty cell where there is none."""
    heading = io.StringIO()
    csv.writer(heading, lineterminator="\n").writerow(["start", *layout.columns])
    yield heading.getvalue().encode()
    first = 0
    for piece in pieces:
        rows = _block(layout, piece).T.tolist()
        # A JSON writer spells doubles ten times faster than `repr` does.
        lines = to_json(rows, inf_nan_mode="null").replace(b"null", b"")[2:-2].split(b"],[")
        times = _times(layout, first, len(rows))
        yield b"".join(b"%s,%s\n" % row for row in zip(times, lines, strict=True))
        first += len(rows)


def _times(layout: StepsLayout, first: int, count: int) -> list[bytes]:
    """The steps' start times in ISO 8601, all at the UTC offset of the first."""
    start = Timeline(layout.start, layout.step_minutes, 0).time_at(0)
    clock = start.replace(tzinfo=None)
    offset = start.isoformat().removeprefix(clock.isoformat())
    step_seconds = layout.step_minutes * 60
    on_the_second = not clock.microsecond and math.isclose(step_seconds, round(step_seconds), rel_tol=1e-9)
    elapsed_us = (
        np.arange(first, first + count) * (round(step_seconds) if on_the_second else step_seconds) * 1e6
    )
    times = np.datetime64(clock, "us") + np.rint(elapsed_us).astype("timedelta64[us]")
    return [
        f"{time}{offset}".encode() for time in np.datetime_as_string(times, "s" if on_the_second else "us")
    ]
