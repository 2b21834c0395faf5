"""The arrays and rows of each kind of result as a DataFrame."""

from collections.abc import Iterable, Mapping
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from firmpoint.controllers.capability import CapabilityDecision, CapabilityRequest
from firmpoint.controllers.forecasting.live import ForecastAnswer, ForecastRequest
from firmpoint.controllers.offer import OfferDecision
from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.controllers.setpoint.answer import Plan
from firmpoint.python_api.times import index_of
from firmpoint.service.analysis import studies
from firmpoint.service.analysis.inputs import Timeline, dotted
from firmpoint.service.analysis.studies.sweep import MEASURES


def timed_table(columns: Mapping[str, Any], timeline: Timeline, zone: tzinfo | None) -> pd.DataFrame:
    return pd.DataFrame(dict(columns), index_of(timeline, zone))


def plan_table(request: SetpointRequest, plan: Plan, zone: tzinfo | None) -> pd.DataFrame:
    forecast = {dotted(loc): values for loc, values in request.forecast.arrays.items()}
    columns = forecast | _arrays(plan) | _reserves(plan.reserves_mw)
    return timed_table(columns, Timeline(request.resolved_start, request.step_minutes, request.steps), zone)


def offer_table(result: OfferDecision) -> pd.DataFrame:
    rows = [each.model_dump(exclude={"reserves_mw"}) | _reserves(each.reserves_mw) for each in result.offer]
    rows[0]["from_price_per_mwh"] = -np.inf
    return pd.DataFrame(rows).set_index("from_price_per_mwh")


def window_table(request: CapabilityRequest, result: CapabilityDecision, zone: tzinfo | None) -> pd.DataFrame:
    band = request.forecast.band(request.resolved_plant.generator.rated_mw)
    columns = {
        "generation_lower_mw": band.lower_mw,
        "generation_upper_mw": band.upper_mw,
        "load_mw": band.load_mw,
        "window_min_mw": result.min_mw,
        "window_max_mw": result.max_mw,
        "recommended_mw": result.recommended_mw,
    }
    return timed_table(columns, Timeline(request.resolved_start, request.step_minutes, request.steps), zone)


def forecast_table(request: ForecastRequest, result: ForecastAnswer, zone: tzinfo | None) -> pd.DataFrame:
    columns = {"values": result.values, "lower": result.lower, "upper": result.upper}
    return _steps_table(columns, request.start, request.step_minutes, zone)


def study_table(result: studies.StudyResult, zone: tzinfo | None) -> pd.DataFrame:
    match result:
        case studies.SweepResult():
            return _sweep_table(result)
        case studies.EconomicsResult():
            return _rows_table(result.cash_flow, "year")
        case studies.SizingResult():
            return _rows_table(result.rules, "rule").drop(columns="by_coverage")
        case studies.UnitSizingResult():
            return _rows_table(result.options, "unit_count")
        case studies.DeferralResult(hardest_period=period):
            return _steps_table(_arrays(period), period.start, period.step_minutes, zone)


def _sweep_table(result: studies.SweepResult) -> pd.DataFrame:
    """What each variant set, then every measure that any variant has, and `error` if any failed."""
    measures = [{name: row.measure(name) for name in MEASURES} | {"error": row.error} for row in result.rows]
    found = pd.DataFrame(measures).dropna(axis="columns", how="all")
    varied = pd.DataFrame([row.values for row in result.rows])
    found = found.rename(columns={name: f"{name}_found" for name in varied.columns})
    return varied.join(found).rename_axis("variant")


def _rows_table(rows: Iterable[Model], index: str) -> pd.DataFrame:
    return pd.DataFrame([row.model_dump(exclude_none=True) for row in rows]).set_index(index)


def _steps_table(
    columns: Mapping[str, Any], start: datetime | None, step_minutes: float, zone: tzinfo | None
) -> pd.DataFrame:
    table = pd.DataFrame(dict(columns)).rename_axis("step")
    return table.set_index(index_of(Timeline(start, step_minutes, len(table)), zone)) if start else table


def _arrays(model: Model) -> dict[str, list[float]]:
    return {name: values for name, values in model if isinstance(values, list)}


def _reserves(reserves_mw: Mapping[str, Any] | None) -> dict[str, Any]:
    return {f"reserve_{name}_mw": held_mw for name, held_mw in (reserves_mw or {}).items()}
