"""Reading a file in a process of its own.

In a thread, a long read would share the interpreter with live decisions and slow every one of them.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import firmpoint
from firmpoint.controllers.schema import InvalidInput

from . import Reading, ReadOptions, UploadTooLarge, read_series

SMALL_BYTES = 2**19
"""What unpacks to no more than this is read sooner than a process starts."""
NICENESS = 5


def read_series_apart(data: bytes, options: ReadOptions, *, max_bytes: int, max_steps: int) -> Reading:
    """The same as `read_series`."""
    if len(data) <= SMALL_BYTES:
        try:
            return read_series(data, options, max_bytes=min(SMALL_BYTES, max_bytes), max_steps=max_steps)
        except UploadTooLarge:
            if max_bytes <= SMALL_BYTES:
                raise
    search_path = [str(Path(firmpoint.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((data, options, max_bytes, max_steps)),
        stdout=subprocess.PIPE,
        env=os.environ
        | {"PYTHONPATH": os.pathsep.join(filter(None, search_path)), "OPENBLAS_NUM_THREADS": "1"},
        check=True,
    )
    outcome: Reading | InvalidInput = pickle.loads(done.stdout)
    if isinstance(outcome, InvalidInput):
        raise outcome
    return outcome


def _serve_one() -> None:
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    data, options, max_bytes, max_steps = pickle.load(sys.stdin.buffer)
    outcome: Reading | InvalidInput
    try:
        outcome = read_series(data, options, max_bytes=max_bytes, max_steps=max_steps)
    except InvalidInput as error:
        outcome = error
    except MemoryError:
        outcome = UploadTooLarge("the file needs more memory than the server has: send a shorter period")
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    _serve_one()
