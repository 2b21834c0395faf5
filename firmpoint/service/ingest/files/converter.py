"""A script: a workbook or a Parquet file on standard input becomes CSV on standard output.

Each sheet is written as its name, `hidden` or nothing, and its text, with a NUL before each of the three.
The script imports nothing of Firmpoint, so that it starts at once.
"""

import contextlib
import csv
import io
import sys
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineWorkbook, SheetVisibleEnum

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


def convert_workbook(data: bytes, max_bytes: int) -> bytes:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    out = io.StringIO()
    writer = csv.writer(out)
    for about in workbook.sheets_metadata:
        sheet = workbook.get_sheet_by_name(about.name)
        if sheet.start is None:
            continue
        state = "" if about.visible == SheetVisibleEnum.Visible else "hidden"
        out.write(f"\0{cell_text(about.name)}\0{state}\0")
        for row in sheet.iter_rows():
            writer.writerow(map(cell_text, row))
            if out.tell() > max_bytes:
                raise MemoryError
    return out.getvalue().encode(errors="replace")


def convert_parquet(data: bytes, max_bytes: int) -> bytes:
    from arro3.core import DataType
    from arro3.io import read_parquet, write_csv

    batches = read_parquet(io.BytesIO(data))
    headings: dict[int, str] = {}
    for column in range(len(batches.schema)):
        field = batches.schema.field(column)
        if field.name.startswith("__index_level_"):  # Pandas stores an unnamed index last, under this name.
            headings = {column: "time" if DataType.is_temporal(field.type) else "index"} | headings
        elif not DataType.is_nested(field.type):
            headings[column] = field.name
    heading_row, out = io.StringIO(), io.BytesIO()
    csv.writer(heading_row).writerow(headings.values())
    out.write(heading_row.getvalue().encode())
    for batch in batches:
        write_csv(batch.select(list(headings)), out, header=False)
        if out.tell() > max_bytes:
            raise MemoryError
    return b"\0\0\0" + out.getvalue().replace(b"\0", b"")


def main(memory_bytes: int, max_bytes: int, unreadable_status: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    data = sys.stdin.buffer.read()
    try:
        text = (convert_parquet if data.startswith(b"PAR1") else convert_workbook)(data, max_bytes)
    except MemoryError:
        raise
    except BaseException as error:  # A panic in the reader is not an Exception.
        if "limit exceeded" in str(error):
            raise
        print(error, file=sys.stderr)
        sys.exit(unreadable_status)
    sys.stdout.buffer.write(text)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
