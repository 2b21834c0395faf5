"""The tables of the gateway's file that say where forecasts come from."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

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
from firmpoint.controllers.schema import Count, InvalidInput, Model, Name, Number, Time
from firmpoint.gateway.clock import EPOCH

FieldPath = tuple[str, ...]
"""An array's place within a request's `forecast`."""
Parsed = TypeVar("Parsed", bound=BaseModel)
Numbers = Annotated[list[Number], Field(min_length=1, fail_fast=True)]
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


class Inline(RootModel[Numbers]):
    """The same array in every request."""


class Repeating(Model):
    """One value a step, round and round from `start`."""

    repeat: Numbers
    start: Time = EPOCH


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


TimedSource = StoredSeries | File | Download
Source = Inline | Repeating | TimedSource
_SOURCES: dict[str, type[Source]] = {
    "repeat": Repeating,
    "series_id": StoredSeries,
    "file": File,
    "url": Download,
}
NOT_BY_STEP = ("stored_energy_premium_per_mwh",)
_ARRAYS_BY_NAME = ("reserve_price_per_mw_hour", "committed_reserves_mw")


_FORECAST_FROM_ACTUALS = (
    "price_per_mwh",
    "import_price_per_mwh",
    "generation_mw",
    "load_mw",
    "reserve_price_per_mw_hour",
)


class _Forecaster(Model):
    """Any other key is a parameter of the forecaster, which the service checks."""

    model_config = ConfigDict(extra="allow")
    kind: Literal["auto", "persistence", "seasonal", "ar", "arima"]
    known_steps: Annotated[Count, Field(ge=0)] = 0
    guide_known_steps: Annotated[Count, Field(ge=1, le=100_000)] | None = None


class Forecasting(NamedTuple):
    """How the service is to forecast one array."""

    actuals: list[TimedSource]
    """Where they overlap, a later one counts."""
    parameters: dict[str, Any]
    """The request's `forecaster`."""
    guide: TimedSource | None
    """A guide that the gateway must read. A stored one is left in `parameters`, for the service to read."""


def sources_in(forecast: dict[str, Any]) -> dict[FieldPath, Source]:
    """Where each of the forecast's arrays comes from."""
    sources = {path: _source(value, "forecast", *path) for path, value in arrays_in(forecast)}
    lengths = {path: len(each.root) for path, each in sources.items() if isinstance(each, Inline)}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{'.'.join(path)} has {length}" for path, length in lengths.items())
        raise InvalidInput(f"forecast: give each array one value a step, but {listed}")
    return sources


def forecastings_in(actuals: dict[str, Any], forecasters: dict[str, Any]) -> dict[FieldPath, Forecasting]:
    """How each of the `actuals` is forecast. As in a replay, the default is `auto`."""
    for field in actuals:
        if field not in _FORECAST_FROM_ACTUALS:
            raise InvalidInput(f"actuals.{field}: only {', '.join(_FORECAST_FROM_ACTUALS)} can be forecast")
    given, chosen = dict(arrays_in(actuals)), dict(forecasters)
    reserves = chosen.get("reserve_price_per_mw_hour")
    if isinstance(reserves, dict) and isinstance(reserves.get("kind"), str):  # One for every reserve.
        chosen["reserve_price_per_mw_hour"] = {path[1]: reserves for path in given if len(path) > 1}
    by_path = dict(arrays_in(chosen))
    if unfed := by_path.keys() - given.keys():
        name = ".".join(min(unfed))
        raise InvalidInput(f"forecasters.{name}: needs actuals.{name} to forecast from")
    return {
        path: _forecasting(path, each, by_path.get(path, {"kind": "auto"})) for path, each in given.items()
    }


def _forecasting(path: FieldPath, actuals: Any, forecaster: Any) -> Forecasting:
    listed = actuals if isinstance(actuals, list) and actuals else [actuals]
    sources = [_timed_source(each, "actuals", *path) for each in listed]
    parameters = validated(_Forecaster, forecaster, "forecasters", *path).model_dump(exclude_none=True)
    guide = (
        _timed_source(parameters["guide"], "forecasters", *path, "guide") if "guide" in parameters else None
    )
    if guide is None or isinstance(guide, StoredSeries):
        return Forecasting(sources, parameters, None)
    if "guide_known_steps" not in parameters:
        name = ".".join(("forecasters", *path, "guide_known_steps"))
        raise InvalidInput(
            f"{name}: is required with a file or a URL: how many steps ahead the guide is known"
        )
    del parameters["guide"]
    return Forecasting(sources, parameters, guide)


def _timed_source(value: Any, *loc: str) -> TimedSource:
    is_timed = isinstance(value, dict) and "repeat" not in value and value.keys() & _SOURCES.keys()
    source = _source(value, *loc) if is_timed else None
    if not isinstance(source, TimedSource):
        raise InvalidInput(f"{'.'.join(loc)}: must be a table with one of series_id, file, url")
    return source


def arrays_in(forecast: dict[str, Any]) -> Iterator[tuple[FieldPath, Any]]:
    """What the table gives for each array that has one value a step."""
    for field, value in forecast.items():
        if field in _ARRAYS_BY_NAME and isinstance(value, dict):
            yield from (((field, name), array) for name, array in value.items())
        elif field not in NOT_BY_STEP:
            yield (field,), value


def _source(value: Any, *loc: str) -> Source:
    if isinstance(value, list):
        return validated(Inline, value, *loc)
    keys = [key for key in _SOURCES if key in value] if isinstance(value, dict) else []
    if len(keys) != 1:
        raise InvalidInput(f"{'.'.join(loc)}: must be an array, or a table with one of {', '.join(_SOURCES)}")
    return validated(_SOURCES[keys[0]], value, *loc)


def validated(model: type[Parsed], document: Any, *loc: str) -> Parsed:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        found = field_errors(error.errors(), document)
        lines = [summarise([each.model_copy(update={"loc": [*loc, *each.loc]})]) for each in found]
        raise InvalidInput("\n".join(lines).replace("/docs", "the manual")) from None
