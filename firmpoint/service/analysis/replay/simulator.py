"""The plant simulator: it carries out each set point on the actual values, and logs the dispatch."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.dispatch import dispatch_step
from firmpoint.controllers.model.horizon import Steps
from firmpoint.controllers.model.limits import PLAN_ROWS, STORED_MWH
from firmpoint.controllers.model.physics import Storage, clip
from firmpoint.controllers.model.units import LEVEL_MWH, REVERSED
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.replay.scenario import Scenario
from firmpoint.service.analysis.replay.unchecked import unchecked
from firmpoint.service.analysis.replay.wear import EXAMPLE_CYCLE_LIFE, Wear, WearMeter

REVERSALS = PLAN_ROWS  # The row of the log that follows the fields of `limits.Dispatch`.
_FOLLOW_BATTERY = (math.nan, math.nan)
_UNIT_LOG_STEPS = 2048


class PlantSimulator:
    """The simulated plant. Its attributes, such as `stored_mwh`, are the state that a gateway would send."""

    def __init__(self, scenario: Scenario) -> None:
        span = scenario.span
        self._storage, self._plant = span.storage, (span.storage, span.steps, span.ramp_mw)
        self._cycle_life = scenario.request.cycle_life or EXAMPLE_CYCLE_LIFE
        self.stored_mwh, self.units = span.stored_mwh, span.units.copy()
        self.battery_mw, self.grid_mw = span.last_battery_mw, span.last_grid_mw

        self.log = np.zeros((REVERSALS + 1, scenario.timeline.steps))

        self._has_units = len(self.units) > 0
        levels_mwh = self.units[:, LEVEL_MWH] if self._has_units else np.array([self.stored_mwh])
        self._levels_mwh = np.empty((_UNIT_LOG_STEPS, len(self.units)))
        self._meter = WearMeter(self._storage, levels_mwh / self._storage.capacity_mwh)

    @property
    def steps(self) -> Floats:
        """The dispatch of every step, as a table like that of `limits.enforce`."""
        return self.log[:REVERSALS]

    @property
    def socs(self) -> Floats:
        socs: Floats = self.steps[STORED_MWH] / self._storage.capacity_mwh
        return socs

    @property
    def reversals(self) -> int | None:
        return int(self.log[REVERSALS].sum()) if self._has_units else None

    def follow(
        self, index: int, battery_mw: float, generation_cap_mw: float, band_mw: tuple[float, float] | None
    ) -> None:
        """Hold `battery_mw` for a step, or else keep grid power within `band_mw`."""
        grid_min_mw, grid_max_mw = band_mw or _FOLLOW_BATTERY
        self.stored_mwh, self.battery_mw, self.grid_mw = self._carry_out(
            *self._plant,
            self.stored_mwh,
            self.units,
            self.grid_mw,
            self.log,
            index,
            battery_mw,
            generation_cap_mw,
            grid_min_mw,
            grid_max_mw,
        )
        if self._has_units:
            self._read_units(index)

    @cached_property
    def _carry_out(self) -> Callable[..., tuple[float, float, float]]:
        state = 0.0, self.units, 0.0
        return unchecked(_carry_out, *self._plant, *state, self.log, 0, 0.0, 0.0, 0.0, 0.0)

    def _read_units(self, index: int) -> None:
        row = index % _UNIT_LOG_STEPS
        levels_mwh = self._levels_mwh[row] = self.units[:, LEVEL_MWH]
        self.stored_mwh = float(np.add.reduce(levels_mwh)) / len(levels_mwh)
        if row + 1 == _UNIT_LOG_STEPS or index + 1 == self.log.shape[1]:
            self._meter.record(self._levels_mwh[: row + 1] / self._storage.capacity_mwh)

    def wear(self) -> Wear:
        """The wear over the whole replay. Call it once, after the last step."""
        if not self._has_units:
            self._meter.record(self.socs[:, np.newaxis])
        return self._meter.wear(self._cycle_life)


@kernel
def _carry_out(
    storage: Storage,
    steps: Steps,
    ramp_mw: float,
    stored_mwh: float,
    units: Floats,
    last_grid_mw: float,
    log: Floats,
    index: int,
    battery_mw: float,
    generation_cap_mw: float,
    grid_min_mw: float,
    grid_max_mw: float,
) -> tuple[float, float, float]:
    step = steps[index]
    curtailment_mw = max(step.generation_mw - max(generation_cap_mw, 0.0), 0.0)
    if not math.isnan(grid_min_mw):
        net_mw = step.net_mw - curtailment_mw
        battery_mw = clip(net_mw, grid_min_mw, grid_max_mw) - net_mw
    dispatch = dispatch_step(
        storage, step, ramp_mw, stored_mwh, units, last_grid_mw, math.inf, battery_mw, curtailment_mw
    )
    for field in range(PLAN_ROWS):
        log[field, index] = dispatch[field]
    for unit in range(len(units)):
        log[REVERSALS, index] += units[unit, REVERSED]
        units[unit, LEVEL_MWH] = _as_reported(storage, units[unit, LEVEL_MWH])
    return _as_reported(storage, dispatch.stored_mwh), dispatch.battery_mw, dispatch.grid_mw


@kernel
def _as_reported(storage: Storage, stored_mwh: float) -> float:
    """The stored energy after rounding to a SOC and back, so that ties break as in a live request."""
    return stored_mwh / storage.capacity_mwh * storage.capacity_mwh
