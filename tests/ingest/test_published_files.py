"""Real downloads. The expected figures were worked out from the files apart from this reader."""

import numpy as np
import pytest

from tests.ingest.files import noted, read, refusal, zipped
from tests.real_data import real_file

MMS = "aemo_mms/PUBLIC_DVD_{}_202201010000.zip"
NEW_YORK = {"column": "LBMP", "where": ["Name=N.Y.C."], "timezone": "America/New_York"}
FILES = [
    ("aemo/PRICE_AND_DEMAND_202401_SA1.csv", {"column": "RRP"}, "2024-01-01T00:00+10:00", 5, 8928, 0, 32.745),
    (
        "aemo/PRICE_AND_DEMAND_201504_SA1.csv",
        {"column": "rrp"},
        "2015-04-01T00:00+10:00",
        30,
        1440,
        0,
        39.949,
    ),
    (
        "snowtown/snowtown_2015-16.csv.gz",
        {"column": "available_mw"},
        "2015-04-01T04:00+10:00",
        5,
        105408,
        0,
        37.914,
    ),
    (
        MMS.format("DISPATCHPRICE"),
        {"column": "RRP", "where": ["REGIONID=SA1"]},
        "2022-01-01T00:00+10:00",
        5,
        8928,
        7488,
        151.828,
    ),
    (
        MMS.format("DISPATCH_UNIT_SCADA"),
        {"column": "SCADAVALUE", "where": ["DUID=HDWF2"]},
        "2022-01-01T00:00+10:00",
        5,
        8928,
        7488,
        25.193,
    ),
    ("other_markets/entsoe_poland_2022.csv", {}, "2022-01-01T00:00+01:00", 60, 8760, 0, 166.720),
    (
        "other_markets/smard_2024.csv",
        {"column": "Deutschland", "timezone": "Europe/Berlin"},
        "2024-01-01T00:00+01:00",
        60,
        8784,
        0,
        78.512,
    ),
    ("other_markets/nyiso_2017-11-05.csv", NEW_YORK, "2017-11-05T00:00-04:00", 60, 25, 0, 22.036),
    (
        "load/adamstown_2015-16.csv",
        {"timezone": "Australia/Sydney"},
        "2015-05-01T00:00+10:00",
        15,
        35136,
        4,
        9.666,
    ),
    (
        "load/mascot_2020-23.csv",
        {"column": "netload_kW", "timezone": "+10:00"},
        "2020-07-01T00:00+10:00",
        30,
        52560,
        0,
        17.218,
    ),
    (
        "turbine/turbine_2018.csv",
        {"column": "ActivePower", "unit": "kW", "timezone": "+03:00"},
        "2018-01-01T00:00+03:00",
        10,
        52560,
        2030,
        1.308,
    ),
]


def summary(reading):
    values = reading.values
    start = reading.start.isoformat(timespec="minutes")
    return start, reading.step_minutes, len(values), np.isnan(values).sum(), round(np.nanmean(values), 3)


@pytest.mark.parametrize("case", FILES, ids=lambda case: case[0])
def test_a_published_file_reads_as_it_was_downloaded(case):
    name, options, *expected = case
    assert summary(read(real_file(name).read_bytes(), **options)) == tuple(expected)


def test_a_zip_of_months_spans_the_change_from_30_to_5_minutes():
    names = [f"aemo/PRICE_AND_DEMAND_{month}_QLD1.csv" for month in (202110, 202109)]
    reading = read(zipped({name: real_file(name).read_bytes() for name in names}), column="RRP")
    assert summary(reading) == ("2021-09-01T00:00+10:00", 5, 17568, 0, 58.973)
    assert noted(reading, "1,440 readings of 30 minutes")


def test_an_export_that_a_spreadsheet_saved_as_one_column():
    reading = read(real_file("other_markets/entsoe_austria_2022_resaved.csv").read_bytes())
    assert summary(reading)[:4] == ("2022-01-01T00:00+01:00", 60, 8760, 3817)  # `grep -c '""-""'`
    assert list(reading.values[:3]) == [61.84, 51.44, 55.91]


def test_one_interval_among_seven_tables():
    file = real_file("aemo_mms/sample_dispatchis.csv").read_bytes()
    reading = read(file, column="RRP", where=["REGIONID=NSW1"])
    assert summary(reading) == ("2025-12-27T00:00+10:00", 5, 1, 0, 33.513)
    assert "REGIONID=SA1" in refusal(file, column="RRP").choices
    assert refusal(file, column="MARGINALVALUE").choices == [
        "DISPATCH_INTERCONNECTORRES",
        "DISPATCH_CONSTRAINT",
    ]


def test_one_unit_among_several():
    file = real_file(MMS.format("DISPATCHLOAD")).read_bytes()
    assert read(file, column="INITIALMW", where=["DUID=HDWF2"]).values[0] == 5.5
    assert refusal(file, column="INITIALMW").choices == ["DUID=AGLHAL", "DUID=HDWF2"]
