"""Made-up readings in the layouts of the markets' own exports."""

from datetime import timedelta

import pytest

from tests.ingest.files import assert_series, read, refusal, table, times, zipped

QUARTER = timedelta(minutes=15)


def dispatch_report(end, price):
    when = f'"{end:%Y/%m/%d %H:%M:%S}"'
    return table(
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2024/01/01,00:00:21,1,DISPATCHIS,0",
        [
            "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP,LASTCHANGED",
            f"D,DISPATCH,PRICE,5,{when},SA1,1,999,{when}",
            f"D,DISPATCH,PRICE,5,{when},SA1,0,{price},{when}",
            "I,DISPATCH,UNIT_SOLUTION,3,SETTLEMENTDATE,DUID,INTERVENTION,TOTALCLEARED",
            f"D,DISPATCH,UNIT_SOLUTION,3,{when},FARM1,0,10",
            *([f"D,DISPATCH,UNIT_SOLUTION,3,{when},FARM1,1,7"] if price == 1 else []),
            'C,"END OF REPORT",8',
        ],
    )


def test_aemo_the_periods_of_a_bid_count_from_four():
    rows = (f'D,BID,BIDPEROFFER,2,"2024/01/13 00:00:00",FARM1,{i + 1},{i}' for i in range(48))
    file = table("I,BID,BIDPEROFFER,2,SETTLEMENTDATE,DUID,PERIODID,MAXAVAIL", rows)
    assert_series(read(file, column="MAXAVAIL"), "2024-01-13T04:00+10:00", 30, range(48))


def test_aemo_a_zip_of_zips_with_an_intervention():
    ends = times("2024-01-01 00:05", 5, 3)
    day = zipped({f"{i}.zip": zipped({f"{i}.CSV": dispatch_report(end, i)}) for i, end in enumerate(ends)})
    assert_series(read(day, column="RRP"), "2024-01-01T00:00+10:00", 5, [0, 1, 2])
    assert list(read(day, column="TOTALCLEARED", where=["DUID=FARM1"]).values) == [10, 7, 10]
    assert list(read(day, column="RRP", where=["INTERVENTION=1"]).values) == [999] * 3


def test_aemo_a_unit_that_appears_in_a_later_version_of_the_table():
    first, second = (dispatch_report(end, 0) for end in times("2024-01-01 00:05", 5, 2))
    second = second.replace("UNIT_SOLUTION,3", "UNIT_SOLUTION,4").replace("FARM1", "FARM2")
    reading = read(zipped({"a": first, "b": second}), column="TOTALCLEARED", where=["DUID=FARM2"])
    assert_series(reading, "2024-01-01T00:05+10:00", 5, [10])


def test_aemo_two_tables_with_the_column():
    rows = [
        line
        for name, price in (("DREGION", 1), ("TREGION", 2))
        for line in (
            f"I,{name},,2,SETTLEMENTDATE,REGIONID,RRP",
            *(f"D,{name},,2,{end:%Y/%m/%d %H:%M:%S},SA1,{price}" for end in times("2020-01-01 00:30", 30, 2)),
        )
    ]
    file = table("C,NEMP.WORLD,PRICES", rows)
    assert refusal(file, column="RRP").choices == ["DREGION", "TREGION"]
    assert list(read(file, column="RRP", sheet="TREGION").values) == [2, 2]


@pytest.mark.parametrize(
    ("start", "ranges"),
    [
        (
            "2025-03-30T01:30+01:00",
            [
                "01:30:00 - {0} 01:45:00 (CET)",
                "01:45:00 (CET) - {0} 03:00:00 (CEST)",
                "03:00:00 (CEST) - {0} 03:15:00",
            ],
        ),
        (
            "2025-10-26T02:30+02:00",
            [
                "02:30:00 (CEST) - {0} 02:45:00 (CEST)",
                "02:45:00 (CEST) - {0} 02:00:00 (CET)",
                "02:00:00 (CET) - {0} 02:15:00 (CET)",
            ],
        ),
    ],
)
def test_entsoe_labels_the_hours_around_a_clock_change(start, ranges):
    day = "/".join(reversed(start[:10].split("-")))
    file = table(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"',
        (
            f'"{day} {span.format(day)}","BZN|NL","Without Sequence","{i}.00","",""'
            for i, span in enumerate(ranges)
        ),
    )
    assert_series(read(file), start, 15, range(3))


