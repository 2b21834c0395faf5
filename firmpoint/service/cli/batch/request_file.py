"""A request written as TOML, where a series may be `{file = "...", column = "..."}`."""

import tomllib
from collections.abc import Callable, Iterator
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from firmpoint.controllers.schema import InvalidInput, Number
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest
from firmpoint.service.ingest import ReadOptions, read_series
from firmpoint.service.ingest.files.paths import read_paths
from firmpoint.service.jobs.requests import STUDY_KINDS, STUDY_REQUEST, JobRequest, within
from firmpoint.service.jobs.standalone import checked_work, series_label, validated
from firmpoint.service.jobs.work import Work
from firmpoint.service.settings import Settings


class FileSeries(ReadOptions):
    file: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
    """Relative to the TOML file. With wildcards, all the files that match are one series."""
    scale: Number = 1


class RequestFile:
    """Reads the request and every file that it names, each once."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path = path
        self._settings = settings
        self._ids: dict[str, str] = {}
        self._series: dict[str, Series] = {}
        self.notes: list[str] = []
        """What was assumed in reading the files."""

    def work(self, *, is_study: bool) -> Work:
        document = _read_toml(self._path)
        if not is_study and document.get("kind") in STUDY_KINDS:
            raise InvalidInput("this is a study: run it with `firmpoint study`")
        if is_study and "kind" not in document and "strategy" in document:
            raise InvalidInput("this is a replay: run it with `firmpoint replay`")
        validate = STUDY_REQUEST.validate_python if is_study else ReplayRequest.model_validate
        request: JobRequest = validated(validate, _with_whole_paths(self._with_series(document)))
        max_steps = self._settings.max_series_steps
        return checked_work(request, self._series, max_steps, 'give {file = "..."}')

    def _with_series(self, value: Any, *loc: str | int) -> Any:
        """`value` as JSON would have it, with each file turned into a series' id."""
        if isinstance(value, dict) and "file" in value:
            return self._reference(value, *loc)
        if isinstance(value, dict):
            return {name: self._with_series(child, *loc, name) for name, child in value.items()}
        if isinstance(value, list):
            return [self._with_series(child, *loc, index) for index, child in enumerate(value)]
        if isinstance(value, time):
            return value.isoformat("auto" if value.second else "minutes")
        return value.isoformat() if isinstance(value, date) else value

    def _reference(self, table: dict[str, Any], *loc: str | int) -> dict[str, Any]:
        if isinstance(table.get("where"), str):
            table = table | {"where": [table["where"]]}
        source = validated(FileSeries.model_validate, table, *loc)
        key = source.model_dump_json(exclude={"scale"})
        if key not in self._ids:
            with within(*loc):
                self._ids[key] = self._load(source)
        return {"series_id": self._ids[key], "scale": source.scale}

    def _load(self, source: FileSeries) -> str:
        max_bytes, max_steps = self._settings.max_upload_bytes, self._settings.max_series_steps
        with within("file"):
            data = read_paths([source.file], max_bytes, self._path.parent)
        reading = read_series(data, source, max_bytes=max_bytes, max_steps=max_steps)
        label = series_label(f"{Path(source.file).name}: {reading.name}", self._series)
        self._series[label] = Series(reading.start, reading.step_minutes, reading.values, reading.issues)
        self.notes += [f"{label}: {note}" for note in reading.notes]
        return label


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InvalidInput(f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"is not valid TOML: {error}") from None


def _with_whole_paths(document: dict[str, Any]) -> dict[str, Any]:
    """A sweep's nested tables as dotted paths, since TOML reads `target.mw = ...` as a table in a table."""
    vary, variants = document.get("vary"), document.get("variants")
    if isinstance(vary, dict):
        document = document | {"vary": dict(_leaves(vary, lambda *_: False))}
    if isinstance(variants, list) and all(isinstance(variant, dict) for variant in variants):
        document = document | {"variants": [dict(_leaves(variant, _is_whole)) for variant in variants]}
    return document


def _is_whole(name: str, table: dict[str, Any]) -> bool:
    return "." in name or "kind" in table or "series_id" in table


def _leaves(
    table: dict[str, Any], is_whole: Callable[[str, dict[str, Any]], bool], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and value and not is_whole(name, value):
            yield from _leaves(value, is_whole, f"{prefix}{name}.")
        else:
            yield prefix + name, value
