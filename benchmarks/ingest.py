"""How long a year's file takes to read, beside pandas told the file's exact layout, and what a bomb costs."""

import argparse
import gzip
import io
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from benchmarks.data import real_file
from firmpoint.service.ingest import ReadOptions, UploadTooLarge, read_series

STEPS_IN_A_YEAR = 105_120


def least_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


def zipped(files: dict[str, bytes]) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in files.items():
            writer.writestr(name, content)
    return archive.getvalue()


def synthetic(years: int) -> pd.DataFrame:
    times = pd.date_range("2015-01-01", periods=years * STEPS_IN_A_YEAR, freq="5min", tz="Europe/Berlin")
    output_kw = np.random.default_rng(0).uniform(0, 99_000, len(times)).round(1)
    return pd.DataFrame({"time": times.tz_localize(None), "output_kW": output_kw})


def csv_by_pandas(data: bytes, time_column: str, time_format: str, **layout: str) -> object:
    return pd.to_datetime(pd.read_csv(io.BytesIO(data), **layout)[time_column], format=time_format)


def report(name: str, data: bytes, baseline: Callable[[], object], **options: object) -> None:
    def read() -> int:
        return len(read_series(data, ReadOptions.model_validate(options)).values)

    steps, seconds = read(), least_seconds(read)
    print(f"| {name} | {steps:,} | {seconds:.2f} | {seconds / least_seconds(baseline):.1f} |", flush=True)


def report_published() -> None:
    months = {
        f"{month}.csv": real_file(f"aemo/PRICE_AND_DEMAND_{month}_SA1.csv").read_bytes()
        for month in range(202401, 202413)
    }
    report(
        "AEMO's 2024, a zip of 12 months",
        zipped(months),
        lambda: [csv_by_pandas(month, "SETTLEMENTDATE", "%Y/%m/%d %H:%M:%S") for month in months.values()],
        column="RRP",
    )
    wind = real_file("snowtown/snowtown_2015-16.csv.gz").read_bytes()
    report(
        "Snowtown's year, gzipped",
        wind,
        lambda: csv_by_pandas(wind, "interval_start", "ISO8601", compression="gzip"),
        column="available_mw",
    )


def report_forecasts() -> None:
    forecasts = real_file("aemo_forecasts/predispatch_2021-01.csv.gz").read_bytes()
    report(
        "AEMO's 1,488 pre-dispatch issues of a month, gzipped",
        forecasts,
        lambda: csv_by_pandas(forecasts, "DATETIME", "ISO8601", compression="gzip"),
        where=["REGIONID=SA1"],
        issued_column="LASTCHANGED",
    )


def report_synthetic(years: int) -> None:
    spelling = "%d.%m.%Y %H:%M"
    text = synthetic(years).to_csv(index=False, sep=";", decimal=",", date_format=spelling).encode()
    report(
        f"Synthetic German CSV on the local clock, {years} × 365 days",
        text,
        lambda: csv_by_pandas(text, "time", spelling, sep=";", decimal=","),
        timezone="Europe/Berlin",
    )


def report_other_layouts() -> None:
    """The synthetic year as a meter's running total, as NEM12, and with a column for each day."""
    frame = synthetic(1).assign(time=pd.date_range("2015-01-01", periods=STEPS_IN_A_YEAR, freq="5min"))
    days = frame.output_kW.to_numpy().reshape(365, 288)
    dates, clocks = frame.time[::288], frame.time[:288].dt.strftime("%H:%M")
    totals = pd.DataFrame({"time": frame.time, "import_kWh": frame.output_kW.cumsum().round(1)})
    text = totals.to_csv(index=False).encode()
    options = {"timezone": "UTC", "readings": "cumulative"}
    report(
        "A synthetic year of running totals", text, lambda: csv_by_pandas(text, "time", "ISO8601"), **options
    )

    records = (
        f"300,{date:%Y%m%d},{','.join(map(str, day))},A" for date, day in zip(dates, days, strict=True)
    )
    nem12 = "\n".join(["200,1000000001,E1,1,E1,N1,1,kWh,5,", *records]).encode()
    report(
        "A synthetic year of NEM12", nem12, lambda: pd.read_csv(io.BytesIO(nem12), skiprows=1, header=None)
    )

    across = pd.DataFrame(days.T, index=clocks, columns=dates.dt.date).to_csv().encode()
    report(
        "A synthetic year, a column a day", across, lambda: pd.read_csv(io.BytesIO(across)), timezone="UTC"
    )


def report_workbook() -> None:
    saved = io.BytesIO()
    synthetic(1).to_excel(saved, index=False)
    report(
        "A synthetic year in Excel",
        saved.getvalue(),
        lambda: pd.read_excel(io.BytesIO(saved.getvalue()), engine="calamine"),
        timezone="Europe/Berlin",
    )


def report_bomb(name: str, bomb: bytes) -> None:
    def refuse() -> None:
        with suppress(UploadTooLarge):
            read_series(bomb, ReadOptions())

    tracemalloc.start()
    seconds = least_seconds(refuse, repeats=1)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"| {name} | {seconds:.3f} | {peak_bytes / 1e6:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="also read ten years")
    is_full = parser.parse_args().full
    print("| File | Steps | Seconds | × pandas, told the layout |\n|---|---|---|---|")
    report_published()
    report_forecasts()
    report_synthetic(1)
    report_other_layouts()
    report_workbook()
    if is_full:
        report_synthetic(10)
    print("\n| 300 MiB once unpacked | Seconds to refuse | Peak MB |\n|---|---|---|")
    report_bomb("gzip", gzip.compress(bytes(2**20)) * 300)
    report_bomb("zip", zipped(dict.fromkeys(map(str, range(300)), bytes(2**20))))


if __name__ == "__main__":
    main()
