"""The power and capacity that a dispatch rule needs (after Nguyen and Lee 2016)."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from firmpoint.controllers.schema import Fraction, InvalidInput, Model, Number, PowerLimit
from firmpoint.service.analysis.inputs import PowerInput
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.studies import dispatch_rules
from firmpoint.service.analysis.studies.dispatch_rules import FarmOutput, Requirement
from firmpoint.service.analysis.studies.soc_band import Coverage, SocBandFields
from firmpoint.service.analysis.studies.time_series import TimeSeries, TimeSeriesFields

Rule = Literal["average", "min_max", "low_pass", "ramp_limit"]
Minutes = Annotated[Number, Field(ge=0.001, le=527_040)]

COVERAGES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1.0)
DEFAULT_RAMP_SHARE_PER_MIN = 0.01


class SizingRequest(SocBandFields, TimeSeriesFields, Named):
    """How large a lossless battery must be to steady a farm's output."""

    kind: Literal["sizing"]
    generation_mw: PowerInput
    """The farm's output."""
    interval_minutes: Minutes
    """The dispatch interval: a whole number of steps, counted from the first."""
    rule: Rule = "average"
    """The rule of the headline figures. The result has all four."""
    coverage: Coverage = 1
    """The share of the intervals that the battery must be enough for."""
    time_constant_minutes: Minutes | None = None
    """Of the `low_pass` filter. By default, the interval."""
    ramp_limit_mw_per_min: PowerLimit | None = None
    """Of the `ramp_limit` rule. By default 1 % of `rated_mw`, or else of the highest output."""
    rated_mw: Annotated[PowerLimit, Field(gt=0)] | None = None
    """The farm's rating."""
    error_mean: Fraction | None = None
    """The mean of the forecast's error, as a fraction of `rated_mw`."""
    error_std: Fraction | None = None
    """Its standard deviation."""
    sigmas: Annotated[Number, Field(ge=0, le=10)] = 3
    """How many standard deviations of error to provide for."""

    @model_validator(mode="after")
    def _check_rating(self) -> Self:
        if self.rated_mw is None and (self.error_mean, self.error_std) != (None, None):
            raise InvalidInput("is required, since the forecast's error is a fraction of it", "rated_mw")
        return self


class CoveredSize(Model):
    coverage: float
    power_mw: float
    capacity_mwh: float


class RuleSize(Model):
    """The battery that one rule needs."""

    rule: Rule
    power_mw: float
    capacity_mwh: float
    by_coverage: list[CoveredSize]
    """The same at other coverages: what the rarest intervals cost."""


class SizingResult(Model):
    kind: Literal["sizing"]
    rule: Rule
    power_mw: float
    capacity_mwh: float
    forecast_error_capacity_mwh: float | None
    """The capacity that rides out the forecast's error for one interval. Null if no error was given."""
    rules: list[RuleSize]
    """All four rules, side by side."""
    intervals: int
    time_constant_minutes: float
    ramp_limit_mw_per_min: float
    notes: list[str]


def interval_steps(request: SizingRequest, series: TimeSeries) -> int:
    steps = request.interval_minutes / series.step_minutes
    if steps < 0.5 or not math.isclose(steps, round(steps), rel_tol=1e-6):
        message = f"must be a whole number of steps of {series.step_minutes:g} minutes"
        raise InvalidInput(message, "interval_minutes")
    return round(steps)


def size_battery(request: SizingRequest, series: TimeSeries) -> SizingResult:
    output = FarmOutput(series.values, series.step_minutes / 60, interval_steps(request, series))
    time_constant_minutes = request.time_constant_minutes or request.interval_minutes
    ramp_mw_per_min = request.ramp_limit_mw_per_min
    if ramp_mw_per_min is None:
        ramp_mw_per_min = DEFAULT_RAMP_SHARE_PER_MIN * (request.rated_mw or max(series.values.max(), 0))
    sizes = [
        _size(request, "average", dispatch_rules.average(output)),
        _size(request, "min_max", dispatch_rules.min_max(output)),
        _size(request, "low_pass", dispatch_rules.low_pass(output, time_constant_minutes)),
        _size(request, "ramp_limit", dispatch_rules.ramp_limit(output, ramp_mw_per_min)),
    ]
    chosen = next(size for size in sizes if size.rule == request.rule)
    return SizingResult(
        kind="sizing",
        rule=request.rule,
        power_mw=chosen.power_mw,
        capacity_mwh=chosen.capacity_mwh,
        forecast_error_capacity_mwh=_forecast_error_capacity_mwh(request),
        rules=sizes,
        intervals=len(output.firsts),
        time_constant_minutes=time_constant_minutes,
        ramp_limit_mw_per_min=ramp_mw_per_min,
        notes=[*series.notes, *_notes(output)],
    )


def _size(request: SizingRequest, rule: Rule, needs: Requirement) -> RuleSize:
    def at(coverage: float) -> CoveredSize:
        capacity_mwh = needs.usable_mwh(coverage) / request.band
        return CoveredSize(coverage=coverage, power_mw=needs.power_mw(coverage), capacity_mwh=capacity_mwh)

    asked = at(request.coverage)
    curve = [at(coverage) for coverage in COVERAGES]
    return RuleSize(rule=rule, power_mw=asked.power_mw, capacity_mwh=asked.capacity_mwh, by_coverage=curve)


def _forecast_error_capacity_mwh(request: SizingRequest) -> float | None:
    if request.rated_mw is None or (request.error_mean, request.error_std) == (None, None):
        return None
    error_mw = ((request.error_mean or 0) + request.sigmas * (request.error_std or 0)) * request.rated_mw
    return 2 * error_mw * request.interval_minutes / 60 / request.band


def _notes(output: FarmOutput) -> list[str]:
    notes = ["The battery is taken to be lossless. A replay shows what losses change."]
    if output.interval_steps == 1:
        notes.append("Each interval is one step, so average and min_max need no battery: use finer data.")
    if short := len(output.generation_mw) % output.interval_steps:
        notes.append(f"The last interval has only {short} of its {output.interval_steps} steps.")
    return notes
