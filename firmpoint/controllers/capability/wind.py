"""From a range of wind speed to a range of power."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, Strict, model_validator

from firmpoint.controllers.schema import Count, Floats, InvalidInput, Model, Power, rising

Speed = Annotated[float, Strict(), Field(ge=0, le=200)]


class PowerCurvePoint(Model):
    """The whole farm's power at one wind speed."""

    speed_m_per_s: Speed
    power_mw: Power


PowerCurve = Annotated[
    list[PowerCurvePoint],
    Field(min_length=2, max_length=1000),
    rising("speed_m_per_s", "a power curve must be sorted by rising speed"),
]


class Rotor(Model):
    """A power curve from first principles: half the power coefficient × air density × swept area × speed³."""

    radius_m: Annotated[float, Strict(), Field(gt=0, le=1000)]
    power_coefficient: Annotated[float, Strict(), Field(gt=0, le=0.593)]
    """At most the Betz limit."""
    air_density_kg_per_m3: Annotated[float, Strict(), Field(gt=0, le=10)] = 1.225
    turbine_count: Annotated[Count, Field(ge=1, le=10_000)] = 1
    cut_in_m_per_s: Speed = 3.0
    cut_out_m_per_s: Speed = 25.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.cut_in_m_per_s >= self.cut_out_m_per_s:
            raise InvalidInput("cut_in_m_per_s must be below cut_out_m_per_s", "cut_in_m_per_s")
        return self

    def uncapped_mw(self, speed_m_per_s: Floats) -> Floats:
        area_m2 = self.turbine_count * math.pi * self.radius_m**2
        return 0.5e-6 * self.power_coefficient * self.air_density_kg_per_m3 * area_m2 * speed_m_per_s**3

    def power_range_mw(self, slowest: Floats, fastest: Floats, rated_mw: float) -> tuple[Floats, Floats]:
        cut_in, cut_out = self.cut_in_m_per_s, self.cut_out_m_per_s
        always_turning = (slowest >= cut_in) & (fastest <= cut_out)
        ever_turning = (fastest >= cut_in) & (slowest <= cut_out)
        least_mw = always_turning * self.uncapped_mw(slowest)
        most_mw = ever_turning * self.uncapped_mw(np.minimum(fastest, cut_out))
        return np.minimum(least_mw, rated_mw), np.minimum(most_mw, rated_mw)


def curve_range_mw(curve: list[PowerCurvePoint], slowest: Floats, fastest: Floats) -> tuple[Floats, Floats]:
    """The least and greatest power over each range of speed. They lie at its ends or at a point inside it."""
    speeds = [point.speed_m_per_s for point in curve]
    powers = [point.power_mw for point in curve]
    ends_mw = np.interp([slowest, fastest], speeds, powers, left=0.0, right=0.0)
    least_mw, most_mw = ends_mw.min(axis=0), ends_mw.max(axis=0)
    for speed, power_mw in zip(speeds, powers, strict=True):
        inside = (slowest <= speed) & (speed <= fastest)
        np.minimum(least_mw, power_mw, out=least_mw, where=inside)
        np.maximum(most_mw, power_mw, out=most_mw, where=inside)
    return least_mw, most_mw
