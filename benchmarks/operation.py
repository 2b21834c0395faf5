"""Arbitrage under operating limits, beside the MILP of tests/arbitrage, on South Australia's days of 2024.

Times are processor times, and the MILP's leaves out building it. `--full` takes every sixth day and not
every twenty-fourth.
"""

import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from benchmarks.arbitrage import DAY, MILP_LIMIT_S, median_seconds
from benchmarks.data import demand_2024, prices_2024
from benchmarks.milp import BATTERY
from firmpoint.controllers.model.proposal import Deadline, Proposal
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint import SetpointRequest, decide_setpoint
from tests.arbitrage.cases import worth
from tests.arbitrage.contract import Contract, check_plan
from tests.arbitrage.oracle import Oracle

Body = dict[str, Any]

NEW_YEAR = datetime.fromisoformat("2024-01-01T00:00+10:00")
HOUR = np.arange(DAY) / 12
SHARE_OF_DEMAND = 0.01
PRICE_PER_MW = 7016


def plain(day: int, prices: Floats) -> Body:
    return {
        "plant": {"battery": BATTERY.model_dump(mode="json")},
        "state": {"soc": 0.5},
        "start": (NEW_YEAR + timedelta(days=day)).isoformat(),
        "step_minutes": 5,
        "forecast": {"price_per_mwh": prices.tolist()},
        "strategy": {"kind": "arbitrage"},
        "time_limit_ms": 600_000,  # The first may compile.
    }


def during(start_hour: float, end_hour: float, value: float, otherwise: float) -> list[float]:
    return np.where((start_hour <= HOUR) & (end_hour > HOUR), value, otherwise).tolist()


def limits_by_step(body: Body, load_mw: Floats) -> None:
    """An outage, a derating, a weak connection, a floor for the evening and a ceiling for the night."""
    body["forecast"] |= {
        "available_charge_mw": during(9, 11, 0, 10),
        "available_discharge_mw": during(9, 15, 4, 10),
        "import_limit_mw": during(12, 14, 6, 10),
        "min_soc": during(17, 19, 0.4, 0),
        "max_soc": during(2, 5, 0.8, 1),
    }


def cycle_limit(body: Body, load_mw: Floats) -> None:
    body["plant"]["battery"]["max_cycles_per_day"] = 1


def cycle_limit_over_midnight(body: Body, load_mw: Floats) -> None:
    """The same prices as a horizon that passes midnight, so that two days' limits count."""
    cycle_limit(body, load_mw)
    body["plant"]["timezone"], body["state"]["cycles_today"] = "America/Noronha", 0.5


def demand_charge(body: Body, load_mw: Floats, share_paid: float = 0.0) -> None:
    """`share_paid` of the day's highest load is the month's peak so far."""
    body["plant"]["tariff"] = {"demand": [{"name": "anytime", "price_per_mw": PRICE_PER_MW}]}
    body["state"]["peak_import_mw"] = {"anytime": share_paid * load_mw.max()}
    body["forecast"]["load_mw"] = load_mw.tolist()


def both(body: Body, load_mw: Floats) -> None:
    cycle_limit(body, load_mw)
    demand_charge(body, load_mw)


CASES: dict[str, Callable[[Body, Floats], None]] = {
    "Limits by step": limits_by_step,
    "One cycle a day": cycle_limit,
    "The same, over two half days": cycle_limit_over_midnight,
    "A demand charge, with no peak yet": demand_charge,
    "A demand charge, with 90 % of the peak paid": partial(demand_charge, share_paid=0.9),
    "The cycle limit and a demand charge": both,
}


def solver_for(body: Body) -> Callable[[], Proposal]:
    request = SetpointRequest.model_validate(body)
    return partial(request.strategy.plan, request.horizon(), Deadline())


def compare(body: Body) -> tuple[float, float, float]:
    """The MILP's seconds, the share of its worth that we lack, and our gap. Exits if that is untrue."""
    request, terms = SetpointRequest.model_validate(body), Contract(body)
    answer, oracle = decide_setpoint(request), Oracle(terms)
    check_plan(terms, answer)
    solve = oracle.solver(oracle.money, time_limit=MILP_LIMIT_S)
    began = time.process_time()
    result = solve()
    seconds, ours, gap = time.process_time() - began, worth(request, answer), answer.solver.gap
    if gap is None or not -result.fun - gap * abs(ours) - 0.01 <= ours <= 0.01 - result.mip_dual_bound:
        raise SystemExit(
            f"{body['start']}: {ours:.2f} with a gap of {gap}, but the MILP has {-result.fun:.2f}"
        )
    return seconds, (-result.fun - ours) / abs(result.fun), gap


def main() -> None:
    prices, loads_mw = prices_2024().reshape(-1, DAY), SHARE_OF_DEMAND * demand_2024().reshape(-1, DAY)
    numbers = range(0, len(prices), 6 if "--full" in sys.argv else 24)
    print(f"| Median of {len(numbers)} days | Firmpoint, ms | Times the plain solve | MILP, ms ", end="")
    print("| Times faster | Least times faster | Largest shortfall | Largest `gap` | Days proved |")
    print("|---" * 9 + "|")
    for name, add_limits in CASES.items():
        bodies = [plain(day, prices[day]) for day in numbers]
        solvers = [solver_for(body) for body in bodies]
        for day, body in zip(numbers, bodies, strict=True):
            add_limits(body, loads_mw[day])
        compared = [compare(body) for body in bodies]
        seconds = median_seconds([solver_for(body) for body in bodies] + solvers).reshape(2, -1)
        ours, without, milp, shortfall, gap = np.vstack([seconds, np.transpose(compared)])
        print(
            f"| {name} | {np.median(ours) * 1e3:.2f} | {np.median(ours / without):.2f} "
            f"| {np.median(milp) * 1e3:,.0f} | {np.median(milp / ours):,.0f} | {(milp / ours).min():,.0f} "
            f"| {max(shortfall.max(), 0):.4%} | {gap.max():.4%} | {np.count_nonzero(gap == 0)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
