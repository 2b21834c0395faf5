"""Workbooks, Parquet and tables in memory.

The synthetic files in `formats/` were written by xlwt, pyxlsbwriter, odfpy and pyarrow. Each workbook has a
hidden sheet, `Scratch`, with 7 kW at the same times as its visible one.
"""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from arro3.core import Array, Table
from arro3.io import write_parquet
from numpy import nan
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.ingest import ReadOptions, UploadTooLarge, read_pandas, read_series
from tests.ingest.files import assert_refused, assert_series, noted, read, times, workbook, zipped

FORMATS = Path(__file__).with_name("formats")
START = "2024-01-13T00:00+00:00"


def xlsx(epoch=None, visible=(1500.5, -2000, 3000)):
    sheets = {
        name: [["time", "output_kW"], *zip(times("2024-01-13", 30, 3), values, strict=False)]
        for name, values in (("Scratch", [7] * 3), ("Readings", visible))
    }
    book = openpyxl.load_workbook(io.BytesIO(workbook(**sheets)))
    book["Scratch"].sheet_state, book.active, book.epoch = "veryHidden", 1, epoch or book.epoch
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def xlsm():
    with zipfile.ZipFile(io.BytesIO(xlsx())) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    plain_type = b"openxmlformats-officedocument.spreadsheetml.sheet.main"
    types = parts["[Content_Types].xml"].replace(plain_type, b"ms-excel.sheet.macroEnabled.main")
    return zipped(parts | {"[Content_Types].xml": types, "xl/vbaProject.bin": b"never run"})


WORKBOOKS = {
    "xlsx": xlsx,
    "xlsx with dates from 1904": lambda: xlsx(CALENDAR_MAC_1904),
    "xlsm": xlsm,
    **{kind: (FORMATS / f"readings.{kind}").read_bytes for kind in ("xls", "xlsb", "ods")},
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_each_kind_of_workbook_is_read_without_its_hidden_sheet(kind):
    reading = read(WORKBOOKS[kind](), timezone="UTC")
    assert_series(reading, START, 30, [1.5005, -2, 3])
    assert noted(reading, "hidden 'Scratch'")


def test_a_hidden_sheet_is_read_once_it_is_named():
    file = xlsx(visible=())
    assert assert_refused(file, "sheet", timezone="UTC").choices == ["Scratch"]
    assert_series(read(file, timezone="UTC", sheet="Scratch"), START, 30, [0.007] * 3)


def test_parquet_from_pandas_with_its_index_and_its_zone():
    reading = read(zipped({"a.parquet": (FORMATS / "readings.parquet").read_bytes()}))
    assert_series(reading, "2024-10-27T01:00+02:00", 60, [1.5001, nan, 2.5, 3])


def parquet(**columns):
    table = Table.from_pydict({name: Array.from_numpy(values) for name, values in columns.items()})
    write_parquet(table, saved := io.BytesIO(), compression="zstd(1)")
    return saved.getvalue()


def test_parquet_is_refused_like_any_other_file():
    file = parquet(time=np.array(times("2024-01-13", 30, 3), "M8[ns]"), MW=np.array([1, np.inf, 3]))
    assert_refused(file, "missing_value", "on row 2", timezone="UTC")
    assert_refused(file[:-20], "", "Parquet file is damaged")
    with pytest.raises(UploadTooLarge, match="limit of 100,000 bytes"):
        read_series(parquet(MW=np.zeros(100_000)), ReadOptions(), max_bytes=100_000)


def series(stamps, values, **arguments):
    return pd.Series(values, pd.to_datetime([f"2024-01-13 {stamp}" for stamp in stamps]), **arguments)


def test_a_series_with_no_zone_gaps_or_an_uneven_index():
    uneven = series(["00:00", "00:10", "00:14", "00:20", "00:30", "01:00"], [1, 2, 7, nan, 4, 0.1 + 0.2])
    for options, parameter in (({}, "timezone"), ({"timezone": "UTC"}, "step_minutes")):
        with pytest.raises(InvalidInput) as refused:
            read_pandas(uneven, ReadOptions(**options))
        assert refused.value.loc == (parameter,)
    reading = read_pandas(uneven, ReadOptions(timezone="UTC", step_minutes=10))
    assert_series(reading, START, 10, [1, (2 * 4 + 7 * 6) / 10, nan, 4, nan, nan, 0.3])
    assert reading.values[-1] == 0.1 + 0.2


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_a_series_runs_through_a_clock_change_and_is_never_converted_by_its_name(zone):
    index = pd.date_range("2024-10-27 01:00", periods=49, freq="h", tz="Europe/Berlin")
    table = pd.Series(range(49), index if zone else index.tz_localize(None), name="energy_kWh")
    reading = read_pandas(table, ReadOptions(timezone="Europe/Berlin"))
    assert_series(reading, "2024-10-27T01:00+02:00", 60, range(49))
    assert reading.name == "energy_kWh"


def test_a_data_frame_is_read_like_its_file():
    hours = times("2024-01-13", 60, 3)
    frame = pd.DataFrame({"made": [hours[0]] * 2, "valid": hours[1:], "wind_kW": [500, 1500], "site": "A"})
    reading = read_pandas(frame, ReadOptions(timezone="UTC", issued_column="made"))
    assert_series(reading, "2024-01-13T01:00+00:00", 60, [0.5, 1.5])
    assert list(reading.issues.issued_minutes) == [-60, -60]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (pd.Series([1, 2]), "indexed by numbers"),
        (series([], [], dtype=float), "empty"),
        (series(["00:00", "01:00", "01:00"], [1, 2, 3]), "row 2 and row 3"),
        (pd.Series([1, 2, 3], pd.to_datetime(["2024-01-13", None, "2024-01-14"])), "row 2 is not a time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_series_that_cannot_be_read_is_refused_with_its_cause(table, words):
    with pytest.raises(InvalidInput, match=words):
        read_pandas(table, ReadOptions(timezone="UTC"))
