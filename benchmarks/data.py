"""The published data that the benchmarks read. See docs/benchmarks.md for where it comes from."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from firmpoint.controllers.schema import Floats

DATA = Path(os.environ.get("FIRMPOINT_REAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def real_file(name: str) -> Path:
    if not (DATA / name).exists():
        raise SystemExit(f"{DATA / name} is missing: set FIRMPOINT_REAL_DATA to the folder of published data")
    return DATA / name


def _aemo(column: str, months: Iterable[int], region: str) -> Floats:
    files = (real_file(f"aemo/PRICE_AND_DEMAND_{month}_{region}.csv") for month in months)
    return pd.concat(pd.read_csv(file)[column] for file in files).to_numpy(float, copy=True)


def aemo_prices(*months: int, region: str = "SA1") -> Floats:
    """AEMO's regional prices for the months given as YYYYMM, end to end."""
    return _aemo("RRP", months, region)


def prices_2024() -> Floats:
    """South Australia's 5-minute prices from 2024-01-01 00:00 +10."""
    return aemo_prices(*range(202401, 202413))


def demand_2024() -> Floats:
    """South Australia's demand in MW, in the steps of `prices_2024`."""
    return _aemo("TOTALDEMAND", range(202401, 202413), "SA1")


def snowtown(column: str) -> Floats:
    """A column of Snowtown wind farm's 5-minute year from 2015-04-01 04:00 +10."""
    return pd.read_csv(real_file("snowtown/snowtown_2015-16.csv.gz"))[column].to_numpy(float, copy=True)
