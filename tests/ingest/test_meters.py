"""Meter exports: units stated apart from the heading, registers, running totals and NEM12."""

from itertools import accumulate

import pytest
from numpy import nan

from tests.ingest.files import assert_refused, assert_series, noted, read, table, times, workbook, zipped

START = "2024-01-13T00:00+00:00"


def half_hourly(heading, rows):
    stamps = times("2024-01-13", 30, len(rows))
    return table(f"time,{heading}", (f"{stamp}Z,{row}" for stamp, row in zip(stamps, rows, strict=True)))


@pytest.mark.parametrize(
    ("heading", "row", "expected"),
    [
        ("amount,Unit", "{},KWT", 0.5),
        ("amount,Jedinica", "{},ｋＷｈ", 1),  # noqa: RUF001
        ("Mértékegység,amount", "KW,{}", 0.5),
        ("amount,Unit of measurement,temperature", "{},Wh,20", 0.001),
        ("price,unit,amount,unit", "7,EUR/MWh,{},kWh", 1),
        ("unit,price,unit,amount", "EUR/MWh,7,kWh,{}", 1),
        ("amount,price,price unit,amount unit", "{},7,EUR/MWh,kW", 0.5),
        ("amount,Read Type", "{},Active Import Interval (kW)", 0.5),
        ("amount,variable", "{},load_kw", 0.5),
        ("amount,Jedinica", "{},W", 0.0005),
        ("amount,channel", "{},KWH DEL", 1),
        ("amount,site", "{},Farm 500 kW", 500),
        ("amount,country", "{},KW", 500),
        ("power,power unit,amount", "7,kW,{}", 500),
    ],
)
def test_a_unit_in_a_column_of_its_own(heading, row, expected):
    file = half_hourly(heading, [row.format(500), row.format(0)])
    assert_series(read(file, column="amount"), START, 30, [expected, 0])


def test_a_price_whose_currency_and_unit_have_a_column_each():
    assert read(half_hourly("price,currency,unit", ["0.25,EUR,kWh"] * 2)).values[0] == 250


def test_a_heading_that_a_column_of_units_contradicts_is_asked_about():
    assert assert_refused(half_hourly("Energy (kWh),unit", ["5,Wh"] * 2), "unit").choices == ["kWh", "Wh"]


@pytest.mark.parametrize("heading", ["Load (kW x 1000)", "Load (0.1 kW)", "Load (10^3 kW)"])
def test_a_unit_with_a_multiplier_is_asked_about(heading):
    file = half_hourly(heading, [5, 5])
    assert_refused(file, "unit", "may scale")
    assert read(file, unit="MW").values[0] == 5


def test_a_column_of_units_is_not_that_of_a_cost():
    assert list(read(half_hourly("USAGE,UNITS,COST", ["5,kWh,$2.50"] * 2), column="COST").values) == [
        2.5,
        2.5,
    ]


def test_a_unit_that_is_not_converted_is_not_taken_for_its_neighbours():
    file = half_hourly("value,unit", ["500,kWh", "3,kVArh", "500,kWh"])
    assert assert_refused(file, "where", "different kinds").choices == ["unit=kVArh", "unit=kWh"]


@pytest.mark.parametrize("place", ["{0}\n\n{1}", "{1}\n{0}\n"], ids=["above", "beneath"])
@pytest.mark.parametrize(
    ("remark", "expected"),
    [
        ("Unit:,kWh", 1),
        ("Eenheid,kW", 0.5),
        ("All values in kW", 0.5),
        ("[kWh]", 1),
        ("P: PV system power (W)\nQ: irradiance (W/m2)", 0.0005),
        ("# Units: Q in MW, P in kW", 0.5),
        ('# {"units": {"time": "UTC", "Q": "m/s", "P": "kW"}}', 0.5),
        ("P and Q in kWh", 1),
        ("Meter,Unit\nNorth,kWh", 1),
        ("Values are kW", 0.5),
        ("UOM KWH", 1),
        ("KW 28", 500),
        ("Figures in thousands of kWh", 1000),
        ("单位\uff1a千瓦时", 1),
        ("All charged at 30 cents per kWh", 500),
        ("Q in kW", 500),
        ("System size (kW):,4", 500),
        ("A farm of 500 kW", 500),
    ],
)
def test_a_unit_above_or_beneath_the_table(place, remark, expected):
    file = place.format(remark, half_hourly("P,Q", ["500,1", "0,2", "0,1"]))
    assert_series(read(file, column="P"), START, 30, [expected, 0, 0])


