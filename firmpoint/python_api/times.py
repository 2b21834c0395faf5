"""Between a timeline and a pandas index."""

from datetime import tzinfo
from typing import Any

import pandas as pd

from firmpoint.service.analysis.inputs import Timeline

START, ISSUED = "start", "issued"
"""The names of the index of steps, and of the level that says when a forecast was made."""


def index_of(timeline: Timeline, zone: tzinfo | None = None) -> pd.DatetimeIndex:
    """When each step begins, in `zone` or else in that of the timeline's start."""
    step = pd.Timedelta(microseconds=round(timeline.step_minutes * 60e6))
    first = pd.Timestamp(timeline.start).tz_convert("UTC")
    index = pd.date_range(first, periods=timeline.steps, freq=step, name=START)
    return index.tz_convert(zone or timeline.start.tzinfo)


def zone_of(index: "pd.Index[Any]") -> tzinfo | None:
    """The time zone of an index of times, or of its last level."""
    return getattr(index.get_level_values(-1), "tz", None)
