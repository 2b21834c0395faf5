"""A forecast from an input's history."""

from typing import Any

from firmpoint.controllers.forecasting.live import ForecastRequest
from firmpoint.controllers.schema import InvalidInput
from firmpoint.python_api.arguments import Arguments, Array, Fields
from firmpoint.python_api.errors import naming_the_argument
from firmpoint.python_api.results import Forecast
from firmpoint.service.analysis.guides import forecast_with_series
from firmpoint.service.analysis.inputs import (
    Location,
    Timeline,
    require_cover,
    timeline_of,
    values_on,
    whole_steps,
)
from firmpoint.service.ingest import MAX_STEPS
from firmpoint.service.jobs.standalone import validated

HISTORY, KNOWN = ("history",), ("known_values",)
SPEED, DIRECTION = ("wind_speed_m_per_s",), ("wind_direction_deg",)


@naming_the_argument
def forecast(
    history: Array,
    *,
    horizon_steps: int,
    quantity: str | None = None,
    forecaster: Fields | None = None,
    **fields: Any,
) -> Forecast:
    """The steps that follow `history`, with a band, as `POST /v1/forecasts` answers.

    Args:
        history: Oldest first. A Series gives `step_minutes`, and `start` is where it ends. With `start`
            given, only the values before it are read.
        horizon_steps: How many steps to answer.
        quantity: `price`, `generation` or `load`, by which `auto` chooses its method.
        forecaster: Its `kind` and parameters. Default: `auto`.
        **fields: The request's other fields, such as `known_values`, or `plant` for a price's
            `stored_energy_premium_per_mwh`, and `gaps` as in a replay.
    """
    arguments = Arguments(
        history=history, horizon_steps=horizon_steps, quantity=quantity, forecaster=forecaster, **fields
    )
    if HISTORY in arguments.refs:
        _line_up(arguments)
    elif timed := [loc for loc in (KNOWN, SPEED, DIRECTION) if loc in arguments.refs]:
        raise InvalidInput(f"must be a Series with times, since {timed[0][0]} is one", *HISTORY)
    request = validated(ForecastRequest.model_validate, arguments.document)
    return Forecast(request, forecast_with_series(request, arguments.series), arguments.zone)


def _line_up(arguments: Arguments) -> None:
    """Put in place of each Series its values in the steps that the request reads."""
    timing, refs, series = arguments.timing(), arguments.refs, arguments.series

    def span_of(loc: Location, **given: Any) -> Timeline:
        return timeline_of({loc: refs[loc]}, series, max_steps=MAX_STEPS, **given)

    def put(loc: Location, timeline: Timeline) -> None:
        require_cover(series[refs[loc].series_id].timeline, timeline, *loc)
        values = values_on(timeline, refs[loc], series, *loc, gaps=timing.gaps, is_angle=loc == DIRECTION)
        arguments.put(loc, values.tolist())

    whole = span_of(HISTORY, step_minutes=timing.step_minutes)
    start, step_minutes = timing.start or whole.end, whole.step_minutes
    if (steps := whole_steps(whole.start, start, step_minutes)) < 1:
        raise InvalidInput(
            f"must be at least a step after history begins, at {whole.start.isoformat()}", "start"
        )
    past = Timeline(start, step_minutes, 0).with_history(steps)
    put(HISTORY, past)
    if KNOWN in refs:
        put(KNOWN, span_of(KNOWN, step_minutes=step_minutes, start=start))
    known = arguments.document.get("known_values")
    for loc in refs.keys() & {SPEED, DIRECTION}:
        put(loc, Timeline(past.start, step_minutes, steps + len(known if isinstance(known, list) else [])))
    arguments.document |= {"start": start, "step_minutes": step_minutes}
    arguments.document.pop("gaps", None)
