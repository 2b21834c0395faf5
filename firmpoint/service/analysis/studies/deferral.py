"""How long a battery puts off a feeder's upgrade (after Jiang 2015, and limited by energy as well)."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Annotated, Literal

from pydantic import Field

from firmpoint.controllers.plant import Plant, PlantReference
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Model, PowerLimit
from firmpoint.service.analysis.inputs import UNDATED_START, PowerInput
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.studies.feeder import FEEDER_MW, STORED_MWH, Feeder, feeder_of, shave
from firmpoint.service.analysis.studies.finance import Cost
from firmpoint.service.analysis.studies.time_series import TimeSeries, TimeSeriesFields

MIN_POWER_MW = 1e-6
MAX_STEPS_SHOWN = 2880


class DeferralRequest(PlantReference, TimeSeriesFields, Named):
    """How many years of load growth a battery lets a feeder carry, and what they are worth."""

    kind: Literal["deferral"]
    load_mw: PowerInput
    """The feeder's load, net of any generation. It keeps its shape as it grows."""
    feeder_rating_mw: Annotated[PowerLimit, Field(ge=MIN_POWER_MW)]
    """The most that the feeder may carry."""
    growth_rate: Annotated[Fraction, Field(ge=1e-6)]
    """Of the load, a year, as a fraction: 0.04 for 4 %."""
    upgrade_cost: Cost
    """What the upgrade costs when it comes."""
    discount_rate: Fraction
    """A year, as a fraction."""


class HardestPeriod(Model):
    """Two days around the step that sets the limit, with the load grown as far as the battery allows."""

    first_step: int
    start: datetime | None
    """Null if the load came with no times."""
    step_minutes: float
    load_mw: list[float]
    feeder_mw: list[float]
    soc: list[float]


class DeferralResult(Model):
    kind: Literal["deferral"]
    years_deferred: float
    years_deferred_by_power_alone: float
    """What a battery that never ran out of energy would gain."""
    benefit_per_year: float
    present_value: float
    """Of the whole deferral, in the year when the upgrade would have been due."""
    limited_by: Literal["power", "energy"]
    peak_load_mw: float
    """The highest load in the record."""
    peak_load_held_mw: float
    """How high that peak may grow with the battery."""
    years_until_overload: float
    """Without the battery. Negative if the load is above the rating already."""
    hardest_period: HardestPeriod
    notes: list[str]


def peak_load_mw(request: DeferralRequest, series: TimeSeries) -> float:
    """The highest load. It raises `InvalidInput` if no load could grow into the feeder's rating."""
    if request.resolved_plant.battery.auxiliary_mw > request.feeder_rating_mw - MIN_POWER_MW / 2:
        raise InvalidInput("must be above the battery's auxiliary_mw", "feeder_rating_mw")
    peak_mw = float(series.values.max())
    if peak_mw < MIN_POWER_MW:
        raise InvalidInput(
            "is never above zero, so it cannot outgrow the feeder: a load is positive", "load_mw"
        )
    return peak_mw


def defer_upgrade(request: DeferralRequest, series: TimeSeries) -> DeferralResult:
    plant, rating_mw, peak_mw = (
        request.resolved_plant,
        request.feeder_rating_mw,
        peak_load_mw(request, series),
    )
    shape = series.values / peak_mw
    feeder = feeder_of(plant, rating_mw, series.start or UNDATED_START, series.step_minutes, len(shape))
    by_power_mw, held_mw = feeder.highest_load_mw, _highest_peak_held_mw(feeder, shape)

    def years_to_grow(from_mw: float, to_mw: float) -> float:
        return math.log(to_mw / from_mw) / math.log1p(request.growth_rate)

    years = years_to_grow(rating_mw, held_mw)
    return DeferralResult(
        kind="deferral",
        years_deferred=years,
        years_deferred_by_power_alone=years_to_grow(rating_mw, by_power_mw),
        benefit_per_year=request.upgrade_cost * request.discount_rate,
        present_value=request.upgrade_cost * (1 - (1 + request.discount_rate) ** -years),
        limited_by="power" if held_mw == by_power_mw else "energy",
        peak_load_mw=peak_mw,
        peak_load_held_mw=held_mw,
        years_until_overload=years_to_grow(peak_mw, rating_mw),
        hardest_period=_hardest_period(feeder, series, shape * held_mw, held_mw == by_power_mw),
        notes=[*series.notes, *_notes(plant, series)],
    )


def _notes(plant: Plant, series: TimeSeries) -> Iterator[str]:
    grid = plant.grid
    yield "The battery starts full, does nothing else, and recharges under the rating."
    if (grid.export_limit_mw, grid.import_limit_mw, grid.ramp_limit_mw_per_min) != (None, None, None):
        yield "The plant's grid limits are left out: the feeder's rating is the only limit."
    if not grid.charge_from_grid:
        yield "The battery may not charge from the grid, so it recharges only where the load is below zero."
    if plant.battery.max_cycles_per_day is not None and series.start is None:
        yield "No start was given, so the cycle limit's days count from midnight UTC at the first step."
    if plant.tariff:
        yield "The tariff plays no part: the benefit is the deferral's alone."


def _highest_peak_held_mw(feeder: Feeder, shape: Floats) -> float:
    def holds(peak_mw: float) -> bool:
        return bool(shave(feeder, shape * peak_mw)[FEEDER_MW].max() <= feeder.rating_mw + 1e-12 * peak_mw)

    held_mw, failed_mw = feeder.rating_mw - feeder.auxiliary_mw, feeder.highest_load_mw
    if holds(failed_mw):
        return failed_mw
    while failed_mw - held_mw > 1e-10 * held_mw:
        middle_mw = (held_mw + failed_mw) / 2
        held_mw, failed_mw = (middle_mw, failed_mw) if holds(middle_mw) else (held_mw, middle_mw)
    return held_mw


def _hardest_period(
    feeder: Feeder, series: TimeSeries, load_mw: Floats, limited_by_power: bool
) -> HardestPeriod:
    table, storage = shave(feeder, load_mw), feeder.storage
    hardest = int(load_mw.argmax() if limited_by_power else table[STORED_MWH].argmin())
    half_width = min(math.ceil(24 / storage.hours), MAX_STEPS_SHOWN // 2)
    shown = slice(max(hardest - half_width, 0), hardest + half_width)
    return HardestPeriod(
        first_step=shown.start,
        start=series.start and series.start + timedelta(minutes=shown.start * series.step_minutes),
        step_minutes=series.step_minutes,
        load_mw=load_mw[shown].tolist(),
        feeder_mw=table[FEEDER_MW, shown].tolist(),
        soc=(table[STORED_MWH, shown] / storage.capacity_mwh).tolist(),
    )
