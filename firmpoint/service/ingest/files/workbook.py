"""Excel and OpenDocument workbooks, turned into CSV by a process of their own.

The reader lays a sheet out as a full rectangle, so a tiny file with two cells far apart can ask for
gigabytes, and a failed allocation aborts. That must not happen in the process that steers a battery.
"""

import subprocess
import sys
from pathlib import Path

from firmpoint.controllers.schema import InvalidInput

from ..errors import UploadTooLarge

CONVERTER = Path(__file__).with_name("workbook_converter.py")
UNREADABLE = 3
TIME_LIMIT_SECONDS = 120
BASE_MEMORY_BYTES = 256 * 2**20


def sheets_as_csv(workbook: bytes, unpacked_bytes: int, max_bytes: int) -> dict[str, bytes]:
    memory_bytes = BASE_MEMORY_BYTES + min(20 * unpacked_bytes, 4 * max_bytes)
    command = [sys.executable, "-P", str(CONVERTER), str(memory_bytes), str(max_bytes), str(UNREADABLE)]
    try:
        done = subprocess.run(command, input=workbook, capture_output=True, timeout=TIME_LIMIT_SECONDS)
    except subprocess.TimeoutExpired:
        raise UploadTooLarge("the workbook takes too long to read: save the sheet as CSV") from None
    if done.returncode == UNREADABLE:
        cause = done.stderr.decode(errors="replace").strip()[-200:]
        raise InvalidInput(f"the workbook is damaged or needs a password ({cause}): save it again, or as CSV")
    if done.returncode:
        raise UploadTooLarge(
            "the workbook's cells spread over more than can be held: "
            "delete stray cells far from the table, or save the sheet as CSV"
        )
    names_and_texts = done.stdout.split(b"\0")[1:]
    return dict(zip(map(bytes.decode, names_and_texts[::2]), names_and_texts[1::2], strict=True))
