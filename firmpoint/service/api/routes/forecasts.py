"""Forecasts for a gateway that has none of its own."""

from typing import Annotated

from fastapi import Body
from fastapi.openapi.models import Example

from firmpoint.controllers.forecasting.live import ForecastAnswer, ForecastRequest
from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.guides import forecast_with_series
from firmpoint.service.analysis.inputs import series_ids
from firmpoint.service.api.access import Operator
from firmpoint.service.api.dependencies import CurrentDatabase, CurrentSettings
from firmpoint.service.api.routing import new_router
from firmpoint.service.store.plants import latest_version, unknown_plant
from firmpoint.service.store.series import load_series

router = new_router("forecasts", prefix="/v1/forecasts")

_EXAMPLES = {
    "price": Example(
        summary="A day of prices, with the current one known",
        value={
            "history": [60, 85, -10, 5, 240, 90, 55, 95, -25, 15, 310, 110, 70, 80, 0, 10, 205, 85],
            "known_values": [65],
            "step_minutes": 240,
            "horizon_steps": 6,
            "quantity": "price",
            "forecaster": {"kind": "auto"},
        },
    ),
    "wind": Example(
        summary="Half an hour of wind",
        value={
            "history": [12.1, 12.8, 14.0, 13.6, 15.2, 16.9, 16.4, 17.8, 17.1, 18.5, 19.9, 19.2],
            "step_minutes": 5,
            "horizon_steps": 6,
            "quantity": "generation",
            "forecaster": {"kind": "persistence"},
            "lower_bound": 0,
            "upper_bound": 30,
        },
    ),
}


@router.post("", response_model_exclude_none=True)
def create_forecast(
    body: Annotated[ForecastRequest, Body(openapi_examples=_EXAMPLES)],
    caller: Operator,
    settings: CurrentSettings,
    database: CurrentDatabase,
) -> ForecastAnswer:
    """Forecast an input from its history, with a band. Nothing is stored."""
    if body.horizon_steps > settings.max_decision_steps:
        raise InvalidInput(f"must be at most {settings.max_decision_steps:,}", "horizon_steps")
    if len(body.history) > settings.max_series_steps:
        raise InvalidInput(f"must have at most {settings.max_series_steps:,} values", "history")
    if body.plant_id:
        caller.require_plant(body.plant_id)
        with database.reading() as connection:
            stored = latest_version(connection, body.plant_id)
        if stored is None:
            raise unknown_plant(body.plant_id)
        body = body.model_copy(update={"plant": stored[1], "plant_id": None})
    named = series_ids(body.forecaster)
    return forecast_with_series(body, load_series(database, named, caller.plant_id) if named else {})
