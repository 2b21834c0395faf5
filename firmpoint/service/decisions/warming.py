"""Warm the solvers, on two cores if they must be compiled. It also runs as a module."""

import subprocess
import sys
import threading
from contextlib import suppress

from firmpoint.controllers.jit import prune_cache
from firmpoint.controllers.warm_up import warm_up

# Loading every kernel from the cache takes less than this.
_COMPILING_AFTER_SECONDS = 4
_BACKWARDS = "from firmpoint.controllers.warm_up import warm_up; warm_up(backwards=True)"


def warm_solvers() -> None:
    finished = threading.Event()
    second_core = threading.Thread(target=_compile_from_the_far_end, args=[finished], daemon=True)
    second_core.start()
    try:
        warm_up()
    finally:
        finished.set()
        second_core.join()
    prune_cache()


def _compile_from_the_far_end(finished: threading.Event) -> None:
    if finished.wait(_COMPILING_AFTER_SECONDS):
        return
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", _BACKWARDS]
    with suppress(OSError), subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        finished.wait()
        process.kill()


if __name__ == "__main__":
    warm_solvers()
