"""Periods known by their numbers or names, a column for each day, twin zones, and starts or ends."""

from datetime import timedelta
from itertools import pairwise

import pytest

from tests.ingest.files import assert_refused, assert_series, noted, read, table, times, workbook, zipped

START = "2024-01-13T00:00+00:00"


def by_day(heading, labels, days=("2024-01-13", "2024-01-14"), separator=","):
    """A row for each day and label, whose value counts the rows in halves."""
    rows = ((day, label) for day in days for label in labels)
    return table(heading, (separator.join(map(str, [*row, i / 2])) for i, row in enumerate(rows)))


def halves(count):
    return [i / 2 for i in range(count)]


@pytest.mark.parametrize(
    ("heading", "labels"),
    [
        ("Päivä,Tunti,Hinta", range(1, 25)),
        ("Päivä,Tunti,Hinta", range(24)),
        ("日期,时段,电价", range(1, 97)),
        ("date,n,price", range(1, 289)),
        ("date,Kl,price", [f"{i // 2}{i % 2 * 3}0" for i in range(48)]),
        ("date,Godz.,Kwadrans,price", [f"{i // 4 + 1},{i % 4 + 1}" for i in range(96)]),
        ("date,Saat,Dakika,price", [f"{i // 4},{i % 4 * 15}" for i in range(96)]),
        ("date,product,price", [f"NEG_{i:03}" for i in range(1, 97)]),
        ("date,product,price", [f"H{i // 4 + 1}Q{i % 4 + 1}" for i in range(96)]),
        ("date,product,price", [f"{i // 4:02}Q{i % 4 + 1}" for i in range(96)]),
        ("date,product,price", [f"PH-20240113-{i:02}" for i in range(1, 25)]),
        ("日付,時刻,価格", [f"{i}時" for i in range(24)]),
        ("date,Minute,price", range(0, 1440, 30)),
        ("date,Hour,price", [f"HE{i:02}" for i in range(1, 25)]),
        ("date,product,price", [f"POS_{i:02}_{i + 4:02}" for i in range(0, 24, 4)]),
        ("date,product,price", [f"Block {i}-{i + 2}h" for i in range(0, 24, 2)]),
        ("date,product,price", [f"{i:02}00-{i + 6:02}00" for i in range(0, 24, 6)]),
        ("date,product,price", [f"FCR {i:02}:00-{(i + 8) % 24:02}:00" for i in range(0, 24, 8)]),
    ],
    ids=lambda value: value if isinstance(value, str) else str(value[-1]),
)
def test_periods_are_known_by_their_numbers_or_names(heading, labels):
    reading = read(by_day(heading, labels), timezone="UTC")
    assert_series(reading, START, 1440 / len(labels), halves(2 * len(labels)))


def test_half_hours_are_not_taken_for_hours():
    file = by_day("date,Half hour,price", range(1, 25), days=["2024-01-13"])
    assert_series(read(file, timezone="UTC"), START, 30, halves(24))


@pytest.mark.parametrize(
    ("spelling", "factor"),
    [
        ("{start:%H%M}", 1),
        ("V{end:%H%M}", 1),
        ("HH{number:02}", 1),
        ("INT{number:03}", 1),
        ("KWH_{number}", 2 / 1000),
        ("{start:%H:%M} (kW)", 1 / 1000),
    ],
)
def test_the_headings_of_a_row_for_each_day(spelling, factor):
    edges = enumerate(pairwise(times("2024-01-13", 30, 49)), start=1)
    headings = (spelling.format(number=number, start=start, end=end) for number, (start, end) in edges)
    values = [i * 7 % 5 for i in range(48)]
    file = table(",".join(["Date", *headings]), [",".join(map(str, ["2024-01-13", *values]))])
    assert_series(read(file, timezone="UTC"), START, 30, [value * factor for value in values])


def test_a_column_for_each_day_headed_by_digits_alone():
    file = table("Hour,20240113,20240114", (f"{hour + 1},{hour / 2},{12 + hour / 2}" for hour in range(24)))
    assert_series(read(file, timezone="UTC"), START, 60, halves(48))


def test_days_of_a_month_are_not_all_given_the_date_in_the_title():
    assert_refused("From 2024-01-01\n" + by_day("Day,Hour,MW", range(24), days=(1, 2)), "", "no whole dates")


