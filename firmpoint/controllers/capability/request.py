"""A request for a capability window."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, Strict, model_validator

from firmpoint.controllers.capability.wind import PowerCurve, Rotor, Speed, curve_range_mw
from firmpoint.controllers.capability.window import Band, Method
from firmpoint.controllers.model.reserves import Reserves
from firmpoint.controllers.schema import Floats, Fraction, InvalidInput, Powers
from firmpoint.controllers.state import DecisionRequest, StepLimits, array_or, common_length

_POWER_FIELDS = ("generation_lower_mw", "generation_upper_mw")
_SPEED_FIELDS = ("wind_speed_m_per_s", "rated_speed_m_per_s", "error_mean", "error_std")
_DEFAULT_SIGMAS = 3.0


class CapabilityForecast(StepLimits):
    """One dispatch interval: a band of generation, or wind speed with its error and a power curve."""

    generation_lower_mw: Powers | None = None
    generation_upper_mw: Powers | None = None
    wind_speed_m_per_s: Annotated[list[Speed], Field(min_length=1, fail_fast=True)] | None = None
    rated_speed_m_per_s: Annotated[Speed, Field(gt=0)] | None = None
    error_mean: Fraction | None = None
    """The speed forecast's mean error, as a fraction of the rated speed."""
    error_std: Fraction | None = None
    """The standard deviation of that error."""
    sigmas: Annotated[float, Strict(), Field(ge=0, le=100)] | None = None
    """The band is the speed ± (`error_mean` + `sigmas` × `error_std`) × the rated speed. Default: 3."""
    power_curve: PowerCurve | None = None
    """Linear between its points, and zero outside them."""
    rotor: Rotor | None = None
    """Instead of `power_curve`. Capped at `generator.rated_mw`, or else at its power at the rated speed."""
    load_mw: Powers | None = None
    """Taken off the band."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        by_speed = self.wind_speed_m_per_s is not None
        for name in _SPEED_FIELDS if by_speed else _POWER_FIELDS:
            if getattr(self, name) is None:
                forms = f"give {' and '.join(_POWER_FIELDS)}, or else {', '.join(_SPEED_FIELDS)} and a curve"
                raise InvalidInput(f"{name} is missing: {forms}", name)
        for name in _POWER_FIELDS if by_speed else (*_SPEED_FIELDS, "sigmas", "power_curve", "rotor"):
            if getattr(self, name) is not None:
                raise InvalidInput(f"give a band of power or a wind speed, not both: leave out {name}", name)
        if by_speed and (self.power_curve is None) == (self.rotor is None):
            raise InvalidInput("wind speed needs exactly one of power_curve and rotor", "power_curve")
        self.count_steps()
        pairs = zip(self.generation_lower_mw or (), self.generation_upper_mw or (), strict=True)
        for step, (lower_mw, upper_mw) in enumerate(pairs):
            if lower_mw > upper_mw:
                message = f"{lower_mw:g} must not be above generation_upper_mw, which is {upper_mw:g}"
                raise InvalidInput(message, "generation_lower_mw", step)
        return self

    def count_steps(self) -> int:
        names = (*_POWER_FIELDS, "wind_speed_m_per_s", "load_mw", *self.limits)
        arrays: dict[tuple[str, ...], list[float]] = {
            (name,): values for name in names if (values := getattr(self, name))
        }
        return common_length(arrays | self.commitments) or 0

    def band(self, rated_mw: float | None) -> Band:
        zeros = np.zeros(self.count_steps())
        if self.wind_speed_m_per_s is None:
            generation_mw = (
                array_or(self.generation_lower_mw, zeros),
                array_or(self.generation_upper_mw, zeros),
            )
        else:
            generation_mw = self._from_speed(np.array(self.wind_speed_m_per_s), rated_mw)
        return Band(*generation_mw, array_or(self.load_mw, zeros))

    def _from_speed(self, speed: Floats, rated_mw: float | None) -> tuple[Floats, Floats]:
        assert self.rated_speed_m_per_s and self.error_mean is not None and self.error_std is not None
        sigmas = _DEFAULT_SIGMAS if self.sigmas is None else self.sigmas
        error = (self.error_mean + sigmas * self.error_std) * self.rated_speed_m_per_s
        slowest, fastest = np.maximum(speed - error, 0.0), speed + error
        if self.rotor is None:
            return curve_range_mw(self.power_curve or [], slowest, fastest)
        rated_mw = rated_mw or float(self.rotor.uncapped_mw(np.array(self.rated_speed_m_per_s)))
        return self.rotor.power_range_mw(slowest, fastest, rated_mw)


class CapabilityRequest(DecisionRequest):
    """The plant's state, and the generation that one dispatch interval may bring."""

    forecast: CapabilityForecast
    method: Method = "guaranteed"
    """`guaranteed` holds at every step, with losses. `interval_energy` is the published, lossless method."""
    reserves: Reserves = Field(default=[])
    """The reserves that `forecast.committed_reserves_mw` names."""

    @model_validator(mode="after")
    def _check_reserves(self) -> Self:
        self.forecast.check_commitments(self.reserves, "reserves")
        for reserve in self.reserves:
            if reserve.name not in (self.forecast.committed_reserves_mw or {}):
                message = f"the reserve {reserve.name!r} needs what is committed, under that name"
                raise InvalidInput(message, "forecast", "committed_reserves_mw", reserve.name)
        return self

    @property
    def steps(self) -> int:
        return self.forecast.count_steps()
