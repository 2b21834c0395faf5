"""Dates with no year, with a doubtful one, counted through the year, or given only in a title."""

from datetime import timedelta

import pytest
from numpy import nan

from tests.ingest.files import assert_refused, assert_series, noted, read, table, times, zipped

HOURS = times("2023-01-13", 60, 48)
START = "2023-01-13T00:00+00:00"


def numbered(heading, stamps):
    return table(f"{heading};value", (f"{stamp};{i % 7}" for i, stamp in enumerate(stamps)))


def counting(count):
    return [i % 7 for i in range(count)]


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("Month;Day;Hour", "%m;%d;%H"),
        ("Month;Day;Hour", "%b;%d;%H"),
        ("Monat;Tag;Uhrzeit", "%m;%d;%H:%M"),
        ("Time stamp", "%b %d, %I:%M %p"),
        ("Date/Time", " %m/%d  %H:%M:%S"),
        ("Zeit", "%d.%m. %H:%M"),
        ("time", "%m-%dT%H:%M"),
        ("Date;Time", "%d-%b;%H:%M"),
        ("Date;Hour", "%m/%d;%H"),
        ("DOY;Hour", "%j;%H"),
    ],
)
def test_dates_with_no_year_ask_for_it(heading, spelling):
    file = numbered(heading, (hour.strftime(spelling) for hour in HOURS))
    assert_refused(file, "year", "no year", timezone="UTC")
    assert_series(read(file, timezone="UTC", year=2023), START, 60, counting(48))


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(("heading", "count"), [("Hour", 300), ("Hour of year", 30)])
def test_hours_of_the_year(heading, count, first):
    file = numbered(heading, range(first, first + count))
    assert_refused(file, "year", timezone="UTC")
    assert_series(read(file, timezone="UTC", year=2023), "2023-01-01T00:00+00:00", 60, counting(count))


SPLICED = [*times("2005-01-31", 60, 24), *times("1998-02-01", 60, 24)]


@pytest.mark.parametrize(
    ("heading", "spell"),
    [
        ("time(UTC)", lambda hour: f"{hour:%Y%m%d:%H%M}"),
        ("Date (MM/DD/YYYY);Time (HH:MM)", lambda hour: f"{hour:%m/%d/%Y};{hour.hour + 1:02}:00"),
        ("Year;Month;Day;Hour;Minute", lambda hour: f"{hour:%Y;%m;%d;%H};0"),
        ("Year;Month;Day;Hour;Minute", lambda hour: f"{hour:%Y;%m;%d};{hour.hour + 1};60"),
        ("interval_end", lambda hour: hour + timedelta(hours=1)),
    ],
)
def test_a_typical_year_with_months_from_different_years(heading, spell):
    file = numbered(heading, map(spell, SPLICED))
    assert_refused(file, "year", "January 2005 is followed by February 1998", timezone="UTC")
    assert_series(read(file, timezone="UTC", year=2023), "2023-01-31T00:00+00:00", 60, counting(48))


def test_a_typical_year_that_was_sorted_by_its_dates():
    days = [day.replace(year=2000 - day.month) for day in times("2023-01-01", 1440, 365)]
    file = table("time,MW", (f"{day},{day.month}" for day in sorted(days)))
    assert_refused(file, "year", timezone="UTC")
    assert list(read(file, timezone="UTC", year=2023).values) == [day.month for day in days]


def test_a_weather_file_with_no_headings():
    rows = (
        f"{hour.year},{hour.month},{hour.day},{hour.hour + 1},60,?9?9,{i % 7},80"
        for i, hour in enumerate(SPLICED)
    )
    file = table(
        "LOCATION,Nowhere,,,synthetic,0,10.0,20.0,1.0,5\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31", rows
    )
    assert_series(read(file, timezone="UTC", year=2023, column=7), "2023-01-31T00:00+00:00", 60, counting(48))


def test_a_typical_year_may_end_on_the_next_new_year():
    file = numbered(
        "time", ["01/01 01:00", "01/01 02:00", "01/01 03:00", "01/01 04:00", "12/31 23:00", "01/01 00:00"]
    )
    reading = read(file, timezone="UTC", year=2023, stamps="end", outlying_times="keep")
    assert (len(reading.values), reading.values[-1]) == (8760, 5)


