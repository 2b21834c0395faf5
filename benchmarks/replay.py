"""A year of 5-minute steps with a decision at each: time, memory, ten years, and a MILP at each step.

Each replay runs in a process of its own, with its forecasts, measures and perfect foresight. `--full` also
replays ten years of `track` and `arbitrage`, and times more MILPs.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import prices_2024, snowtown
from benchmarks.milp import BATTERY, solve_milp
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, run_replay

START = datetime.fromisoformat("2024-01-01T00:00+10:00")
YEAR_STEPS, DAY_STEPS = 105_408, 288
MILP_TIME_LIMIT_S = 1
PRICES = {"price_per_mwh": {"series_id": "price"}}
WIND_AND_PRICES = PRICES | {"generation_mw": {"series_id": "wind"}}
CASES: dict[str, dict[str, Any]] = {
    "`firm`": {
        "strategy": {"kind": "firm"},
        "actuals": WIND_AND_PRICES,
        "target": {"kind": "constant", "mw": 30},
    },
    "`track`, 6 steps": {
        "strategy": {"kind": "track", "tracking_weight": 0.8, "effort_weight": 0.2},
        "actuals": WIND_AND_PRICES,
        "target": {"kind": "interval_mean", "interval_minutes": 30},
        "horizon_steps": 6,
    },
    "`arbitrage`, 288 steps, `perfect`": {
        "strategy": {"kind": "arbitrage"},
        "actuals": PRICES,
        "forecasters": {"price_per_mwh": {"kind": "perfect"}},
    },
    "`arbitrage`, 288 steps, `auto` without the premium": {
        "strategy": {"kind": "arbitrage"},
        "actuals": PRICES,
        "forecasters": {"price_per_mwh": {"kind": "auto", "known_steps": 1, "value_uncertainty": False}},
    },
}


class Cost(NamedTuple):
    seconds: float
    """Processor time."""
    megabytes: float
    """The peak of the whole process."""


def replay(case: str, steps: int) -> Cost:
    """More than a year repeats the year. A week is replayed first, to load the kernels."""
    request = ReplayRequest.model_validate({"plant": {"battery": BATTERY}} | CASES[case])
    year = {"price": prices_2024(), "wind": snowtown("available_mw")}
    for count in (7 * DAY_STEPS, steps):
        series = {name: Series(START, 5, np.resize(values, count)) for name, values in year.items()}
        began = time.process_time()
        run_replay(request, series)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(time.process_time() - began, peak / (2**20 if sys.platform == "darwin" else 2**10))


def in_fresh_process(case: str, steps: int) -> Cost:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(replay, case, steps).result()


def milp_year_seconds(samples: int) -> float:
    """From days that begin evenly through the year. The time limit makes this too low, if anything."""
    prices = prices_2024()
    began = time.process_time()
    for first in np.linspace(0, YEAR_STEPS - DAY_STEPS, samples).astype(int):
        solve_milp(prices[first : first + DAY_STEPS], time_limit_s=MILP_TIME_LIMIT_S)
    return (time.process_time() - began) / samples * YEAR_STEPS


def main(full: bool) -> None:
    samples = 120 if full else 12
    milp_seconds = milp_year_seconds(samples)
    print("| Replay | A year | Peak memory | Ten years ÷ one | Their memory | MILP each step ÷ replay |")
    print("|---|---|---|---|---|---|")
    for case in CASES:
        in_fresh_process(case, DAY_STEPS)  # Compiling would count in the peak memory.
        year = in_fresh_process(case, YEAR_STEPS)
        scaling = "– | –"
        if full or "firm" in case:
            decade = in_fresh_process(case, 10 * YEAR_STEPS)
            scaling = f"{decade.seconds / year.seconds:.1f} | {decade.megabytes:.0f} MB"
        lead = f"{milp_seconds / year.seconds:,.0f}" if "arbitrage" in case else "–"
        print(f"| {case} | {year.seconds:.2f} s | {year.megabytes:.0f} MB | {scaling} | {lead} |", flush=True)
    milliseconds = milp_seconds / YEAR_STEPS * 1000
    print(f"\nThe MILP's mean on {samples} days, cut off at {MILP_TIME_LIMIT_S} s: {milliseconds:.0f} ms.")


if __name__ == "__main__":
    main("--full" in sys.argv)
