"""The same three readings, saved in the ways that people and spreadsheets save them."""

import gzip
from datetime import date, datetime, time, timedelta

import pytest

from tests.ingest.files import assert_series, noted, read, refusal, table, times, workbook, zipped

ROWS = ["2024-01-13 00:00,1.5", "2024-01-13 00:30,-2", "2024-01-13 01:00,1234.25"]
PLAIN = table("time,output", ROWS)
STAMPS = times("2024-01-13", 30, 3)
VALUES = [1.5, -2, 1234.25]
CELLS = [["time", "output"], *map(list, zip(STAMPS, VALUES, strict=True))]

SAVED_AGAIN = {
    "plain": PLAIN,
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": PLAIN.replace("\n", "\r"),
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "pipes": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(" ", "T").replace(",", "   "),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "titles": "Site report\nFrom,2024-01-13\nTo,2024-01-14\nRated,57\nSite,North\n\n" + PLAIN,
    "long preamble": "".join(f"# setting {i},{i}\n" for i in range(60)) + PLAIN,
    "comments": "# made by a logger, v2\n#" + PLAIN + "# end\n",
    "units row": table("time,output\nyyyy-mm-dd hh:mm,MW", ROWS),
    "a logger's four rows": table("TOA5,North,CR1000,123,Std,CPU\nTIMESTAMP,output\nTS,MW\n,Avg", ROWS),
    "from pandas": table(",0", ROWS),
    "dates kept from a spreadsheet": table("time,output", ('="' + row.replace(",", '",') for row in ROWS)),
    "groups row": table("When,What\ntime,output", ROWS),
    "blank rows": table("time,output\n,", [ROWS[0], "", " ", ",", *ROWS[1:], ","]),
    "footer": PLAIN + "Total,1233.75\n\nSource: the owner, 2024, unchecked\n3 rows\n",
    "headings again": table("time,output", [ROWS[0], "time,output", *ROWS[1:]]),
    "a remark among the rows": table("time,output", [ROWS[0], "outage,see log", *ROWS[1:]]),
    "no headings": "\n".join(ROWS),
    "row numbers": table(",time,output", (f"{i},{row}" for i, row in enumerate(ROWS))),
    "empty columns": table("time,output,,", (f"{row},," for row in ROWS)),
    "a remark of two lines": table("time,output,remark", [ROWS[0] + ',"tripped,\nreset"', *ROWS[1:]]),
    "lines as cells": "".join(f'"{line}";;\n' for line in PLAIN.splitlines()),
    "newest first": table("time,output", ROWS[::-1]),
    "repeated row": table("time,output", [*ROWS, ROWS[1]]),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip in a zip": zipped({"a.zip": zipped({"a.csv.gz": gzip.compress(PLAIN.encode())})}),
    "zip with litter": zipped(
        {"a.csv": PLAIN, "__MACOSX/._a.csv": "\0", "terms.pdf": "%PDF", "README": "Hello"}
    ),
    "zip of overlapping parts": zipped(
        {"b": table("time,output", ROWS[:2]), "a": table("Time,Output", ROWS[1:])}
    ),
    "zip of parts saved differently": zipped(
        {"a": table("time,output", ROWS[:2]), "b": "time;output\n13.01.2024 01:00;1234,25"}
    ),
    "workbook": workbook(
        notes=[["Read me"]], empty=[], data=[["Report"], [], *([None, *row] for row in CELLS)]
    ),
    "a sheet for each part": workbook(one=CELLS[:2], two=[CELLS[0], *CELLS[2:]]),
    "zipped workbook": zipped({"book.xlsx": workbook(data=CELLS)}),
    "date and time cells": workbook(
        data=[["Day", "At", "output"], *([stamp.date(), stamp.time(), value] for stamp, value in CELLS[1:])]
    ),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_the_same_series_however_it_was_saved(way):
    assert_series(read(SAVED_AGAIN[way], timezone="UTC"), "2024-01-13T00:00+00:00", 30, VALUES)


@pytest.mark.parametrize(
    ("way", "words"),
    [
        ("titles", "Skipped 5 lines above the table"),
        ("footer", "Skipped 3 rows with no time, from 'Total' on line 5"),
        ("zip with litter", "'README', 'terms.pdf'"),
        ("newest first", "sorted"),
        ("repeated row", "Counted once"),
        ("plain", "start of its interval"),
    ],
)
def test_whatever_is_assumed_or_left_out_is_noted(way, words):
    assert noted(read(SAVED_AGAIN[way], timezone="UTC"), words)


@pytest.mark.parametrize(
    ("heading", "encoding", "option"),
    [
        ("Österreich", "cp1252", None),
        ("Мощность станции", "cp1251", None),
        ("Moc źródła", "cp1250", "cp1250"),
    ],
)
def test_a_legacy_code_page(heading, encoding, option):
    file = PLAIN.replace("output", heading).encode(encoding)
    assert read(file, column=heading, timezone="UTC", encoding=option).name == heading


def test_a_column_is_named_in_full_or_by_a_unique_beginning():
    file = table("time,RRP,RRP2,Wind North,Wind South", (f"{stamp}Z,1,2,3,4" for stamp in STAMPS))
    assert [read(file, column=name).values[0] for name in ("rrp", "wind n", "WIND_SOUTH")] == [1, 3, 4]
    assert refusal(file, column="wind").choices == ["Wind North", "Wind South"]
    assert (
        refusal(file).choices
        == refusal(file, column="sun").choices
        == ["RRP", "RRP2", "Wind North", "Wind South"]
    )


def test_headings_that_are_alike_are_told_apart():
    rows = [f"{stamp}Z,1,2" for stamp in STAMPS]
    assert refusal(table("time,power,power", rows), column="power").choices == ["power #2", "power #3"]
    assert read(table(",North,South\ntime,power,power", rows), column="South").values[0] == 2


def test_a_column_that_starts_late_is_still_a_candidate():
    rows = (f"{stamp}Z,1,{'' if i < 300 else 2}" for i, stamp in enumerate(times("2024-01-01", 5, 301)))
    assert refusal(table("time,a,b", rows)).choices == ["a", "b"]


def test_sheets_for_the_same_times_need_choosing():
    file = workbook(North=CELLS, South=[CELLS[0], *([stamp, 7] for stamp in STAMPS)])
    error = refusal(file, timezone="UTC")
    assert (error.loc, error.choices) == (("sheet",), ["North", "South"])
    assert list(read(file, timezone="UTC", sheet="south").values) == [7, 7, 7]


@pytest.mark.parametrize(
    "headings",
    [
        [f"{hour}:00" for hour in range(24)],
        [f"{hour + 1}:00" for hour in range(24)],
        [f"{(hour + 1) % 24}:00" for hour in range(24)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{hour % 12 or 12} {'AM' if hour < 12 else 'PM'}" for hour in range(24)],
        [f"{hour + 1}" for hour in range(24)],
        [f"HE{hour + 1:02}" for hour in range(24)],
    ],
    ids=lambda headings: headings[-1],
)
def test_a_row_for_each_day(headings):
    rows = (
        f"A,{day}/01/2024,kW," + ",".join(f"{(day - 13) * 24 + i}000" for i in range(24)) + ",9"
        for day in (13, 14)
    )
    file = table(f"Site,Date,Unit,{','.join(headings)},Total", rows)
    assert_series(read(file, timezone="+01:00"), "2024-01-13T00:00+01:00", 60, range(48))


def test_several_rows_for_each_day_that_ends_at_midnight():
    rows = (f"2024-01-0{day},{meter}" for day in (1, 2) for meter in ("A,0,0,0,0", "B,2,2,2,2"))
    file = table("Date,Meter,22:30,23:00,23:30,0:00", rows)
    assert refusal(file, timezone="UTC").choices == ["Meter=A", "Meter=B"]
    reading = read(file, timezone="UTC", duplicates="sum")
    assert (reading.start.hour, list(reading.values[:4]), len(reading.values)) == (22, [2] * 4, 48 + 4)


def test_a_row_for_each_day_in_a_workbook():
    headings = ["Date", time(6), time(12), time(18), timedelta(hours=24)]
    file = workbook(
        data=[headings, [date(2024, 1, 1), 1, 2, 3, 4], [datetime.fromisoformat("2024-01-02"), 5, 6, 7, 8]]
    )
    assert_series(read(file, timezone="UTC"), "2024-01-01T00:00+00:00", 360, range(1, 9))


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("", "is empty"),
        ("time,output\n", "no rows"),
        ("a,b\n1,2\n3,4\n", "no column of dates"),
        ("%PDF-1.7", "a PDF"),
        ('{"values": [1, 2]}', "JSON"),
        (bytes(range(256)), "not text"),
        (gzip.compress(PLAIN.encode())[:-12], "damaged"),
        (zipped({"a.csv": PLAIN})[:-30], "damaged"),
        (zipped({"xl/workbook.xml": "<"}), "workbook is damaged"),
        (PLAIN.replace("1234.25", "1,234.25"), "line 4 has 3 cells under 2 headings"),
        (PLAIN.replace("2024-01-13 00:30", "half past"), "'half past' on line 3 is not a time"),
        (PLAIN.replace("2024-01-13 00:00", "2024-01-13 0o:00"), "on line 2 is not a time"),
        (PLAIN.replace("01-13 00:30", "02-30 00:30"), "on line 3 is not a date"),
        (
            table("time,output,remark", [ROWS[0] + ',"open', *(f"{row},x" for row in ROWS[1:])]),
            "line 2 opens a quote",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(file, words):
    assert words in str(refusal(file, timezone="UTC"))


@pytest.mark.parametrize("later", ["time,site,sun (kW),wind (kW)", "time,site,wind (MW),sun (MW)"])
@pytest.mark.parametrize("where", [[], ["site=A"]])
def test_files_joined_end_to_end_must_keep_their_columns_and_units(later, where):
    file = table(
        "time,site,wind (kW),sun (kW)",
        ["2024-01-13 00:00,A,1,2", "2024-01-13 00:30,A,1,2", later, "2024-01-13 01:00,A,2,1"],
    )
    assert "line 4 starts a table" in str(refusal(file, timezone="UTC", column="wind", where=where))


def test_a_legend_beneath_the_table_is_no_second_table():
    reading = read(PLAIN + "time,when the interval begins\noutput,at the meter\n", timezone="UTC")
    assert_series(reading, "2024-01-13T00:00+00:00", 30, VALUES)
