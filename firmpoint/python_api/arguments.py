"""Python arguments as the JSON request that a server would get, and the series that it would have stored."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Annotated, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from firmpoint.controllers.forecasting import SeriesRef
from firmpoint.controllers.schema import Count, InvalidInput, Model, StepMinutes, Time
from firmpoint.python_api.errors import logger
from firmpoint.python_api.times import ISSUED, zone_of
from firmpoint.service.analysis.inputs import Gaps, Location, Series, dotted
from firmpoint.service.ingest import Reading, ReadOptions, read_pandas
from firmpoint.service.jobs.standalone import series_label, validated

Fields: TypeAlias = BaseModel | Mapping[str, Any]
"""An object in a request: its model, or a dict of its fields."""
Arrays: TypeAlias = Fields | pd.DataFrame
"""An object whose fields are arrays, which may be the columns of a DataFrame."""
Array: TypeAlias = "ArrayLike | pd.Series[Any]"

GIVE_A_SERIES = "give a pandas Series"
ARRAYS_BY_NAME = ("actuals", "forecast", "reserve_price_per_mw_hour", "committed_reserves_mw")


class Timing(Model):
    """The arguments that say which steps to take from a Series."""

    start: Time | None = None
    step_minutes: StepMinutes | None = None
    horizon_steps: Annotated[Count, Field(ge=1, le=10_000_000)] | None = None
    gaps: Gaps = "refuse"


class Arguments:
    """A call's arguments as `document`, in which each Series with times has become an id into `series`."""

    def __init__(self, **arguments: object) -> None:
        self.series: dict[str, Series] = {}
        self.refs: dict[Location, SeriesRef] = {}
        """By its path in the document."""
        self.zone: tzinfo | None = None
        """That of the first Series or time given, in which the results are indexed."""
        self._labels: dict[int, tuple[object, str]] = {}
        replay = arguments.get("replay")
        self._step_minutes = (replay if isinstance(replay, Mapping) else arguments).get("step_minutes")
        given = {name: value for name, value in arguments.items() if value is not None}
        self.document: dict[str, Any] = self._plain(given)

    def timing(self) -> Timing:
        given = {name: self.document[name] for name in Timing.model_fields if name in self.document}
        return validated(Timing.model_validate, given)

    def put(self, loc: Location, value: object) -> None:
        """Replace what the document has at `loc`."""
        parent: Any = self.document
        for part in loc[:-1]:
            parent = parent[part]
        parent[loc[-1]] = value

    def _plain(self, value: Any, *loc: str | int) -> Any:
        field = loc[-1].rpartition(".")[2] if loc and isinstance(loc[-1], str) else None
        match value:
            case pd.Series() if field in ARRAYS_BY_NAME:
                raise InvalidInput("takes arrays by name: put the Series in a dict", *loc)
            case pd.DataFrame() if field and field not in ARRAYS_BY_NAME:
                raise InvalidInput("cannot be a DataFrame: give one of its columns", *loc)
            case timedelta() if field and field.endswith("_minutes"):
                return value / timedelta(minutes=1)
            case BaseModel():
                return value.model_dump(mode="json", exclude_unset=True)
            case pd.Series() if not pd.api.types.is_numeric_dtype(value.index.dtype):
                return self._reference(value, *loc)
            case Mapping() | pd.DataFrame():
                return {name: self._plain(child, *loc, str(name)) for name, child in value.items()}
            case np.datetime64():
                return pd.Timestamp(value).isoformat()
            case np.ndarray() | np.generic() | pd.Series() if value.dtype.kind in "biuf":
                return value.tolist()
            case datetime():
                self.zone = self.zone or value.tzinfo
                return value.isoformat()
            case time():
                return value.isoformat("auto" if value.second else "minutes")
            case timezone():
                return datetime(2000, 1, 1, tzinfo=value).isoformat()[-6:]
            case date() | tzinfo():
                return str(value)
            case Iterable() if not isinstance(value, str | bytes | set):
                return [self._plain(child, *loc, index) for index, child in enumerate(value)]
        return value

    def _reference(self, values: "pd.Series[Any]", *loc: str | int) -> dict[str, str]:
        if id(values) not in self._labels:
            reading = self._read(values, *loc)
            for note in reading.notes:
                logger.warning("%s: %s", dotted(loc), note)
            label = series_label(dotted(loc[-1:]) if values.name is None else reading.name, self.series)
            self.series[label] = Series(reading.start, reading.step_minutes, reading.values, reading.issues)
            self._labels[id(values)] = values, label  # Kept alive, so that no other takes its id.
            self.zone = self.zone or zone_of(values.index)
        label = self._labels[id(values)][1]
        self.refs[loc] = SeriesRef(series_id=label)
        return {"series_id": label}

    def _read(self, values: "pd.Series[Any]", *loc: str | int) -> Reading:
        """The Series as a file of it would be read. If it shows no step, it takes the call's."""
        options: dict[str, object] = {"issued_column": ISSUED} if ISSUED in values.index.names else {}
        try:
            try:
                return read_pandas(values, ReadOptions.model_validate(options))
            except InvalidInput as error:
                step_minutes = self._step_minutes or _frequency_minutes(values.index)
                if error.loc != ("step_minutes",) or step_minutes is None:
                    raise
            options["step_minutes"] = self._plain(step_minutes, "step_minutes")
            return read_pandas(values, validated(ReadOptions.model_validate, options))
        except InvalidInput as error:
            if not error.loc or error.loc[0] in ("column", "step_minutes"):
                raise InvalidInput(str(error), *loc) from None
            remedy = f"Pass it through firmpoint.read_series(series, {error.loc[0]}=...) first"
            raise InvalidInput(f"{error}. {remedy}", *loc) from None


def _frequency_minutes(index: "pd.Index[Any]") -> float | None:
    frequency = getattr(index, "freq", None)
    return frequency.nanos / 60e9 if isinstance(frequency, pd.offsets.Tick) else None
