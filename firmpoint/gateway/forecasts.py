"""The forecast for each request, from the sources in the gateway's file."""

import logging
import math
import os
import time
import uuid
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
from pydantic import ValidationError

from firmpoint.gateway.client import Call, Series, Service, ServiceError, ServiceUnavailable, first_fault
from firmpoint.gateway.config import Config, Download, File, Inline, Repeating, Source, StoredSeries

MAX_DOCUMENT_BYTES = 16 * 2**20
DOWNLOAD_SECONDS = 10.0

# The mean of a limit over a step would loosen it, so limits take their tightest value.
_CEILINGS = ("available_charge_mw", "available_discharge_mw", "export_limit_mw", "import_limit_mw", "max_soc")
_FLOORS = ("min_soc", "committed_reserves_mw")
_TOLERANCE_STEPS = 1e-6

log = logging.getLogger(__name__)


class ForecastError(Exception):
    """A source cannot be read, or has no value for the present step."""


class Forecasts:
    def __init__(self, config: Config, folder: Path, service: Service) -> None:
        self._step = timedelta(minutes=config.step_minutes)
        self._max_steps, self._fixed = config.max_steps, config.fixed_forecast
        self._feeds = {path: _Feed(path, each, folder, service) for path, each in config.sources().items()}

    def request_fields(self, start: datetime) -> dict[str, Any]:
        """A request's `forecast` and `horizon_steps`. The horizon ends where the first source does."""
        arrays = {path: feed.values(start, self._step, self._max_steps) for path, feed in self._feeds.items()}
        steps = min(map(len, arrays.values()), default=self._max_steps)
        forecast = self._fixed.copy()
        for (*group, name), values in arrays.items():
            (forecast.setdefault(group[0], {}) if group else forecast)[name] = values[:steps]
        return {"forecast": forecast, "horizon_steps": steps}


class _Feed:
    """One array's source, and the series that it last gave."""

    def __init__(self, path: tuple[str, ...], source: Source, folder: Path, service: Service) -> None:
        self._field, self._name = path[0], ".".join(("forecast", *path))
        self._source, self._folder, self._service = source, folder, service
        self._series: Series | None = None
        self._series_bytes: bytes | None = None
        self._upload: Call | None = None
        self._downloaded_for: datetime | None = None

    def values(self, start: datetime, step: timedelta, max_steps: int) -> list[float]:
        source = self._source
        if isinstance(source, Inline):
            return source.root[:max_steps]
        if isinstance(source, Repeating):
            first = math.floor((start - source.start) / step + _TOLERANCE_STEPS)
            return [source.repeat[(first + index) % len(source.repeat)] for index in range(max_steps)]
        try:
            self._series = self._latest(source, start)
        except ServiceUnavailable:
            raise
        except (ForecastError, ServiceError) as error:
            if self._series is None:
                raise ForecastError(f"{self._name}: {error}") from None
            log.warning("Using the last good copy of %s: %s.", self._name, error)
        scaled = resample(self._series, start, step, max_steps, self._field, source.scale)
        if not scaled:
            begins = self._series.start
            ends = begins + timedelta(minutes=self._series.step_minutes * len(self._series.values))
            covered = f"it runs from {begins.isoformat()} to {ends.isoformat()}"
            raise ForecastError(f"{self._name} has no value for the step at {start.isoformat()}: {covered}")
        return scaled

    def _latest(self, source: StoredSeries | File | Download, start: datetime) -> Series:
        if isinstance(source, StoredSeries):
            return self._series or self._service.series(source.series_id)  # A stored series never changes.
        if isinstance(source, File):
            return self._parse(_read_file(self._folder / Path(source.file).expanduser()), source)
        if self._series and self._downloaded_for:
            age = start - self._downloaded_for
            if not age or timedelta(0) < age < timedelta(minutes=source.refresh_minutes):
                return self._series
        series = self._parse(_download(source), source)
        self._downloaded_for = start
        return series

    def _parse(self, data: bytes, source: File | Download) -> Series:
        if self._series and data == self._series_bytes:
            return self._series
        parameters = source.model_extra or {}
        is_json = data.lstrip()[:1] in (b"{", b"[")
        series = _parse_json(data, parameters) if is_json else self._parse_table(data, parameters)
        self._series_bytes = data
        return series

    def _parse_table(self, data: bytes, parameters: dict[str, Any]) -> Series:
        """The service reads the file, by the rules of any upload. The series is deleted afterwards."""
        if self._upload is None or self._upload.body != data:
            self._upload = Call(data, str(uuid.uuid4()))
        series_id = self._service.upload(self._upload, parameters)
        series = self._service.series(series_id)
        self._upload = None
        with suppress(ServiceError):
            self._service.delete_series(series_id)
        return series


