"""Requests that are quick to run, one that never ends, and ways to follow them."""

from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

from firmpoint.service.jobs.dispatcher import Dispatcher
from firmpoint.service.jobs.pool import ThisProcess
from tests.service.harness import PLANT, wait_until

REPLAY = {
    "plant": PLANT,
    "strategy": {"kind": "firm"},
    "start": "2026-01-05T17:00:00+10:30",
    "step_minutes": 60,
    "actuals": {"generation_mw": [12, 8, 10], "price_per_mwh": [10, 100, 50]},
    "target": {"kind": "constant", "mw": 10},
    "forecasters": {"generation_mw": {"kind": "perfect"}},
    "perfect_foresight": False,
}
UNIT_SIZING = {"kind": "unit_sizing", "swing_mwh": 67.6, "min_soc": 0.1, "max_soc": 0.9}


def long_replay(days):
    """One-minute steps with no inputs to send."""
    start = "2000-01-01T00:00:00Z"
    end = str(date(2000, 1, 1) + timedelta(days=days)) + "T00:00:00Z"
    return REPLAY | {"actuals": {}, "forecasters": {}, "start": start, "end": end, "step_minutes": 1}


def sweep(replay, count):
    return {"kind": "sweep", "replay": replay, "vary": {"target.mw": [index / 100 for index in range(count)]}}


ENDLESS_SWEEP = sweep(long_replay(days=3), 10_000)


def of_stored_plant(request, plant_id):
    return {name: value for name, value in request.items() if name != "plant"} | {"plant_id": plant_id}


def submit(client, request, **options):
    """The job's URL."""
    answer = client.post("/v1/studies" if "kind" in request else "/v1/replays", json=request, **options)
    assert answer.status_code == 202, answer.text
    return answer.headers["Location"]


def ended(client, url):
    return client.get(url, params={"wait": 280}).json()


def result_of(client, request):
    job = ended(client, submit(client, request))
    assert job["status"] == "succeeded", job
    return job["result"]


def under_way(client, url):
    def check():
        job = client.get(url).json()
        assert job["status"] in ("queued", "running"), job
        return job["progress"] > 0 and job

    return wait_until(check)


def upload(client, values, **options):
    rows = [f"2026-01-05T{hour:02}:00:00+10:00,{value}" for hour, value in enumerate(values)]
    answer = client.post("/v1/series", content="\n".join(["time,power_mw", *rows]), **options)
    assert answer.status_code == 201, answer.text
    return {"series_id": answer.json()["series_id"]}


@contextmanager
def running_jobs(client, pool=None, **settings):
    """Run the application's jobs in this process, which saves starting workers."""
    state = client.app.state
    settings = state.settings.model_copy(update={"job_workers": 2} | settings)
    state.dispatcher = dispatcher = Dispatcher(state.database, settings, pool or ThisProcess())
    dispatcher.start()
    try:
        yield dispatcher
    finally:
        dispatcher.stop()


def workers_of(pid):
    return children_of(pid, "spawn_main")


def children_of(pid, command):
    children = [
        child for task in Path(f"/proc/{pid}/task").iterdir() for child in _read(task / "children").split()
    ]
    return [int(child) for child in children if command in _read(Path(f"/proc/{child}/cmdline"))]


def is_alive(pid):
    return bool(_read(Path(f"/proc/{pid}/cmdline")))


def _read(path):
    try:
        return path.read_text()
    except OSError:
        return ""
