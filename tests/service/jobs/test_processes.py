"""Real worker processes and real servers, killed at bad moments."""

import os
import signal
import sys
from contextlib import closing, contextmanager

import pytest

from firmpoint.service.jobs import local
from firmpoint.service.jobs.local import LocalPool, Worker
from firmpoint.service.jobs.pool import ThisProcess, run_work
from tests.service.harness import Server, wait_until
from tests.service.jobs.helpers import (
    ENDLESS_SWEEP,
    REPLAY,
    is_alive,
    long_replay,
    result_of,
    submit,
    sweep,
    under_way,
    workers_of,
)
from tests.studies.helpers import work_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")


def test_workers_get_only_spare_processor_time():
    with closing_worker(Worker(low_priority=True)) as pid:
        assert os.getpriority(os.PRIO_PROCESS, pid) == 19
        assert os.sched_getscheduler(pid) == os.SCHED_IDLE


@contextmanager
def closing_worker(worker):
    try:
        yield worker.process.pid
    finally:
        worker.kill()


def test_a_sweep_gives_the_same_rows_when_a_worker_is_killed_half_way():
    work, others, killed = work_of(sweep(long_replay(days=1), 12)), set(workers_of(os.getpid())), []

    def kill_one(share):
        if share >= 0.5 and not killed:
            killed.extend(set(workers_of(os.getpid())) - others)
            os.kill(killed[0], signal.SIGKILL)

    with closing(LocalPool(2, low_priority=False)) as pool:
        assert run_work(pool, work, kill_one) == run_work(ThisProcess(), work, lambda share: None)
    assert len(killed) == 2
    wait_until(lambda: set(workers_of(os.getpid())) <= others)


def test_a_task_that_kills_every_worker_fails_in_the_end(monkeypatch):
    class Doomed(Worker):
        def __init__(self, low_priority):
            super().__init__(low_priority)
            self.process.kill()

    monkeypatch.setattr(local, "Worker", Doomed)
    with closing(LocalPool(1, low_priority=False)) as pool:
        assert "died 3 times" in run_work(pool, work_of(REPLAY), lambda share: None).message


def test_a_killed_server_leaves_no_worker_and_the_next_takes_its_job_up(sqlite_url):
    with Server(sqlite_url, job_workers=1, job_lease_seconds=2) as server:
        url = submit(server.client, ENDLESS_SWEEP)
        under_way(server.client, url)
        [orphan] = workers_of(server.process.pid)
        server.process.kill()
        server.process.wait()
        wait_until(lambda: not is_alive(orphan))

        server.start()
        wait_until(lambda: server.client.get(url).json()["attempts"] == 2)
        assert result_of(server.client, REPLAY)["steps"] == 3  # While the sweep has the only worker.
        under_way(server.client, url)

        workers = workers_of(server.process.pid)
        assert server.stop() == 0
        assert not any(map(is_alive, workers))
        assert "Traceback" not in server.log()