def test_the_leap_day():
    spelling = "%m;%d;%H"
    with_it = numbered("Month;Day;Hour", (hour.strftime(spelling) for hour in times("2024-02-28", 60, 72)))
    without = numbered("Month;Day;Hour", (hour.strftime(spelling) for hour in times("2023-02-28", 60, 48)))
    assert_refused(with_it, "year", "29 February", timezone="UTC", year=2023)
    expected = [*counting(24), *[nan] * 24, *counting(48)[24:]]
    assert_series(read(without, timezone="UTC", year=2024), "2024-02-28T00:00+00:00", 60, expected)


def test_several_years_are_no_typical_year():
    file = numbered("time", [*HOURS, *times("2024-01-13", 60, 48)])
    assert_refused(file, "year", "several years", timezone="UTC", year=2023)
    assert len(read(file, timezone="UTC").values) == 365 * 24 + 48


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "%Y-%jT%H:%M"),
        ("time", "%Y/%j %H:%M:%S"),
        ("date;hour", "%Y%j;%H"),
        ("YEAR;DOY;HR", "%Y;%j;%H"),
        ("Year;Julian Day;Time", "%Y;%j;%H%M"),
        ("year;day;time", "%Y;%j;%H:%M"),
        ("Year;Date;Time", "%Y;%d-%b;%H:%M"),
        ("Jaar;Maand;Dag;Uur", "%Y;%m;%d;%H"),
        ("Vuosi;Kk;Pv;Klo", "%Y;%m;%d;%H:%M"),
        ("Den;Mesic;Rok;Hodina", "%d;%m;%Y;%H"),
    ],
)
def test_days_of_the_year_and_dates_in_fields(heading, spelling):
    file = numbered(heading, (hour.strftime(spelling) for hour in times("2024-12-30", 60, 72)))
    assert_series(read(file, timezone="UTC"), "2024-12-30T00:00+00:00", 60, counting(72))


def test_a_day_of_the_year_with_a_fraction():
    file = numbered("Year;DoY", (f"2023;{13 + hour / 24:.5f}" for hour in range(48)))
    assert_series(read(file, timezone="UTC"), START, 60, counting(48))


def test_day_366_of_a_common_year_is_refused():
    assert_refused(numbered("time", ["2023-365 23:00", "2023-366 00:00"]), "", "2023-366", timezone="UTC")


def test_either_number_beside_a_months_name_may_be_the_year():
    file = numbered("time", ["24-Mar-12 00:00", "24-Mar-12 01:00"])
    error = assert_refused(file, "date_order", "24 March 2012 or 12 March 2024", timezone="UTC")
    days = [str(read(file, timezone="UTC", date_order=order).start.date()) for order in error.choices]
    assert days == ["2012-03-24", "2024-03-12"]
    assert read(file.replace("24-Mar", "4-Mar"), timezone="UTC").start.year == 2012


def test_days_that_follow_on_only_with_the_year_first_are_not_read_as_years():
    file = numbered("time", (f"{hour:%y-%b-%d %H:%M}" for hour in HOURS))
    assert_refused(file, "date_order", timezone="UTC")
    assert_series(read(file, timezone="UTC", date_order="ymd"), START, 60, counting(48))


@pytest.mark.parametrize("row", [0, 20, 47])
@pytest.mark.parametrize("date", ["2032-01", "2022-01", "1970-01", "2023-11"])
def test_a_mistyped_date_is_refused_until_it_is_dropped(row, date):
    stamps = [f"{hour}".replace("2023-01", date if i == row else "2023-01") for i, hour in enumerate(HOURS)]
    file = numbered("time", stamps)
    assert_refused(file, "outlying_times", f"{stamps[row]!r} on line {row + 2}", timezone="UTC")
    values = read(file, timezone="UTC", outlying_times="drop", stamps="start").values
    assert [value for value in values if value >= 0] == counting(48)[:row] + counting(48)[row + 1 :]


def test_a_mistyped_month_is_not_taken_for_a_duplicate():
    stamps = times("2023-01-01", 60, 2000)
    stamps[30] = stamps[30].replace(month=3)
    assert_refused(numbered("time", stamps), "outlying_times", "line 32", timezone="UTC")


