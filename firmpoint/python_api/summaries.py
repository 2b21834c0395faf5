"""A decision or a forecast as the figures, table and chart that a notebook shows."""

from typing import Any

import numpy as np
import pandas as pd

from firmpoint.controllers.capability import CapabilityDecision, CapabilityRequest
from firmpoint.controllers.forecasting.live import ForecastAnswer, ForecastRequest
from firmpoint.controllers.offer import OfferDecision, OfferRequest
from firmpoint.controllers.setpoint import SetpointDecision, SetpointRequest
from firmpoint.controllers.state import DecisionRequest
from firmpoint.service.web.report.labels import counted, moment, number, term, zone
from firmpoint.service.web.report.parts import Chart, Report, ReportTable, figure, plot
from firmpoint.service.web.report.timelines import timeline

_MAX_ROWS = 6


def of_setpoint(request: SetpointRequest, result: SetpointDecision, steps: pd.DataFrame) -> Report:
    first, shown = result.setpoint, _without_zeros(steps, "battery_mw", "soc")
    figures = [figure(name, getattr(first, name)) for name in ("battery_mw", "grid_mw", "soc_end")]
    drawn = (
        shown if {"generation_mw", "load_mw"} & {*shown} else shown.drop(columns="grid_mw", errors="ignore")
    )
    columns = {str(name): values.to_numpy() for name, values in drawn.items()}
    columns["soc"] = np.append(request.state.soc, columns["soc"])
    return Report(
        title="Set point",
        subtitle=_span(request, steps),
        verdict=result.reason,
        figures=figures + ([] if result.plan.revenue is None else [figure("revenue", result.plan.revenue)]),
        warnings=_warnings(result),
        summary=_first_rows("The plan", shown),
        charts=[Chart("The plan", "", timeline(steps.index[0], request.step_minutes, columns))],
        notes=[],
    )


def of_offer(request: OfferRequest, result: OfferDecision, segments: pd.DataFrame) -> Report:
    shown = _without_zeros(segments, "battery_mw", "grid_mw")
    rows = [
        [number(price) if np.isfinite(price) else "The lowest", *map(number, powers)]
        for price, *powers in shown.itertuples()
    ]
    prices = segments.index[1:].tolist() or (request.forecast.price_per_mwh or [])[:1]
    margin = max(prices[-1] - prices[0], 40) / 4
    edges = [prices[0] - margin, *segments.index[1:], prices[-1] + margin]
    curve = {"label": "Offer", "y": segments["grid_mw"].tolist(), "mark": "steps"}
    return Report(
        title="Offer",
        subtitle=f"{moment(result.valid_from)} to {moment(result.valid_until)} ({zone(result.valid_from)})",
        verdict=result.reason,
        figures=[],
        warnings=_warnings(result),
        summary=ReportTable(
            "Segments", ["From a price of", *(term(name).heading for name in shown.columns)], rows
        ),
        charts=[Chart("Grid power by price", "", plot("Price (per MWh)", "Grid (MW)", edges, curve))],
        notes=[],
    )


def of_capability(request: CapabilityRequest, result: CapabilityDecision, steps: pd.DataFrame) -> Report:
    shown = _without_zeros(steps, "window_min_mw", "window_max_mw", "recommended_mw")
    columns = {str(name): values.to_numpy() for name, values in shown.items()}
    bounds = result.bounds
    rows = [
        ["Power alone", number(bounds.power_min_mw), number(bounds.power_max_mw)],
        ["Energy alone", number(bounds.energy_min_mw), number(bounds.energy_max_mw)],
        ["Every limit", number(result.min_mw), number(result.max_mw)],
    ]
    return Report(
        title="Capability window",
        subtitle=_span(request, steps),
        verdict=result.reason,
        figures=[figure(name, getattr(result, name)) for name in ("min_mw", "max_mw", "recommended_mw")],
        warnings=[each.message for each in result.warnings],
        summary=ReportTable("What bounds it", ["Within", "Lowest (MW)", "Highest (MW)"], rows),
        charts=[
            Chart("Generation and the window", "", timeline(steps.index[0], request.step_minutes, columns))
        ],
        notes=[],
    )


def of_forecast(request: ForecastRequest, result: ForecastAnswer, steps: pd.DataFrame) -> Report:
    count = len(steps)
    history = request.history[-2 * count :]
    hours = (np.arange(-len(history), count + 1) * request.step_minutes / 60).tolist()

    def line(label: str, values: list[float]) -> dict[str, Any]:
        return {"label": label, "y": [None] * len(history) + values, "mark": "steps"}

    past = {"label": "History", "y": history + [None] * count, "mark": "steps"}
    lines = (line("Forecast", result.values), line("Lower", result.lower), line("Upper", result.upper))
    drawing = plot(
        "Time from the start (hours)", term(request.quantity or "value").label, hours, past, *lines
    )
    return Report(
        title="Forecast",
        subtitle=f"{counted(count, 'step')} of {number(request.step_minutes)} min",
        figures=[],
        summary=_first_rows("The forecast", steps),
        charts=[Chart(f"With a band that held {request.coverage:.0%} of past errors", "", drawing)],
        notes=result.notes or [],
    )


def _span(request: DecisionRequest, steps: pd.DataFrame) -> str:
    start, length = steps.index[0], number(request.step_minutes)
    return f"{counted(len(steps), 'step')} of {length} min from {moment(start)} ({zone(start)})"


def _warnings(result: SetpointDecision | OfferDecision) -> list[str]:
    degraded = ["A solver failed or ran out of time."] if result.status == "degraded" else []
    broken = ", ".join(dict.fromkeys(each.code for each in result.violations))
    return [
        *degraded,
        *([f"Limits that cannot be met: {broken}."] if broken else []),
        *(each.message for each in result.warnings),
    ]


def _without_zeros(table: pd.DataFrame, *kept: str) -> pd.DataFrame:
    return table[[name for name in table.columns if name in kept or table[name].any()]]


def _first_rows(title: str, steps: pd.DataFrame) -> ReportTable:
    terms = [term(name) for name in steps.columns]
    rows = [
        [
            moment(start) if isinstance(start, pd.Timestamp) else str(start),
            *(each.number(value) for each, value in zip(terms, values, strict=True)),
        ]
        for start, *values in steps.head(_MAX_ROWS).itertuples()
    ]
    caption = f"The first {_MAX_ROWS} of {len(steps):,} steps." if len(steps) > _MAX_ROWS else ""
    return ReportTable(title, ["Step", *(each.heading for each in terms)], rows, caption=caption)
