"""Record a database as a release writes it, and what that release's API answers from it.

In a checkout of the release: `PYTHONPATH=. python PATH/TO/record_database.py FOLDER CASES.jsonl...`.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.builders import START
from tests.controllers.test_every_strategy import VARIANTS, random_request
from tests.service.harness import PLANT, open_client, run_command, setpoint_request
from tests.service.jobs.helpers import REPLAY, UNIT_SIZING, ended, running_jobs, submit, sweep, upload

SEEDS = 4
FILE_OF_ANSWERS, FILE_OF_DATABASE = "answers.json.xz", "database.sql.xz"


def decision_requests(case_files):
    """The examples, the worked cases, and random requests for every strategy, each with its route."""
    for path in sorted(Path("examples/requests").glob("*.json")):
        request = json.loads(path.read_text())
        if "strategy" in request:
            yield "/v1/setpoint", request
        else:
            for method in ("guaranteed", "interval_energy"):
                yield "/v1/capability", request | {"method": method}
    for path in case_files:
        for case in map(json.loads, Path(path).read_text().splitlines()):
            if case["route"] in ("/v1/setpoint", "/v1/capability"):
                yield case["route"], case["request"]
    for variant in VARIANTS:
        for seed in range(SEEDS):
            yield "/v1/setpoint", random_request(variant, seed)[0]


def store_decisions(client, case_files):
    for route, request in decision_requests(case_files):
        time_limit = {"time_limit_ms": 600_000} if route == "/v1/setpoint" else {}
        answer = client.post(route, json={"start": START} | time_limit | request)
        assert answer.status_code in (200, 422), answer.text  # A case may use a later release's fields.
    retry = {"Idempotency-Key": "first"}
    client.post("/v1/setpoint", json=setpoint_request(plant_id="north"), headers=retry).raise_for_status()


def store_jobs(client, series):
    """Run a replay and a study of each kind, and return their URLs."""
    trading = {"plant_id": "north", "strategy": {"kind": "arbitrage"}, "actuals": {"price_per_mwh": series}}
    money = {"discount_rate": 0.06}
    feeder = {"feeder_rating_mw": 25, "growth_rate": 0.03, "upgrade_cost": 1e6}
    requests = [
        REPLAY,
        trading,
        sweep(REPLAY, 3),
        UNIT_SIZING,
        {"kind": "sizing", "generation_mw": series, "interval_minutes": 120, "min_soc": 0.1, "max_soc": 0.9},
        {"kind": "deferral", "plant_id": "north", "load_mw": series, **feeder, **money},
        {"kind": "economics", "replay": trading, "capital_cost": 1e6, "years": 10, **money},
    ]
    with running_jobs(client):
        urls = [submit(client, request) for request in requests]
        assert [ended(client, url)["status"] for url in urls] == ["succeeded"] * len(urls)
    return urls


def record(folder, case_files, database_file):
    url = f"sqlite:///{database_file}"
    key = run_command(url, "keys", "create", "--role", "admin", "--name", "recorder").stdout.strip()
    tied = run_command(url, "keys", "create", "--role", "operator", "--plant", "north").stdout.strip()
    run_command(url, "keys", "revoke", tied)
    with open_client(url) as client:
        client.headers["Authorization"] = f"Bearer {key}"
        for plant in (PLANT, PLANT | {"grid": {"export_limit_mw": 40}}):
            client.put("/v1/plants/north", json=plant).raise_for_status()
        series = upload(client, [10 + (7 * hour) % 13 for hour in range(24)])
        jobs = store_jobs(client, series)
        store_decisions(client, case_files)
        paths = [
            *("/v1/plants", "/v1/plants/north/versions", "/v1/decisions?limit=1000", "/v1/series"),
            *(f"/v1/series/{series['series_id']}/values", *jobs, *(f"{job}/request" for job in jobs)),
        ]
        answers = {
            "key": key,
            "revoked_key": tied,
            "head": run_command(url, "audit", "head").stdout.strip(),
            "jobs": jobs,
            "json": {path: client.get(path).raise_for_status().json() for path in paths},
            "steps": {job: client.get(f"{job}/steps.csv").text for job in jobs if "replays" in job},
        }
    with closing(sqlite3.connect(database_file)) as connection:
        (folder / FILE_OF_DATABASE).write_bytes(lzma.compress("\n".join(connection.iterdump()).encode()))
    (folder / FILE_OF_ANSWERS).write_bytes(lzma.compress(json.dumps(answers).encode()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]), sys.argv[2:], Path(scratch, "firmpoint.db"))
