"""A pool that runs a job's tasks on a Dask cluster.

Inputs go up as tasks and are not scattered: the scheduler then has them, and can replace the copy that
dies with a worker.
"""

import threading
import time
import uuid
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker, as_completed, get_worker

import firmpoint
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.jobs.work import (
    Failure,
    Outcomes,
    Output,
    PoolUnavailable,
    Progress,
    Stopped,
    Task,
    Variant,
    Work,
    perform,
)

TOPIC = "firmpoint-progress"
POLL_SECONDS = 0.1
MAX_CACHED_SERIES = 32

Value = TypeVar("Value")


class DaskPool:
    def __init__(self, address: str) -> None:
        self._address = address
        self._lock = threading.Lock()
        self._client: Client | None = None
        self._series: dict[str, Future] = {}
        """The series held on the cluster, least recently used first. Jobs share them."""
        self._shares_done: dict[str, float] = {}
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)

    def run(self, work: Work, tasks: Sequence[Task], progress: Progress, outcomes: Outcomes) -> None:
        left = [index for index in range(len(tasks)) if index not in outcomes]
        if not left:
            return
        futures: list[Future] = []
        try:
            futures = self._submit(work, [tasks[index] for index in left])
            self._collect(dict(zip(futures, left, strict=True)), progress, outcomes)
        except (OSError, CancelledError) as error:
            self.close()
            raise PoolUnavailable(f"The Dask scheduler at {self._address} cannot be reached.") from error
        finally:
            for future in futures:
                self._shares_done.pop(future.key, None)
                future.release()

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def _submit(self, work: Work, tasks: Sequence[Task]) -> list[Future]:
        is_bulk = isinstance(tasks[0], Variant)
        priority = 0 if is_bulk else 1
        with self._lock:
            client = self._connected()
            series = {name: self._send_once(client, name, each) for name, each in work.series.items()}
        inputs = client.submit(_assemble, replace(work, series={}), series, key=_key("inputs"), priority=2)
        keys = [_key("variant" if is_bulk else work.kind) for _ in tasks]
        futures: list[Future] = client.map(
            _perform, tasks, key=keys, priority=priority, work=inputs, version=firmpoint.__version__
        )
        return futures

    def _connected(self) -> Client:
        client = self._client
        if client is None or client.status != "running":
            self.close()
            self._series.clear()
            client = self._client = Client(self._address, set_as_default=False, name="firmpoint")
            client.subscribe_topic(TOPIC, self._note_progress)
        return client

    def _send_once(self, client: Client, name: str, series: Series) -> Future:
        future = self._series.pop(name, None)
        if future is None or future.status not in ("pending", "finished", "lost"):
            future = client.submit(_itself, series, key=_key("series"), priority=2)
        self._series[name] = future
        if len(self._series) > MAX_CACHED_SERIES:
            del self._series[next(iter(self._series))]
        return future

    def _collect(self, running: dict[Future, int], progress: Progress, outcomes: Outcomes) -> None:
        self._shares_done.update(dict.fromkeys((future.key for future in running), 0.0))
        finishing = as_completed(running, loop=next(iter(running)).client.loop)
        while running:
            time.sleep(POLL_SECONDS)
            for future in finishing.next_batch(block=False):
                outcomes[running.pop(future)] = _outcome_of(future)
            done = len(outcomes) + sum(self._shares_done[future.key] for future in running)
            progress(done / (len(outcomes) + len(running)))

    def _note_progress(self, event: tuple[float, Any]) -> None:
        key, share = event[1]
        if key in self._shares_done:
            self._shares_done[key] = share


def _key(name: str) -> str:
    return f"{name}-{uuid.uuid4().hex}"


def _outcome_of(future: Future) -> Output | Failure:
    if future.status == "cancelled":
        raise CancelledError
    error = future.exception()
    if isinstance(error, KilledWorker):
        return Failure("Every Dask worker that ran it died, perhaps for lack of memory.")
    if error is not None:
        return Failure(f"Dask could not run it: {error!r}. Is Firmpoint installed on the whole cluster?")
    outcome: Output | Failure = future.result()
    return outcome


def _itself(value: Value) -> Value:
    return value


def _assemble(work: Work, series: Mapping[str, Series]) -> Work:
    return replace(work, series=series)


def _perform(task: Task, *, work: Work, version: str) -> Output | Failure:
    if version != firmpoint.__version__:
        return Failure(f"The cluster runs Firmpoint {firmpoint.__version__}, and must run {version}.")
    worker = get_worker()
    key = worker.get_current_task()

    def progress(share: float) -> None:
        if worker.state.tasks[key].state == "cancelled":  # Dask cannot stop a task that is under way.
            raise Stopped
        worker.log_event(TOPIC, [key, float(share)])

    try:
        return perform(work, task, progress)
    except Stopped:
        return Failure("It was cancelled.")
