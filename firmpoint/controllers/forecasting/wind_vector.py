"""Forecast the wind's two components, then read the power off the farm's own curve (Zareifard 2017)."""

from typing import Literal

import numpy as np

from firmpoint.controllers.forecasting.arima import ArimaOrders, forecast_rows
from firmpoint.controllers.forecasting.base import BaseForecaster, Record
from firmpoint.controllers.forecasting.refits import days_in_steps, spans
from firmpoint.controllers.schema import Floats, InvalidInput

COMPONENT_MODEL = ArimaOrders(autoregressive=3, differences=0, moving_average=0, window_steps=2016)
CURVE_DAYS = 56
SPEED_BIN_M_PER_S = 0.5
SECTORS = 12
SHRINKAGE_STEPS = 20
"""A sector's own curve counts for half once it has this many steps at a speed."""


class WindVectorForecaster(BaseForecaster):
    """Generation from the history of wind speed and direction, through a power curve fitted to it."""

    kind: Literal["wind_vector"]

    def check(self, record: Record) -> None:
        if record.quantity not in (None, "generation"):
            raise InvalidInput(f"wind_vector forecasts generation, not {record.quantity}: use auto")
        if record.wind_speed_m_per_s is None or record.wind_direction_deg is None:
            raise InvalidInput("wind_vector needs both wind_speed_m_per_s and wind_direction_deg")

    def predict(self, record: Record, first: int, last: int, horizon_steps: int) -> Floats:
        speed, direction = record.wind_speed_m_per_s, record.wind_direction_deg
        assert speed is not None and direction is not None
        begin = max(first - 2 * COMPONENT_MODEL.window_steps, 0)
        angle, tick = np.radians(direction[begin:last]), record.epoch_step + begin
        east, north = (
            forecast_rows(part, tick, COMPONENT_MODEL, first - begin, last - begin, horizon_steps)
            for part in (speed[begin:last] * np.sin(angle), speed[begin:last] * np.cos(angle))
        )
        speeds, directions = np.hypot(east, north), np.degrees(np.arctan2(east, north))
        rows = np.empty_like(speeds)
        for span in spans(record, first, last, days_in_steps(record, 1), days_in_steps(record, CURVE_DAYS)):
            past, these = slice(span.begin, span.fitted_at), slice(span.first - first, span.last - first)
            curve = _PowerCurve(speed[past], direction[past], record.values[past])
            rows[these] = curve.power_mw(speeds[these], directions[these])
        return rows


class _PowerCurve:
    """The method of bins, with a correction for each sector, where wakes and terrain differ."""

    def __init__(self, speed_m_per_s: Floats, direction_deg: Floats, power_mw: Floats) -> None:
        bins = np.minimum(speed_m_per_s / SPEED_BIN_M_PER_S, 200).astype(np.int64)
        counts = np.bincount(bins)
        seen = np.flatnonzero(counts)
        self._speeds = np.bincount(bins, speed_m_per_s)[seen] / counts[seen]
        powers = np.bincount(bins, power_mw)[seen] / counts[seen]
        errors = power_mw - np.interp(speed_m_per_s, self._speeds, powers)
        cells, size = _sector(direction_deg) * len(counts) + bins, SECTORS * len(counts)
        corrections = np.bincount(cells, errors, size) / (
            np.bincount(cells, minlength=size) + SHRINKAGE_STEPS
        )
        by_sector = powers + corrections.reshape(SECTORS, -1)[:, seen]
        self._powers_by_sector = np.clip(by_sector, power_mw.min(), power_mw.max())

    def power_mw(self, speed_m_per_s: Floats, direction_deg: Floats) -> Floats:
        sectors, power_mw = _sector(direction_deg), np.empty_like(speed_m_per_s)
        for sector, powers in enumerate(self._powers_by_sector):
            inside = sectors == sector
            power_mw[inside] = np.interp(speed_m_per_s[inside], self._speeds, powers)
        return power_mw


def _sector(direction_deg: Floats) -> np.typing.NDArray[np.int64]:
    return np.floor(direction_deg * (SECTORS / 360) + 0.5).astype(np.int64) % SECTORS
