"""Write synthetic_week.csv, which the example replays and studies read. None of it was measured anywhere."""

from pathlib import Path

import numpy as np
import pandas as pd

times = pd.date_range("2026-01-05T00:00+10:00", periods=7 * 288, freq="5min")
hours = np.arange(len(times)) / 12 % 24
random = np.random.default_rng(5)


def wander(memory_steps):
    """Noise with a standard deviation of 1, which forgets its past over about this many steps."""
    noise = pd.Series(random.normal(size=len(times))).ewm(span=memory_steps).mean()
    return ((noise - noise.mean()) / noise.std()).to_numpy()


def bump(at_hour, width_hours):
    return np.exp(-(((hours - at_hour) / width_hours) ** 2))


wind_speed_m_per_s = 8.5 + 2.3 * wander(150) + 0.3 * wander(6)
wind_mw = pd.Series(100 * np.clip((wind_speed_m_per_s - 3) / 10, 0, 1) ** 2)
spikes = 400 * bump(18.5, 1.5) * np.maximum(wander(12) - 0.7, 0)
week = {
    "start": [time.isoformat(timespec="minutes") for time in times],
    "wind_mw": wind_mw,  # A farm of 100 MW.
    "price_per_mwh": 65 + 50 * bump(18.5, 2) - 60 * bump(12.5, 3) - 0.4 * wind_mw + 8 * wander(8) + spikes,
    "load_mw": 6 + 1.5 * bump(8, 2) + 4.5 * bump(18, 3.5) + 0.3 * wander(60),  # A feeder's.
    "smoothing_mw": wind_mw.rolling(12, min_periods=1).mean() - wind_mw,  # To export the last hour's mean.
}
pd.DataFrame(week).to_csv(Path(__file__).with_name("synthetic_week.csv"), index=False, float_format="%.2f")
