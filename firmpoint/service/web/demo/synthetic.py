"""A made-up month of prices, wind and load, the same on every run."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

import numpy as np
from scipy.signal import lfilter

from firmpoint.controllers.schema import Floats

STEP_MINUTES = 5
STEPS_A_DAY = 24 * 60 // STEP_MINUTES
DAYS = 30
WIND_RATED_MW = 100


@dataclass(frozen=True)
class World:
    start: datetime
    records: dict[str, tuple[str, Floats]]
    """A name and a value for each step, by the input that they stand for."""

    @classmethod
    def until(cls, now: datetime) -> Self:
        """The month that ended at the last midnight. After that it repeats."""
        start = now.replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=DAYS)
        return cls(start, synthetic_records(DAYS))

    def step_at(self, time: datetime) -> int:
        return (time - self.start) // timedelta(minutes=STEP_MINUTES)

    def time_at(self, step: int) -> datetime:
        return self.start + timedelta(minutes=step * STEP_MINUTES)

    def ahead(self, key: str, step: int, count: int) -> Floats:
        return self.records[key][1].take(np.arange(step, step + count), mode="wrap")


def synthetic_records(days: int) -> dict[str, tuple[str, Floats]]:
    random = np.random.default_rng(7)
    hours = np.arange(days * STEPS_A_DAY) % STEPS_A_DAY * STEP_MINUTES / 60

    def wander(memory_steps: float) -> Floats:
        kept = 1 - 1 / memory_steps
        return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(hours))))

    def hump(hour: float, width_hours: float) -> Floats:
        return np.exp(-((((hours - hour + 12) % 24 - 12) / width_hours) ** 2))

    wind_mw = WIND_RATED_MW / (1 + np.exp(0.4 - 1.1 * wander(150) - 0.12 * wander(4)))
    load_mw = (
        5.2
        + 2.2 * hump(8, 2)
        + 1.6 * hump(13, 4)
        + (5.6 + 0.5 * wander(300)) * hump(18.5, 2.6)
        + 0.12 * wander(8)
    )
    price = (
        78 + 45 * hump(7, 1.6) - 95 * hump(12.5, 3) + 115 * hump(18.5, 2) + 16 * wander(60) + 7 * wander(3)
    )
    spikes = (random.random(len(hours)) < 0.012 * hump(18.5, 1.5)) * random.lognormal(6.6, 0.7, len(hours))
    price += np.convolve(spikes, [1, 0.6, 0.25])[: len(hours)] - 0.4 * (wind_mw - wind_mw.mean())
    return {
        "price_per_mwh": ("Spot price (synthetic)", price.round(2)),
        "generation_mw": ("Wind farm output (synthetic)", wind_mw.round(2)),
        "load_mw": ("Feeder load (synthetic)", load_mw.round(3)),
    }
