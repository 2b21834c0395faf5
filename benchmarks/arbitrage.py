"""The arbitrage solve beside SciPy's HiGHS MILP, on South Australia's 5-minute prices of 2024.

Both are timed in processor time, day by day in turn. `--full` takes every day and not every twelfth.
"""

import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.data import prices_2024
from benchmarks.milp import BATTERY, solve_milp
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint import SetpointRequest

DAY = 288
MILP_LIMIT_S = 5


class Day(NamedTuple):
    seconds: float
    milp_seconds: float
    milp_proved: bool
    lead: float
    """Our profit less the MILP's."""


def solver_for(prices: Floats) -> Callable[[], Proposal]:
    request = SetpointRequest.model_validate(
        {
            "plant": {"battery": BATTERY},
            "state": {"soc": 0.5},
            "start": datetime(2024, 1, 1, tzinfo=UTC),
            "step_minutes": 5,
            "forecast": {"price_per_mwh": prices.tolist()},
            "strategy": {"kind": "arbitrage"},
        }
    )
    return partial(request.strategy.plan, request.horizon(), Deadline())


def profit(prices: Floats, battery_mw: Floats) -> float:
    return float(prices @ battery_mw - BATTERY.wear_cost_per_mwh * battery_mw.clip(0).sum()) / 12


def median_seconds(solvers: list[Callable[[], Proposal]], rounds: int = 9) -> Floats:
    """Each solver's median time. They take turns, so that the processor cannot learn one by heart."""
    seconds = np.empty((rounds, len(solvers)))
    for row, column in np.ndindex(seconds.shape):
        began = time.thread_time()
        solvers[column]()
        seconds[row, column] = time.thread_time() - began
    return np.median(seconds, axis=0)


def race(prices: Floats, others: list[Callable[[], Proposal]]) -> Day:
    began = time.process_time()
    baseline = solve_milp(prices, time_limit_s=MILP_LIMIT_S)
    milp_seconds = time.process_time() - began
    solve = solver_for(prices)
    lead = profit(prices, solve().battery_mw) - baseline.profit
    if lead < -0.01 or (baseline.proved and lead > 0.01 + 1e-4 * abs(baseline.profit)):
        raise SystemExit(f"The profits differ by {lead:.2f}")
    return Day(median_seconds([solve, *others])[0], milp_seconds, baseline.proved, lead)


def main() -> None:
    prices = prices_2024()
    year = prices.reshape(-1, DAY)
    others = [solver_for(day) for day in year[::30]]
    days = [race(day, others) for day in (year if "--full" in sys.argv else year[::12])]
    by_ratio = sorted(days, key=lambda day: day.milp_seconds / day.seconds)
    print("| 288 steps | Firmpoint, µs | MILP, ms | Times faster |\n|---|---|---|---|")
    for name, day in (
        ("Least ratio", by_ratio[0]),
        ("The MILP's easiest day", min(days, key=lambda day: day.milp_seconds)),
        (f"Median ratio of {len(days)} days", by_ratio[len(days) // 2]),
        ("Greatest ratio", by_ratio[-1]),
    ):
        times = f"{day.seconds * 1e6:.0f} | {day.milp_seconds * 1e3:,.0f}"
        print(f"| {name} | {times} | {day.milp_seconds / day.seconds:,.0f} |")
    unproved, leads = sum(not day.milp_proved for day in days), [day.lead for day in days]
    print(f"\nThe MILP was stopped at {MILP_LIMIT_S} s on {unproved} days.", end=" ")
    print(f"Our profit less its profit ran from {min(leads):.2f} to {max(leads):.2f}.\n")

    spans = [*year[:360], *year[:360].reshape(-1, 10 * DAY), prices]
    seconds = median_seconds([solver_for(span) for span in spans], rounds=5)
    day_seconds = seconds[:360].mean()
    print("| Steps | Mean, ms | Times 288 steps |\n|---|---|---|")
    for steps, mean in ((DAY, day_seconds), (10 * DAY, seconds[360:-1].mean()), (len(prices), seconds[-1])):
        print(f"| {steps:,} | {mean * 1e3:.3f} | {mean / day_seconds:,.1f} |")
    print(f"\nThe year at once earns {profit(prices, solver_for(prices)().battery_mw):,.0f}.")


if __name__ == "__main__":
    main()
