"""A request written as TOML, where a series may be `{file = "...", column = "..."}`."""

import glob
import io
import tomllib
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError

from firmpoint.controllers.field_errors import field_errors, summarise
from firmpoint.controllers.schema import InvalidInput, Number
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest
from firmpoint.service.analysis.studies import EconomicsRequest
from firmpoint.service.ingest import ReadOptions, read_series
from firmpoint.service.jobs import requests
from firmpoint.service.jobs.requests import STUDY_KINDS, STUDY_REQUEST, JobRequest, Resolved, within
from firmpoint.service.jobs.work import Work
from firmpoint.service.settings import Settings

Parsed = TypeVar("Parsed")
MAX_LABEL_LENGTH = 80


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
        request: JobRequest = _validated(validate, _with_whole_paths(self._with_series(document)))
        _refuse_server_ids(request, self._series)
        max_steps = self._settings.max_series_steps
        requests.check_request(request, self._series, max_steps)
        resolved = Resolved(variants=requests.variants_in(request))
        return Work(
            requests.kind_of(request), requests.request_json(request), self._series, max_steps, resolved
        )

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
        source = _validated(FileSeries.model_validate, table, *loc)
        key = source.model_dump_json(exclude={"scale"})
        if key not in self._ids:
            with within(*loc):
                self._ids[key] = self._load(source)
        return {"series_id": self._ids[key], "scale": source.scale}

    def _load(self, source: FileSeries) -> str:
        max_bytes, max_steps = self._settings.max_upload_bytes, self._settings.max_series_steps
        data = _read_files(self._path.parent, source.file, max_bytes)
        reading = read_series(data, source, max_bytes=max_bytes, max_steps=max_steps)
        label = "".join(filter(str.isprintable, f"{Path(source.file).name}: {reading.name}"))[
            :MAX_LABEL_LENGTH
        ]
        if label in self._series:
            label = f"{label} ({len(self._series) + 1})"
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


def _read_files(folder: Path, pattern: str, max_bytes: int) -> bytes:
    """The bytes of the file that `pattern` matches, or a zip of all the files if it matches several."""
    named = folder / Path(pattern).expanduser()
    matches = glob.glob(str(Path(pattern).expanduser()), root_dir=folder)  # noqa: PTH207 (it may be absolute)
    paths = [named] if named.exists() or not matches else [folder / match for match in sorted(matches)]
    try:
        if sum(path.stat().st_size for path in paths) > max_bytes:
            raise InvalidInput(f"is over {max_bytes:,} bytes: raise FIRMPOINT_MAX_UPLOAD_BYTES", "file")
        if len(paths) == 1:
            return paths[0].read_bytes()
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for path in paths:
                archive.writestr(path.as_posix().replace("../", "").lstrip("/"), path.read_bytes())
        return packed.getvalue()
    except OSError as error:
        raise InvalidInput(f"cannot read {error.filename}: {error.strerror}", "file") from None


def _validated(validate: Callable[[Any], Parsed], document: Any, *loc: str | int) -> Parsed:
    try:
        return validate(document)
    except ValidationError as error:
        found = field_errors(error.errors(), document)
        lines = [summarise([each.model_copy(update={"loc": [*loc, *each.loc]})]) for each in found]
        raise InvalidInput("\n".join(lines)) from None


def _refuse_server_ids(request: JobRequest, series: dict[str, Series]) -> None:
    part, loc = requests.plant_part(request)
    if part and part.plant_id:
        raise InvalidInput("only a server can look up a plant_id: give the plant itself", *loc, "plant_id")
    if isinstance(request, EconomicsRequest) and request.replay_id:
        raise InvalidInput("only a server can look up a replay_id: give the replay itself", "replay_id")
    if unknown := [name for name in requests.needed_series(request) if name not in series]:
        raise InvalidInput(f'only a server can look up the series {unknown[0]!r}: give {{file = "..."}}')
