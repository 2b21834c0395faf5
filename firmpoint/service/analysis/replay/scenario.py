"""A replay's request with its series looked up, checked and lined up in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from firmpoint.controllers.forecasting import ProvidedForecaster, SeriesRef
from firmpoint.controllers.physics import Storage, or_unlimited, storage_of
from firmpoint.controllers.problem import ABSENT, NO_RESERVES, Connection, Problem, connection_of
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.controllers.units import LEVEL_MWH, unit_table
from firmpoint.service.analysis.inputs import (
    Input,
    Location,
    Series,
    Timeline,
    dotted,
    timeline_of,
    values_on,
    whole_steps,
)
from firmpoint.service.analysis.replay.request import RESERVE_PRICES, Key, ReplayRequest

GENERATION, LOAD, TARGET, EXPORT_LIMIT = (
    ("generation_mw",),
    ("load_mw",),
    ("target_mw",),
    ("export_limit_mw",),
)
PRICE, IMPORT_PRICE = ("price_per_mwh",), ("import_price_per_mwh",)
WIND_SPEED, WIND_DIRECTION = ("wind_speed_m_per_s",), ("wind_direction_deg",)

_MOST_HISTORY_STEPS = 250_000
_POWER_RANGE, _PRICE_RANGE = (-1e7, 1e7), (-1e9, 1e9)
_RANGES = {PRICE[0]: _PRICE_RANGE, IMPORT_PRICE[0]: _PRICE_RANGE, RESERVE_PRICES: _PRICE_RANGE}
_RANGES |= {EXPORT_LIMIT[0]: (0, 1e7), WIND_SPEED[0]: (0, 1e7)}


@dataclass(frozen=True)
class Scenario:
    request: ReplayRequest
    timeline: Timeline
    storage: Storage
    connection: Connection
    initial_units: Floats
    horizon_steps: int
    history_steps: int
    records: dict[Key, Floats]
    """Each input from `history_steps` before the start. Only that history may hold NaN."""
    provided: dict[Key, Floats]
    """The user's own forecasts, beside `records`."""

    def actual(self, key: Key) -> Floats | None:
        return self.records[key][self.history_steps :] if key in self.records else None

    def actual_or(self, key: Key, default: float) -> Floats:
        values = self.actual(key)
        return np.full(self.timeline.steps, default) if values is None else values

    def export_limit_mw(self) -> Floats:
        plant_limit_mw = or_unlimited(self.request.resolved_plant.grid.export_limit_mw)
        return np.minimum(self.actual_or(EXPORT_LIMIT, np.inf), plant_limit_mw)

    def prices(self) -> tuple[Floats, Floats] | None:
        """What exports earn and what imports cost."""
        price, import_price = self.actual(PRICE), self.actual(IMPORT_PRICE)
        return None if price is None else (price, price if import_price is None else import_price)

    def whole_span(self) -> Problem:
        """The state at the start and the actual values of every step, without target or reserves."""
        request, units = self.request, self.initial_units
        stored_mwh = (
            units[:, LEVEL_MWH].mean() if len(units) else request.initial_soc * self.storage.capacity_mwh
        )
        price_per_mwh, import_price_per_mwh = self.prices() or (ABSENT, ABSENT)
        return Problem(
            storage=self.storage,
            connection=self.connection,
            start_timestamp=self.timeline.start.timestamp(),
            stored_mwh=float(stored_mwh),
            units=units,
            last_battery_mw=0.0,
            last_grid_mw=math.nan if request.initial_grid_mw is None else float(request.initial_grid_mw),
            generation_mw=self.actual_or(GENERATION, 0.0),
            load_mw=self.actual_or(LOAD, 0.0),
            export_limit_mw=self.export_limit_mw(),
            target_mw=ABSENT,
            price_per_mwh=price_per_mwh,
            import_price_per_mwh=import_price_per_mwh,
            reserve_price_per_mw_hour=NO_RESERVES,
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
        _require_range(values, *_RANGES.get(key[0], _POWER_RANGE), loc)
        return values

    default_horizon_steps = max(request.strategy.default_horizon_steps(step_minutes), request.replan_steps)
    return Scenario(
        request=request,
        timeline=timeline,
        storage=storage_of(plant.battery, step_minutes),
        connection=connection_of(plant, step_minutes),
        initial_units=unit_table(plant.battery, request.initial_soc, request.initial_units, "initial_units"),
        horizon_steps=request.horizon_steps or default_horizon_steps,
        history_steps=history_steps,
        records={key: record(key, source, ("actuals", *key)) for key, source in inputs.items()},
        provided={key: record(key, source, loc) for key, (loc, source) in _provided(request).items()},
    )


def sources_of(request: ReplayRequest) -> dict[Location, Input]:
    """Every array and stored series in a request, by its path."""
    actuals: dict[Location, Input] = {("actuals", *key): each for key, each in request.actuals.inputs.items()}
    return actuals | dict(_provided(request).values())


def _provided(request: ReplayRequest) -> dict[Key, tuple[Location, Input]]:
    return {
        key: ((*request.forecasters.loc_of(key), "values"), forecaster.values)
        for key in request.actuals.inputs
        if key not in (WIND_SPEED, WIND_DIRECTION)
        and isinstance(forecaster := request.forecasters.of(key), ProvidedForecaster)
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
    return min(max(available, 0), _MOST_HISTORY_STEPS)


def _require_range(values: Floats, lowest: float, highest: float, loc: Location) -> None:
    """A stored series must keep the bounds that an array in a request does."""
    outside = (values < lowest) | (values > highest)
    if outside.any():
        message = f"{dotted(loc)} holds {values[outside.argmax()]:g}, outside {lowest:g} to {highest:g}"
        raise InvalidInput(f"{message}: check its unit and its scale", *loc)
