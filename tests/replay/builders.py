"""Replays of the reference plant, and seeded inputs for them."""

from datetime import datetime, timedelta

import numpy as np

from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay
from tests.builders import START, plant

BEGINNING = datetime.fromisoformat(START)
PERFECT, PERSISTENCE = {"kind": "perfect"}, {"kind": "persistence"}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def request(strategy, actuals, forecaster=PERFECT, *, battery=None, grid=None, curtailable=False, **fields):
    """Hourly unless `step_minutes` is given, with one forecaster for every input that takes one."""
    of_plant = {
        name: fields.pop(name) for name in ("tariff", "timezone", "inverter_limit_mw") if name in fields
    }
    forecast = [name for name in actuals if name in ("generation_mw", "load_mw") or "price" in name]
    return ReplayRequest.model_validate(
        {
            "plant": plant(battery, grid, curtailable, **of_plant),
            "strategy": {"kind": strategy} if isinstance(strategy, str) else strategy,
            "start": START,
            "step_minutes": 60,
            "actuals": actuals,
            "forecasters": dict.fromkeys(forecast, forecaster),
            "time_limit_ms": 600_000,
        }
        | fields
    )


def replay(*args, series=None, **kwargs):
    """The result, and the columns of the steps."""
    result, steps = run_replay(request(*args, **kwargs), series or {})
    return result, steps.columns


def constant(mw):
    return {"kind": "constant", "mw": mw}


def stored(values, step_minutes=60, after_minutes=0):
    return Series(BEGINNING + timedelta(minutes=after_minutes), step_minutes, np.array(values, dtype=float))


def ref(series_id, scale=1):
    return {"series_id": series_id, "scale": scale}


def weather(steps, seed):
    """Wandering wind, load and prices, some of them negative."""
    random = np.random.default_rng(seed)
    day = np.sin(np.arange(steps) * 2 * np.pi / 24)
    speed = 8 + 3 * np.sin(random.normal(0, 0.4, steps).cumsum())
    return {
        "generation_mw": speed**3 / 100,
        "load_mw": 4 + 2 * day + random.uniform(-1, 1, steps),
        "price_per_mwh": 40 + 50 * day + random.normal(0, 20, steps),
        "wind_speed_m_per_s": speed,
        "wind_direction_deg": random.normal(0, 15, steps).cumsum() % 360,
    }
