"""What set point and capability requests share: the plant, its state, the time and the warnings."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.model.horizon import Horizon, build_horizon
from firmpoint.controllers.model.physics import Storage, storage_of
from firmpoint.controllers.model.units import LEVEL_MWH, UnitState, unit_table
from firmpoint.controllers.plant import AboutPlant as AboutPlant
from firmpoint.controllers.plant import PlantReference
from firmpoint.controllers.schema import (
    Floats,
    Fraction,
    InvalidInput,
    Model,
    Power,
    PowerLimit,
    PowerLimits,
    StepMinutes,
    Time,
)


class State(Model):
    """The plant now."""

    soc: Fraction
    """The state of charge, as a fraction of `capacity_mwh`. It may lie outside the band."""
    battery_mw: Power = 0.0
    """The last step's battery power. Positive discharges."""
    grid_mw: Power | None = None
    """The last step's grid power, from which the ramp limit counts. Positive exports."""
    measured_at: Time | None = None
    """When `soc` was read. A stale reading is refused."""
    available_charge_mw: PowerLimit | None = None
    """A derating, taken to last the whole horizon."""
    available_discharge_mw: PowerLimit | None = None
    """A derating, taken to last the whole horizon."""
    units: Annotated[list[UnitState], Field(max_length=1000)] | None = None
    """For a battery of several units, each one's state. Their mean is `soc`."""


class StepLimits(Model):
    """The limits by step that a set point's forecast and a window's share. They only tighten the plant's."""

    export_limit_mw: PowerLimits | None = None
    """The most that may be exported in each step."""
    available_charge_mw: PowerLimits | None = None
    """The most that the battery can take in each step: 0 in an outage."""
    available_discharge_mw: PowerLimits | None = None
    """The most that the battery can give in each step: 0 in an outage."""

    @property
    def limits(self) -> dict[str, list[float]]:
        return {name: values for name in _STEP_LIMITS if isinstance(values := getattr(self, name), list)}


_STEP_LIMITS = tuple(StepLimits.model_fields)


class Notice(Model):
    """Something that an operator should know, which did not stop the decision."""

    code: str
    message: str


class DecisionRequest(PlantReference):
    state: State
    start: Time | None = None
    """When the first step begins. Default: the time of arrival."""
    step_minutes: StepMinutes
    hold: Hold | None = None
    """An operator's hold, which overrules the strategy. A stored plant's is filled in by the server."""

    @property
    def resolved_start(self) -> datetime:
        if self.start is None:
            raise InvalidInput("only a server fills in the time of arrival: give start", "start")
        return self.start

    @property
    def hold_in_force(self) -> Hold | None:
        """The hold, unless it ends before the first step begins."""
        return self.hold if self.hold and self.hold.lasts_at(self.resolved_start) else None

    def battery_now(self) -> tuple[Storage, float, Floats]:
        """The derated battery, its stored energy and its table of units."""
        battery, state = self.resolved_plant.battery, self.state
        storage = storage_of(
            battery, self.step_minutes, state.available_charge_mw, state.available_discharge_mw
        )
        units = unit_table(battery, state.soc, state.units, "state", "units")
        stored_mwh = units[:, LEVEL_MWH].mean() if len(units) else state.soc * battery.capacity_mwh
        return storage, float(stored_mwh), units

    def horizon_over(self, count: int, arrays: Mapping[str, ArrayLike], **fields: Any) -> Horizon:
        """The horizon of `count` steps that begins from this state."""
        (storage, stored_mwh, units), state = self.battery_now(), self.state
        fields |= {"stored_mwh": stored_mwh, "units": units, "last_battery_mw": float(state.battery_mw)}
        fields["last_grid_mw"] = math.nan if state.grid_mw is None else float(state.grid_mw)
        return build_horizon(self.resolved_plant, storage, count, arrays, **fields)

    def input_warnings(self, generation_mw: Floats) -> list[Notice]:
        battery, soc = self.resolved_plant.battery, self.state.soc
        warnings = [Notice(code="held", message=hold.describe())] if (hold := self.hold_in_force) else []
        if soc < battery.min_soc - 1e-9:
            message = f"The state of charge, {soc:.4g}, is below min_soc ({battery.min_soc:g})."
            warnings.append(Notice(code="soc_below_band", message=message))
        if soc > battery.max_soc + 1e-9:
            message = f"The state of charge, {soc:.4g}, is above max_soc ({battery.max_soc:g})."
            warnings.append(Notice(code="soc_above_band", message=message))
        measured_at, leeway = self.state.measured_at, timedelta(minutes=max(self.step_minutes, 15))
        if measured_at and measured_at > self.resolved_start + leeway:
            message = "state.measured_at lies well after start: check the clocks and their UTC offsets."
            warnings.append(Notice(code="measured_after_start", message=message))
        if battery.unit_count > 1 and self.state.units is None:
            message = "Without state.units, every unit is taken to be at state.soc, and half to be charging."
            warnings.append(Notice(code="units_assumed", message=message))
        rated_mw = self.resolved_plant.generator.rated_mw
        if rated_mw is not None and generation_mw.max() > rated_mw:
            message = f"The forecast reaches {generation_mw.max():g} MW, above the rated {rated_mw:g} MW."
            warnings.append(Notice(code="generation_above_rated", message=message))
        return warnings


def common_length(arrays: dict[tuple[str, ...], list[float]]) -> int | None:
    """The length that all the arrays share, or `None` if there are none. Each key is an array's path."""
    lengths = [(loc, len(values)) for loc, values in arrays.items()]
    for loc, length in lengths[1:]:
        first_loc, first_length = lengths[0]
        if length != first_length:
            message = f"{'.'.join(loc)} has {length} values but {'.'.join(first_loc)} has {first_length}"
            raise InvalidInput(f"{message}: give each array one value a step", *loc)
    return lengths[0][1] if lengths else None


def array_or(values: list[float] | None, default: Floats) -> Floats:
    return default if values is None else np.array(values, dtype=float)
