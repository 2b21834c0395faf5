"""Numbers, units, repeated times, resolutions and gaps."""

from datetime import timedelta

import pytest
from numpy import nan

from tests.ingest.files import assert_series, noted, read, refusal, table, times

START = "2024-01-01T00:00+00:00"


def half_hourly(cells, heading="value"):
    stamps = times("2024-01-01", 30, len(cells))
    return table(f"time;{heading}", (f"{stamp}Z;{cell}" for stamp, cell in zip(stamps, cells, strict=True)))


def at_minutes(minutes, values=None, heading="time,value"):
    [midnight] = times("2024-01-01", 0, 1)
    pairs = zip(minutes, values or range(len(minutes)), strict=True)
    return table(heading, (f"{midnight + timedelta(minutes=minute)}Z,{value}" for minute, value in pairs))


@pytest.mark.parametrize(
    "cells",
    [
        ["1234.5", "-2"],
        ["1,234.5", "(2.00)"],
        ["1.234,5", "2-"],
        ["1\u202f234,5", "−2"],
        ["1'234.5", "-2."],
        ["1.2345E+03", "-2e0"],
        ["$1,234.50", "-$2.00"],
        ["1234,5 €", "-2 €"],
        ["1234.5 MW", "-2000 kW"],
    ],
    ids=str,
)
def test_numbers_as_people_write_them(cells):
    assert list(read(half_hourly(cells)).values) == [1234.5, -2]


def test_a_decimal_mark_is_proved_or_asked_for():
    file = half_hourly(["1.234", "987"])
    assert (refusal(file).loc, refusal(file).choices) == (("decimal",), ["point", "comma"])
    assert read(file, decimal="comma").values[0] == 1234
    assert read(half_hourly(["1.234", "0.987"])).values[0] == 1.234
    assert read(half_hourly(["1.234;5,5", "987;6"], "a;b"), column="a").values[0] == 1234


@pytest.mark.parametrize("blank", ["", " ", "-", "N/A", "n/e", "NaN", "null", "#DIV/0!"])
def test_a_blank_is_a_gap(blank):
    assert_series(read(half_hourly([1, blank, 3])), START, 30, [1, nan, 3])


@pytest.mark.parametrize("cell", ["Bad", "inf", "1e999", "about 3", "2,5"])
def test_any_other_cell_is_refused_until_it_is_called_a_gap(cell):
    file = half_hourly([1.5, cell, 3.5])
    assert f"{cell!r} on line 3" in str(refusal(file))
    assert_series(read(file, missing_value=cell), START, 30, [1.5, nan, 3.5])


def test_a_loggers_filler_is_pointed_out():
    file = half_hourly([1, "-9999.0"])
    assert noted(read(file), "missing_value")
    assert_series(read(file, missing_value="-9999"), START, 30, [1, nan])


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [
        ("netload_kW", None, 36 / 1000),
        ("Netload K W", None, 36 / 1000),
        ("ActivePowerKW", None, 36 / 1000),
        ("Roof of 5 kW (W)", None, 36 / 1e6),
        ("Energy [kWh]", None, 36 / 1000 * 2),
        ("Wind [MWh] Berechnete Auflösungen", None, 36 * 2),
        ("Load [MWh/h]", None, 36),
        ("LBMP ($/MWHr)", None, 36),
        ("price_eur_mwh", None, 36),
        ("SpotPriceMWh", None, 36),
        ("Tariff (c/kWh)", None, 36 * 10),
        ("Preis EUR/kWh", None, 36 * 1000),
        ("Reserve [EUR/MW]", None, 36),
        ("Irradiance (W/m2)", None, 36),
        ("Carbon (gCO2/kWh)", None, 36),
        ("wind_speed_in_km_h", None, 10),
        ("Load in kilowatts", None, 36 / 1000),
        ("Watt hours", None, 36 / 1e6 * 2),
        ("DollarsPerMegawattHour", None, 36),
        ("Sales (1000 kWh)", None, 36 * 2),
        ("実績(万kW)", None, 36 * 10),
        ("Расход, кВт·ч", None, 36 / 1000 * 2),
        ("Leistung/kW", None, 36 / 1000),
        ("Energie / kWh", None, 36 / 1000 * 2),
        ("p/kWh", None, 36 * 10),
        ("Energy cost / kWh", None, 36 * 1000),
        ("kWhDelivered", None, 36 / 1000 * 2),
        ("LOADKW", None, 36 / 1000),
        ("import_w", None, 36 / 1e6),
        ("E (TWh)", None, 36 * 2e6),
        ("Prix (centimes/kWh)", None, 36 * 10),
        ("Price (pence) per kWh", None, 36 * 10),
        ("Wind (kn)", None, 36 * 1852 / 3600),
        ("Prix (c€/kWh)", None, 36 * 10),
        ("Rate (mills/kWh)", None, 36),
        ("电价(元/度)", None, 36 * 1000),
        ("电量(千kWh)", None, 36 * 2),
        ("负荷(万千瓦)", None, 36 * 10),
        ("Electricity:Facility [J](Hourly)", None, 36 / 1800 / 1e6),
        ("Irradiation (MJ/m2)", None, 36),
        ("value", "kwh", 36 / 1000 * 2),
        ("value", "GW", 36_000),
        ("Stored [MWh]", "none", 36),
    ],
)
def test_units(heading, unit, expected):
    assert read(half_hourly([36, 36], heading), unit=unit).values[0] == pytest.approx(expected)