@pytest.mark.parametrize(
    ("remark", "start"),
    [
        ("Timestamps mark the end of the 60 minute interval", "02:00"),
        ("Hour ending", "02:00"),
        ("For the period ending 31 January", "03:00"),
        ("price: the last at the end of the hour", "03:00"),
    ],
)
def test_a_remark_says_that_times_are_ends(remark, start):
    reading = read(f"{remark}\n{two_clocks('time', 0)}", timezone="UTC")
    assert_series(reading, f"2024-01-13T{start}+00:00", 60, range(4))


@pytest.mark.parametrize(("day", "count"), [("2024;3;31", 23), ("2024;10;27", 25), ("2024;10;27", 100)])
def test_a_day_with_no_headings_and_a_clock_change(day, count):
    file = table("PRICES;", [*(f"{day};{i + 1};9.5;{i / 2};" for i in range(count)), "*"])
    assert assert_refused(file, "column", timezone="Europe/Madrid").choices == ["column 5", "column 6"]
    reading = read(file, column="6", timezone="Europe/Madrid")
    assert (f"{reading.start:%H:%M}", list(reading.values)) == ("00:00", halves(count))


def test_numbered_meters_are_not_periods():
    file = by_day("date,Turbine,output", range(1, 25))
    assert_refused(file, "where", "Turbine", timezone="UTC", column="output")
    assert_series(read(file, timezone="UTC", where=["Turbine=2"]), START, 1440, [0.5, 12.5])


def test_rows_with_no_time_of_day_are_not_called_duplicates():
    assert_refused(by_day("date,kind,price", ["x"] * 24), "", "times of day", timezone="UTC")


def test_two_products_for_each_block():
    file = by_day(
        "DATE_FROM,PRODUCT,PRICE", [f"{way}_{i:02}_{i + 12}" for way in ("NEG", "POS") for i in (0, 12)]
    )
    assert assert_refused(file, "where", timezone="UTC").choices == ["PRODUCT=NEG_*", "PRODUCT=POS_*"]
    assert_series(read(file, timezone="UTC", where=["PRODUCT=POS_*"]), START, 720, [1, 1.5, 3, 3.5])


@pytest.mark.parametrize(("day", "first_hours"), [("2024-03-31", 3), ("2024-10-27", 5)])
def test_a_block_with_a_clock_change_in_it(day, first_hours):
    file = by_day("date,product,price", [f"NEGPOS_{i:02}_{i + 4:02}" for i in range(0, 24, 4)], [day])
    reading = read(file, timezone="Europe/Berlin")
    assert list(reading.values) == [0] * first_hours + [value for value in halves(6)[1:] for _ in range(4)]


def days_across(corner, days, labels):
    rows = [
        [label, *((day * len(labels) + i) / 2 for day in range(len(days)))] for i, label in enumerate(labels)
    ]
    return [[corner, *days], *rows]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("corner", "labels"),
    [
        ("Time", [f"{hour:02}:00" for hour in range(24)]),
        ("", [f"{hour:02} - {(hour + 1) % 24:02}" for hour in range(24)]),
        ("Time \\ Date", [f"{(i + 1) // 2 % 24}:{(i + 1) % 2 * 30:02}" for i in range(48)]),
        ("Hour", range(1, 25)),
        ("Date", range(1, 49)),
        ("", [f"H{hour}" for hour in range(1, 25)]),
    ],
)
@pytest.mark.parametrize("days", [["13/01/2024", "14/01/2024"], ["Sat 2024-01-13"]], ids=len)
def test_a_column_for_each_day(corner, labels, days):
    rows = [["From", "2024-01-13", "To", "2024-01-14"], *days_across(corner, days, labels), ["Peak", 9, 9]]
    reading = read(as_csv(rows), timezone="UTC")
    assert_series(reading, START, 1440 / len(labels), halves(len(days) * len(labels)))


def test_a_column_for_each_day_in_a_workbook_with_weekdays_units_and_totals():
    heading, *rows = days_across("Hour", [day.date() for day in times("2024-01-13", 1440, 2)], range(24))
    sheet = [[*heading, "Total"], ["", "Sat", "Sun"], ["", "kW", "kW"], *([*row, 99] for row in rows)]
    assert_series(read(workbook(data=sheet), timezone="UTC"), START, 60, [half / 1000 for half in halves(48)])


def test_days_numbered_across_are_not_taken_for_periods():
    rows = days_across("Time", range(1, 32), [f"{hour:02}:00" for hour in range(24)])
    assert_refused("January, from 2024-01-01\n" + as_csv(rows), "", "no whole dates", timezone="UTC")


