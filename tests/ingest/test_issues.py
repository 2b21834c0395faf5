"""Forecasts with the time at which each issue was made."""

import csv
import gzip
from datetime import datetime, timedelta

import pytest
from numpy import nan

from tests.ingest.files import assert_series, noted, read, refusal, table
from tests.real_data import real_file

UTC = {"timezone": "UTC", "issued_column": "made"}


def forecasts(*rows, heading="made,time,price"):
    """A file from rows of an issue time, a time on 13 January 2024, and the other cells."""
    return table(heading, ("2024-01-13 {},2024-01-13 {},{}".format(*row.split()) for row in rows))


def issues_of(reading):
    return list(zip(*(array.tolist() for array in vars(reading.issues).values()), strict=True))


TWO_ISSUES = ("00:30 01:00 1", "00:30 02:00 2", "01:30 02:00 3", "01:30 03:00 4")


@pytest.mark.parametrize("order", [1, -1])
def test_every_issue_is_kept_and_the_series_holds_the_last(order):
    reading = read(forecasts(*TWO_ISSUES[::order]), **UTC)
    assert_series(reading, "2024-01-13T01:00+00:00", 60, [1, 3, 4])
    assert issues_of(reading) == [(-30, 0, 1), (-30, 1, 2), (30, 1, 3), (30, 2, 4)]


def test_without_issued_column_the_refusal_asks_for_it():
    error = refusal(forecasts(*TWO_ISSUES, heading="issued,time,price"), timezone="UTC")
    assert (error.loc, error.choices) == (("issued_column",), ["issued"])


def test_a_value_issued_once_its_interval_has_ended_is_left_out():
    reading = read(forecasts("02:00 00:00 7", "02:00 01:00 8", "02:59 02:00 1", "02:59 03:00 2"), **UTC)
    assert_series(reading, "2024-01-13T02:00+00:00", 60, [1, 2])
    assert noted(reading, "Left out 2 values issued after")


def test_a_blank_leaves_the_earlier_issue_standing():
    reading = read(forecasts("00:00 01:00 1", "00:00 02:00 -", "00:00 03:00 3", "00:30 01:00 -"), **UTC)
    assert_series(reading, "2024-01-13T01:00+00:00", 60, [1, nan, 3])


def test_each_issue_is_resampled_on_its_own():
    file = forecasts(
        "00:00 02:00 1", "00:00 03:00 3", "02:40 02:00 5", "02:40 03:00 9", heading="made,time,MWh"
    )
    assert issues_of(read(file, step_minutes=120, **UTC)) == [(-120, 0, 2), (40, 0, 7)]
    assert issues_of(read(file, step_minutes=30, **UTC))[4:] == [(40, 1, 5), (40, 2, 9), (40, 3, 9)]


def test_an_issue_time_in_doubt_is_taken_at_its_latest():
    rows = [f"{{0}},2024-10-28 0{hour}:00,1" for hour in (0, 1)]
    options = {"timezone": "Europe/Berlin", "issued_column": "made"}
    for made, minutes in (("2024-10-27", 0), ("2024-10-27 02:30", -21.5 * 60)):
        reading = read(table("made,time,price", rows).format(made), **options)
        assert reading.issues.issued_minutes[0] == minutes


def test_issue_times_may_have_a_zone_and_a_spelling_of_their_own():
    rows = (f"01/12/2024 22:00,01/13/2024 0{hour}:00,1" for hour in (0, 1))
    reading = read(table("made (UTC),time,price", rows), timezone="+01:00", issued_column="made")
    assert reading.issues.issued_minutes[0] == -60


def test_each_issue_runs_through_a_repeated_hour():
    hours = enumerate(("01:00", "02:00", "02:00", "03:00"))
    rows = (f"2024-10-26 1{issue}:00,2024-10-27 {hour},{issue}{i}" for i, hour in hours for issue in (1, 2))
    reading = read(table("made,time,price", rows), timezone="Europe/Berlin", issued_column="made")
    assert list(reading.issues.values) == [10, 11, 12, 13, 20, 21, 22, 23]


@pytest.mark.parametrize(
    ("file", "parameter", "words"),
    [
        (forecasts("05:00 01:00 1", "05:00 02:00 2"), "issued_column", "holds no forecast"),
        (
            forecasts(*TWO_ISSUES).replace("2024-01-13 01:30", "later", 1),
            "issued_column",
            "'later' on line 4",
        ),
        (forecasts(*TWO_ISSUES, heading="at,time,price"), "issued_column", "'at', 'time'"),
        (table("made,price", ["2024-01-13 00:00,1"]), "issued_column", "a column for each"),
        (forecasts(*TWO_ISSUES, "01:30 03:00 5"), "duplicates", "line 5 and line 6"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_gives_its_cause(file, parameter, words):
    error = refusal(file, **UTC)
    assert (error.loc, words in str(error)) == ((parameter,), True)


def test_aemo_predispatch_holds_every_row_of_the_region():
    file = real_file("aemo_forecasts/predispatch_2021-01.csv.gz").read_bytes()
    reading = read(file, where=["REGIONID=SA1"], issued_column="LASTCHANGED")
    start, minute = datetime.fromisoformat("2021-01-01 04:00"), timedelta(minutes=1)
    expected = sorted(
        (
            (datetime.fromisoformat(made) - start) / minute,
            (datetime.fromisoformat(end) - start) / minute / 30 - 1,
            float(price),
        )
        for region, made, end, price in csv.reader(gzip.decompress(file).decode().splitlines())
        if region == "SA1" and made < end
    )
    assert (reading.start.isoformat(), reading.step_minutes) == ("2021-01-01T04:00:00+10:00", 30)
    assert issues_of(reading) == expected
