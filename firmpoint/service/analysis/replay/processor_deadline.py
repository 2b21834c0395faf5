"""A replay runs at low priority, so it times its solvers by the processor: waiting must degrade no step."""

import time

from firmpoint.controllers.model.proposal import Deadline


class ProcessorDeadline(Deadline):
    """It counts from when a solver first asks, since reading this clock would slow the rules by a tenth."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._began: float | None = None

    @property
    def remaining_seconds(self) -> float:
        now = time.thread_time()
        if self._began is None:
            self._began = now
        return max(self._seconds - (now - self._began), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining_seconds == 0
