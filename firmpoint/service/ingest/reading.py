"""What a file was read as."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from firmpoint.controllers.schema import Floats, Model
from firmpoint.service.analysis.issues import Issues


class WrittenReading(Model):
    """A reading as the file writes it."""

    place: str
    time: str
    value: str


class ReadAs(Model):
    """What the file or the caller settled about reading it. The names are those of the options."""

    column: str | None
    """Null where each row is a day with a column for each time."""
    other_columns: list[str]
    """The first 100 other columns of measurements."""
    time_columns: list[str]
    timezone: str | None
    """Null where each time carries its own UTC offset."""
    stamps: Literal["start", "end"] | None
    """Null where the file gives both ends of each interval."""
    date_order: str | None
    """Null where the dates leave no choice."""
    unit: str | None
    """The file's unit, before conversion. Null where its values have several."""
    converted_to: str | None
    """The series' unit: `MW`, `per_MWh` or `m/s`. Null where the values were kept as written."""
    first_reading: WrittenReading
    """The earliest one with a value."""


@dataclass(frozen=True)
class Reading:
    """A regular series: `values[i]` is the mean over the step that begins at `start + i * step_minutes`."""

    name: str
    start: datetime
    step_minutes: float
    values: Floats
    """NaN in gaps."""
    notes: list[str]
    """All that was assumed, converted or left out."""
    issues: Issues | None = None
    """Set for a forecast with issue times. `values` then holds the last value issued for each step."""
    read_as: ReadAs | None = None
