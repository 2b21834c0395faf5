"""The input series of a sizing or a deferral study."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from firmpoint.controllers.schema import Floats, InvalidInput, Model, StepMinutes, Time
from firmpoint.service.analysis.inputs import Gaps, Input, Series, look_up, timeline_of, values_on

MAX_POWER_MW = 1e7


@dataclass(frozen=True)
class TimeSeries:
    """A value for every step, with no gaps."""

    values: Floats
    step_minutes: float
    start: datetime | None
    notes: list[str]


class TimeSeriesFields(Model):
    step_minutes: StepMinutes | None = None
    """Required with an array. Default: the stored series' step."""
    start: Time | None = None
    """Default: where the stored series begins."""
    end: Time | None = None
    """When the last step ends. Default: where the series does."""
    gaps: Gaps = "refuse"
    """What a gap in a stored series means: an error, the value before it, or zero."""

    def time_series(self, name: str, series: Mapping[str, Series], max_steps: int) -> TimeSeries:
        """The values of the field `name`."""
        source: Input = getattr(self, name)
        timeline = timeline_of(
            {(name,): source},
            series,
            step_minutes=self.step_minutes,
            max_steps=max_steps,
            start=self.start,
            end=self.end,
        )
        values = values_on(timeline, source, series, name, gaps=self.gaps)
        if np.abs(values).max() > MAX_POWER_MW:
            raise InvalidInput(f"goes beyond {MAX_POWER_MW:,.0f} MW: check its unit and its scale", name)
        if isinstance(source, list):
            return TimeSeries(values, timeline.step_minutes, self.start, [])

        stored, notes = look_up(source, series, name), []
        if self.gaps != "refuse" and (missing := int(np.isnan(stored.values).sum())):
            filler = "zero" if self.gaps == "zero" else "the value before"
            notes.append(f"The series lacks {missing:,} of its values, each taken as {filler}.")
        if stored.step_minutes != timeline.step_minutes:
            notes.append(
                f"Its {stored.step_minutes:g}-minute steps became {timeline.step_minutes:g}-minute ones."
            )
        return TimeSeries(values, timeline.step_minutes, timeline.start, notes)
