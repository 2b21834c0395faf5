"""The share of Snowtown's year that `smooth` keeps within 0.2 MW a minute, in a closed-loop replay.

The defaults were chosen on the first half of the year. `--full` adds two simpler controls.
"""

import sys
from datetime import datetime
from typing import Any

import numpy as np

from benchmarks.data import snowtown
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay

START = datetime.fromisoformat("2015-04-01T04:00+10:00")
RAMP_MW_PER_MIN, STEP_MINUTES = 0.2, 5
PLANT = {
    "battery": {
        "capacity_mwh": 57,
        "max_charge_mw": 57,
        "max_discharge_mw": 57,
        "min_soc": 0.1,
        "max_soc": 0.9,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 1 / 1.05,
    },
    "grid": {"ramp_limit_mw_per_min": RAMP_MW_PER_MIN},
}


def replay(wind_mw: Floats, strategy: dict[str, Any], horizon_steps: int | None) -> tuple[Floats, float]:
    """The grid power, and the equivalent full cycles."""
    request = {
        "plant": PLANT,
        "strategy": {"kind": "smooth"} | strategy,
        "actuals": {"generation_mw": {"series_id": "wind"}},
        "forecasters": {"generation_mw": {"kind": "auto", "known_steps": 1}},
        "horizon_steps": horizon_steps,
        "time_limit_ms": 600_000,
    }
    series = {"wind": Series(START, STEP_MINUTES, wind_mw)}
    result, steps = run_replay(ReplayRequest.model_validate(request), series)
    return steps.columns["grid_mw"], result.equivalent_full_cycles


def within_limit(grid_mw: Floats) -> Floats:
    return (np.abs(np.diff(grid_mw)) <= RAMP_MW_PER_MIN * STEP_MINUTES + 1e-6).astype(float)


def main(full: bool) -> None:
    wind_mw = snowtown("available_mw")
    runs = {"No battery": (wind_mw, 0.0)}
    if full:
        runs["A plain limiter: `soc_weight` 0, one step"] = replay(wind_mw, {"soc_weight": 0}, 1)
        runs["Steering to mid-band: `soc_weight` 1"] = replay(wind_mw, {"soc_weight": 1}, None)
    runs["The defaults"] = replay(wind_mw, {}, None)
    print("| Control | First half | Second half | Year | Full cycles |\n|---|---|---|---|---|")
    for name, (grid_mw, cycles) in runs.items():
        kept = within_limit(grid_mw)
        shares = " | ".join(f"{100 * part.mean():.2f} %" for part in (*np.array_split(kept, 2), kept))
        print(f"| {name} | {shares} | {cycles:.0f} |")


if __name__ == "__main__":
    main("--full" in sys.argv)
