"""A replay's request with its series looked up, checked and lined up in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from firmpoint.controllers.forecasting import AutoForecaster, ProvidedForecaster, ReplayForecaster, SeriesRef
from firmpoint.controllers.forecasting.guide import Guide
from firmpoint.controllers.model.horizon import Horizon, Step
from firmpoint.controllers.model.horizon_builder import build_horizon
from firmpoint.controllers.model.physics import Storage, storage_of
from firmpoint.controllers.model.units import LEVEL_MWH, unit_table
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.service.analysis.guides import as_issued, replay_guide
from firmpoint.service.analysis.inputs import (
    Input,
    Location,
    PowerInput,
    PowerLimitInput,
    Series,
    Timeline,
    dotted,
    timeline_of,
    values_on,
    whole_steps,
)
from firmpoint.service.analysis.replay.request import RESERVE_PRICES, Actuals, Key, ReplayRequest
from firmpoint.service.analysis.replay.targets import OrderedTarget

GENERATION, LOAD, TARGET = ("generation_mw",), ("load_mw",), ("target_mw",)
PRICE, IMPORT_PRICE = ("price_per_mwh",), ("import_price_per_mwh",)
WIND_SPEED, WIND_DIRECTION = ("wind_speed_m_per_s",), ("wind_direction_deg",)

_MAX_HISTORY_STEPS = 250_000
_RANGES: dict[Any, tuple[float, float]] = {
    PowerInput | None: (-1e7, 1e7),
    PowerLimitInput | None: (0, 1e7),
}
_PRICE_RANGE = (-1e9, 1e9)


@dataclass(frozen=True)
class Scenario:
    request: ReplayRequest
    timeline: Timeline
    storage: Storage
    initial_units: Floats
    horizon_steps: int
    history_steps: int
    records: dict[Key, Floats]
    """Each input from `history_steps` before the start. Only that history may hold NaN."""
    provided: dict[Key, Floats]
    """The user's own forecasts that have no issue times, beside `records`."""
    guides: dict[Key, Guide]
    """What was known at each step of each guide, and of each `provided` forecast with issue times."""

    def actual(self, key: Key) -> Floats | None:
        return self.records[key][self.history_steps :] if key in self.records else None

    def actual_or(self, key: Key, default: float) -> Floats:
        values = self.actual(key)
        return np.full(self.timeline.steps, default) if values is None else values

    @cached_property
    def span(self) -> Horizon:
        """The state at the start and the actual values of every step, without reserves."""
        request, units, capacity_mwh = self.request, self.initial_units, self.storage.capacity_mwh
        return build_horizon(
            request.resolved_plant,
            self.storage,
            self.timeline.start,
            self.timeline.steps,
            {name: self.actual_or((name,), 0.0) for name in Step._fields if (name,) in self.records},
            stored_mwh=float(
                units[:, LEVEL_MWH].mean() if len(units) else request.initial_soc * capacity_mwh
            ),
            units=units,
            last_grid_mw=math.nan if request.initial_grid_mw is None else float(request.initial_grid_mw),
            arrays_loc="actuals",
        )

    @property
    def reserve_keys(self) -> list[Key]:
        return [(RESERVE_PRICES, name) for name in self.request.strategy.reserve_names]

    @property
    def forecast_keys(self) -> list[Key]:
        """The inputs that the strategy plans on and cannot know in advance."""
        prices = [PRICE, IMPORT_PRICE] if PRICE[0] in self.request.strategy.needs else []
        return [key for key in (GENERATION, LOAD, *prices, *self.reserve_keys) if key in self.records]


