"""The processor time that goes on compiling kernels or loading them, which no time limit should count."""

import threading
import time

from numba.core import event


class _Stopwatch(event.Listener, threading.local):  # type: ignore[misc]
    """Times numba's compiler lock, which is held for a load from the cache too. Each thread has its own."""

    seconds = 0.0
    _depth = 0

    def on_start(self, _: event.Event) -> None:
        if not self._depth:
            self.seconds -= time.thread_time()
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.thread_time()


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)


def compile_seconds() -> float:
    """The processor time that this thread has spent on compiling and loading kernels."""
    return _STOPWATCH.seconds
