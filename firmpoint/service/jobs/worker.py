"""A local worker's main loop: read work and tasks from a pipe, and send back their outcomes."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from firmpoint.service.importing import quick_imports

IDLE_SECONDS = 600  # An idle worker then exits, to free its memory.


def serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group. The parent decides.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # Read when NumPy is imported, hence the late import.
    with quick_imports():
        from firmpoint.service.jobs.work import Work, perform

    with suppress(EOFError, OSError):
        pipe.send(None)
        while pipe.poll(IDLE_SECONDS):
            message = pipe.recv()
            if isinstance(message, Work):
                work = message
            else:
                pipe.send(perform(work, message, pipe.send))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