def scenario_of(request: ReplayRequest, series: Mapping[str, Series], max_steps: int) -> Scenario:
    plant, inputs = request.resolved_plant, request.actuals.inputs
    request.strategy.check(plant)
    timeline = _timeline(request, series, max_steps)
    step_minutes = timeline.step_minutes
    history_steps = _history_steps(inputs, series, timeline)

    def record(key: Key, source: Input, loc: Location) -> Floats:
        is_angle = key == WIND_DIRECTION
        values = values_on(
            timeline, source, series, *loc, gaps=request.gaps, history_steps=history_steps, is_angle=is_angle
        )
        _require_range(values, key, loc)
        return values

    default_horizon_steps = max(request.strategy.default_horizon_steps(step_minutes), request.replan_steps)
    horizon_steps = request.horizon_steps or default_horizon_steps
    guides = {
        key: replay_guide(
            forecaster,
            series,
            timeline,
            request.forecasters.loc_of(key),
            history_steps=history_steps,
            horizon_steps=horizon_steps,
            gaps=request.gaps,
        )
        for key, forecaster in _forecasters(request).items()
        if isinstance(forecaster, AutoForecaster) and forecaster.guide is not None
    }
    provided = {}
    for key, (loc, source) in _provided(request).items():
        if isinstance(source, SeriesRef) and (stored := series[source.series_id]).issues:
            width = horizon_steps
            if isinstance(request.target, OrderedTarget):
                width = max(width, request.target.interval_steps(step_minutes))
            issued = as_issued(stored, timeline.with_history(history_steps), width, *loc)
            guides[key] = issued._replace(values=issued.values * source.scale)
            _require_range(guides[key].values, key, loc)
        else:
            provided[key] = record(key, source, loc)
    return Scenario(
        request=request,
        timeline=timeline,
        storage=storage_of(plant.battery, step_minutes),
        initial_units=unit_table(plant.battery, request.initial_soc, request.initial_units, "initial_units"),
        horizon_steps=horizon_steps,
        history_steps=history_steps,
        records={key: record(key, source, ("actuals", *key)) for key, source in inputs.items()},
        provided=provided,
        guides=guides,
    )


def sources_of(request: ReplayRequest) -> dict[Location, Input]:
    """Every array and stored series in a request, by its path."""
    actuals: dict[Location, Input] = {("actuals", *key): each for key, each in request.actuals.inputs.items()}
    return actuals | dict(_provided(request).values())


def _forecasters(request: ReplayRequest) -> dict[Key, ReplayForecaster]:
    keys = (key for key in request.actuals.inputs if key not in (WIND_SPEED, WIND_DIRECTION))
    return {key: request.forecasters.of(key) for key in keys}


def _provided(request: ReplayRequest) -> dict[Key, tuple[Location, Input]]:
    return {
        key: ((*request.forecasters.loc_of(key), "values"), forecaster.values)
        for key, forecaster in _forecasters(request).items()
        if isinstance(forecaster, ProvidedForecaster)
    }


def _timeline(request: ReplayRequest, series: Mapping[str, Series], max_steps: int) -> Timeline:
    sources = sources_of(request)
    if request.start is None and not any(isinstance(source, SeriesRef) for source in sources.values()):
        for kind in (request.strategy.kind, request.target and request.target.kind):
            if kind in ("schedule", "daily_profile"):
                raise InvalidInput(f"{kind} follows the clock: give start", "start")
    return timeline_of(
        sources,
        series,
        step_minutes=request.step_minutes,
        max_steps=max_steps,
        start=request.start,
        end=request.end,
    )


def _history_steps(inputs: dict[Key, Input], series: Mapping[str, Series], timeline: Timeline) -> int:
    starts = [series[source.series_id].start for source in inputs.values() if isinstance(source, SeriesRef)]
    available = whole_steps(min(starts, default=timeline.start), timeline.start, timeline.step_minutes)
    return min(max(available, 0), _MAX_HISTORY_STEPS)


def _require_range(values: Floats, key: Key, loc: Location) -> None:
    """Refuse a stored series that passes the bounds which validation puts on an array."""
    lowest, highest = _RANGES.get(Actuals.model_fields[key[0]].annotation, _PRICE_RANGE)
    outside = (values < lowest) | (values > highest)
    if outside.any():
        message = f"{dotted(loc)} holds {values[outside.argmax()]:g}, outside {lowest:g} to {highest:g}"
        raise InvalidInput(f"{message}: check its unit and its scale", *loc)