def test_a_row_of_units_above_the_headings():
    file = "Unit,MW,kWh\nMeter,A,B\n\n" + half_hourly("a,b", ["500,500"] * 2)
    assert [read(file, column=column).values[0] for column in "ab"] == [500, 1]


def test_a_unit_that_may_be_of_any_column_is_asked_about():
    file = "Consumption in kWh\n" + half_hourly("north,south", ["500,1"] * 2)
    assert assert_refused(file, "unit", column="north").choices == ["kWh", "none"]
    assert read("Consumption in kWh\n" + half_hourly("north", [500] * 2)).values[0] == 1


def test_each_file_of_a_zip_keeps_the_unit_in_its_title():
    files = {
        unit: f"Unit: {unit}\ntime,load\n2024-01-13 0{hour}:00Z,5\n" for hour, unit in enumerate(("kW", "MW"))
    }
    assert_series(read(zipped(files)), START, 60, [0.005, 5])


@pytest.mark.parametrize(
    ("heading", "row"), [("Power (mW)", "500"), ("power,unit", "500,mW"), ("power", "500 mW")]
)
def test_milliwatts_are_not_read_as_megawatts(heading, row):
    file = half_hourly(heading, [row] * 2)
    choices = assert_refused(file, "unit", "may mean MW").choices
    assert [read(file, unit=unit).values[0] for unit in choices] == [pytest.approx(500e-9), 500]


@pytest.mark.parametrize("heading", ["power_mw", "Price ($/mWh)"])
def test_a_small_m_that_cannot_mean_milli(heading):
    assert read(half_hourly(heading, [500] * 2)).values[0] == 500


def test_two_registers_are_joined_by_naming_both():
    rows = [
        f"2024-01-13 0{hour}:00Z,{way} {'day' if hour else 'night'},{hour}{len(way)}"
        for hour in range(3)
        for way in ("in", "out")
    ]
    file = table("time,Register,MW", rows)
    assert_refused(file, "where", "twice")
    assert list(read(file, where=["Register=in day", "register=in night"]).values) == [2, 12, 22]
    assert noted(read(file, where=["Register=in day", "Register=in nite"]), "No row has Register 'in nite'")


def test_two_registers_that_both_have_every_time_can_be_added():
    rows = (
        f"2024-01-13 0{hour}:00Z,{way},{3 * (hour == i)}" for hour in (0, 1) for i, way in enumerate("DN")
    )
    file, where = table("time,Register,MW", rows), ["Register=D", "Register=N"]
    assert_refused(file, "duplicates", "one for each Register", where=where)
    assert list(read(file, where=where, duplicates="sum").values) == [3, 3]


USED_KWH = [500 * (i * 7 % 5) for i in range(1, 61)]
TOTALS_KWH = list(accumulate(USED_KWH, initial=0))
USED_MW = [kwh / 500 for kwh in USED_KWH]


@pytest.mark.parametrize(
    ("heading", "totals"),
    [
        ("Import kWh", TOTALS_KWH),
        ("Import kWh", [total + 123_456.7 for total in TOTALS_KWH[:6]]),
        ("Cumulative energy (kWh)", TOTALS_KWH[:3]),
        ("meter", [total + 123_456 for total in TOTALS_KWH]),
    ],
)
def test_a_running_total_is_asked_about(heading, totals):
    file = half_hourly(heading, totals)
    assert assert_refused(file, "readings", "running total").choices == ["cumulative", "interval"]
    assert_series(read(file, readings="cumulative", unit="kWh"), START, 30, USED_MW[: len(totals) - 1])
    assert read(file, readings="interval", unit="kWh").values[1] == pytest.approx(totals[1] / 500)


