"""The plant simulator: it carries out each set point on the actual values, and logs the dispatch."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from firmpoint.controllers.jit import kernel
from firmpoint.controllers.model.fast_loop import follow_instruction, instruction_for
from firmpoint.controllers.model.horizon import PEAK_MW, Horizon, Steps
from firmpoint.controllers.model.limits import PLAN_ROWS, STORED_MWH
from firmpoint.controllers.model.physics import Storage
from firmpoint.controllers.model.units import LEVEL_MWH, REVERSED
from firmpoint.controllers.schema import Floats
from firmpoint.service.analysis.replay.calls import settle_calls
from firmpoint.service.analysis.replay.scenario import Scenario
from firmpoint.service.analysis.replay.unchecked import unchecked
from firmpoint.service.analysis.replay.wear import EXAMPLE_CYCLE_LIFE, Wear, WearMeter

# The rows of the log that follow the fields of `Dispatch`. The cycles are the day's, as the step ends.
REVERSALS, CYCLES_TODAY = PLAN_ROWS, PLAN_ROWS + 1
_UNIT_LOG_STEPS = 2048


class PlantSimulator:
    """The simulated plant. Its attributes, such as `stored_mwh`, are the state that a gateway would send.

    `units` and `demand_charges` change in place, so each horizon that it follows must hold these two arrays.
    """

    def __init__(self, scenario: Scenario) -> None:
        span, request = scenario.span, scenario.request
        self.span = span._replace(steps=span.steps.copy()) if scenario.has_calls else span
        """The scenario's, with the power that was called from reserves."""
        self._actual, self._trades = self.span.steps, request.strategy.trades
        self._cycle_life = request.cycle_life or EXAMPLE_CYCLE_LIFE
        self.stored_mwh, self.units = span.stored_mwh, span.units.copy()
        self.battery_mw, self.grid_mw = span.last_battery_mw, span.last_grid_mw
        self.cycles_today = float(request.initial_cycles_today)
        self.demand_charges = span.demand_charges.copy()

        self.log = np.zeros((CYCLES_TODAY + 1, scenario.timeline.steps))

        self._has_units = len(self.units) > 0
        levels_mwh = self.units[:, LEVEL_MWH] if self._has_units else np.array([self.stored_mwh])
        self._levels_mwh = np.empty((_UNIT_LOG_STEPS, len(self.units)))
        self._meter = WearMeter(span.storage, levels_mwh / span.storage.capacity_mwh)

    @property
    def steps(self) -> Floats:
        """The dispatch of every step, as a table like that of `limits.enforce`."""
        return self.log[:PLAN_ROWS]

    @property
    def socs(self) -> Floats:
        socs: Floats = self.steps[STORED_MWH] / self.span.storage.capacity_mwh
        return socs

    @property
    def reversals(self) -> int | None:
        return int(self.log[REVERSALS].sum()) if self._has_units else None

    def follow(
        self,
        index: int,
        horizon: Horizon,
        battery_mw: float,
        curtailment_mw: float,
        band_mw: tuple[float, float],
    ) -> None:
        """Carry out the set point that comes of planning these powers for the first step of `horizon`."""
        self.stored_mwh, self.battery_mw, self.grid_mw, self.cycles_today = self._carry_out(
            horizon,
            battery_mw,
            curtailment_mw,
            band_mw,
            self._trades,
            self._actual,
            self.log,
            index,
            self.stored_mwh,
            self.grid_mw,
            self.cycles_today,
        )
        if self._has_units:
            self._read_units(index)

    @cached_property
    def _carry_out(self) -> Callable[..., tuple[float, float, float, float]]:
        setpoint = self.span, 0.0, 0.0, (0.0, 0.0), True
        return unchecked(_carry_out, *setpoint, self._actual, self.log, 0, 0.0, 0.0, 0.0)

    def _read_units(self, index: int) -> None:
        row = index % _UNIT_LOG_STEPS
        levels_mwh = self._levels_mwh[row] = self.units[:, LEVEL_MWH]
        self.stored_mwh = float(np.add.reduce(levels_mwh)) / len(levels_mwh)
        if row + 1 == _UNIT_LOG_STEPS or index + 1 == self.log.shape[1]:
            self._meter.record(self._levels_mwh[: row + 1] / self.span.storage.capacity_mwh)

    def settle_calls(self) -> None:
        """Count the called energy that was delivered, and its wear. Call it once, after the last step."""
        span = self.span
        self._meter.record_within_steps(settle_calls(span.storage, span.steps, span.stored_mwh, self.log))

    def wear(self) -> Wear:
        """The wear over the whole replay. Call it once, after the last step."""
        if not self._has_units:
            self._meter.record(self.socs[:, np.newaxis])
        return self._meter.wear(self._cycle_life)


@kernel
def _carry_out(
    horizon: Horizon,
    battery_mw: float,
    curtailment_mw: float,
    band_mw: tuple[float, float],
    trades: bool,
    actual: Steps,
    log: Floats,
    index: int,
    stored_mwh: float,
    last_grid_mw: float,
    cycles_today: float,
) -> tuple[float, float, float, float]:
    """Log one step, and return the stored energy, battery power, grid power and cycles for the next."""
    storage, units, step = horizon.storage, horizon.units, actual[index]
    first = horizon.steps[0]
    step.called_raise_mw, step.called_lower_mw = first.called_raise_mw, first.called_lower_mw
    instruction = instruction_for(horizon, battery_mw, curtailment_mw, band_mw, trades)
    drawable_mwh = horizon.max_drawn_mwh - cycles_today * storage.capacity_mwh
    dispatch = follow_instruction(
        storage, step, horizon.ramp_mw, stored_mwh, units, last_grid_mw, drawable_mwh, instruction
    )
    for field in range(PLAN_ROWS):
        log[field, index] = dispatch[field]
    for unit in range(len(units)):
        log[REVERSALS, index] += units[unit, REVERSED]
        units[unit, LEVEL_MWH] = _as_reported(storage, units[unit, LEVEL_MWH])

    following, charges = actual[min(index + 1, len(actual) - 1)], horizon.demand_charges
    for charge in range(len(charges)):
        if following.month != step.month:
            charges[charge, PEAK_MW] = 0.0
        elif int(step.demand_mask) >> charge & 1:
            charges[charge, PEAK_MW] = max(charges[charge, PEAK_MW], -dispatch.grid_mw)
    cycles_today = log[CYCLES_TODAY, index] = cycles_today + dispatch.drawn_mwh / storage.capacity_mwh
    cycles_today = cycles_today if following.day == step.day else 0.0
    return _as_reported(storage, dispatch.stored_mwh), dispatch.battery_mw, dispatch.grid_mw, cycles_today


@kernel
def _as_reported(storage: Storage, stored_mwh: float) -> float:
    """The stored energy after rounding to a SOC and back, so that ties break as in a live request."""
    return stored_mwh / storage.capacity_mwh * storage.capacity_mwh
