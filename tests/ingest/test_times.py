"""Dates, times of day, zones and clock changes."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.ingest.files import assert_series, noted, read, refusal, table, times

HOURS = times("2024-03-13 11:00", 60, 15)


def numbered(heading, stamps):
    return table(f"{heading};value", (f"{stamp};{i}" for i, stamp in enumerate(stamps)))


def local_times(zone, start, step_minutes, count):
    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(first + timedelta(minutes=step_minutes * i)).astimezone(ZoneInfo(zone)) for i in range(count)]


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%f"),
        ("time", "%Y/%m/%d %H:%M"),
        ("time", "%Y-%m-%dT%H"),
        ("time", "%d.%m.%Y %H.%M"),
        ("time", "%d.%m.%y, %H:%M Uhr"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%d/%m/%y %H:%M"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", "%d%b%Y:%H:%M:%S"),
        ("time", "%b %d, %Y %I:%M %p"),
        ("time", "%A, %d %B %Y %H:%M"),
        ("time", "%a %b %d %H:%M:%S %Y"),
        ("time", "%d. März %Y %H:%M"),
        ("time", "%Y年%m月%d日 %H:%M"),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%d%H"),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%H:%M %d/%m/%Y"),
        ("time", "%Y年%m月%d日 %H時%M分"),
        ("Date;Time", "%Y-%m-%d;%H:%M"),
        ("Time;Date", "%I:%M %p;%m/%d/%Y"),
        ("Date;Time", "%Y-%m-%d 00:00:00;%H:%M:%S"),
        ("Date;Time", "%Y-%m-%d;1899-12-30 %H:%M:%S"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Hour", "%Y-%m-%d;%H"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("YEAR;MO;DY;HR", "%Y;%m;%d;%H"),
        ("YYYY;MM;DD;HH", "%Y;%m;%d;%H"),
    ],
)
def test_a_date_however_it_is_spelled(heading, spelling):
    file = numbered(heading, (hour.strftime(spelling) for hour in HOURS))
    assert_series(read(file, timezone="-05:00"), "2024-03-13T11:00-05:00", 60, range(15))


@pytest.mark.parametrize("ticks", [1, 10**3, 10**6, 10**9])
def test_unix_times(ticks):
    file = numbered("ts", ((1_704_067_200 + 300 * i) * ticks for i in range(3)))
    assert_series(read(file), "2024-01-01T00:00+00:00", 5, range(3))


@pytest.mark.parametrize("digits", [10, 5, 4])
def test_spreadsheet_serial_numbers_however_rounded(digits):
    file = numbered("Date", (round(45292 + i / 288, digits) for i in range(300)))
    assert_series(read(file, timezone="UTC"), "2024-01-01T00:00+00:00", 5, range(300))


@pytest.mark.parametrize(
    ("heading", "suffix", "offset"),
    [
        ("time", "Z", "+00:00"),
        ("time", " +0530", "+05:30"),
        ("time", "-03:00", "-03:00"),
        ("time", " AEST", "+10:00"),
        ("time", "+01:00[Europe/Paris]", "+01:00"),
        ("time;Time Zone", ";EDT", "-04:00"),
        ("time;timezone", ";Asia/Tokyo", "+09:00"),
        ("Time (UTC+2)", "", "+02:00"),
        ("time_utc", "", "+00:00"),
        ("Time [Europe/Athens]", "", "+02:00"),
        ("Time zone: UTC-7\ntime", "", "-07:00"),
    ],
)
def test_a_zone_that_the_file_names(heading, suffix, offset):
    file = numbered(heading, (f"{hour:%Y-%m-%d %H:%M}{suffix}" for hour in HOURS))
    assert_series(read(file), f"2024-03-13T11:00{offset}", 60, range(15))


@pytest.mark.parametrize("zone", ["+10:00", " 10:00", "+1000", "10", "UTC+10", "australia/brisbane"])
def test_a_zone_that_the_caller_names(zone):
    assert read(numbered("time", HOURS), timezone=zone).start.isoformat() == "2024-03-13T11:00:00+10:00"


def test_a_zone_is_never_guessed():
    assert refusal(numbered("time", HOURS)).loc == ("timezone",)


def test_day_or_month_first_is_never_guessed():
    file = numbered("time", ["01/02/2024 00:00", "01/02/2024 01:00"])
    error = refusal(file, timezone="UTC")
    assert (error.loc, error.choices) == (("date_order",), ["dmy", "mdy"])
    assert "1 February 2024 or 2 January 2024" in str(error)
    assert [read(file, timezone="UTC", date_order=order).start.month for order in error.choices] == [2, 1]


@pytest.mark.parametrize(("day", "hours"), [("2017-03-12", 23), ("2017-11-05", 25)])
def test_a_clock_change_proves_the_order(day, hours):
    file = numbered(
        "time", (f"{time:%m/%d/%Y %H:%M}" for time in local_times("America/New_York", day, 60, hours))
    )
    reading = read(file, timezone="America/New_York")
    assert (str(reading.start.date()), list(reading.values)) == (day, list(range(hours)))


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    days = ["2024-11-01 00:00", "2024-12-01 00:00", "13/01/2024 00:00", "14/01/2024 00:00"]
    assert "swapped" in str(refusal(numbered("time", days), timezone="UTC"))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("stamps", ["start", "end", "end by the old clock"])
@pytest.mark.parametrize("step_minutes", [15, 30])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("Australia/Lord_Howe", "2024-04-06"),
        ("America/Santiago", "2024-04-06"),
        ("America/Santiago", "2024-09-07"),
    ],
)
def test_local_stamps_run_evenly_through_a_clock_change(zone, day, step_minutes, stamps, newest_first):
    instants = local_times(zone, day, step_minutes, 201)
    walls = [instant.replace(tzinfo=None) for instant in instants]
    written = {"start": walls[:-1], "end": walls[1:]}.get(stamps)
    written = written or [wall + timedelta(minutes=step_minutes) for wall in walls[:-1]]
    rows = [f"{wall},{i}" for i, wall in enumerate(written)][:: -1 if newest_first else 1]
    reading = read(table("time,value", rows), timezone=zone, stamps=stamps.split()[0])
    assert_series(reading, instants[0].isoformat(timespec="minutes"), step_minutes, range(200))


def test_a_value_at_a_time_that_the_clock_skipped():
    file = numbered("time", times("2024-03-31", 60, 5))
    assert "2024-03-31 02:00:00 on line 4" in str(refusal(file, timezone="Europe/Berlin"))
    reading = read(file, timezone="Europe/Berlin", skipped_times="drop")
    assert list(reading.values) == [0, 1, 3, 4]
    assert noted(reading, "Dropped 1 value")


def test_a_repeated_hour_at_a_fixed_offset_points_to_the_zone():
    file = numbered("time", (f"{time:%F %R}" for time in local_times("Europe/Berlin", "2024-10-27", 60, 25)))
    assert "IANA" in str(refusal(file, timezone="+01:00"))


@pytest.mark.parametrize(
    ("heading", "stamps"),
    [
        ("interval_end", times("2024-01-01 01:00", 60, 24)),
        ("Date;Time", [f"2024-01-01;{hour:02}:00" for hour in range(1, 25)]),
        ("Date;Time", [f"2024-01-01;{hour % 24:02}:00" for hour in range(1, 25)]),
        ("Date;Hour", [f"2024-01-01;{hour}" for hour in range(1, 25)]),
        ("Date;Hour", [f"{'2024-01-01' * (hour == 1)};{hour}" for hour in range(1, 25)]),
        ("Date;Period", [f"2024-01-01;{hour}" for hour in range(1, 25)]),
        ("Date;Hours", [f"2024-01-01;{hour:02} - {(hour + 1) % 24:02}" for hour in range(24)]),
        ("time", [f"01.01.2024 {hour:02}:00-{hour + 1:02}:00" for hour in range(24)]),
        ("Date;From;To", [f"2024-01-01;{hour}:00;{hour}:59" for hour in range(24)]),
        ("Od;Do", [f"{time};{time + timedelta(hours=1)}" for time in times("2024-01-01", 60, 24)]),
    ],
)
def test_the_first_hour_of_a_day_however_it_is_marked(heading, stamps):
    assert_series(read(numbered(heading, stamps), timezone="UTC"), "2024-01-01T00:00+00:00", 60, range(24))


@pytest.mark.parametrize(
    ("day", "numbers"),
    [
        ("2024-03-10", range(1, 24)),
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-03-10", [1, *range(3, 25)]),
        ("2024-11-03", range(1, 26)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-11-03", [1, 2, "02X", *range(3, 25)]),
    ],
)
def test_numbered_hours_on_the_day_of_a_clock_change(day, numbers):
    reading = read(numbered("Date;Hour Ending", (f"{day};{n}" for n in numbers)), timezone="America/Chicago")
    assert (f"{reading.start:%F %R}", list(reading.values)) == (f"{day} 00:00", list(range(len(numbers))))


def test_periods_past_the_end_of_the_day_point_to_the_zone():
    file = numbered("Date;Period", (f"2024-10-27;{period}" for period in range(1, 51)))
    assert refusal(file, timezone="UTC").loc == ("timezone",)
    assert_series(read(file, timezone="Europe/London"), "2024-10-27T00:00+01:00", 30, range(50))


def test_part_of_a_day_does_not_show_a_periods_length():
    file = numbered("Date;Period", (f"2024-01-01;{period}" for period in range(1, 11)))
    assert refusal(file, timezone="UTC").loc == ("step_minutes",)
    assert_series(read(file, timezone="UTC", step_minutes=30), "2024-01-01T00:00+00:00", 30, range(10))


def test_periods_under_a_heading_in_another_language():
    file = numbered("受渡日;時刻コード", (f"2024/01/01;{period}" for period in range(1, 49)))
    reading = read(file, timezone="Asia/Tokyo", time_column="時刻")
    assert_series(reading, "2024-01-01T00:00+09:00", 30, range(48))


def test_several_columns_of_times():
    file = numbered("made;valid", (f"{hour - timedelta(hours=6)};{hour}" for hour in HOURS))
    assert refusal(file, timezone="UTC").choices == ["made", "valid"]
    assert read(file, timezone="UTC", time_column="valid").start.hour == 11


def test_daily_readings_keep_one_clock():
    reading = read(
        numbered("date", (day.date() for day in times("2024-03-29", 1440, 5))), timezone="Europe/Paris"
    )
    assert_series(reading, "2024-03-29T00:00+01:00", 1440, np.arange(5))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", ["46023.0,1\n46023.5,2", "1767225600,1\n1767225900,2"])
@pytest.mark.parametrize("huge", ["1e308", "1e999"])
def test_a_huge_number_among_serial_or_unix_times_is_refused(first, huge):
    assert huge in str(refusal(table("time,power_mw", [first, f"{huge},3"]), timezone="UTC"))


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("Date;Time", "%d.%m.%Y;%H.%M"),
        ("Date;Hour;Min", "%Y-%m-%d;%H;%M"),
        ("YYYY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
    ],
)
@pytest.mark.parametrize("step_minutes", [10, 15, 30])
def test_minutes_after_a_dot_or_under_a_short_heading(heading, spelling, step_minutes):
    file = numbered(heading, (time.strftime(spelling) for time in times("2024-03-13", step_minutes, 20)))
    assert_series(read(file, timezone="UTC"), "2024-03-13T00:00+00:00", step_minutes, range(20))


def test_min_beside_max_is_no_minute():
    file = table("Date,Hour,Min,Max", ["2024-03-13,0,7,9", "2024-03-13,1,3,8"])
    assert_series(read(file, timezone="UTC", column="Min"), "2024-03-13T00:00+00:00", 60, [7, 3])


def test_a_repeated_hour_marked_a_and_b():
    file = numbered("Datum;Zeit", (f"27.10.2024;{hour}:00" for hour in ("01", "2A", "2B", "03")))
    assert_series(read(file, timezone="Europe/Vienna"), "2024-10-27T01:00+02:00", 60, range(4))


def test_dots_do_not_settle_a_date_that_runs_on_only_when_the_year_is_first():
    file = numbered("time", (hour.strftime("%y.%m.%d %H:%M") for hour in HOURS))
    assert refusal(file, timezone="UTC").loc == ("date_order",)
    assert_series(read(file, timezone="UTC", date_order="ymd"), "2024-03-13T11:00+00:00", 60, range(15))
