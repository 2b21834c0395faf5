"""Arbitrage beside three open-source optimisers, on real days: build and solve, in processor time.

Each tool is installed on the first run, in an environment of its own under the user's cache folder. The
battery is one that all of them can model: its losses are all on charging, it has no wear, and it ends as it
began. Every plan is passed through Firmpoint's limits and priced the same way.
"""

import json
import subprocess
import sys
import tempfile
import time
import venv
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from benchmarks.data import prices_2024
from benchmarks.milp import BATTERY
from firmpoint.controllers.model import limits
from firmpoint.controllers.model.proposal import ABSENT, Deadline
from firmpoint.controllers.schema import Floats
from firmpoint.controllers.setpoint import SetpointRequest

TOOLS = {"energypylinear": "1.4.1", "emhass": "0.18.7", "pypsa": "1.4.0"}
TIME_LIMIT_S = 10
COMMON_BATTERY = BATTERY.model_dump() | {
    "charge_efficiency": 0.85,
    "discharge_efficiency": 1,
    "wear_cost_per_mwh": 0,
}
Run = tuple[float, list[float] | None]


def environment(tool: str) -> Path | None:
    """The tool's Python, or `None` if it does not install here."""
    folder = user_cache_path("firmpoint") / "field" / tool
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    install = [
        python,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        f"{tool}=={TOOLS[tool]}",
    ]
    return None if subprocess.run(install, stdout=sys.stderr).returncode else python


def run_tool(python: Path, tool: str, days: Floats) -> list[Run]:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        job = {"tool": tool, "days": days.tolist(), "battery": COMMON_BATTERY, "time_limit_s": TIME_LIMIT_S}
        done = subprocess.run(
            [python, "-I", Path(__file__).with_name("_field_tools.py")],
            input=json.dumps(job | {"answer_file": str(answer)}),
            capture_output=True,
            text=True,
            cwd=folder,
            timeout=120 + 4 * TIME_LIMIT_S * len(days),
        )
        runs: list[Run] = json.loads(answer.read_text()) if answer.exists() else []
    if not any(battery_mw for _, battery_mw in runs):
        raise SystemExit(f"{tool} made no plan at all:\n{done.stderr[-3000:]}")
    return runs


def request_for(prices: Floats) -> SetpointRequest:
    return SetpointRequest.model_validate(
        {
            "plant": {"battery": COMMON_BATTERY},
            "state": {"soc": 0.5},
            "start": datetime(2024, 1, 1, tzinfo=UTC),
            "step_minutes": 5,
            "forecast": {"price_per_mwh": prices.tolist()},
            "strategy": {"kind": "arbitrage", "end_soc": 0.5},
        }
    )


def run_firmpoint(prices: Floats) -> Run:
    """Validating the request counts as building."""
    seconds = []
    for _ in range(9):
        began = time.thread_time()
        request = request_for(prices)
        proposal = request.strategy.plan(request.horizon(), Deadline())
        seconds.append(time.thread_time() - began)
    return float(np.median(seconds)), proposal.battery_mw.tolist()


def profit(prices: Floats, battery_mw: list[float] | None) -> float | None:
    """`None` unless the battery can carry the plan out and ends as it began."""
    if battery_mw is None or not np.isfinite(battery_mw).all():
        return None
    plan = limits.enforce(request_for(prices).horizon(), np.array(battery_mw), ABSENT)
    if (
        np.abs(plan[limits.BATTERY_MW] - battery_mw).max() > 1e-3
        or abs(plan[limits.STORED_MWH, -1] - 10) > 1e-3
    ):
        return None
    return float(prices @ plan[limits.BATTERY_MW]) / 12


def main() -> None:
    year = prices_2024().reshape(-1, 288)
    by_negatives = np.argsort((year < 0).sum(axis=1), kind="stable")
    chosen = by_negatives[[int(share * len(year)) for share in (0.05, 0.3, 0.5, 0.8)]]
    runs = {"Firmpoint": [run_firmpoint(prices) for prices in year[chosen]]}
    for tool, version in TOOLS.items():
        if python := environment(tool):
            runs[f"{tool} {version}"] = run_tool(python, tool, year[chosen])
        else:
            print(f"{tool} does not install here.\n")

    print(
        "| Day | Negative prices | Tool | ms | Times Firmpoint's | Profit | Short by |\n" + "|---" * 7 + "|"
    )
    disagreements = []
    for index, day in enumerate(chosen):
        prices, (our_seconds, our_mw) = year[day], runs["Firmpoint"][index]
        best = profit(prices, our_mw)
        for tool, (seconds, battery_mw) in ((tool, each[index]) for tool, each in runs.items()):
            earned = profit(prices, battery_mw)
            money = (
                "no valid plan |"
                if earned is None
                else f"{earned:,.2f} | {round(best - earned, 2) + 0.0:.2f}"
            )
            speed = f"{seconds * 1e3:,.{2 if seconds < 0.01 else 0}f} | {seconds / our_seconds:,.0f}"
            print(
                f"| {np.datetime64('2024-01-01') + day} | {(prices < 0).sum()} | {tool} | {speed} | {money} |"
            )
            if earned is not None and (earned > best + 0.05 or (index == 0 and earned < best * (1 - 2e-4))):
                disagreements.append(tool)
    print(f"\nEach tool's solver stops at a gap of 0.01 %, or after {TIME_LIMIT_S} s.")
    if disagreements:
        raise SystemExit(f"The profit disagrees with that of {', '.join(disagreements)}")


if __name__ == "__main__":
    main()
