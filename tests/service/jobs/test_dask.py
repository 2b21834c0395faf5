"""A real scheduler and two worker processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import numpy as np
import pytest

from firmpoint.service.analysis.inputs import Series
from firmpoint.service.jobs.pool import ThisProcess, cluster_at, run_work
from firmpoint.service.jobs.work import PoolUnavailable
from tests.service.harness import free_port, open_client
from tests.service.jobs.helpers import REPLAY, long_replay, result_of, submit, sweep, under_way
from tests.studies.helpers import run, work_of

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

WIND = Series(datetime(2026, 1, 1, tzinfo=UTC), 5, np.random.default_rng(1).uniform(0, 1, 100))
OF_WIND = REPLAY | {"start": None, "step_minutes": 5, "actuals": {"generation_mw": {"series_id": "wind"}}}


@pytest.fixture
def cluster(tmp_path):
    """A client of the cluster, and its worker processes."""
    with ExitStack() as stack:

        def start(*arguments):
            loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *loopback])
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        address = f"tcp://127.0.0.1:{(port := free_port())}"
        start("scheduler", "--port", str(port))
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)]
        workers = [start("worker", address, *options) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, timeout=280, set_as_default=False))
        client.wait_for_workers(2, timeout=280)
        yield client, workers


def die_once_at(index, flag):
    """What to run on every worker so that the first to reach a variant is killed there."""

    def arm():
        from firmpoint.service.jobs import cluster

        def perform(work, task, progress, real=cluster.perform):
            if getattr(task, "index", None) == index and not flag.exists():
                flag.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return real(work, task, progress)

        cluster.perform = perform

    return arm


def test_a_cluster_runs_the_same_jobs_and_survives_losing_a_worker(
    cluster, sqlite_url, tmp_path, monkeypatch
):
    client, workers = cluster
    address, work = client.scheduler.address, work_of(sweep(OF_WIND, 16), {"wind": WIND})
    expected = run_work(ThisProcess(), work, lambda share: None)
    assert json.loads(expected.result_json)["failed"] == 0

    sent, send = [], distributed.Client.submit
    monkeypatch.setattr(
        distributed.Client, "submit", lambda *args, **kwargs: sent.append(args[2]) or send(*args, **kwargs)
    )
    with closing(cluster_at(address)) as pool:
        assert run_work(pool, work, lambda share: None) == expected
        client.run(die_once_at(8, tmp_path / "killed"))
        assert run_work(pool, work, lambda share: None) == expected
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert sum(each is WIND for each in sent) == 1

    with open_client(sqlite_url, job_workers=1, dask_scheduler=address) as server:
        long = submit(server, long_replay(days=2_000))
        under_way(server, long)
        server.post(f"{long}/cancel")
        assert result_of(server, REPLAY) == json.loads(run(REPLAY).model_dump_json())
    shares = {
        key: share for _, (key, share) in client.get_events("firmpoint-progress") if key.startswith("replay")
    }
    assert next(iter(shares.values())) < 0.9, "the one worker left should have dropped the cancelled replay"


def test_a_scheduler_that_is_not_there_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}),
        closing(cluster_at(address)) as pool,
        pytest.raises(PoolUnavailable, match=address),
    ):
        run_work(pool, work_of(REPLAY), lambda share: None)
