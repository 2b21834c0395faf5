"""Reading a file in a subprocess.

In a thread, a long read would share the interpreter with live decisions and slow every one of them.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import firmpoint
from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.ingest import Reading, ReadOptions, UploadTooLarge, read_series

SMALL_BYTES = 2**19
"""A file that unpacks to this size or less is read in less time than a subprocess takes to start."""
NICENESS = 5
TIME_LIMIT_SECONDS = 600


def read_series_isolated(data: bytes, options: ReadOptions, *, max_bytes: int, max_steps: int) -> Reading:
    """`read_series`, in a subprocess of lower priority unless the file is small."""
    if len(data) <= SMALL_BYTES:
        try:
            return read_series(data, options, max_bytes=min(SMALL_BYTES, max_bytes), max_steps=max_steps)
        except UploadTooLarge:
            if max_bytes <= SMALL_BYTES:
                raise
    outcome = _read_in_subprocess(pickle.dumps((data, options, max_bytes, max_steps)))
    if isinstance(outcome, InvalidInput):
        raise outcome
    return outcome


def _read_in_subprocess(request: bytes) -> Reading | InvalidInput:
    search_path = [str(Path(firmpoint.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    settings = {"PYTHONPATH": os.pathsep.join(filter(None, search_path)), "OPENBLAS_NUM_THREADS": "1"}
    try:
        answer = subprocess.check_output(
            [sys.executable, "-P", "-m", __name__],
            input=request,
            env=os.environ | settings,
            timeout=TIME_LIMIT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return UploadTooLarge(
            f"the file takes more than {TIME_LIMIT_SECONDS} s to read: send a shorter period"
        )
    outcome: Reading | InvalidInput = pickle.loads(answer)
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