def test_readings_far_apart_can_be_kept():
    file = numbered("time", [*HOURS, *times("2026-01-13", 60, 24)])
    assert_refused(file, "outlying_times", "24 values", timezone="UTC")
    assert len(read(file, timezone="UTC", outlying_times="keep").values) == (3 * 365 + 2) * 24


DOWN = table("Time,Load", (f"{hour:02}:00,{hour % 7}" for hour in range(24)))
ACROSS = table(
    "Node," + ",".join(f"HE {hour + 1}" for hour in range(24)), ["A," + ",".join(map(str, counting(24)))]
)
NUMBERED = table("Hour,Load", (f"{hour + 1},{hour % 7}" for hour in range(24)))


@pytest.mark.parametrize("body", [DOWN, ACROSS, NUMBERED], ids=["down", "across", "numbered"])
@pytest.mark.parametrize(
    "title",
    [
        "01/13/2023",
        "Trading day:,2023-01-13,Version,2",
        "Prices for Friday, January 13, 2023",
        "Report for 13 Jan 2023\nCreated 2023-01-12",
        "Market,Issued 12/01/2023 - 13:05,,13/01/2023,Prices",
        "report_20230113.csv",
    ],
)
def test_the_date_in_a_title(title, body):
    assert_series(read(f"{title}\n\n{body}", timezone="UTC"), START, 60, counting(24))


@pytest.mark.parametrize("body", [DOWN, ACROSS], ids=["down", "across"])
def test_each_days_title_dates_its_own_rows(body):
    days = {day: f"Prices\n01/{day}/2023\n\n{body}" for day in ("13", "14")}
    for file in (zipped(days), "".join(days.values())):
        assert_series(read(file, timezone="UTC"), START, 60, counting(24) * 2)


@pytest.mark.parametrize("title", ["", "Printed 2023-02-20\n", "Auction 2023-01-12, delivery 2023-01-13\n"])
def test_a_title_that_does_not_settle_the_date(title):
    assert_refused(title + DOWN, "date", timezone="UTC")
    assert_series(read(title + DOWN, timezone="UTC", date="2023-01-13"), START, 60, counting(24))


def test_a_date_is_not_accepted_and_ignored():
    assert_refused(numbered("time", HOURS), "date", "dates of its own", timezone="UTC", date="2023-01-13")


@pytest.mark.parametrize("opening", ["{0:%Y-%m-%d};\n{0:%H:%M}", "{0:%Y-%m-%d %H:%M}"])
def test_a_date_that_is_written_once_a_day(opening):
    file = numbered("time", ((opening if hour.hour == 0 else "{0:%H:%M}").format(hour) for hour in HOURS))
    assert_series(read(file, timezone="UTC"), START, 60, counting(48))


def test_a_title_names_the_zone_of_its_hours():
    reading = read(f"07/13/2023\n,,All Hours-Ending are Eastern Standard Time (EST)\n{ACROSS}")
    assert (reading.start.isoformat(), noted(reading, "title")) == ("2023-07-13T00:00:00-05:00", True)


def test_a_day_across_whose_title_has_two_dates_and_whose_rows_name_their_units():
    hours = ";".join(map(str, range(1, 25)))
    file = table(
        "Market;Emisión :12/01/2023 - 13:05;;13/01/2023",
        (f"{label};{hours};" for label in ("", "Price (Cent/kWh)", "Energy (MWh)")),
    )
    [price, _] = sorted(assert_refused(file, "where", timezone="UTC").choices, reverse=True)
    assert_series(read(file, timezone="UTC", where=[price]), START, 60, range(10, 250, 10))


def test_months_are_not_taken_for_days_with_no_year():
    assert_refused(numbered("Month", ["Jan-24", "Feb-24", "Mar-24"]), "", "a month or more", timezone="UTC")


def test_a_loggers_year_day_and_time_with_no_headings():
    file = "".join(f"101,{hour:%Y,%j,%H%M},{i % 7}\n" for i, hour in enumerate(HOURS))
    assert_series(read(file, timezone="UTC", column=5), START, 60, counting(48))
