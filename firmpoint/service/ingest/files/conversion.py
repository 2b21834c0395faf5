"""Workbooks and Parquet files, turned into CSV in a subprocess.

A tiny file can ask for gigabytes, as a sheet with two cells far apart does, and a failed allocation aborts
the readers. That must not happen in the process that steers a battery.
"""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from firmpoint.controllers.schema import InvalidInput

from ..errors import UploadTooLarge

CONVERTER = Path(__file__).with_name("converter.py")
UNREADABLE = 3
TIME_LIMIT_SECONDS = 120
BASE_MEMORY_BYTES = 256 * 2**20


class Sheet(NamedTuple):
    name: str
    is_hidden: bool
    text: bytes


def sheets_of_workbook(data: bytes, unpacked_bytes: int, max_bytes: int) -> list[Sheet]:
    memory_bytes = BASE_MEMORY_BYTES + min(20 * unpacked_bytes, 4 * max_bytes)
    too_large = (
        "the workbook's cells spread over more than can be held: delete stray cells far from the table"
    )
    return _convert(data, "workbook", memory_bytes, max_bytes, too_large)


def parquet_as_csv(data: bytes, max_bytes: int) -> bytes:
    too_large = f"the Parquet file unpacks to more than the limit of {max_bytes:,} bytes: send less of it"
    return _convert(data, "Parquet file", BASE_MEMORY_BYTES + 4 * max_bytes, max_bytes, too_large)[0].text


def _convert(data: bytes, kind: str, memory_bytes: int, max_bytes: int, too_large: str) -> list[Sheet]:
    command = [sys.executable, "-P", str(CONVERTER), str(memory_bytes), str(max_bytes), str(UNREADABLE)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=TIME_LIMIT_SECONDS)
    except subprocess.TimeoutExpired:
        raise UploadTooLarge(f"the {kind} takes too long to read: save it as CSV") from None
    if done.returncode == UNREADABLE:
        cause = done.stderr.decode(errors="replace").strip()[-200:]
        raise InvalidInput(f"the {kind} is damaged or needs a password ({cause}): save it again, or as CSV")
    if done.returncode:
        raise UploadTooLarge(f"{too_large}, or save the table as CSV")
    fields = done.stdout.split(b"\0")[1:]
    sheets = zip(fields[::3], fields[1::3], fields[2::3], strict=True)
    return [Sheet(name.decode(), state == b"hidden", text) for name, state, text in sheets]
