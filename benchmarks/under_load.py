"""A plant's set point, while another client does the heaviest things that the service allows.

A 288-step `arbitrage` call is due every 25 ms, and is timed from when it was due, so a stall counts against
every call that it holds up. `--full` exports a million decisions, which takes 4 GB, in place of 100,000.
Other arguments pick loads by their names.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.data import prices_2024
from benchmarks.live_calls import PLANT, calls_for, fill, request_for
from benchmarks.serving import connect, serving
from benchmarks.time_limits import request_of
from firmpoint.service.settings import Settings

PERIOD_SECONDS = 0.025
LIMITS = Settings()
STORED = 1_000_000 if "--full" in sys.argv else 100_000
REPLAY = {"plant": PLANT, "strategy": {"kind": "arbitrage"}, "start": "2024-01-01T00:00:00+10:00"}
SLOWEST = [
    ("/v1/setpoint", "arbitrage, 20 reserves", "ramp limit"),
    ("/v1/setpoint", "arbitrage, 20 reserves", "least power, tapers"),
    ("/v1/setpoint", "track, osqp", "cycle limit"),
    ("/v1/offer", "arbitrage, 50 levels", "ramp limit"),
]

Load = Callable[[int, Path], object]


def upload(port: int, folder: Path) -> None:
    with connect(port, timeout=900) as client, (folder / "upload.csv").open("rb") as file:
        stored = client.post("/v1/series", content=file).raise_for_status().json()
        client.delete(f"/v1/series/{stored['series_id']}").raise_for_status()


def long_replay(port: int, folder: Path) -> None:
    with connect(port) as client, (folder / "replay.json").open("rb") as file:
        job = client.post("/v1/replays", content=file).raise_for_status().headers["location"]
        client.get(job, params={"wait": 2})
        client.delete(job).raise_for_status()


def long_setpoint(port: int, folder: Path) -> None:
    with connect(port) as client:
        for _ in range(5):
            with (folder / "setpoint.json").open("rb") as file:
                client.post("/v1/setpoint", content=file).raise_for_status()


def export(port: int, folder: Path) -> None:
    settings = os.environ | {"FIRMPOINT_DATABASE_URL": f"sqlite:///{folder / 'live.db'}"}
    command = [sys.executable, "-m", "firmpoint", "audit", "export"]
    subprocess.run(command, env=settings, stdout=subprocess.DEVNULL, check=True)


def pages(port: int, folder: Path) -> None:
    with connect(port) as client:
        cursor = ""
        while cursor is not None:
            page = client.get("/v1/decisions", params={"limit": 1000, "cursor": cursor})
            cursor = page.raise_for_status().json()["next_cursor"]


def report(port: int, folder: Path) -> None:
    with connect(port) as client:
        for part in ("report", "steps.csv") * 5:
            client.get(f"{(folder / 'year').read_text()}/{part}").raise_for_status()


def slow_decisions(port: int, folder: Path) -> None:
    with connect(port) as client:
        for route, strategy, plant in SLOWEST:
            request = request_of(strategy, plant) | {"time_limit_ms": 10_000}
            client.post(route, json=request).raise_for_status()


def forecast(port: int, folder: Path) -> None:
    request = {
        "history": prices_2024().tolist(),
        "start": "2025-01-01T00:00:00+10:00",
        "step_minutes": 5,
        "horizon_steps": 288,
        "quantity": "price",
        "forecaster": {"kind": "auto"},
        "plant": PLANT,
    }
    with connect(port) as client:
        for _ in range(5):
            client.post("/v1/forecasts", json=request).raise_for_status()


def padded(document: dict[str, Any]) -> bytes:
    """The document as JSON of exactly the largest size allowed."""
    return json.dumps(document, separators=(",", ":")).encode().ljust(LIMITS.max_json_bytes)


def write_upload(port: int, folder: Path) -> None:
    """Nearly ten million readings, a second apart, in rows of 27 bytes."""
    times = np.datetime64("2024-01-01T00:00:00") + np.arange(LIMITS.max_upload_bytes // 27 - 1)
    rows = np.empty(len(times), "S19,S2,S5,S1")
    rows["f0"], rows["f1"], rows["f3"] = times.astype("S19"), b"Z,", b"\n"
    rows["f2"] = np.random.default_rng(0).integers(10_000, 99_999, len(times)).astype("S5")
    (folder / "upload.csv").write_bytes(b"time,price\n" + rows.tobytes())


def write_replay(port: int, folder: Path) -> None:
    """Random prices, which compress least."""
    prices = np.random.default_rng(0).integers(100_000, 999_999, LIMITS.max_json_bytes // 7 - 100)
    request = REPLAY | {"step_minutes": 1, "actuals": {"price_per_mwh": prices.tolist()}}
    (folder / "replay.json").write_bytes(padded(request))


def write_setpoint(port: int, folder: Path) -> None:
    (folder / "setpoint.json").write_bytes(padded(request_for(prices_2024()[: LIMITS.max_decision_steps])))


def store_history(port: int, folder: Path) -> None:
    fill(folder / "live.db", port, STORED)


def replay_a_year(port: int, folder: Path) -> None:
    request = REPLAY | {
        "strategy": {"kind": "hot_price", "hot_price_per_mwh": 200},
        "step_minutes": 5,
        "actuals": {"price_per_mwh": prices_2024().tolist()},
    }
    with connect(port, timeout=900) as client:
        job = client.post("/v1/replays", json=request).raise_for_status().headers["location"]
        client.get(job, params={"wait": 800})
    (folder / "year").write_text(job)


# What the other client does, and what must be ready for it.
LOADS: dict[Load, tuple[str, Load | None]] = {
    upload: ("Uploads 256 MiB of CSV, and deletes it", write_upload),
    long_replay: ("Posts a replay of 64 MiB, and deletes it", write_replay),
    long_setpoint: ("Posts set point requests of 64 MiB", write_setpoint),
    export: (f"Exports {STORED:,} decisions", store_history),
    pages: ("Lists them all, 1,000 a page", store_history),
    report: ("Fetches a year's report and steps, five times", replay_a_year),
    slow_decisions: (f"Asks for the {len(SLOWEST)} slowest decisions, with 10 s for each", None),
    forecast: ("Asks for forecasts from a year of prices, with the premium", None),
}


def paced_ms(port: int, calls: list[bytes], is_over: Callable[[int], bool]) -> list[float]:
    """Each call's milliseconds from when it was due until its answer was whole."""
    milliseconds: list[float] = []
    with socket.create_connection(("127.0.0.1", port)) as connection, connection.makefile("rb") as answers:
        began = time.perf_counter()
        for number in count():
            due = began + number * PERIOD_SECONDS
            if due > time.perf_counter() and is_over(number):
                break
            time.sleep(max(due - time.perf_counter(), 0))
            connection.sendall(calls[number % len(calls)])
            head = b"".join(iter(answers.readline, b"\r\n"))
            body = answers.read(int(head.partition(b"content-length:")[2].partition(b"\r")[0]))
            milliseconds.append(1e3 * (time.perf_counter() - due))
            if not head.startswith(b"HTTP/1.1 200") or b'"status":"degraded"' in body[:100]:
                raise SystemExit(f"A call failed: {head.splitlines()[0]!r} {body[:300]!r}")
    return milliseconds


def main() -> None:
    names = [name for name in sys.argv[1:] if name != "--full"]
    loads = {load: entry for load, entry in LOADS.items() if not names or load.__name__ in names}
    calls = calls_for(prices_2024().reshape(-1, 288)[::4])
    print("| While another client | For | Idle | Median | Ratio (goal: 5) | Worst (goal: 1,000) |")
    print("|---|---|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as name,
        serving(Path(name, "live.db")) as port,
        ProcessPoolExecutor(1, get_context("spawn")) as other_client,
    ):
        prepared = set()
        for load, (what, prepare) in loads.items():
            if prepare and prepare not in prepared:
                other_client.submit(prepare, port, Path(name)).result()
                prepared.add(prepare)
            idle = median(paced_ms(port, calls, lambda number: number >= 100))
            running = other_client.submit(load, port, Path(name))
            busy = paced_ms(port, calls, lambda _, running=running: running.done())
            running.result()
            figures = (
                f"{idle:.1f} ms | {median(busy):.1f} ms | {median(busy) / idle:.1f} | {max(busy):,.0f} ms"
            )
            print(f"| {what} | {len(busy) * PERIOD_SECONDS:.0f} s | {figures} |", flush=True)


if __name__ == "__main__":
    main()
