"""The gateway's TOML file."""

import json
import math
import tomllib
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    Strict,
    model_validator,
)

from firmpoint.controllers.plant import PlantId
from firmpoint.controllers.schema import Count, Flag, InvalidInput, Model, Name, Number
from firmpoint.gateway.registers import Register, RegisterMap, Setting, WordOrder, check_registers
from firmpoint.gateway.sources import (
    NOT_BY_STEP,
    FieldPath,
    FileName,
    Forecasting,
    Source,
    Url,
    arrays_in,
    forecastings_in,
    sources_in,
    validated,
)

MAX_DEFAULT_HORIZON_STEPS = 1440

Seconds = Annotated[float, Strict(), Field(ge=0.05, le=86_400)]
Port = Annotated[Count, Field(ge=1, le=65_535)]
Unit = Annotated[Count, Field(ge=0, le=255)]


class DeviceConfig(Model):
    host: Name
    port: Port = 502
    unit: Unit = 1
    write: Flag = False
    timeout_seconds: Seconds = 3.0
    reversion_seconds: Annotated[Count, Field(ge=1, le=86_400)] = 60
    """How long the device keeps a set point that is not renewed."""
    use_measured_power: Flag = True
    """False for a hybrid inverter, whose power is not the battery's alone."""
    registers: RegisterMap | None = None
    """Default: found by SunSpec discovery."""
    word_order: WordOrder = "high_first"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.registers is None and self.word_order != "high_first":
            raise InvalidInput("is for a register map: SunSpec puts the high word first", "word_order")
        for name in ("setpoint_mw", "reversion_seconds"):
            if self.write and self.registers and getattr(self.registers, name) is None:
                raise InvalidInput("is required with write = true", "registers", name)
        return self


class OtherDevice(Model):
    """Its address defaults to the battery's."""

    host: Name | None = None
    port: Port | None = None
    unit: Unit | None = None
    word_order: WordOrder = "high_first"


class MeterConfig(OtherDevice):
    """The meter at the grid connection."""

    positive: Literal["import", "export"]
    grid_mw: Register | None = None
    """Default: found by SunSpec discovery."""
    follow: Flag = True
    """Whether to move the battery between decisions, to keep the grid's band and limits."""
    deadband_mw: Annotated[Number, Field(ge=0)] | None = None
    """A smaller correction is not written. Default: 1 % of the battery's rating."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grid_mw is None and self.word_order != "high_first":
            raise InvalidInput("is for grid_mw: SunSpec puts the high word first", "word_order")
        return self


class GeneratorConfig(OtherDevice):
    """The wind or solar farm behind the meter, which the gateway curtails."""

    rated_mw: Annotated[Number, Field(gt=0)]
    """Written as the cap to lift it."""
    generation_mw: Register
    cap_mw: Register
    settings: list[Setting] = Field(default=[])
    enable: Setting | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_registers(self, self.settings, written=("cap", "settings", "enable"))
        return self


class Config(Model):
    service: Url
    plant_id: PlantId
    step_minutes: Annotated[float, Strict(), Field(ge=0.01, le=1440)]
    strategy: dict[str, Any]
    forecast: dict[str, Any] = Field(default={})
    actuals: dict[str, Any] = Field(default={})
    forecasters: dict[str, Any] = Field(default={})
    horizon_steps: Annotated[Count, Field(ge=1, le=100_000)] | None = None
    time_limit_ms: Annotated[float, Strict(), Field(gt=0, le=600_000)] | None = None
    fallback_steps: Annotated[Count, Field(ge=0, le=100_000)] = 6
    """For how many steps the last plan is followed when no new decision can be had."""
    poll_seconds: Seconds = 10.0
    state_file: FileName | None = None
    device: DeviceConfig
    meter: MeterConfig | None = None
    generator: GeneratorConfig | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.device.reversion_seconds < 2 * self.poll_seconds:
            message = f"must be at least twice poll_seconds ({self.poll_seconds:g}), or the timer runs out"
            raise InvalidInput(message, "device", "reversion_seconds")
        if self.generator and not self.follows_meter:
            raise InvalidInput("is curtailed by the grid's meter: give a meter that is followed", "generator")
        try:
            json.dumps([self.strategy, self.forecast, self.forecasters], allow_nan=False)
        except ValueError:
            raise InvalidInput(
                "nan and inf cannot be sent in a strategy, a forecast or a forecaster"
            ) from None
        return self

    def sources(self) -> dict[FieldPath, Source]:
        return sources_in(self.forecast)

    def forecastings(self) -> dict[FieldPath, Forecasting]:
        return forecastings_in(self.actuals, self.forecasters)

    @property
    def follows_meter(self) -> bool:
        return self.meter is not None and self.meter.follow

    @property
    def fixed_forecast(self) -> dict[str, Any]:
        """The forecast's fields that do not have one value a step. They are sent as they are."""
        return {name: value for name, value in self.forecast.items() if name in NOT_BY_STEP}

    @property
    def timeout_seconds(self) -> float:
        """How long to wait for the service: the solver's time, and more for a locked database."""
        return (self.time_limit_ms or 2_000) / 1_000 + 8

    @property
    def max_steps(self) -> int:
        """The longest horizon to ask for. It defaults to the length of any inline array, or else to a day."""
        inline = [len(value) for _, value in arrays_in(self.forecast) if isinstance(value, list)]
        a_day = min(math.ceil(1440 / self.step_minutes), MAX_DEFAULT_HORIZON_STEPS)
        return self.horizon_steps or max(inline, default=a_day)


def load_config(path: Path) -> Config:
    """The checked contents of a gateway's file. An `InvalidInput` names each key at fault."""
    try:
        document = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InvalidInput(f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"is not valid TOML: {error}") from None
    config = validated(Config, _as_json(document))
    if both := config.sources().keys() & config.forecastings().keys():
        raise InvalidInput(f"{'.'.join(min(both))} is in both forecast and actuals: keep one")
    return config


def _as_json(value: Any) -> Any:
    """`value` with TOML's dates and times written as the API takes them."""
    if isinstance(value, dict):
        return {name: _as_json(child) for name, child in value.items()}
    if isinstance(value, list):
        return [_as_json(child) for child in value]
    if isinstance(value, time):
        return value.isoformat("auto" if value.second else "minutes")
    return value.isoformat() if isinstance(value, date) else value