@pytest.mark.parametrize(("label", "offset"), [("CET/CEST", "+02:00"), ("CET", "+02:00"), ("UTC", "+00:00")])
def test_entsoe_names_the_zone_after_each_range(label, offset):
    rows = (f"BZN|DE,01.07.2022 0{hour}:00 - 01.07.2022 0{hour + 1}:00 ({label}),{hour}" for hour in range(3))
    assert_series(read(table("Area,MTU,Solar [MW]", rows)), f"2022-07-01T00:00{offset}", 60, range(3))


def test_entsoe_hours_then_quarter_hours():
    spans = [(time, time + 4 * QUARTER) for time in times("2025-09-30 23:00", 60, 1)]
    spans += [(time, time + QUARTER) for time in times("2025-10-01", 15, 2)]
    rows = (f"{start:%d/%m/%Y %H:%M} - {end:%d/%m/%Y %H:%M},{i}" for i, (start, end) in enumerate(spans))
    assert_series(read(table("MTU (UTC),Price", rows)), "2025-09-30T23:00+00:00", 15, [0, 0, 0, 0, 1, 2])


@pytest.mark.parametrize(
    ("heading", "spelling", "cell"),
    [
        ("Datum von;Datum bis;Wind [MWh]", "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M}", "1.000,25"),
        ("Datum;Anfang;Ende;Wind [MWh]", "{0:%d.%m.%Y};{0:%H:%M};{1:%H:%M}", "1.000,25"),
        ("Start date;End date;Wind [MWh]", "{0:%b %d, %Y %I:%M %p};{1:%b %d, %Y %I:%M %p}", "1,000.25"),
        ("Date;Time of day;Wind[MWh]", "{0:%b %d, %Y};{0:%I:%M %p}", "1,000.25"),
    ],
)
def test_smard_in_german_and_english(heading, spelling, cell):
    rows = (f"{spelling.format(start, start + QUARTER)};{cell}" for start in times("2024-01-02 23:30", 15, 4))
    reading = read(table(heading, rows), timezone="Europe/Berlin")
    assert_series(reading, "2024-01-02T23:30+01:00", 15, [4 * 1000.25] * 4)


def test_nyiso_always_puts_the_month_first():
    rows = (f"01/05/2024 0{hour}:00,WEST,61752,{hour}" for hour in range(3))
    reading = read(table("Time Stamp,Name,PTID,LBMP ($/MWHr)", rows), timezone="America/New_York")
    assert_series(reading, "2024-01-05T00:00-05:00", 60, range(3))


def test_ercot_hours_and_intervals():
    rows = (f"01/13/2024,{i // 4 + 1},{i % 4 + 1},N,HB_WEST,{i}" for i in range(96))
    heading = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,Price"
    assert_series(
        read(table(heading, rows), timezone="America/Chicago"), "2024-01-13T00:00-06:00", 15, range(96)
    )


def test_pjm_gives_utc_beside_local_time():
    spelling = "%m/%d/%Y %I:%M:%S %p"
    hours = enumerate(times("2024-01-13 05:00", 60, 3))
    rows = (f"{hour:{spelling}},{hour - timedelta(hours=5):{spelling}},1,{i}" for i, hour in hours)
    file = table("datetime_beginning_utc,datetime_beginning_ept,pnode_id,total_lmp_da", rows)
    assert_series(read(file, timezone="America/New_York"), "2024-01-13T05:00+00:00", 60, range(3))
