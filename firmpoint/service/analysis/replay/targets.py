"""What a replayed plant aims for: a target that is known in advance, or an order set for each interval."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, Strict, model_validator

from firmpoint.controllers.capability import Method
from firmpoint.controllers.schema import Count, Floats, InvalidInput, Model, Power, TimeZone
from firmpoint.service.analysis.inputs import Timeline

_MINUTES_A_DAY = 24 * 60


class ConstantTarget(Model):
    """The same grid power in every step."""

    kind: Literal["constant"]
    mw: Power

    def values_mw(self, timeline: Timeline) -> Floats:
        return np.full(timeline.steps, float(self.mw))


class Season(Model):
    """The shape of a day in some months of the year."""

    months: Annotated[list[Annotated[Count, Field(ge=1, le=12)]], Field(min_length=1, max_length=12)] = Field(
        default=list(range(1, 13))
    )
    """1 is January."""
    shape: Annotated[
        list[Annotated[float, Strict(), Field(ge=0, le=1e9)]], Field(min_length=1, max_length=_MINUTES_A_DAY)
    ]
    """Equal parts of the day from midnight, in any unit: 48 values are half hours."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if max(self.shape) < 1e-9:
            raise InvalidInput("a shape must have a value above zero", "shape")
        return self


class DailyProfileTarget(Model):
    """A daily shape for each season, each scaled to the same mean (Tarca et al. 2017)."""

    kind: Literal["daily_profile"]
    mean_mw: Power
    timezone: TimeZone
    """The clock that the shapes follow."""
    seasons: Annotated[list[Season], Field(min_length=1, max_length=12)]
    """Every month belongs to exactly one."""
    season_change_hour: Annotated[Count, Field(ge=0, le=23)] = 0
    """The hour of a month's first day at which its season begins. AEMO's trading day begins at 4."""

    @model_validator(mode="after")
    def _check_months(self) -> Self:
        listed = [month for season in self.seasons for month in season.months]
        for month in range(1, 13):
            if listed.count(month) != 1:
                message = f"month {month} is listed {listed.count(month)} times"
                raise InvalidInput(f"{message}: every month belongs to exactly one season", "seasons")
        return self

    def values_mw(self, timeline: Timeline) -> Floats:
        """The mean of the shape over each step, on the clock as it stands when the step begins."""
        microseconds = np.rint(np.arange(timeline.steps) * (timeline.step_minutes * 60e6)).astype("m8[us]")
        utc = pd.DatetimeIndex(np.datetime64(round(timeline.start.timestamp() * 1e6), "us") + microseconds)
        local = utc.tz_localize("UTC").tz_convert(self.timezone).tz_localize(None).to_numpy()
        minutes = (local - local.astype("M8[D]")) / np.timedelta64(1, "m")
        months = (local - np.timedelta64(self.season_change_hour, "h")).astype("M8[M]").astype(int) % 12 + 1
        shares = np.empty(timeline.steps)
        for season in self.seasons:
            within = np.isin(months, season.months)
            shares[within] = _mean_share(np.array(season.shape), minutes[within], timeline.step_minutes)
        return shares * self.mean_mw


def _mean_share(shape: Floats, minutes: Floats, step_minutes: float) -> Floats:
    """The mean of `shape` from each time of day for one step, as a share of its daily mean."""
    two_days: Floats = np.tile(shape / shape.mean(), 2)
    begins, ends = (edge * len(shape) / _MINUTES_A_DAY for edge in (minutes, minutes + step_minutes))
    running = np.concatenate([[0.0], two_days.cumsum()])
    parts = np.arange(len(running))
    means: Floats = (np.interp(ends, parts, running) - np.interp(begins, parts, running)) / (ends - begins)
    return np.where(ends <= np.floor(begins) + 1, two_days[begins.astype(int)], means)


class OrderedTarget(Model):
    interval_minutes: Annotated[float, Strict(), Field(gt=0, le=7 * _MINUTES_A_DAY)] = 30.0
    """How long each order holds: a whole number of steps, counted from the replay's start."""

    def interval_steps(self, step_minutes: float) -> int:
        steps = self.interval_minutes / step_minutes
        if abs(steps - round(steps)) > 1e-6 or not 1 <= round(steps) <= 10_000:
            message = f"must be a whole number of steps of {step_minutes:g} minutes, from 1 to 10,000"
            raise InvalidInput(message, "target", "interval_minutes")
        return round(steps)


class IntervalMeanTarget(OrderedTarget):
    """As each interval begins, the mean of the generation forecast for it."""

    kind: Literal["interval_mean"]


class CapabilityTarget(OrderedTarget):
    """As each interval begins, a level within the plant's capability window (Nguyen and Lee 2016)."""

    kind: Literal["capability"]
    pick: Literal["recommended", "min", "max", "random"] = "recommended"
    """Which level is ordered. Where the window is empty, it is the recommended one."""
    seed: Annotated[Count, Field(ge=0, le=2**32 - 1)] = 0
    """For the `random` pick."""
    method: Method = "guaranteed"
    """How the window is found, as in a capability request."""
    coverage: Annotated[float, Strict(), Field(gt=0, lt=1)] = 0.9
    """The share of past forecast errors that the generation band holds."""


Target = Annotated[
    ConstantTarget | DailyProfileTarget | IntervalMeanTarget | CapabilityTarget, Field(discriminator="kind")
]
