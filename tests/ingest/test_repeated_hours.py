"""The hour that a clock change repeats, however the file picks it out, and the day that is an hour short."""

import pytest

from tests.ingest.files import assert_series, read, table

CHICAGO = {"timezone": "America/Chicago"}
MIDNIGHT = "2024-11-03T00:00-05:00"
HOURS_ENDING = [1, 2, 2, *range(3, 25)]


@pytest.mark.parametrize("mark", ["R", "d", " b", "**", " (2)", " Repeated", " (dup)"])
@pytest.mark.parametrize(
    ("heading", "spelling"),
    [("Hour Ending", " {:02}:00"), ("Date,Hour Ending", ",{:02}:00"), ("Date,Hour Ending", ",{}")],
)
def test_a_mark_on_the_repeated_hour(heading, spelling, mark):
    rows = (f"2024-11-03{spelling.format(hour)}{mark * (i == 2)},{i}" for i, hour in enumerate(HOURS_ENDING))
    assert_series(read(table(f"{heading},MW", rows), **CHICAGO), MIDNIGHT, 60, range(25))


@pytest.mark.parametrize("order", [[0, 2, 1, *range(3, 25)], [0, 1, *range(3, 25), 2]], ids=["first", "last"])
def test_a_flag_counts_for_more_than_the_order_of_the_rows(order):
    rows = (f"2024-11-03,{HOURS_ENDING[i]},{'NY'[i == 2]},{i}" for i in order)
    file = table("Date,Hour Ending,Repeated Hour Flag,MW", rows)
    assert_series(read(file, **CHICAGO), MIDNIGHT, 60, range(25))


def test_a_flag_that_is_set_all_summer_marks_no_repeat():
    rows = (f"2024-11-03,{hour},{'NY'[i < 2]},{i}" for i, hour in enumerate(HOURS_ENDING))
    assert_series(read(table("Date,Hour Ending,DST Flag,MW", rows), **CHICAGO), MIDNIGHT, 60, range(25))


@pytest.mark.parametrize("order", [[0, 2, 3], [0, 1, 3, 2]], ids=["the first is missing", "it comes last"])
def test_a_mark_settles_what_the_order_cannot(order):
    clocks = ["00:00", "01:00", "01:00*", "02:00"]
    file = table("time,MW", (f"2024-11-03 {clocks[i]},{i}" for i in order))
    assert_series(read(file, **CHICAGO), MIDNIGHT, 60, [i if i in order else None for i in range(4)])


@pytest.mark.parametrize("hours", [[1, 2, 25, *range(3, 25)], range(1, 26), [1, 2, 2.5, *range(3, 25)]])
def test_an_extra_hour_is_where_its_row_stands(hours):
    file = table("Date,Hour,MW", (f"2024-11-03,{hour},{i}" for i, hour in enumerate(hours)))
    assert_series(read(file, **CHICAGO), MIDNIGHT, 60, range(25))


def test_quarter_hours_across_a_long_day():
    names = (f"Hour {hour} Q{quarter}" for hour in (1, 2, "3A", "3B", *range(4, 25)) for quarter in "1234")
    file = table(",".join(["Day", *names]), [",".join(map(str, ["2024-10-27", *range(100)]))])
    assert_series(read(file, timezone="Europe/Berlin"), "2024-10-27T00:00+02:00", 15, range(100))


def test_a_lone_day_of_23_hours_counts_from_one():
    file = table("Data,Ora,PUN", (f"20240331,{i + 1},{i}" for i in range(23)))
    assert_series(read(file, timezone="Europe/Rome"), "2024-03-31T00:00+01:00", 60, range(23))


def test_cst_beside_cdt_is_american():
    file = table("time,MW", ["2024-11-03 00:00 CDT,0", "2024-11-03 01:00 CDT,1", "2024-11-03 01:00 CST,2"])
    assert_series(read(file, timezone="UTC"), MIDNIGHT, 60, range(3))
