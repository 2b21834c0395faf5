"""A deadline in processor time, so that a replay at low priority is not degraded by waiting or compiling."""

import time

from firmpoint.controllers.compile_time import compile_seconds
from firmpoint.controllers.model.proposal import Deadline


class ProcessorDeadline(Deadline):
    """A deadline that starts at a solver's first check, since reading the clock slows a rule by a tenth."""

    by_wall_clock = False

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._began: float | None = None

    @property
    def remaining_seconds(self) -> float:
        now = time.thread_time() - compile_seconds()
        if self._began is None:
            self._began = now
        return max(self._seconds - (now - self._began), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining_seconds == 0
