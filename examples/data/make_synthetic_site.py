"""Write synthetic_site.csv: two months of a factory with solar panels. None of it was measured anywhere."""

from pathlib import Path

import numpy as np
import pandas as pd

times = pd.date_range("2026-05-01", "2026-07-01", freq="h", tz="America/Los_Angeles", inclusive="left")
hours, days = times.hour.to_numpy() + 0.5, np.arange(len(times)) // 24
random = np.random.default_rng(12)

heat = random.normal(size=days[-1] + 1)[days] + days / 30  # Cooling load rises into the summer.
shift = np.where(times.weekday < 5, 1, 0.3) * np.exp(-(((hours - 14) / 6) ** 4))
cooling = (0.8 + 0.3 * heat) * np.exp(-(((hours - 17) / 3) ** 2))
sunshine = random.beta(6, 1.2, size=days[-1] + 1)[days]
site = {
    "start": [time.isoformat(timespec="minutes") for time in times],
    "load_mw": 4.5 + 2.5 * shift + cooling + random.normal(0, 0.12, len(times)),
    "solar_mw": sunshine * np.maximum(np.cos((hours - 13) * np.pi / 14), 0) ** 1.5,  # Panels of 1 MW.
}
pd.DataFrame(site).to_csv(Path(__file__).with_name("synthetic_site.csv"), index=False, float_format="%.2f")
