"""A script: a workbook on standard input becomes NUL, name, NUL, CSV for each sheet on standard output.

It imports nothing of Firmpoint, so that it starts at once.
"""

import contextlib
import csv
import io
import sys
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineWorkbook

DAY_ZERO = datetime.fromisoformat("1899-12-31")
DAY_ONE = DAY_ZERO + timedelta(days=1)


def clock_text(elapsed: timedelta) -> str:
    minutes, seconds = divmod(round(elapsed.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        # A cell that shows 24:00 is stored as the calendar's first day.
        return clock_text(moment - DAY_ZERO) if moment <= DAY_ONE else str(moment)
    if isinstance(cell, time):
        return clock_text(datetime.combine(DAY_ZERO, cell) - DAY_ZERO)
    if isinstance(cell, timedelta):
        return clock_text(cell)
    return str(cell).replace("\0", "")


def convert(workbook: CalamineWorkbook, max_bytes: int) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.start is None:
            continue
        out.write(f"\0{cell_text(name)}\0")
        for row in sheet.iter_rows():
            writer.writerow(map(cell_text, row))
            if out.tell() > max_bytes:
                raise MemoryError
    return out.getvalue()


def main(memory_bytes: int, max_bytes: int, unreadable_status: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    try:
        text = convert(CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), max_bytes)
    except MemoryError:
        raise
    except BaseException as error:  # A panic in the reader is not an Exception.
        if "limit exceeded" in str(error):
            raise
        print(error, file=sys.stderr)
        sys.exit(unreadable_status)
    sys.stdout.buffer.write(text.encode(errors="replace"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