def two_clocks(heading, *hours_ahead):
    spans = (
        ",".join(f"{hour + timedelta(hours=ahead)}" for ahead in hours_ahead)
        for hour in times("2024-01-13 03:00", 60, 4)
    )
    return table(f"{heading},price", (f"{span},{i}" for i, span in enumerate(spans)))


@pytest.mark.parametrize(
    ("heading", "hours_ahead"),
    [
        ("Interval,GMTIntervalEnd", (-5, 1)),
        ("Local Time at End of Hour,UTC Time at End of Hour", (-5, 1)),
        ("Start (local),End (UTC)", (-6, 1)),
        ("Start UTC,End local", (0, -5)),
        ("Interval Start,Interval End,Interval Start UTC,Interval End UTC", (-6, -5, 0, 1)),
        ("INTERVAL,GMTINTERVALEND", (-5, 1)),
        ("HourUTC,HourDK", (0, 1)),
    ],
)
def test_one_time_in_two_zones(heading, hours_ahead):
    reading = read(two_clocks(heading, *hours_ahead), timezone="America/Chicago")
    assert_series(reading, "2024-01-13T03:00+00:00", 60, range(4))


def test_a_local_time_beside_an_end_in_utc_is_not_taken_for_a_start():
    file, options = (
        two_clocks("Interval,GMTIntervalEnd", -5, 1),
        {"timezone": "-06:00", "time_column": "Interval"},
    )
    assert_refused(file, "stamps", **options)
    assert_series(read(file, stamps="end", **options), "2024-01-12T21:00-06:00", 60, range(4))


def test_two_zones_one_step_apart_are_no_start_and_end():
    file = two_clocks("Time (CET),Time (EET)", 1, 2)
    assert_refused(file, "time_column", "two zones")
    assert_series(read(file, time_column="Time (EET)"), "2024-01-13T05:00+02:00", 60, range(4))


def test_ends_are_known_though_the_second_is_missing():
    rows = (f"{end},{i}" for i, end in enumerate(times("2024-01-13 01:00", 60, 24)) if i != 1)
    assert_series(read(table("time,MW", rows), timezone="UTC"), START, 60, [0, None, *range(2, 24)])


def test_columns_further_apart_than_the_rows_are_no_start_and_end():
    assert_refused(two_clocks("Interval,Market End", -5, 1), "time_column", "further apart", timezone="UTC")


@pytest.mark.parametrize("mark", [" DST", " (DST)", "*", " STD", " B", "X"])
@pytest.mark.parametrize("heading", ["Hour Ending", "Date,Hour Ending"])
def test_a_repeated_hour_with_a_mark(heading, mark):
    hours = ["01:00", "02:00", f"02:00{mark}", *(f"{hour:02}:00" for hour in range(3, 25))]
    separator = "," if "," in heading else " "
    file = table(f"{heading},load", (f"2022-11-06{separator}{hour},{i}" for i, hour in enumerate(hours)))
    assert_series(read(file, timezone="America/Chicago"), "2022-11-06T00:00-05:00", 60, range(25))


@pytest.mark.parametrize(
    ("abbreviation", "zone", "offset"),
    [
        ("EST", "+10:00", "+10:00"),
        ("EDT", "Australia/Sydney", "+11:00"),
        ("PST", "Asia/Manila", "+08:00"),
        ("BST", "Asia/Dhaka", "+06:00"),
        ("CST", "Asia/Shanghai", "+08:00"),
        ("IST", "Asia/Kolkata", "+05:30"),
        ("SAST", "Africa/Johannesburg", "+02:00"),
        ("EST", "UTC", "-05:00"),
        ("EST", "America/Chicago", "-05:00"),
        ("EST", None, "-05:00"),
    ],
)
@pytest.mark.parametrize(("heading", "separator"), [("time", " "), ("time,Time Zone", ",")])
def test_an_abbreviation_that_zones_share(abbreviation, zone, offset, heading, separator):
    file = table(
        f"{heading},MW", (f"2024-01-13 0{hour}:00{separator}{abbreviation},{hour}" for hour in range(3))
    )
    assert_series(read(file, timezone=zone), f"2024-01-13T00:00{offset}", 60, range(3))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("step_minutes", [5, 60])
