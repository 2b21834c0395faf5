"""Load the solvers' kernels, or compile them on two cores."""

import subprocess
import sys
import threading
from contextlib import suppress

from firmpoint.controllers.jit import cache_is_writable, cache_missed, prune_cache
from firmpoint.controllers.warm_up import warm_up

_BACKWARDS = "from firmpoint.controllers.warm_up import warm_up; warm_up(backwards=True)"


def warm_solvers() -> None:
    finished = threading.Event()
    second_core = threading.Thread(target=_compile_in_reverse_order, args=[finished], daemon=True)
    second_core.start()
    try:
        warm_up()
    finally:
        finished.set()
        second_core.join()
    prune_cache()


def _compile_in_reverse_order(finished: threading.Event) -> None:
    """Once a kernel is found missing, run a second process that shares its work through the cache."""
    while not cache_missed.is_set():
        if finished.wait(0.1):
            return
    if not cache_is_writable():
        return
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", _BACKWARDS]
    with suppress(OSError), subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        finished.wait()
        process.kill()
