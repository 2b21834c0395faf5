"""What set point and capability requests share: the plant, its state, the time and the warnings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, Strict, model_validator

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.model.horizon import Horizon
from firmpoint.controllers.model.horizon_builder import build_horizon, demand_table
from firmpoint.controllers.model.physics import Storage, storage_of
from firmpoint.controllers.model.reserves import Reserve
from firmpoint.controllers.model.units import LEVEL_MWH, UnitState, unit_table
from firmpoint.controllers.plant import AboutPlant as AboutPlant
from firmpoint.controllers.plant import Battery, PlantReference, as_curve
from firmpoint.controllers.schema import (
    Cycles,
    Floats,
    Fraction,
    Fractions,
    InvalidInput,
    Model,
    Name,
    Power,
    PowerLimit,
    PowerLimits,
    StepMinutes,
    Time,
)

_BAND_EDGE_SOC = 0.05
# No gauge reads the state of charge this finely.
_SOC_RESOLUTION = 1e-4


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
    """A derating, which lasts for `derating_minutes`."""
    available_discharge_mw: PowerLimit | None = None
    """A derating, which lasts for `derating_minutes`."""
    derating_minutes: Annotated[float, Strict(), Field(ge=0, le=1e9)] | None = None
    """How long from now the deratings last. Default: the whole horizon, but only the first step for one
    that is reported within 0.05 of the edge of the SOC band that it guards."""
    cycles_today: Cycles = 0.0
    """The energy drawn from storage so far on the local day of `start`, over `capacity_mwh`."""
    peak_import_mw: Annotated[dict[Name, PowerLimit], Field(max_length=100)] | None = None
    """By the name of each demand charge, the highest import so far this month. Default: 0."""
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
    import_limit_mw: PowerLimits | None = None
    """The most that may be imported in each step."""
    min_soc: Fractions | None = None
    """The least state of charge at the end of each step."""
    max_soc: Fractions | None = None
    """The highest state of charge at the end of each step."""
    committed_reserves_mw: Annotated[dict[Name, PowerLimits], Field(max_length=100)] | None = None
    """Reserves already sold, by name. They are held, need no price and earn nothing more."""

    @property
    def limits(self) -> dict[str, list[float]]:
        return {name: values for name in _STEP_LIMITS if isinstance(values := getattr(self, name), list)}

    @property
    def commitments(self) -> dict[tuple[str, ...], list[float]]:
        """Each committed reserve by its path, as `common_length` takes them."""
        return {
            ("committed_reserves_mw", name): mw for name, mw in (self.committed_reserves_mw or {}).items()
        }

    def check_commitments(self, reserves: Sequence[Reserve], where: str) -> None:
        """Refuse a commitment under a name that none of `reserves`, which are found at `where`, has."""
        for name in (self.committed_reserves_mw or {}).keys() - {reserve.name for reserve in reserves}:
            message = (
                f"{where} has no reserve named {name!r}: add it there, with its direction and sustain_minutes"
            )
            raise InvalidInput(message, "forecast", "committed_reserves_mw", name)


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
    elapsed_minutes: Annotated[float, Strict(), Field(ge=0, le=1440)] = 0.0
    """How much of the first step has passed. Only the rest is planned."""
    hold: Hold | None = None
    """An operator's hold, which overrules the strategy. A stored plant's is filled in by the server."""

    @model_validator(mode="after")
    def _check_elapsed(self) -> Self:
        if self.elapsed_minutes > self.step_minutes * (1 - 1e-6):
            message = f"must be less than step_minutes ({self.step_minutes:g}): move start on a step"
            raise InvalidInput(message, "elapsed_minutes")
        return self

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
        """The horizon of `count` steps that begins from this state. `fields` go to `build_horizon`."""
        plant, state, (storage, stored_mwh, units) = self.resolved_plant, self.state, self.battery_now()
        arrays = dict(arrays)
        if self.elapsed_minutes:
            arrays["hours"] = np.append(
                storage.hours - self.elapsed_minutes / 60, np.full(count - 1, storage.hours)
            )
        for way in self._deratings():
            name, rating = f"available_{way}_mw", f"max_{way}_mw"
            minutes = 0.0 if self._guards_band_edge(way) else state.derating_minutes
            if minutes is not None and count > (derated_steps := self._steps_begun_within(minutes)):
                derating_mw = np.where(np.arange(count) < derated_steps, getattr(state, name), np.inf)
                arrays[name] = np.minimum(arrays.get(name, np.inf), derating_mw)
                storage = storage._replace(**{rating: getattr(plant.battery, rating)})
        return build_horizon(
            plant,
            storage,
            self.start,
            count,
            arrays,
            stored_mwh=stored_mwh,
            units=units,
            last_battery_mw=float(state.battery_mw),
            last_grid_mw=math.nan if state.grid_mw is None else float(state.grid_mw),
            drawn_today_mwh=state.cycles_today * storage.capacity_mwh,
            demand_charges=demand_table(plant, state.peak_import_mw, "state", "peak_import_mw"),
            **fields,
        )

    def _steps_begun_within(self, minutes: float) -> int:
        """How many steps begin in the next `minutes`, the one under way included."""
        return max(math.ceil((self.elapsed_minutes + minutes) / self.step_minutes - 1e-9), 1)

    def _deratings(self) -> list[str]:
        """Which of "charge" and "discharge" the state derates."""
        battery, state = self.resolved_plant.battery, self.state
        limits_mw = {
            "charge": (state.available_charge_mw, battery.max_charge_mw),
            "discharge": (state.available_discharge_mw, battery.max_discharge_mw),
        }
        return [
            way for way, (now_mw, rated_mw) in limits_mw.items() if now_mw is not None and now_mw < rated_mw
        ]

    def _guards_band_edge(self, way: str) -> bool:
        """Whether a derating is the management system keeping the SOC in its band, and so will pass."""
        battery, soc = self.resolved_plant.battery, self.state.soc
        distance = battery.max_soc - soc if way == "charge" else soc - battery.min_soc
        return self.state.derating_minutes is None and distance <= _BAND_EDGE_SOC + 1e-12

    def input_warnings(self, generation_mw: Floats) -> list[Notice]:
        battery, soc = self.resolved_plant.battery, self.state.soc
        warnings = [Notice(code="held", message=hold.describe())] if (hold := self.hold_in_force) else []
        if soc < battery.min_soc and battery.min_soc - soc > _SOC_RESOLUTION + _leaked_soc(battery):
            message = f"The state of charge, {soc:.4g}, is below min_soc ({battery.min_soc:g})."
            warnings.append(Notice(code="soc_below_band", message=message))
        if soc > battery.max_soc + _SOC_RESOLUTION:
            message = f"The state of charge, {soc:.4g}, is above max_soc ({battery.max_soc:g})."
            warnings.append(Notice(code="soc_above_band", message=message))
        warnings += [*self._time_warnings(), *self._derating_warnings()]
        if battery.unit_count > 1 and self.state.units is None:
            message = "Without state.units, every unit is taken to be at state.soc, and half to be charging."
            warnings.append(Notice(code="units_assumed", message=message))
        rated_mw = self.resolved_plant.generator.rated_mw
        if rated_mw is not None and generation_mw.max() > rated_mw:
            message = f"The forecast reaches {generation_mw.max():g} MW, above the rated {rated_mw:g} MW."
            warnings.append(Notice(code="generation_above_rated", message=message))
        return warnings

    def _time_warnings(self) -> Iterator[Notice]:
        if self.state.measured_at is None:
            return
        late_minutes = (self.state.measured_at.timestamp() - self.resolved_start.timestamp()) / 60
        if late_minutes > max(self.step_minutes, 15):
            message = "state.measured_at lies well after start: check the clocks and their UTC offsets."
            yield Notice(code="measured_after_start", message=message)
        elif late_minutes > self.step_minutes / 5 and not self.elapsed_minutes:
            message = (
                f"The state was read {late_minutes:.3g} minutes into the first step, yet all of it is planned"
            )
            yield Notice(code="late_in_step", message=f"{message}: give elapsed_minutes.")

    def _derating_warnings(self) -> Iterator[Notice]:
        state = self.state
        for way in filter(self._guards_band_edge, self._deratings()):
            message = (
                f"state.available_{way}_mw is reported at the edge of the SOC band, so it holds for the first"
            )
            yield Notice(
                code="derating_at_band_edge",
                message=f"{message} step only. Give derating_minutes if it lasts.",
            )
        if (
            state.derating_minutes is not None
            and state.available_charge_mw is state.available_discharge_mw is None
        ):
            message = (
                "state.derating_minutes plays no part without available_charge_mw or available_discharge_mw."
            )
            yield Notice(code="input_not_used", message=message)


def _leaked_soc(battery: Battery) -> float:
    """How far below its floor a battery may be from self-discharge alone: a day's worth, up to a limit."""
    per_day = max(point.value for point in as_curve(battery.self_discharge_per_day))
    return min(battery.min_soc * per_day, 10 * _SOC_RESOLUTION)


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
