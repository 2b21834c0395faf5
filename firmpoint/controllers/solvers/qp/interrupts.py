"""Keep Ctrl-C working while OSQP solves.

OSQP takes over SIGINT for each solve, and keeps the handler that it replaced in one global. After two solves
have overlapped, it has put back its own for good.
"""

import _thread
import ctypes
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Unlike `signal.signal`, these two work in any thread.
_get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)


class InterruptGuard:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves, self._handler, self._passed_on = 0, None, False

    @contextmanager
    def solving(self) -> Iterator[None]:
        """The last of any overlapping solves puts back the handler that the first one found."""
        with self._lock:
            if not self._solves:
                self._handler, self._passed_on = _get_handler(signal.SIGINT), False
            self._solves += 1
        try:
            yield
        finally:
            with self._lock:
                self._solves -= 1
                if not self._solves:
                    _set_handler(signal.SIGINT, self._handler)

    def pass_on(self) -> None:
        """Give the process a Ctrl-C that OSQP has caught, once however many solves saw it."""
        with self._lock:
            passed_on, self._passed_on = self._passed_on, True
        if not passed_on:
            _thread.interrupt_main()


INTERRUPTS = InterruptGuard()
