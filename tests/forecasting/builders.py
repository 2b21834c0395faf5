"""Seeded inputs, and the two ways to forecast them."""

from datetime import datetime, timedelta

import numpy as np
from pydantic import TypeAdapter
from scipy.signal import lfilter

from firmpoint.controllers.forecasting import ReplayForecaster, RollingForecast
from firmpoint.controllers.forecasting.live import ForecastRequest, forecast

START = datetime.fromisoformat("2026-03-04T17:00+09:30")
FROM_THE_PAST = [
    ("persistence", None),
    ("seasonal", None),
    ("ar", "price"),
    ("arima", "generation"),
    ("wind_vector", "generation"),
    ("auto", "price"),
    ("auto", "generation"),
    ("auto", "load"),
    ("auto", None),
]


def wander(steps, retained, seed):
    """A first-order autoregression with shocks of deviation 1."""
    return lfilter([1], [1, -retained], np.random.default_rng(seed).normal(size=steps))


def daily_wave(steps, steps_per_day):
    return np.sin(2 * np.pi * np.arange(steps) / steps_per_day)


def weather(steps, seed=0):
    """Hourly values with a daily shape and spikes, and the wind beside them."""
    values = 50 + 30 * daily_wave(steps, 24) + 5 * wander(steps, 0.9, seed)
    values[np.random.default_rng(seed).random(steps) < 0.005] = 3000
    wind = {
        "wind_speed_m_per_s": np.abs(8 + wander(steps, 0.95, seed + 1)),
        "wind_direction_deg": 20 * wander(steps, 0.99, seed + 2) % 360,
    }
    return values, wind


def spiky_prices(steps, seed=0):
    """Calm prices, but for one step in ten, which spikes up or down without warning."""
    random = np.random.default_rng(seed)
    return 50 + 3 * wander(steps, 0.8, seed) + random.choice([-100, 0, 300], steps, p=[0.05, 0.9, 0.05])


def rolling(forecaster, values, horizon_steps, step_minutes=60, **options):
    forecaster = {"kind": forecaster} if isinstance(forecaster, str) else forecaster
    return RollingForecast(
        TypeAdapter(ReplayForecaster).validate_python(forecaster),
        np.array(values, dtype=float),
        step_minutes=step_minutes,
        horizon_steps=horizon_steps,
        **options,
    )


def live(forecaster, history, horizon_steps, step_minutes=60, **fields):
    forecaster = {"kind": forecaster} if isinstance(forecaster, str) else forecaster
    fields |= {"history": history, "horizon_steps": horizon_steps, "step_minutes": step_minutes}
    if forecaster["kind"] != "wind_vector":
        fields = {name: value for name, value in fields.items() if not name.startswith("wind")}
    fields = {
        name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in fields.items()
    }
    return forecast(ForecastRequest.model_validate(fields | {"forecaster": forecaster}))


def hours_on(hours):
    return START + timedelta(hours=hours)


def part(arrays, span):
    return {name: values[span] for name, values in arrays.items()}
