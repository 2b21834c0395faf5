"""Files and pandas tables, read as regular series."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, tzinfo
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

import pandas as pd

from firmpoint.controllers.schema import InvalidInput
from firmpoint.python_api.errors import logger, naming_the_argument
from firmpoint.python_api.times import ISSUED, index_of, zone_of
from firmpoint.service.analysis.inputs import Timeline
from firmpoint.service.ingest import Reading, ReadOptions, read_pandas
from firmpoint.service.ingest import read_series as read_bytes
from firmpoint.service.ingest.files.paths import read_paths
from firmpoint.service.ingest.options import zone_named
from firmpoint.service.jobs.requests import within
from firmpoint.service.jobs.standalone import validated
from firmpoint.service.settings import Settings

FilePath: TypeAlias = str | os.PathLike[str]


@naming_the_argument
def read_series(
    source: "FilePath | Iterable[FilePath] | bytes | IO[Any] | pd.Series[Any] | pd.DataFrame",
    column: str | int | None = None,
    *,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    timezone: str | tzinfo | None = None,
    **options: str | float | date | None,
) -> "pd.Series[float]":
    """One column of a file as a Series in even steps, indexed by each step's start, with NaN in gaps.

    Powers are in MW and prices per MWh. What was assumed or converted is logged, and kept in
    `attrs["notes"]`. With `issued_column` the index has two levels, `issued` and `start`.

    Args:
        source: A path, which may have wildcards; several paths; an open file or its bytes; or a Series or
            DataFrame, which is read by the same rules.
        column: The column of values. A unique beginning is enough.
        where: The rows to keep, as `{"REGIONID": "SA1"}` or `"REGIONID=SA1"`.
        timezone: The clock of times that name none: an IANA name, or an offset such as `"+10:00"`.
        **options: The other parameters of `POST /v1/series`, such as `unit`, `stamps` and `step_minutes`.
    """
    fields = {
        "column": column,
        "where": _conditions(where),
        "timezone": timezone and str(timezone),
        **options,
    }
    given = {name: value for name, value in fields.items() if value is not None}
    chosen, settings = validated(ReadOptions.model_validate, given), Settings()
    if isinstance(source, pd.Series | pd.DataFrame):
        reading = read_pandas(source, chosen, max_steps=settings.max_series_steps)
        zone = None if timezone else zone_of(source.index)
    else:
        with within("source"):
            data = _bytes_of(source, settings.max_upload_bytes)
        limits = {"max_bytes": settings.max_upload_bytes, "max_steps": settings.max_series_steps}
        reading, zone = read_bytes(data, chosen, **limits), None
    if zone is None and reading.read_as and reading.read_as.timezone:
        zone = zone_named(reading.read_as.timezone)
    for note in reading.notes:
        logger.warning("%s: %s", reading.name, note)
    series = _series_of(reading, zone)
    series.attrs["notes"] = reading.notes
    return series


def _conditions(where: object) -> object:
    if isinstance(where, Mapping):
        return [
            f"{name}={value}"
            for name, values in where.items()
            for value in (values if pd.api.types.is_list_like(values) else [values])
        ]
    return [where] if isinstance(where, str) else where


def _bytes_of(source: object, max_bytes: int) -> bytes:
    if hasattr(source, "read"):
        content = source.read()
        return content.encode() if isinstance(content, str) else bytes(content)
    if isinstance(source, bytes):
        return source
    paths = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    if not paths:
        raise InvalidInput("names no file")
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InvalidInput("must be a path, several paths, an open file, bytes, a Series or a DataFrame")
    if any("://" in str(path) or "\n" in str(path) for path in paths):
        raise InvalidInput("must be a file on this machine: download a URL first, and wrap text in StringIO")
    return read_paths([Path(path) for path in cast(list[FilePath], paths)], max_bytes)


def _series_of(reading: Reading, zone: tzinfo | None) -> "pd.Series[float]":
    index = index_of(Timeline(reading.start, reading.step_minutes, len(reading.values)), zone)
    if (issues := reading.issues) is None:
        return pd.Series(reading.values, index, name=reading.name)
    issued = index[0] + pd.to_timedelta(issues.issued_minutes, unit="min").round("ms")
    levels = pd.MultiIndex.from_arrays([issued.rename(ISSUED), index[issues.steps]])
    return pd.Series(issues.values, levels, name=reading.name)