def test_whole_days_from_one_step_after_midnight_are_ends(step_minutes, order):
    stamps = times("2024-01-13", step_minutes, 1440 // step_minutes + 1)[1:]
    file = table("time,MW", [f"{stamp},{i}" for i, stamp in enumerate(stamps)][::order])
    reading = read(file, timezone="UTC")
    assert_series(reading, START, step_minutes, range(len(stamps)))
    assert noted(reading, "one step after midnight")
    assert read(file, timezone="UTC", stamps="start").start.replace(tzinfo=None) == stamps[0]


@pytest.mark.parametrize("short", [timedelta(minutes=1), timedelta(seconds=1)])
def test_stamps_just_short_of_the_hour_are_ends(short):
    file = table(
        "time,MW", (f"{hour - short},{i}" for i, hour in enumerate(times("2024-01-13 01:00", 60, 24)))
    )
    assert_series(read(file, timezone="UTC"), START, 60, range(24))


@pytest.mark.parametrize("heading", ["INTERVALSTARTTIME,INTERVALENDTIME", "Od,Do"])
def test_starts_and_ends_with_the_newest_first(heading):
    first, *rows = two_clocks(heading, 0, 1).splitlines()
    assert_series(read(table(first, rows[::-1]), timezone="UTC"), "2024-01-13T03:00+00:00", 60, range(4))


def test_a_few_periods_under_an_unknown_heading_are_asked_about():
    file, options = by_day("date,Lohko,price", range(1, 7)), {"timezone": "UTC", "column": "price"}
    assert assert_refused(file, "time_column", **options).choices == ["Lohko"]
    assert assert_refused(file, "step_minutes", time_column="Lohko", **options).choices[0] == "240"
    assert_series(read(file, time_column="Lohko", step_minutes=240, **options), START, 240, halves(12))


def test_efa_blocks_begin_the_evening_before():
    reading = read(by_day("date,EFA,price", range(1, 7)), timezone="Europe/London")
    assert_series(reading, "2024-01-12T23:00+00:00", 240, halves(12))


def test_a_row_for_each_day_with_no_headings():
    file = "".join(
        f"2024-01-{13 + day}," + ",".join(map(str, halves(96)[48 * day :][:48])) + "\n" for day in (0, 1)
    )
    assert_series(read(file, timezone="UTC"), START, 30, halves(96))


@pytest.mark.parametrize(
    ("title", "heading", "offset"),
    [
        ("", "Time (UTC + 2)", "+02:00"),
        ("", "Time (UTC\u22125)", "-05:00"),
        ("", "Time (UTC+5.5)", "+05:30"),
        ("", "time_utc_plus_1", "+01:00"),
        ("", "ZuluTime", "+00:00"),
        ("Time zone: Etc/GMT+5", "time", "-05:00"),
        ("All times are CET, without daylight saving", "time", "+01:00"),
        ("latitude,timezone\n52.5,Europe/Berlin", "time", "+02:00"),
        ("", "Time (UTC+1/UTC+2)", None),
        ("", "Time (not UTC)", None),
        ("", "Time (CST)", None),
        ("Time zone: (UTC+01:00) Amsterdam", "time", None),
    ],
)
def test_a_zone_as_people_spell_it(title, heading, offset):
    file = table(f"{title}\n{heading},MW", ["2024-07-15 00:00,1", "2024-07-15 01:00,2"])
    if offset:
        assert_series(read(file), f"2024-07-15T00:00{offset}", 60, [1, 2])
    else:
        assert_refused(file, "timezone")


@pytest.mark.parametrize(("name", "offset"), [("HST", "-10:00"), ("HKT", "+08:00"), ("KST", "+09:00")])
def test_an_abbreviation_that_one_zone_has_is_final(name, offset):
    file = table("time,MW", (f"2024-07-15 0{hour}:00 {name},{hour}" for hour in (0, 1)))
    assert_series(read(file, timezone="UTC"), f"2024-07-15T00:00{offset}", 60, [0, 1])


@pytest.mark.parametrize("heading", ["Eindtijd", "Sluttid", "Ora fine", "Intervallende", "終了時刻"])
def test_ends_in_other_languages(heading):
    assert_series(read(two_clocks(heading, 0), timezone="UTC"), "2024-01-13T02:00+00:00", 60, range(4))


def test_a_market_time_and_a_local_time_are_no_start_and_end():
    assert_refused(two_clocks("Market Time,Local Time", 0, 1), "time_column", "two zones", timezone="UTC")


@pytest.mark.parametrize("first", ["01:00", "00:00"])
def test_whole_local_days_show_what_the_times_in_utc_mark(first):
    local = times(f"2024-01-13 {first}", 60, 24)
    file = table("Local time,UTC time,MW", (f"{t},{t + timedelta(hours=5)},{i}" for i, t in enumerate(local)))
    assert_series(read(file), "2024-01-13T05:00+00:00", 60, range(24))


def test_a_time_that_repeats_the_hour_ending_is_an_end():
    file = table("time,Hour Ending,MW", (f"2024-01-13 0{hour}:00Z,{hour},{hour}" for hour in (4, 5, 6)))
    assert_series(read(file), "2024-01-13T03:00+00:00", 60, [4, 5, 6])


@pytest.mark.parametrize(
    "spelling", ["DE_4H_{0:02}_{2:02}", "R1_{0:02}_{2:02}", "HE {1}-{2}", "H{1:02}-H{2:02}"]
)
def test_blocks_down_a_column_or_across_the_headings(spelling):
    names = [spelling.format(hour, hour + 1, hour + 4) for hour in range(0, 24, 4)]
    assert_series(read(by_day("date,product,price", names), timezone="UTC"), START, 240, halves(12))
    across = table(",".join(["date", *names]), ["2024-01-13,0,0.5,1,1.5,2,2.5"])
    assert_series(read(across, timezone="UTC"), START, 240, halves(6))


def test_one_block_of_each_day():
    reading = read(by_day("date,product,price", ["POS_04_08"]), timezone="UTC")
    assert_series(reading, "2024-01-13T04:00+00:00", 240, [0, *[None] * 5, 0.5])


def test_efa_blocks_in_a_name():
    file = by_day("date,product,price", [f"DCL EFA {block}" for block in range(1, 7)])
    assert_series(read(file, timezone="UTC"), "2024-01-12T23:00+00:00", 240, halves(12))


@pytest.mark.parametrize("spelling", ["LMP_HE{}", "Hour Ending {}:00", "H.{}", "{}00"])
def test_hours_across(spelling):
    names = map(spelling.format, range(1, 25))
    file = table(",".join(["Date", *names]), [",".join(map(str, ["2024-01-13", *halves(24)]))])
    assert_series(read(file, timezone="UTC"), START, 60, halves(24))


def test_periods_headed_as_an_id_are_asked_about():
    file = by_day("date,ID,price", range(1, 49))
    assert_refused(file, "time_column", "`where`", timezone="UTC")
    assert_series(read(file, timezone="UTC", time_column="ID"), START, 30, halves(96))


@pytest.mark.parametrize(("after", "factor"), [(" (Sat)", 1), (" (kW)", 1 / 1000)])
def test_a_column_for_each_day_with_a_weekday_or_a_unit(after, factor):
    rows = (f"{hour + 1},{hour / 2},{12 + hour / 2}" for hour in range(24))
    file = table(f"Hour,2024-01-13{after},2024-01-14{after}", rows)
    assert_series(read(file, timezone="UTC"), START, 60, [value * factor for value in halves(48)])


def test_a_file_for_each_day_is_dated_by_its_name():
    day = table("Hour,price", (f"{hour + 1},{hour / 2}" for hour in range(24)))
    files = zipped({"prices_20240113.csv": day, "prices_20240114.csv": day})
    assert_series(read(files, timezone="UTC"), START, 60, halves(24) * 2)
    assert_refused(f"Retrieved 2024-01-20\n{day}", "date", timezone="UTC")


def test_a_header_record_is_no_row_of_headings():
    rows = [*(f"SSB,20240113,{i + 1},{i / 2},1.5" for i in range(48)), "FTR,48"]
    assert_series(read(table("HDR,SYSTEM PRICES", rows), column="4", timezone="UTC"), START, 30, halves(48))


def test_a_date_and_a_clock_in_ten_digits_are_no_unix_time():
    rows = (f"{time:%y%m%d%H%M},1.5" for time in times("2024-01-13", 60, 4))
    assert_refused(table("time,MW", rows), "", "no column of dates")


def test_named_hours_may_stand_in_any_order():
    hours = sorted(range(1, 25), key=str)
    row = ",".join(["2024-01-13", *(str((hour - 1) / 2) for hour in hours)])
    file = table(",".join(["Date", *(f"HE{hour}" for hour in hours)]), [row])
    assert_series(read(file, timezone="UTC"), START, 60, halves(24))


def test_au_is_an_end_only_beside_du():
    assert_series(read(two_clocks("AU time", 0), timezone="UTC"), "2024-01-13T03:00+00:00", 60, range(4))
    rows = ["13/01/2024;23:00;14/01/2024;00:00;1", "14/01/2024;00:00;14/01/2024;01:00;2"]
    file = table("Du (date);De (heure);Au (date);À (heure);MW", rows)
    assert_series(read(file, timezone="UTC"), "2024-01-13T23:00+00:00", 60, [1, 2])