def _parse_json(data: bytes, parameters: dict[str, Any]) -> Series:
    if parameters:
        raise ForecastError(f"{', '.join(parameters)} cannot be used with JSON")
    try:
        return Series.model_validate_json(data)
    except ValidationError as error:
        raise ForecastError(f"JSON needs start, step_minutes and values ({first_fault(error)})") from None


def _read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return _within_limit(file.read(MAX_DOCUMENT_BYTES + 1))
    except OSError as error:
        raise ForecastError(f"{path} cannot be read: {error.strerror}") from None


def _download(source: Download) -> bytes:
    """The body at the URL. Errors name only its host, since a query or a header may hold a secret."""
    host, headers = httpx.URL(source.url).host, {}
    for header, variable in source.headers_from_environment.items():
        value = os.environ.get(variable, "").strip()
        if not (value and (header + value).isascii() and value.isprintable()):
            raise ForecastError(f"the environment variable {variable} must hold one line of ASCII")
        headers[header] = value
    deadline, data = time.monotonic() + DOWNLOAD_SECONDS, bytearray()
    try:
        # A redirect could carry the headers to another host.
        with httpx.stream(
            "GET", source.url, headers=headers, timeout=DOWNLOAD_SECONDS, follow_redirects=not headers
        ) as response:
            if not response.is_success:
                raise ForecastError(f"{host} answered {response.status_code} {response.reason_phrase}")
            for chunk in response.iter_bytes():
                data += chunk
                if len(data) > MAX_DOCUMENT_BYTES:
                    break
                if time.monotonic() > deadline:
                    raise ForecastError(f"{host} took over {DOWNLOAD_SECONDS:g} s")
    except httpx.HTTPError as error:
        raise ForecastError(f"{host} cannot be reached: {error}") from None
    return _within_limit(bytes(data))


def _within_limit(data: bytes) -> bytes:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise ForecastError(f"it is over {MAX_DOCUMENT_BYTES // 2**20} MiB")
    return data


def resample(
    series: Series, start: datetime, step: timedelta, max_steps: int, field: str, scale: float = 1
) -> list[float]:
    """The forecast's `field` for each step from `start`, up to the series' end or its first gap."""
    series_step = timedelta(minutes=series.step_minutes)
    offset, width = (start - series.start) / series_step, step / series_step
    resampled = []
    for index in range(max_steps):
        begins, ends = offset + index * width, offset + (index + 1) * width
        first, stop = math.floor(begins + _TOLERANCE_STEPS), math.ceil(ends - _TOLERANCE_STEPS)
        values = [scale * value for value in series.values[max(first, 0) : stop] if value is not None]
        if first < 0 or len(values) != stop - first:
            break
        if len(values) == 1 or field in _CEILINGS:
            resampled.append(min(values))
        elif field in _FLOORS:
            resampled.append(max(values))
        else:
            shares = [min(ends, at + 1) - max(begins, at) for at in range(first, stop)]
            resampled.append(sum(share * value for share, value in zip(shares, values, strict=True)) / width)
    return resampled
