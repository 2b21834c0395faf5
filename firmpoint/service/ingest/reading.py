"""What a file was read as."""

from dataclasses import dataclass
from datetime import datetime

from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.issues import Issues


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
