"""The whole HTTP call, durable audit included: 288 steps of arbitrage on South Australia's 2024 prices.

Each figure is a ratio of two that were measured in alternate rounds. `--full` stores a million decisions,
which takes 4 GB, in place of 100,000.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import bare_route
from benchmarks.data import prices_2024
from benchmarks.milp import BATTERY, solve_milp
from benchmarks.serving import FIRMPOINT, calls_per_second, connect, latencies, message, serving
from firmpoint.controllers.schema import Floats
from firmpoint.service.store.database import Database
from firmpoint.service.store.decisions import Selection, oldest_first
from firmpoint.service.store.journal import Entry, append_all
from firmpoint.service.store.tables import new_id, utc_now

PLANT = {"battery": BATTERY.model_dump()}
ROUNDS = 11


def request_for(prices: Floats) -> dict[str, Any]:
    return {
        "plant": PLANT,
        "state": {"soc": 0.5},
        "step_minutes": 5,
        "forecast": {"price_per_mwh": prices.tolist()},
        "strategy": {"kind": "arbitrage"},
    }


def calls_for(days: Floats, *, keyed: bool = False) -> list[bytes]:
    return [message("/v1/setpoint", request_for(day), keyed=keyed) for day in days]


def latency_ms(port: int, messages: list[bytes]) -> float:
    return 1e3 * median(latencies(port, messages))


def alternately(*measures: Callable[[], float]) -> list[float]:
    """The median of each measure, over rounds that take them in turn."""
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    return [median(column) for column in zip(*rounds, strict=True)]


def report(what: str, ours: float, baseline: str, theirs: float, unit: str, goal: str) -> None:
    digits = 2 if unit == "ms" else 0
    figures = f"{ours:,.{digits}f} {unit} | {baseline} | {theirs:,.{digits}f} {unit}"
    print(f"| {what} | {figures} | {ours / theirs:.3g} | {goal} |", flush=True)


def milp_ms(prices: Floats) -> float:
    began = time.perf_counter()
    proved = solve_milp(prices, time_limit_s=0.25).proved
    return 1e3 * (time.perf_counter() - began) if proved else float("inf")


def against_the_milp(port: int, days: Floats) -> None:
    """Its easiest day is among those with the fewest negative prices, which are what make it branch."""
    easiest = min(sorted(days, key=lambda day: (day < 0).sum())[:40], key=milp_ms)
    calls = calls_for([easiest] * 50)
    ours, milp = alternately(partial(latency_ms, port, calls), partial(milp_ms, easiest))
    report("One call, on the MILP's easiest day", ours, "The MILP alone", milp, "ms", "≤ 0.05")


def against_the_bare_route(port: int, bare_port: int, days: Floats) -> None:
    calls = calls_for(days)
    ours, keyed, bare = alternately(
        partial(latency_ms, port, calls[::4]),
        lambda: latency_ms(port, calls_for(days[::4], keyed=True)),
        partial(latency_ms, bare_port, calls[::4]),
    )
    report("One call, median day", ours, "Bare route", bare, "ms", "≤ 2.5")
    report("The same with `Idempotency-Key`", keyed, "Bare route", bare, "ms", "")
    ours, bare = alternately(*(partial(calls_per_second, each, calls, 32) for each in (port, bare_port)))
    report("32 callers, no error", ours, "Bare route", bare, "a second", "≥ 0.5")


def during_a_sweep(port: int, days: Floats) -> None:
    calls = calls_for(days[::4])
    replay = {
        "plant": PLANT,
        "strategy": {"kind": "arbitrage"},
        "initial_soc": 0.5,
        "start": "2024-01-01T00:00:00+10:00",
        "step_minutes": 5,
        "actuals": {"price_per_mwh": days[:30].ravel().tolist()},
        "forecasters": {"price_per_mwh": {"kind": "perfect"}},
    }
    sweep = {"kind": "sweep", "replay": replay, "vary": {"plant.battery.capacity_mwh": list(range(10, 510))}}
    idle = alternately(partial(latency_ms, port, calls))[0]
    with connect(port) as client:
        study = f"/v1/studies/{client.post('/v1/studies', json=sweep).raise_for_status().json()['id']}"
        while (state := client.get(study).json())["progress"] < 4 / 500 and not state["error"]:
            time.sleep(0.5)
        busy = alternately(partial(latency_ms, port, calls))[0]
        if (status := client.get(study).json()["status"]) != "running":
            raise SystemExit(f"The sweep should still be running, but has {status}")
        client.post(f"{study}/cancel").raise_for_status()
    report("One call, while a sweep fills the machine", busy, "Idle", idle, "ms", "≤ 2")


def fill(file: Path, port: int, count: int) -> None:
    """Chain on copies of one real, short decision, as if ten plants had each asked every 5 minutes."""
    latencies(port, calls_for([prices_2024()[:1]]))
    with Database(f"sqlite:///{file}") as database:
        *_, real = oldest_first(database, Selection())
        texts = (text.encode() for text in (real.summary, real.request, real.response))
        model = Entry("", "setpoint", "ok", None, 1, real.caller, *texts)
        began = utc_now() - count * timedelta(seconds=30)
        for first in range(0, count, 1_000):
            entries = [
                replace(
                    model,
                    decision_id=new_id(),
                    plant_id=f"plant-{n % 10}",
                    created_at=began + n * timedelta(seconds=30),
                )
                for n in range(first, first + 1_000)
            ]
            with database.writing() as connection:
                append_all(connection, entries)


def with_a_long_history(folder: Path, days: Floats, count: int) -> None:
    short_file, long_file = folder / "short.db", folder / "long.db"
    with (
        serving(short_file, FIRMPOINT, "--workers", "0") as short,
        serving(long_file, FIRMPOINT, "--workers", "0") as long,
    ):
        fill(short_file, short, 2_000)
        fill(long_file, long, count)

        def compare(what: str, ours: list[bytes], theirs: list[bytes]) -> None:
            figures = alternately(partial(latency_ms, long, ours), partial(latency_ms, short, theirs))
            report(f"{what}, {count:,} stored", figures[0], "2,000 stored", figures[1], "ms", "about 1")

        def lists(stored: int, query: str) -> list[bytes]:
            halfway = utc_now() - stored * timedelta(seconds=15)
            return [message(f"/v1/decisions?{query.format(f'{halfway:%Y-%m-%dT%H:%M:%SZ}')}")] * 20

        for what, query in (
            ("List the newest 100", "limit=100"),
            ("List 100 of a plant's, from half-way back", "plant_id=plant-3&until={}"),
            ("List a plant's degraded ones", "plant_id=plant-3&status=degraded"),
        ):
            compare(what, lists(count, query), lists(2_000, query))
        compare("One call", calls_for(days[::4]), calls_for(days[::4]))


def main() -> None:
    days = prices_2024().reshape(-1, 288)
    print("| Figure | Firmpoint | Baseline | Its figure | Ratio | Goal |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            serving(folder / "live.db") as port,
            serving(folder / "bare.db", bare_route.COMMAND) as bare_port,
        ):
            against_the_milp(port, days)
            against_the_bare_route(port, bare_port, days)
            during_a_sweep(port, days)
        with_a_long_history(folder, days, 1_000_000 if "--full" in sys.argv else 100_000)


if __name__ == "__main__":
    main()
