"""Reading the sources in the gateway's file, and laying each on the gateway's steps."""

import logging
import math
import os
import time
import uuid
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from pydantic import ValidationError

from firmpoint.controllers.schema import Floats
from firmpoint.gateway.client import Call, Series, Service, ServiceError, ServiceUnavailable, first_fault
from firmpoint.gateway.sources import Download, File, Inline, Repeating, Source, StoredSeries, TimedSource

MAX_DOCUMENT_BYTES = 16 * 2**20
DOWNLOAD_SECONDS = 10.0

# The mean of a limit over a step would loosen it, so limits take their tightest value.
_CEILINGS = ("available_charge_mw", "available_discharge_mw", "export_limit_mw", "import_limit_mw", "max_soc")
_FLOORS = ("min_soc", "committed_reserves_mw")
_TOLERANCE_STEPS = 1e-6

log = logging.getLogger(__name__)


class ForecastError(Exception):
    """A source cannot be read, or has no value for the present step."""


class Feed:
    """One source in the file, and the series that it last gave. `loc` is its place there."""

    def __init__(self, loc: tuple[str, ...], source: Source, folder: Path, service: Service) -> None:
        self._field, self._name = loc[1], ".".join(loc)
        self._source, self._folder, self._service = source, folder, service
        self._series: Series | None = None
        self._series_bytes: bytes | None = None
        self._upload: Call | None = None
        self._downloaded_for: datetime | None = None

    def values(self, start: datetime, step: timedelta, max_steps: int) -> list[float]:
        """A value for each step from `start`, up to the source's end or its first gap."""
        source = self._source
        if isinstance(source, Inline):
            return source.root[:max_steps]
        if isinstance(source, Repeating):
            first = math.floor((start - source.start) / step + _TOLERANCE_STEPS)
            return [source.repeat[(first + index) % len(source.repeat)] for index in range(max_steps)]
        series = self.series(start)
        values = list(takewhile(math.isfinite, self.on_steps(start, step, max_steps).tolist()))
        if not values:
            self.expire()
            ends = series.start + timedelta(minutes=series.step_minutes * len(series.values))
            covered = f"it runs from {series.start.isoformat()} to {ends.isoformat()}"
            raise ForecastError(f"{self._name} has no value for the step at {start.isoformat()}: {covered}")
        return values

    def series(self, start: datetime) -> Series:
        """The series as it stands for the step at `start`, or its last good copy."""
        assert isinstance(self._source, TimedSource)
        try:
            self._series = self._latest(self._source, start)
        except ServiceUnavailable:
            raise
        except (ForecastError, ServiceError) as error:
            if self._series is None:
                raise ForecastError(f"{self._name}: {error}") from None
            log.warning("Using the last good copy of %s: %s.", self._name, error)
        return self._series

    def on_steps(self, start: datetime, step: timedelta, steps: int) -> Floats:
        """The series that was last read, scaled and laid on `steps` steps from `start`."""
        assert self._series and isinstance(self._source, TimedSource)
        return resample(self._series, start, step, steps, self._field, self._source.scale)

    def expire(self) -> None:
        """Have a download fetched again when it is next read, as it lacked a value that is due."""
        self._downloaded_for = None

    def _latest(self, source: TimedSource, start: datetime) -> Series:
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
    series: Series, start: datetime, step: timedelta, steps: int, field: str, scale: float = 1
) -> Floats:
    """The forecast's `field` for each of `steps` steps from `start`, and NaN where the series has a gap."""
    series_step = timedelta(minutes=series.step_minutes)
    edges = (start - series.start) / series_step + step / series_step * np.arange(steps + 1)
    first = np.floor(edges[:-1] + _TOLERANCE_STEPS).astype(np.int64)
    last = np.maximum(np.ceil(edges[1:] - _TOLERANCE_STEPS).astype(np.int64) - 1, first)
    is_covered = (first >= 0) & (last < len(series.values))
    resampled = np.full(steps, np.nan)
    if not is_covered.any():
        return resampled
    first, last = first[is_covered, np.newaxis], last[is_covered, np.newaxis]
    cells = first + np.arange((last - first).max() + 1)
    values = scale * np.array(series.values, dtype=float)[np.minimum(cells, last)]
    if field in _FLOORS or field in _CEILINGS:
        resampled[is_covered] = (np.max if field in _FLOORS else np.min)(values, axis=1)
    else:
        begins, ends = edges[:-1][is_covered, np.newaxis], edges[1:][is_covered, np.newaxis]
        shares = (np.minimum(ends, cells + 1) - np.maximum(begins, cells)) * (cells <= last)
        resampled[is_covered] = (shares / shares.sum(axis=1, keepdims=True) * values).sum(axis=1)
    return resampled