def test_a_total_of_exports_may_run_down():
    file = half_hourly("Export kWh", [-total for total in TOTALS_KWH])
    assert_refused(file, "readings")
    assert_series(read(file, readings="cumulative"), START, 30, [-mw for mw in USED_MW])


@pytest.mark.parametrize(
    "totals",
    [
        [0 if i in (5, 12) else 8000 + 3 * i for i in range(20)],
        [(99_970 + 3 * i) % 100_000 for i in range(20)],
        [(5000 if i < 10 else 2000) + 3 * i for i in range(20)],
        [58_000 + abs(i - 20) for i in range(48)],
    ],
    ids=["lost readings", "rolled over", "replaced", "a net meter"],
)
def test_a_total_that_sometimes_falls_is_asked_about(totals):
    assert_refused(half_hourly("Meter reading (kWh)", totals), "readings")


def test_a_flat_load_that_steps_up_is_no_total():
    assert_series(read(half_hourly("kWh", [500] * 30 + [1000] * 30)), START, 30, [1] * 30 + [2] * 30)


def test_a_total_that_restarts_leaves_a_gap():
    file = half_hourly("Yield kWh", TOTALS_KWH[:41] + TOTALS_KWH[:11])
    assert_refused(file, "readings")
    reading = read(file, readings="cumulative")
    assert_series(reading, START, 30, [*USED_MW[:40], nan, *USED_MW[:10]])
    assert noted(reading, "fell 1 time")


@pytest.mark.parametrize("fault", ["", 0, 99_000_000])
def test_a_lost_or_false_reading_of_a_total_makes_no_spike(fault):
    file = half_hourly("kWh", [9000, 9500, fault, 11_000, 11_500])
    assert_series(read(file, readings="cumulative"), START, 30, [1, nan, nan, 1])


def test_a_step_spreads_a_total_across_a_missing_reading():
    file = half_hourly("kWh", [9000, 9500, "", 11_000, 11_500])
    assert_series(read(file, readings="cumulative", step_minutes=30), START, 30, [1, 1.5, 1.5, 1])


def test_a_total_beside_an_interval_is_that_at_its_end():
    file = table("Date,From,To,kWh", (f"2024-01-13,{hour}:00,{hour + 1}:00,{hour}000" for hour in range(3)))
    assert_series(read(file, readings="cumulative", timezone="UTC"), "2024-01-13T01:00+00:00", 60, [1, 1])


def test_a_total_needs_a_unit_of_energy():
    assert_refused(half_hourly("meter", [1, 2, 3]), "unit", readings="cumulative")