def test_a_column_of_units():
    assert list(read(half_hourly(["500;kW", "2;MW"], "value;Unit")).values) == [0.5, 2]


@pytest.mark.parametrize(("rule", "expected"), [("first", 1), ("last", 5), ("mean", 3), ("sum", 6)])
def test_conflicting_duplicates(rule, expected):
    file = at_minutes([0, 30, 60, 30], [0, 1, 2, 5])
    error = refusal(file)
    assert (error.loc, rule in error.choices) == (("duplicates",), True)
    assert "line 3 and line 5" in str(error)
    assert list(read(file, duplicates=rule).values) == [0, expected, 2]


def test_several_series_in_one_table():
    file = at_minutes([0, 0, 30, 30], ["1,A", "2,B", "3,A", "4,B"], "time,value,Farm")
    assert refusal(file).choices == refusal(file, where=["farm=C"]).choices == ["Farm=A", "Farm=B"]
    assert list(read(file, where=["farm=b"]).values) == [2, 4]


def test_regions_end_to_end_are_pointed_out():
    assert noted(
        read(at_minutes([0, 30], ["1,SA1", "2,QLD1"], "time,value,Region")), "'QLD1', 'SA1' were joined"
    )


def test_absent_rows_are_gaps_and_not_a_coarser_resolution():
    reading = read(at_minutes([0, 10, 20, 30, 50, 70, 80, 90, 130]))
    assert_series(reading, START, 10, [0, 1, 2, 3, nan, 4, nan, 5, 6, 7, nan, nan, nan, 8])
    assert noted(reading, "No value for 5 steps, in 3 gaps")


@pytest.mark.parametrize(
    ("stamps", "minutes"),
    [("start", [0, 30, 60, 90, 120, 135, 150, 165]), ("end", [30, 60, 90, 120, 135, 150, 165, 180])],
)
def test_coarser_readings_are_held_and_their_energy_spread(stamps, minutes):
    reading = read(at_minutes(minutes, range(1, 9)), stamps=stamps, unit="MWh")
    assert_series(reading, START, 15, [2, 2, 4, 4, 6, 6, 8, 8, 20, 24, 28, 32])


def test_jitter_is_moved_onto_the_grid():
    reading = read(at_minutes([0.05, 5, 9.95, 15.1, 20]))
    assert_series(reading, START, 5, range(5))
    assert noted(reading, "up to 6 s")


def test_uneven_readings_are_averaged_over_time_once_a_step_is_given():
    file = at_minutes([0, 5, 7, 10, 15, 20, 25], [1, 2, 7, 3, 4, 5, 6])
    assert refusal(file).loc == ("step_minutes",)
    assert_series(read(file, step_minutes=5), START, 5, [1, (2 * 2 + 7 * 3) / 5, 3, 4, 5, 6])


def test_a_step_other_than_the_files():
    file = at_minutes([0, 30, 60, 90])
    assert_series(read(file, step_minutes=60), START, 60, [0.5, 2.5])
    assert_series(read(file, step_minutes=15), START, 15, [0, 0, 1, 1, 2, 2, 3, 3])


def test_a_single_reading_needs_its_length():
    assert refusal(at_minutes([0])).loc == ("step_minutes",)
    assert_series(read(at_minutes([0]), step_minutes=5), START, 5, [0])


def test_numbers_that_are_guarded_from_a_spreadsheet():
    assert_series(read(half_hourly(['="1.5"', '="-2"'])), START, 30, [1.5, -2])


def test_a_share_is_not_converted_by_the_rating_in_its_heading():
    assert_series(read(half_hourly([40, 50], "Output of 500 kW turbine (%)")), START, 30, [40, 50])


@pytest.mark.parametrize(("title", "values_mw"), [("Unit:;kWh", [1, 3]), ("Output in kW", [0.5, 1.5])])
def test_a_unit_in_the_title_is_that_of_the_only_column(title, values_mw):
    reading = read(f"{title}\n\n" + half_hourly([500, 1500]))
    assert_series(reading, START, 30, values_mw)
    assert noted(reading, "around the table")


def test_a_unit_in_the_title_is_not_that_of_every_column():
    file = "Output in kW\n\n" + half_hourly(["500;90", "1500;180"], "output;direction")
    assert_series(read(file, column="direction"), START, 30, [90, 180])
