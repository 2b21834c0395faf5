"""The size of units that are each cycled in full (after Zareifard 2017)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from firmpoint.controllers.schema import Count, Energy, InvalidInput, Model
from firmpoint.service.analysis.inputs import PowerInput
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.studies.soc_band import Coverage, SocBandFields
from firmpoint.service.analysis.studies.time_series import TimeSeries, TimeSeriesFields


def _require_pairs(count: int) -> int:
    if count < 4 or count % 2:
        raise ValueError("must be even and at least 4: half of the units charge while half discharge")
    return count


UnitCount = Annotated[Count, Field(le=1000), AfterValidator(_require_pairs)]


class UnitSizingRequest(SocBandFields, TimeSeriesFields, Named):
    """How large the units must be for none to turn before it is full or empty."""

    kind: Literal["unit_sizing"]
    swing_mwh: Annotated[Energy, Field(ge=0)] | None = None
    """How far the stored energy strays from where it began, either way. Give this or `battery_mw`."""
    battery_mw: PowerInput | None = None
    """The battery's power, such as that of a replay, to take the swing from."""
    coverage: Coverage = 0.98
    """With `battery_mw`, the share of the steps that the swing must cover."""
    unit_counts: list[UnitCount] = Field(default=[4, 6, 8, 10], min_length=1, max_length=500, fail_fast=True)
    """The numbers of units to compare."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.swing_mwh is None) == (self.battery_mw is None):
            raise InvalidInput("give exactly one of swing_mwh and battery_mw", "swing_mwh")
        return self


class UnitOption(Model):
    unit_count: int
    unit_capacity_mwh: float
    total_capacity_mwh: float


class UnitSizingResult(Model):
    kind: Literal["unit_sizing"]
    options: list[UnitOption]
    swing_mwh: float
    single_battery_capacity_mwh: float
    """One battery that covers the same swing from mid-band, turning whenever the power does."""
    notes: list[str]


def size_units(request: UnitSizingRequest, series: TimeSeries | None) -> UnitSizingResult:
    swing_mwh = _swing_mwh(series, request.coverage) if series else request.swing_mwh or 0.0
    options = []
    for count in request.unit_counts:
        unit_mwh = swing_mwh / (request.band * (count / 2 - 1))
        options.append(
            UnitOption(unit_count=count, unit_capacity_mwh=unit_mwh, total_capacity_mwh=count * unit_mwh)
        )
    conditions = "Half of the units start full and half empty, and one unit can carry the whole power."
    return UnitSizingResult(
        kind="unit_sizing",
        options=options,
        swing_mwh=swing_mwh,
        single_battery_capacity_mwh=2 * swing_mwh / request.band,
        notes=[*(series.notes if series else []), conditions],
    )


def _swing_mwh(series: TimeSeries, coverage: float) -> float:
    running_mwh = np.cumsum(series.values) * series.step_minutes / 60
    return float(np.quantile(np.abs(running_mwh), coverage))