def channel(suffix, unit="kWh", minutes=30, nmi="1000000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,01,{unit},{minutes},"


def day(date, value, count=48, quality="A"):
    return f"300,202401{date},{f'{value},' * count}{quality},,,20240120000000,"


HEADER, END = "100,NEM12,202401200000,FROM,TO", "900"
NEM_START = "2024-01-13T00:00+10:00"
E1 = [channel("E1"), day(13, 500), day(14, 1000)]


@pytest.mark.parametrize(
    "records",
    [
        [HEADER, *E1, END],
        E1,
        [HEADER, *E1[:2], channel("B1"), day(13, 7), channel("E1"), day(14, 1000), "500,O,S1,20240120,", END],
        [HEADER, *E1[:2], END, HEADER, channel("E1", "WH"), day(14, 1_000_000), END],
        [record + "," * (55 - record.count(",")) for record in (HEADER, *E1, END)],
        [record.replace(",", "; ") for record in E1],
        [record.partition(",A,")[0] for record in E1],
    ],
    ids=["whole", "no 100 or 900", "two blocks", "two files and units", "padded", "semicolons", "no flags"],
)
def test_nem12(records):
    assert_series(read("\r\n".join(records), column="e1"), NEM_START, 30, [1] * 48 + [2] * 48)


def test_nem12_changes_to_five_minutes():
    file = "\n".join([*E1[:2], channel("E1", minutes=5), day(14, 250, 288)])
    assert_series(read(file), NEM_START, 5, [1] * 288 + [3] * 288)


def test_nem12_asks_for_the_channel_and_the_meter():
    file = "\n".join([*E1, channel("E2"), day(13, 7), channel("E1", nmi="QB02"), day(13, 1500)])
    assert (
        assert_refused(file, "column").choices
        == assert_refused(file, "column", column="E").choices
        == ["E1", "E2"]
    )
    assert assert_refused(file, "where", column="E1").choices == ["NMI=1000000001", "NMI=QB02"]
    assert_series(read(file, column="E1", where=["NMI=QB02"]), NEM_START, 30, [3] * 48)


def test_nem12_null_data_is_a_gap_and_estimates_are_noted():
    events = ["400,1,2,N,,", "400,3,48,S14,32,"]
    reading = read("\n".join([channel("E1"), day(13, 500, quality="V"), *events, day(14, 0, quality="N")]))
    assert_series(reading, NEM_START, 30, [nan] * 2 + [1] * 46 + [nan] * 48)
    assert noted(reading, "estimated")


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([channel("E1"), day(13, 1, 96)], "line 2 has 96 values"),
        ([HEADER, channel("E1"), day(13, 1)[:40]], "line 3 has 14 values"),
        ([channel("E1", minutes=""), day(13, 1)], "as its interval"),
        ([*E1, day(15, 1).replace("300", "3OO")], "line 4 begins with '3OO'"),
        ([day(13, 1)], "no 200 record"),
        ([HEADER.replace("NEM12", "NEM13"), "250,1000000001,11,1,11,11,01,E,1,20240101"], "NEM13"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_nem12_file_is_refused_with_its_cause(records, words):
    assert_refused("\n".join(records), "", words)


def test_the_record_of_how_a_file_was_read():
    read_as = read("\n".join([HEADER, channel("B1"), day(13, 7), *E1]), column="E1").read_as
    assert read_as.model_dump() == {
        "column": "E1",
        "other_columns": ["B1"],
        "time_columns": ["Date", "Interval"],
        "timezone": "UTC+10:00",
        "stamps": None,
        "date_order": None,
        "unit": "kWh",
        "converted_to": "MW",
        "first_reading": {"place": "line 5", "time": "20240113 00:00-00:30", "value": "500"},
    }


EIGHT = times("2024-01-13", 30, 8)


def test_totals_of_two_registers_are_not_joined():
    rows = (
        f"{time}Z,{'NT' if i < 4 else 'HT'},{3000 * (1 + i // 4) + 5 * i}" for i, time in enumerate(EIGHT)
    )
    file = table("time,Register,kWh", rows)
    assert assert_refused(file, "where", readings="cumulative").choices == ["Register=HT", "Register=NT"]
    assert_series(read(file, readings="cumulative", where=["Register=NT"]), START, 30, [0.01] * 3)


def test_one_total_runs_on_through_its_tariffs():
    rows = (f"{time}Z,{'NT' if i < 4 else 'HT'},{3000 + 5 * i}" for i, time in enumerate(EIGHT))
    assert_series(read(table("time,Tariff,kWh", rows), readings="cumulative"), START, 30, [0.01] * 7)


@pytest.mark.parametrize(
    ("heading", "totals"),
    [("Energy", TOTALS_KWH), ("reading", range(8000, 8300, 10)), ("Yield today (kWh)", TOTALS_KWH[:12])],
)
def test_a_heading_helps_to_show_a_total(heading, totals):
    assert_refused(half_hourly(heading, totals), "readings")


def test_numbered_registers_that_clash_are_named():
    rows = (f"{time}Z,{register},{register}.5,kWh" for time in EIGHT for register in (1, 2))
    file = table("time,Reg,Volume,Unit", rows)
    assert_refused(file, "duplicates", "one for each Reg", where=["Reg=1", "Reg=2"])


def test_a_unit_on_a_sheet_of_its_own():
    readings = [["time", "value"], *([f"{time}Z", 500] for time in EIGHT)]
    assert_series(read(workbook(About=[["Unit", "kW"]], Data=readings)), START, 30, [0.5] * 8)


def test_a_unit_that_is_not_converted_is_noted():
    assert noted(read(half_hourly("value,unit", ["5,kVArh"] * 2)), "kept as written")


def test_a_unit_among_the_words_of_a_title():
    assert read("Half-hourly kWh usage\n" + half_hourly("value", [500, 0])).values[0] == 1
