"""The forecast for each request: read from its sources, or made by the service from the actual values."""

import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from firmpoint.controllers.schema import Floats
from firmpoint.gateway.client import Plant, Service, ServiceError, ServiceUnavailable
from firmpoint.gateway.config import Config
from firmpoint.gateway.events import Events
from firmpoint.gateway.feeds import Feed, ForecastError
from firmpoint.gateway.sources import FieldPath, Forecasting

MAX_HISTORY_STEPS = 400_000
"""Over three years of 5-minute steps, which is more than any forecaster reads."""
MAX_HISTORY_LAG = timedelta(hours=1)
"""For how long the latest actual value may stand in for those that are yet to come."""

_QUANTITIES = {"generation_mw": "generation", "load_mw": "load"}
_MAY_OVERSHOOT = ("ar", "arima")
_PREMIUM = "stored_energy_premium_per_mwh"


class Forecasts:
    def __init__(self, config: Config, folder: Path, service: Service, events: Events) -> None:
        self._config, self._step = config, timedelta(minutes=config.step_minutes)
        self._feeds = {
            path: Feed(("forecast", *path), source, folder, service)
            for path, source in config.sources().items()
        }
        self._forecasters = {
            path: _Forecaster(path, each, config, folder, service, events)
            for path, each in config.forecastings().items()
        }

    def request_fields(self, start: datetime, plant: Plant) -> dict[str, Any]:
        """A request's `forecast` and `horizon_steps`. The horizon ends where the first source does."""
        max_steps, forecast = self._config.max_steps, self._config.fixed_forecast
        arrays = {path: feed.values(start, self._step, max_steps) for path, feed in self._feeds.items()}
        for path, forecaster in self._forecasters.items():
            arrays[path], premium = forecaster.forecast(start, plant)
            forecast = ({_PREMIUM: premium} if premium else {}) | forecast
        steps = min(map(len, arrays.values()), default=max_steps)
        for (*group, name), values in arrays.items():
            (forecast.setdefault(group[0], {}) if group else forecast)[name] = values[:steps]
        return {"forecast": forecast, "horizon_steps": steps}


class _Forecaster:
    """Asks `POST /v1/forecasts` for one array, with what a replay would give its forecaster."""

    def __init__(
        self,
        path: FieldPath,
        forecasting: Forecasting,
        config: Config,
        folder: Path,
        service: Service,
        events: Events,
    ) -> None:
        self._field, self._name, self._parameters = path[0], ".".join(path), forecasting.parameters
        self._config, self._service, self._events = config, service, events
        self._step = timedelta(minutes=config.step_minutes)
        self._known_steps = min(self._parameters.get("known_steps", 0), config.max_steps)
        self._actuals = [Feed(("actuals", *path), each, folder, service) for each in forecasting.actuals]
        guide = forecasting.guide
        self._guide = guide and Feed(("forecasters", *path, "guide"), guide, folder, service)

    def forecast(self, start: datetime, plant: Plant) -> tuple[list[float], list[float] | None]:
        """The array from `start` on, and any premium on stored energy that was learnt with it."""
        values, forecaster = self._actual_values(start), self._parameters
        if self._guide:
            values, forecaster = self._with_guide(self._guide, start, values)
        history_steps = len(values) - self._known_steps
        request = {
            "history": values[:history_steps].tolist(),
            "known_values": values[history_steps:].tolist(),
            "forecaster": forecaster | {"known_steps": self._known_steps},
            "quantity": _QUANTITIES.get(self._field, "price"),
            "start": start.astimezone(plant.zone).isoformat(),
            "step_minutes": self._config.step_minutes,
            "horizon_steps": self._config.max_steps,
        }
        try:
            answer = self._service.forecast(request | self._fields_of_plant(plant))
        except ServiceUnavailable:
            raise
        except ServiceError as error:
            raise ServiceError(f"forecasters.{self._name}: {error}") from None
        for note in answer.notes or ():
            self._events.warning_once(f"forecasters.{self._name}: {note}")
        return answer.values, answer.stored_energy_premium_per_mwh

    def _fields_of_plant(self, plant: Plant) -> dict[str, Any]:
        """The bounds on generation, or the plant to learn a premium for."""
        kind = self._parameters["kind"]
        if self._field == "generation_mw":
            lower_bound = 0 if kind in _MAY_OVERSHOOT else None
            return {"lower_bound": lower_bound, "upper_bound": plant.generator.rated_mw}
        is_traded = self._field == "price_per_mwh" and self._config.strategy.get("kind") == "arbitrage"
        has_one_price = "import_price_per_mwh" not in (*self._config.forecast, *self._config.actuals)
        wants_premium = kind == "auto" and self._parameters.get("value_uncertainty") is not False
        if is_traded and has_one_price and wants_premium:
            return {"plant_id": self._config.plant_id}
        return {}

    def _actual_values(self, start: datetime) -> Floats:
        """Every actual value up to the last known step. Over a gap, the one before it is held."""
        end = start + self._known_steps * self._step
        steps = max((end - feed.series(start).start) // self._step for feed in self._actuals)
        steps = min(max(steps, 0), MAX_HISTORY_STEPS)
        values = np.full(steps, np.nan)
        for feed in self._actuals:
            own = feed.on_steps(end - steps * self._step, self._step, steps)
            values = np.where(np.isnan(own), values, own)
        present = np.flatnonzero(~np.isnan(values))
        missing = steps - 1 - present[-1] if len(present) else math.inf
        allowed = 0 if self._known_steps else max(MAX_HISTORY_LAG // self._step, 1)
        if missing > allowed or steps - present[0] < self._known_steps:
            for feed in self._actuals:
                feed.expire()
            needed = (end - (allowed + 1) * self._step).isoformat()
            raise ForecastError(f"actuals.{self._name} has no value for the step at {needed} or after it")
        if missing:
            self._events.warning(f"actuals.{self._name} is {missing} steps behind: its last value is held")
        return _held_over_gaps(values)

    def _with_guide(self, feed: Feed, start: datetime, values: Floats) -> tuple[Floats, dict[str, Any]]:
        """The actual values from where the guide begins, and the forecaster with the guide beside them."""
        history_steps, ahead = len(values) - self._known_steps, self._parameters["guide_known_steps"]
        feed.series(start)
        guide = feed.on_steps(start - history_steps * self._step, self._step, history_steps + ahead)
        present = np.flatnonzero(~np.isnan(guide))
        if len(present) and present[0] < len(values) <= present[-1] and present[0] <= history_steps:
            held = _held_over_gaps(guide[: present[-1] + 1])
            return values[present[0] :], self._parameters | {"guide": held.tolist()}
        self._events.warning(f"forecasters.{self._name}.guide does not cover this step, so it is not used")
        return values, {name: each for name, each in self._parameters.items() if name != "guide_known_steps"}


def _held_over_gaps(values: Floats) -> Floats:
    """The values from the first that is present, with each NaN replaced by the value before it."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values))))
    held: Floats = values[latest[latest >= 0]]
    return held
