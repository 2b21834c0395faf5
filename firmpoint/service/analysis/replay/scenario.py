"""A replay's request with its series looked up, checked and lined up in time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmpoint.controllers.forecasting import AutoForecaster, ProvidedForecaster, ReplayForecaster, SeriesRef
from firmpoint.controllers.forecasting.guide import Guide
from firmpoint.controllers.model.horizon import Horizon, Step
from firmpoint.controllers.model.horizon_builder import build_horizon, by_reserve, demand_table
from firmpoint.controllers.model.physics import Storage, extreme_losses, storage_of
from firmpoint.controllers.model.units import LEVEL_MWH, unit_table
from firmpoint.controllers.schema import Floats, InvalidInput
from firmpoint.controllers.strategies.base import steps_in
from firmpoint.controllers.strategies.track import Predictive
from firmpoint.service.analysis.guides import as_issued, replay_guide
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
from firmpoint.service.analysis.replay.request import COMMITTED_RESERVES, RESERVE_PRICES, Key, ReplayRequest
from firmpoint.service.analysis.replay.targets import OrderedTarget

GENERATION, LOAD, TARGET = ("generation_mw",), ("load_mw",), ("target_mw",)
PRICE, IMPORT_PRICE = ("price_per_mwh",), ("import_price_per_mwh",)
MIN_SOC, MAX_SOC = ("min_soc",), ("max_soc",)
WIND_SPEED, WIND_DIRECTION = ("wind_speed_m_per_s",), ("wind_direction_deg",)

_MAX_HISTORY_STEPS = 360_000  # All that the premium on stored energy reads, at steps of 5 minutes.
_MAX_NOTICE_HOURS = 14 * 24
_SIGNED = ("generation_mw", "load_mw", "target_mw", "position_mw", "wind_direction_deg")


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
        """The whole replay as one horizon: the state at the start, and the actual values of every step."""
        request, units, capacity_mwh = self.request, self.initial_units, self.storage.capacity_mwh
        plant, reserves = request.resolved_plant, request.strategy.reserves
        prices = {key[1]: self.actual_or(key, 0.0) for key in self.reserve_keys}
        return build_horizon(
            plant,
            self.storage,
            self.timeline.start,
            self.timeline.steps,
            {name: self.actual_or((name,), 0.0) for name in Step._fields if (name,) in self.records},
            stored_mwh=float(
                units[:, LEVEL_MWH].mean() if len(units) else request.initial_soc * capacity_mwh
            ),
            units=units,
            last_grid_mw=math.nan if request.initial_grid_mw is None else float(request.initial_grid_mw),
            drawn_today_mwh=request.initial_cycles_today * capacity_mwh,
            demand_charges=demand_table(plant, request.initial_peak_import_mw, "initial_peak_import_mw"),
            reserves=reserves,
            reserve_price_per_mw_hour=by_reserve(reserves, prices, self.timeline.steps),
            committed_reserves_mw={
                key[1]: self.actual_or(key, 0.0) for key in self.records if key[0] == COMMITTED_RESERVES
            },
            arrays_loc="actuals",
        )

    @property
    def reserve_keys(self) -> list[Key]:
        """The prices of the reserves that the strategy offers."""
        keys = [(RESERVE_PRICES, name) for name in self.request.strategy.reserve_names]
        return [key for key in keys if key in self.records and self.request.strategy.trades]

    @property
    def has_calls(self) -> bool:
        """Whether any reserve has a `called_share`."""
        return any(reserve.called_share for reserve in self.request.strategy.reserves)

    @property
    def forecast_keys(self) -> list[Key]:
        """The inputs that the strategy plans on and cannot know in advance."""
        prices = [PRICE, IMPORT_PRICE] if PRICE[0] in self.request.strategy.needs else []
        return [key for key in (GENERATION, LOAD, *prices, *self.reserve_keys) if key in self.records]


def scenario_of(request: ReplayRequest, series: Mapping[str, Series], max_steps: int) -> Scenario:
    plant, inputs = request.resolved_plant, request.actuals.inputs
    request.strategy.check(plant)
    request.require_inputs(plant)
    timeline = _timeline(request, series, max_steps)
    step_minutes = timeline.step_minutes
    history_steps = _history_steps(inputs, series, timeline)

    def record(key: Key, source: Input, loc: Location) -> Floats:
        is_angle = key == WIND_DIRECTION
        values = values_on(
            timeline, source, series, *loc, gaps=request.gaps, history_steps=history_steps, is_angle=is_angle
        )
        if key in (MIN_SOC, MAX_SOC) and isinstance(source, SeriesRef):
            values = values.round(12)  # A mean of equal limits must not round to beyond the SOC band.
        _require_range(values, key, loc, history_steps)
        return values

    storage = storage_of(plant.battery, step_minutes)
    horizon_steps = request.horizon_steps or _default_horizon_steps(request, storage, step_minutes)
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
        storage=storage,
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
        tariff = request.resolved_plant.tariff and "a tariff"
        for kind in (request.strategy.kind, request.target and request.target.kind, tariff):
            if kind in ("schedule", "daily_profile", "a tariff"):
                raise InvalidInput(f"{kind} follows the clock: give start", "start")
    return timeline_of(
        sources,
        series,
        step_minutes=request.step_minutes,
        max_steps=max_steps,
        start=request.start,
        end=request.end,
    )


def _default_horizon_steps(request: ReplayRequest, storage: Storage, step_minutes: float) -> int:
    """What the strategy needs, and enough to see a SOC limit or a commitment in time to prepare for it."""
    strategy, actuals = request.strategy, request.actuals
    steps = max(strategy.default_horizon_steps(step_minutes), request.replan_steps)
    if not (actuals.min_soc or actuals.max_soc or actuals.committed_reserves_mw):
        return steps
    rates_mw = storage.max_charge_mw * extreme_losses(storage)[0].charge_efficiency, storage.max_discharge_mw
    hours = 2 * (storage.ceiling_mwh - storage.floor_mwh) / min(filter(None, rates_mw), default=math.inf)
    # A rule plans cheaply, so it also sees past a night's outage. An optimiser's time grows with its steps.
    hours = hours if isinstance(strategy, Predictive) else max(hours, 24)
    return max(steps, steps_in(min(hours, _MAX_NOTICE_HOURS) * 60, step_minutes), 2)


def _history_steps(inputs: dict[Key, Input], series: Mapping[str, Series], timeline: Timeline) -> int:
    starts = [series[source.series_id].start for source in inputs.values() if isinstance(source, SeriesRef)]
    available = whole_steps(min(starts, default=timeline.start), timeline.start, timeline.step_minutes)
    return min(max(available, 0), _MAX_HISTORY_STEPS)


def _require_range(values: Floats, key: Key, loc: Location, history_steps: int | None = None) -> None:
    """Refuse a stored series that passes the bounds which validation puts on an array."""
    lowest, highest = (-1e7 if key[0] in _SIGNED else 0, 1 if key in (MIN_SOC, MAX_SOC) else 1e7)
    if "price" in key[0]:
        lowest, highest = -1e9, 1e9
    outside = (values < lowest) | (values > highest)
    if outside.any():
        first = int(outside.argmax())
        where = "" if history_steps is None or first < history_steps else f" in step {first - history_steps}"
        message = f"{dotted(loc)} holds {values[first]:g}{where}, outside {lowest:g} to {highest:g}"
        raise InvalidInput(f"{message}: check its unit and its scale", *loc)
