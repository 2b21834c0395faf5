"""Arbitrage with eight FCAS reserves or a ramp limit, beside SciPy's HiGHS MILP, and a month's replay.

Name any of `days`, `ramp` and `month` to run only those. `--full` takes all 31 days with reserves and not
every fourth, and gives the MILP a minute for each ramp day and not 8 s.
"""

import statistics
import sys
import time
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.data import prices_2024, real_file
from benchmarks.milp import BATTERY
from benchmarks.reserves_milp import Offered, solve_milp
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from firmpoint.service.analysis.replay import ReplayRequest, run_replay

DAY = 288
DECEMBER = datetime.fromisoformat("2021-12-01T00:00+10:00")
SUSTAIN_MINUTES = {"6SEC": 1, "60SEC": 5, "5MIN": 10, "REG": 15}
FCAS: list[dict[str, Any]] = [
    {"name": f"{direction.upper()}{service}", "direction": direction, "sustain_minutes": minutes}
    for direction in ("raise", "lower")
    for service, minutes in SUSTAIN_MINUTES.items()
]
RAMP_MW_PER_MIN, RAMP_DAYS, COUNTED_SECONDS = 0.5, 8, 8
CALLED_SHARE = 0.1


class Race(NamedTuple):
    seconds: float
    milp_seconds: float
    degraded: bool
    shortfall: float
    """The MILP's profit less ours, as a share of the MILP's."""
    gap: float
    milp_gap: float


def december() -> tuple[Floats, dict[str, Floats]]:
    """South Australia's energy prices of December 2021, and each reserve's."""
    table = pd.read_csv(real_file("aemo_mms/dispatch_2021-12_SA1.csv.gz"))
    reserve_prices = {each["name"]: table[f"{each['name']}RRP"].to_numpy(float, copy=True) for each in FCAS}
    return table["RRP"].to_numpy(float, copy=True), reserve_prices


def request_for(prices: Floats, reserve_prices: dict[str, Floats], ramp: float | None) -> SetpointRequest:
    return SetpointRequest.model_validate(
        {
            "plant": {"battery": BATTERY, "grid": {"ramp_limit_mw_per_min": ramp}},
            "state": {"soc": 0.5, "grid_mw": 0},
            "start": DECEMBER,
            "step_minutes": 5,
            "forecast": {
                "price_per_mwh": prices.tolist(),
                "reserve_price_per_mw_hour": {name: each.tolist() for name, each in reserve_prices.items()}
                or None,
            },
            "strategy": {"kind": "arbitrage", "reserves": FCAS if reserve_prices else []},
        }
    )


def race(prices: Floats, reserve_prices: dict[str, Floats], ramp: float | None, milp_limit_s: float) -> Race:
    """The whole decision, at the default time limit, beside building and solving the MILP."""
    request, seconds = request_for(prices, reserve_prices, ramp), []
    decide_setpoint(request.model_copy(update={"time_limit_ms": 600_000}))  # This may compile.
    for _ in range(3):
        began = time.process_time()
        answer = decide_setpoint(request)
        seconds.append(time.process_time() - began)
    offered = [
        Offered(each.direction == "raise", each.sustain_minutes / 60, reserve_prices[each.name])
        for each in request.strategy.reserves
    ]
    began = time.process_time()
    best, bound = solve_milp(prices, offered, ramp and 5 * ramp, milp_limit_s)
    milp_seconds, plan, gap = time.process_time() - began, answer.plan, answer.solver.gap
    profit = (plan.revenue or 0.0) + (plan.reserve_revenue or 0.0) - plan.wear_cost
    if answer.violations or gap is None or profit > bound + 0.01 or profit * (1 + gap) < best - 0.01:
        raise SystemExit(f"A profit of {profit:.2f} with a gap of {gap} belies {best:.2f} to {bound:.2f}")
    counted = min(milp_seconds, COUNTED_SECONDS) if ramp else milp_seconds
    degraded = answer.status == "degraded"
    return Race(statistics.median(seconds), counted, degraded, 1 - profit / best, gap, bound / best - 1)


def print_races(title: str, races: dict[str, Race]) -> None:
    print(f"| {title} | Firmpoint, ms | MILP, ms | Times faster | Below the MILP | `gap` | The MILP's gap |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, each in races.items():
        times = f"{each.seconds * 1e3:.1f} | {each.milp_seconds * 1e3:,.0f}"
        shares = f"{each.shortfall:.4%} | {each.gap:.4%} | {each.milp_gap:.4%}"
        print(f"| {name} | {times} | {each.milp_seconds / each.seconds:,.0f} | {shares} |")
    ratio = statistics.median(each.milp_seconds / each.seconds for each in races.values())
    degraded = sum(each.degraded for each in races.values())
    print(f"\nThe median day is {ratio:.0f} times faster. {degraded} of {len(races)} days are degraded.\n")


def reserve_days(full: bool) -> None:
    (prices, reserve_prices), races = december(), {}
    for day in range(0, 31, 1 if full else 4):
        steps = slice(day * DAY, (day + 1) * DAY)
        of_day = {name: each[steps] for name, each in reserve_prices.items()}
        races[f"{day + 1} December"] = race(prices[steps], of_day, None, 60)
    print_races("Eight reserves", races)


def ramp_days(full: bool) -> None:
    year, races = prices_2024().reshape(-1, DAY), {}
    for day in year.clip(max=0).sum(axis=1).argsort()[:RAMP_DAYS]:
        date = pd.Timestamp("2024-01-01") + pd.Timedelta(days=day)
        races[f"{date:%d %B}"] = race(year[day], {}, RAMP_MW_PER_MIN, 60 if full else COUNTED_SECONDS)
    print_races("A ramp limit", races)


def month(full: bool) -> None:
    prices, reserve_prices = december()
    called = [each | {"called_share": CALLED_SHARE * each["name"].endswith("REG")} for each in FCAS]
    cases = {"`perfect`": ("perfect", FCAS), "`auto`": ("auto", FCAS), "`auto`, called": ("auto", called)}
    print("| A month's replay | Seconds | Degraded steps | Gain | Of it from reserves | Full cycles |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (kind, reserves) in cases.items():
        forecaster = {"kind": kind} | ({"known_steps": 1} if kind == "auto" else {})
        for steps in (12, len(prices)):  # The first loads the kernels.
            request = {
                "plant": {"battery": BATTERY},
                "strategy": {"kind": "arbitrage", "reserves": reserves},
                "start": DECEMBER,
                "step_minutes": 5,
                "actuals": {
                    "price_per_mwh": prices[:steps].tolist(),
                    "reserve_price_per_mw_hour": {
                        reserve: each[:steps].tolist() for reserve, each in reserve_prices.items()
                    },
                },
                "forecasters": {"price_per_mwh": forecaster, "reserve_price_per_mw_hour": forecaster},
            }
            began = time.process_time()
            result, _ = run_replay(ReplayRequest.model_validate(request), {})
        money = f"{result.battery_gain:,.0f} | {result.reserve_revenue:,.0f}"
        seconds, cycles = time.process_time() - began, result.equivalent_full_cycles
        print(f"| {name} | {seconds:.0f} | {result.degraded_steps} | {money} | {cycles:.0f} |", flush=True)


if __name__ == "__main__":
    parts = {"days": reserve_days, "ramp": ramp_days, "month": month}
    for part in [name for name in parts if name in sys.argv] or parts:
        parts[part]("--full" in sys.argv)
