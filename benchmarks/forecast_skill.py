"""Forecast errors as a share of persistence's, and how often the 90 % band holds, on real wind and load.

A forecast is made at every step of each record, from no history at first. `--full` adds other forecasters.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import TypeAdapter

from benchmarks.forecast_value import published
from firmpoint.controllers.forecasting import Forecaster, Quantity, RollingForecast
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.inputs import Series

SHOWN_MINUTES = (30, 180, 720, 1440)
BLOCK = 8192


def records() -> Iterator[tuple[str, Quantity, Series, dict[str, Any]]]:
    for column in ("available_mw", "measured_mw"):
        yield (
            f"Snowtown `{column}`",
            "generation",
            published("snowtown/snowtown_2015-16.csv.gz", column=column),
            {},
        )
    turbine = {"name": "turbine/turbine_2018.csv", "timezone": "+03:00"}
    wind = {
        "wind_speed_m_per_s": published(**turbine, column="Wind Speed").values,
        "wind_direction_deg": published(**turbine, column="Wind Direction").values,
    }
    yield "One turbine", "generation", published(**turbine, column="ActivePower", unit="kW"), wind
    yield "Adamstown load", "load", published("load/adamstown_2015-16.csv", timezone="Australia/Sydney"), {}
    yield (
        "Mascot load",
        "load",
        published("load/mascot_2020-23.csv", column="netload_kW", timezone="+10:00"),
        {},
    )


def scores(kind: str, quantity: Quantity, series: Series, wind: dict[str, Any]) -> tuple[Floats, ...]:
    """For each lead up to a day: the mean absolute error, the root mean square error, and the coverage."""
    horizon_steps = round(1440 / series.step_minutes)
    rolling = RollingForecast(
        TypeAdapter(Forecaster).validate_python({"kind": kind}),
        series.values,
        step_minutes=series.step_minutes,
        horizon_steps=horizon_steps,
        quantity=quantity,
        start=series.start,
        **wind,
    )
    outcomes, sums = sliding_window_view(series.values, horizon_steps), np.zeros((4, horizon_steps))
    for first in range(rolling.first_origin, len(outcomes), BLOCK):
        last = min(first + BLOCK, len(outcomes))
        actual, (lower, upper) = outcomes[first:last], rolling.bands(first, last)
        errors = np.abs(rolling.values(first, last) - actual)
        terms = (errors, errors**2, (lower <= actual) & (actual <= upper), ~np.isnan(actual))
        sums += [np.nansum(term, axis=0) for term in terms]
    absolute, square, covered = sums[:3] / sums[3]
    return absolute, np.sqrt(square), covered


def main(full: bool) -> None:
    print("Each cell is mean absolute / root mean square error, as a share of persistence's.\n")
    print("| Record | Kind | 1 step | 30 min | 3 h | 12 h | 24 h | Worst lead | Band covers, by lead |")
    print("|---|---|---|---|---|---|---|---|---|")
    for name, quantity, series, wind in records():
        plain_absolute, plain_root, _ = scores("persistence", quantity, series, wind)
        others = ["ar", "arima", "wind_vector"] if wind else ["seasonal"] if quantity == "load" else []
        for kind in ["auto", *others] if full else ["auto"]:
            absolute, root, covered = scores(kind, quantity, series, wind)
            absolute, root = absolute / plain_absolute, root / plain_root
            shown = [0, *(round(minutes / series.step_minutes) - 1 for minutes in SHOWN_MINUTES)]
            cells = [f"{absolute[ahead]:.3f} / {root[ahead]:.3f}" for ahead in shown]
            cells += [f"{absolute.max():.5f} / {root.max():.5f}"]
            cells += [f"{100 * covered.min():.1f}–{100 * covered.max():.1f} %"]
            print(f"| {name} | `{kind}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main("--full" in sys.argv)
