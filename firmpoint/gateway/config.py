"""The gateway's TOML file."""

import json
import math
import tomllib
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import httpx
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    RootModel,
    Strict,
    ValidationError,
    model_validator,
)

from firmpoint.controllers.field_errors import field_errors, summarise
from firmpoint.controllers.plant import PlantId
from firmpoint.controllers.schema import Count, Flag, InvalidInput, Model, Name, Number, Time
from firmpoint.gateway.registers import Register, RegisterMap, WordOrder

MAX_DEFAULT_HORIZON_STEPS = 1440

Parsed = TypeVar("Parsed", bound=BaseModel)
Numbers = Annotated[list[Number], Field(min_length=1, fail_fast=True)]
Seconds = Annotated[float, Strict(), Field(ge=0.05, le=86_400)]
Port = Annotated[Count, Field(ge=1, le=65_535)]
Unit = Annotated[Count, Field(ge=0, le=255)]
FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


def _require_http(text: str) -> str:
    try:
        url = httpx.URL(text)
        is_valid = url.scheme in ("http", "https") and url.host and (url.port or 0) <= 65_535
    except (httpx.InvalidURL, UnicodeError):
        is_valid = False
    if not is_valid:
        raise ValueError("must be an http or https URL, such as http://127.0.0.1:8000")
    return text


Url = Annotated[str, AfterValidator(_require_http)]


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


class MeterConfig(Model):
    """The meter at the grid connection. Its address defaults to the device's."""

    host: Name | None = None
    port: Port | None = None
    unit: Unit | None = None
    positive: Literal["import", "export"]
    grid_mw: Register | None = None
    """Default: found by SunSpec discovery."""
    word_order: WordOrder = "high_first"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grid_mw is None and self.word_order != "high_first":
            raise InvalidInput("is for grid_mw: SunSpec puts the high word first", "word_order")
        return self


class Inline(RootModel[Numbers]):
    """The same array in every request."""


class Repeating(Model):
    """One value a step, round and round from `start`."""

    repeat: Numbers
    start: Time = datetime(1970, 1, 1, tzinfo=UTC)


class StoredSeries(Model):
    series_id: Name
    scale: Number = 1


class _Document(Model):
    """Any other key is a parameter of `POST /v1/series`, which the service checks."""

    model_config = ConfigDict(extra="allow")
    scale: Number = 1

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        for name, value in (self.model_extra or {}).items():
            if isinstance(value, dict):
                raise InvalidInput("must be text, a number or an array of them", name)
        return self


class File(_Document):
    file: FileName


class Download(_Document):
    url: Url
    refresh_minutes: Annotated[float, Strict(), Field(ge=0, le=10_080)] = 0
    headers_from_environment: dict[Name, Name] = Field(default={})
    """The environment variable that holds each header's value."""


Source = Inline | Repeating | StoredSeries | File | Download
_SOURCES: dict[str, type[Source]] = {
    "repeat": Repeating,
    "series_id": StoredSeries,
    "file": File,
    "url": Download,
}
_NOT_BY_STEP = ("stored_energy_premium_per_mwh",)
_ARRAYS_BY_NAME = ("reserve_price_per_mw_hour", "committed_reserves_mw")


class Config(Model):
    service: Url
    plant_id: PlantId
    step_minutes: Annotated[float, Strict(), Field(ge=0.01, le=1440)]
    strategy: dict[str, Any]
    forecast: dict[str, Any] = Field(default={})
    horizon_steps: Annotated[Count, Field(ge=1, le=100_000)] | None = None
    time_limit_ms: Annotated[float, Strict(), Field(gt=0, le=600_000)] | None = None
    fallback_steps: Annotated[Count, Field(ge=0, le=100_000)] = 6
    """For how many steps the last plan is followed when no new decision can be had."""
    poll_seconds: Seconds = 10.0
    state_file: FileName | None = None
    device: DeviceConfig
    meter: MeterConfig | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.device.reversion_seconds < 2 * self.poll_seconds:
            message = f"must be at least twice poll_seconds ({self.poll_seconds:g}), or the timer runs out"
            raise InvalidInput(message, "device", "reversion_seconds")
        try:
            json.dumps([self.strategy, self.forecast], allow_nan=False)
        except ValueError:
            raise InvalidInput("nan and inf cannot be sent in a strategy or a forecast") from None
        return self

    def sources(self) -> dict[tuple[str, ...], Source]:
        """Where each of the forecast's arrays comes from, by its path within `forecast`."""
        sources = {path: _source(value, "forecast", *path) for path, value in _arrays(self.forecast)}
        lengths = {path: len(each.root) for path, each in sources.items() if isinstance(each, Inline)}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{'.'.join(path)} has {length}" for path, length in lengths.items())
            raise InvalidInput(f"forecast: give each array one value a step, but {listed}")
        return sources

    @property
    def fixed_forecast(self) -> dict[str, Any]:
        """The forecast's fields that do not have one value a step. They are sent as they are."""
        return {name: value for name, value in self.forecast.items() if name in _NOT_BY_STEP}

    @property
    def timeout_seconds(self) -> float:
        """How long to wait for the service: the solver's time, and more for a locked database."""
        return (self.time_limit_ms or 2_000) / 1_000 + 8

    @property
    def max_steps(self) -> int:
        """The longest horizon to ask for. It defaults to the length of any inline array, or else to a day."""
        inline = [len(value) for _, value in _arrays(self.forecast) if isinstance(value, list)]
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
    config = _validated(Config, _as_json(document))
    config.sources()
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


def _arrays(forecast: dict[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for field, value in forecast.items():
        if field in _ARRAYS_BY_NAME and isinstance(value, dict):
            yield from (((field, name), array) for name, array in value.items())
        elif field not in _NOT_BY_STEP:
            yield (field,), value


def _source(value: Any, *loc: str) -> Source:
    if isinstance(value, list):
        return _validated(Inline, value, *loc)
    keys = [key for key in _SOURCES if key in value] if isinstance(value, dict) else []
    if len(keys) != 1:
        raise InvalidInput(f"{'.'.join(loc)}: must be an array, or a table with one of {', '.join(_SOURCES)}")
    return _validated(_SOURCES[keys[0]], value, *loc)


def _validated(model: type[Parsed], document: Any, *loc: str) -> Parsed:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        found = field_errors(error.errors(), document)
        lines = [summarise([each.model_copy(update={"loc": [*loc, *each.loc]})]) for each in found]
        raise InvalidInput("\n".join(lines).replace("/docs", "the manual")) from None
