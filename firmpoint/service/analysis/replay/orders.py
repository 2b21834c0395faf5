"""A replay's target: known in advance, or set by a dispatch order as each interval begins."""

import math

import numpy as np

from firmpoint.controllers.capability import Band, Window
from firmpoint.controllers.capability.window import window_of
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.replay.forecasts import block_steps, rolling_forecast
from firmpoint.service.analysis.replay.scenario import GENERATION, LOAD, TARGET, Scenario
from firmpoint.service.analysis.replay.simulator import PlantSimulator
from firmpoint.service.analysis.replay.targets import CapabilityTarget, OrderedTarget


def known_target_mw(scenario: Scenario) -> Floats:
    """The target as far as it is known in advance, and NaN elsewhere."""
    target = scenario.request.target
    if target is None or isinstance(target, OrderedTarget):
        return scenario.actual_or(TARGET, math.nan)
    return target.values_mw(scenario.timeline)


class Orders:
    """Places an order in `target_mw` as each interval begins, from what can be known by then."""

    def __init__(self, scenario: Scenario, target: OrderedTarget, target_mw: Floats) -> None:
        self._scenario = scenario
        self._target_mw = target_mw
        self._capability = target if isinstance(target, CapabilityTarget) else None
        self.interval_steps = target.interval_steps(scenario.timeline.step_minutes)
        keys = (GENERATION, LOAD) if self._capability and LOAD in scenario.records else (GENERATION,)
        self._forecasts = {key: rolling_forecast(scenario, key, self.interval_steps) for key in keys}
        first_origin = max(forecast.first_origin for forecast in self._forecasts.values())
        unforecast_steps = max(first_origin - scenario.history_steps, 0)
        self.first_step = math.ceil(unforecast_steps / self.interval_steps) * self.interval_steps
        """The start of the first interval with history to forecast from. Earlier ones have no order."""

        self._block = range(0)
        self._bands = np.empty((3, 0, self.interval_steps))
        self._random = np.random.default_rng(self._capability.seed if self._capability else 0)
        names = ("window_min_mw", "window_max_mw") if self._capability else ()
        self.columns = {name: np.full(scenario.timeline.steps, math.nan) for name in names}

    def place(self, index: int, simulator: PlantSimulator) -> None:
        end = min(index + self.interval_steps, self._scenario.timeline.steps)
        band = self._band(index, end)
        if self._capability:
            span, forecasts = self._scenario.span, {"generation_mw": band.lower_mw, "load_mw": band.load_mw}
            lower = span.revised(
                forecasts,
                steps=span.steps[index:end],
                stored_mwh=simulator.stored_mwh,
                units=simulator.units,
                drawn_today_mwh=simulator.cycles_today * span.storage.capacity_mwh,
            )
            window = window_of(lower, band.upper_mw, self._capability.method)
            self.columns["window_min_mw"][index:end] = window.min_mw
            self.columns["window_max_mw"][index:end] = window.max_mw
            level_mw = self._pick(window, self._capability.pick)
        else:
            level_mw = float(band.lower_mw.mean())
        # A plan that looks past the interval takes this order to go on, as the next is not yet known.
        self._target_mw[index : end + self._scenario.horizon_steps] = level_mw

    def _pick(self, window: Window, pick: str) -> float:
        share = self._random.random()
        if pick == "recommended" or window.min_mw > window.max_mw:
            return window.recommended_mw
        drawn_mw = window.min_mw + share * (window.max_mw - window.min_mw)
        return {"min": window.min_mw, "max": window.max_mw, "random": drawn_mw}[pick]

    def _band(self, index: int, end: int) -> Band:
        if index not in self._block:
            last = min(index + block_steps(self.interval_steps), self._scenario.timeline.steps)
            self._block = range(index, last, self.interval_steps)
            self._bands = self._forecast_bands(index, self._block[-1] + 1)
        return Band(*self._bands[:, self._block.index(index), : end - index])

    def _forecast_bands(self, first: int, last: int) -> Floats:
        """The three arrays of a `Band`, each with a row for every interval that begins in the span."""
        origins = self._scenario.history_steps + first, self._scenario.history_steps + last
        generation = self._forecasts[GENERATION]
        if self._capability:
            expected_mw = generation.values(*origins)
            lower_mw, upper_mw = generation.bands(*origins, self._capability.coverage)
            lower_mw = np.maximum(lower_mw, np.minimum(expected_mw, 0.0))
        else:
            lower_mw = upper_mw = generation.values(*origins)
        has_load = LOAD in self._forecasts
        load_mw = self._forecasts[LOAD].values(*origins) if has_load else np.zeros_like(lower_mw)
        return np.array([rows[:: self.interval_steps] for rows in (lower_mw, upper_mw, load_mw)])
