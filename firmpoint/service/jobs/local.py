"""Worker processes on this machine, started when first needed and shared between the jobs under way."""

import multiprocessing
import os
import sys
import threading
import weakref
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import wait

from firmpoint.service.jobs.work import Failure, Outcomes, Output, Progress, Stopped, Task, Work
from firmpoint.service.jobs.worker import serve

MAX_CRASHES = 3
POLL_SECONDS = 0.1
CRASHED = Failure(f"Its worker died {MAX_CRASHES} times, perhaps for lack of memory.")


class Worker:
    def __init__(self, low_priority: bool) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, child_pipe = context.Pipe()
        self.process = context.Process(target=serve, args=(child_pipe,), name="firmpoint-worker", daemon=True)
        self.process.start()
        child_pipe.close()
        if low_priority and self.process.pid:
            _lower_priority(self.process.pid)
        self.is_ready = False
        self.share_done = 0.0
        self._work: weakref.ref[Work] | None = None

    def give(self, work: Work, task: Task) -> None:
        with suppress(OSError):  # If it has died, the next read says so.
            if self._work is None or self._work() is not work:
                self.pipe.send(work)
                self._work = weakref.ref(work)
            self.pipe.send(task)

    def kill(self) -> None:
        self.process.kill()
        self.process.join(1)  # At the lowest priority, even dying can take a while.
        self.pipe.close()


def _lower_priority(pid: int) -> None:
    """Give a worker the lowest priority. The parent does it, so that it covers the worker's imports."""
    with suppress(OSError):
        if sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, pid, 19)
        if sys.platform == "linux":
            os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))


class LocalPool:
    """Every job has one worker at once, beyond `size` if need be. A sweep adds those that are spare."""

    def __init__(self, size: int, *, low_priority: bool) -> None:
        self._size = size
        self._low_priority = low_priority
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._lent: set[Worker] = set()
        self._closed = False

    def run(self, work: Work, tasks: Sequence[Task], progress: Progress, outcomes: Outcomes) -> None:
        waiting = deque(index for index in range(len(tasks)) if index not in outcomes)
        crashes: Counter[int] = Counter()
        busy: dict[int, Worker] = {}
        try:
            while len(outcomes) < len(tasks):
                while waiting and (worker := self._borrow(is_first=not busy)):
                    index = waiting.popleft()
                    busy[index], worker.share_done = worker, 0.0
                    if worker.is_ready:
                        worker.give(work, tasks[index])
                readable = wait([worker.pipe for worker in busy.values()], POLL_SECONDS)
                for index, worker in [each for each in busy.items() if each[1].pipe in readable]:
                    try:
                        outcome = _receive(worker, work, tasks[index])
                    except (EOFError, OSError):
                        self._discard(busy.pop(index))
                        crashes[index] += 1
                        if crashes[index] < MAX_CRASHES:
                            waiting.appendleft(index)
                        else:
                            outcomes[index] = CRASHED
                        continue
                    if outcome:
                        outcomes[index] = outcome
                        self._give_back(busy.pop(index))
                progress((len(outcomes) + sum(worker.share_done for worker in busy.values())) / len(tasks))
        finally:
            for worker in busy.values():
                self._discard(worker)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            idle, self._idle = self._idle, []
            for worker in self._lent:
                worker.process.kill()  # Its borrower tidies up.
        for worker in idle:
            worker.kill()

    def _borrow(self, *, is_first: bool) -> Worker | None:
        with self._lock:
            if self._closed:
                raise Stopped
            if len(self._lent) >= self._size and not is_first:
                return None
            self._idle = [worker for worker in self._idle if worker.process.is_alive()]
            worker = self._idle.pop() if self._idle else Worker(self._low_priority)
            self._lent.add(worker)
            return worker

    def _give_back(self, worker: Worker) -> None:
        with self._lock:
            self._lent.discard(worker)
            self._idle.append(worker)

    def _discard(self, worker: Worker) -> None:
        with self._lock:
            self._lent.discard(worker)
        worker.kill()


def _receive(worker: Worker, work: Work, task: Task) -> Output | Failure | None:
    """Read one message, and return the task's outcome, or None if it says 'ready' or gives progress."""
    message = worker.pipe.recv()
    if isinstance(message, Output | Failure):
        return message
    if message is None:
        worker.is_ready = True
        worker.give(work, task)
    else:
        worker.share_done = float(message)
    return None
