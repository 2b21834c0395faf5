"""The demonstration's gateways. Each asks for a set point every step, and takes the plan to come true."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from firmpoint.service.web.demo.scenarios import FEEDER, MERCHANT, PEAK_SHAVE, WIND_FARM
from firmpoint.service.web.demo.synthetic import STEP_MINUTES, STEPS_A_DAY, WIND_RATED_MW, World

Document: TypeAlias = dict[str, Any]
Ask: TypeAlias = Callable[[str, Document], Document]
"""Sends a request to a route, and returns its answer."""

_ORDER_STEPS = 6


class Gateways:
    def __init__(self, world: World) -> None:
        self.world = world
        self.last_step = 0
        self._socs = {MERCHANT: 0.5, WIND_FARM: 0.5, FEEDER: 0.08}  # The feeder's starts below its band.
        self._order_mw: float | None = None

    def call(self, step: int, ask: Ask) -> None:
        self.last_step = step
        if self._order_mw is None or step % _ORDER_STEPS == 0:
            self._order_mw = round(ask("/v1/capability", self._window_request(step))["recommended_mw"], 1)
        orders = {"target_mw": [self._order_mw] * _ORDER_STEPS}
        for plant_id, strategy, forecast in (
            (FEEDER, PEAK_SHAVE, self._forecast("load_mw", step, STEPS_A_DAY // 4)),
            (WIND_FARM, {"kind": "firm"}, self._forecast("generation_mw", step, _ORDER_STEPS) | orders),
            (MERCHANT, {"kind": "arbitrage"}, self._forecast("price_per_mwh", step, STEPS_A_DAY)),
        ):
            request = self._request(
                plant_id, step, strategy=strategy, forecast=forecast, time_limit_ms=600_000
            )
            self._socs[plant_id] = ask("/v1/setpoint", request)["setpoint"]["soc_end"]

    def _request(self, plant_id: str, step: int, **fields: object) -> Document:
        when = {"start": self.world.time_at(step).isoformat(), "step_minutes": STEP_MINUTES}
        return {"plant_id": plant_id, "state": {"soc": self._socs[plant_id]}, **when, **fields}

    def _forecast(self, key: str, step: int, steps: int) -> Document:
        return {key: self.world.ahead(key, step, steps).tolist()}

    def _window_request(self, step: int) -> Document:
        now_mw, spread_mw = (
            self.world.ahead("generation_mw", step, 1),
            4 * np.sqrt(1 + np.arange(_ORDER_STEPS)),
        )
        band = {
            name: np.clip(now_mw + sign * spread_mw, 0, WIND_RATED_MW).round(2).tolist()
            for name, sign in (("generation_lower_mw", -1), ("generation_upper_mw", 1))
        }
        return self._request(WIND_FARM, step, forecast=band)
