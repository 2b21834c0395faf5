"""A pandas Series or DataFrame, read as the file that it would be saved as."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from firmpoint.controllers.schema import InvalidInput

from .files.unpack import File
from .options import ReadOptions
from .pipeline import read_files
from .reading import Reading


def read_frame(table: "pd.Series[Any] | pd.DataFrame", options: ReadOptions, max_steps: int) -> Reading:
    if table.empty:
        raise InvalidInput(f"the {type(table).__name__} is empty")
    if isinstance(table, pd.DataFrame):
        return _read(table, options, max_steps)
    if pd.api.types.is_numeric_dtype(table.index.dtype):
        raise InvalidInput(
            "the Series is indexed by numbers: give it an index of times, or pass its values alone"
        )
    defaults = {
        "column": "value",
        "stamps": options.stamps or "start",
        "unit": options.unit or "none",
        "readings": options.readings or (None if options.unit else "interval"),
    }
    frame = (
        table.to_frame("value") if table.index.nlevels > 1 else table.rename_axis("time").to_frame("value")
    )
    reading = _read(frame, options.model_copy(update=defaults), max_steps)
    return replace(reading, name=options.name or ("series" if table.name is None else str(table.name)))


def _read(frame: pd.DataFrame, options: ReadOptions, max_steps: int) -> Reading:
    columns: list[tuple[Hashable, pd.Series[Any]]] = [
        (name, frame.iloc[:, place]) for place, name in enumerate(frame.columns)
    ]
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index.dtype):
        levels = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
        columns[:0] = ((level.name or "time", level.to_series()) for level in levels)
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in columns]
    cells = pd.concat([_as_saved(column).reset_index(drop=True) for _, column in columns], axis=1)
    text = cells.to_csv(index=False, header=headings).replace("\0", "")
    return read_files([File("", text.encode(errors="replace"), "data frame")], options, max_steps)


def _as_saved(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """The column with each period as its start, and with the midnights that pandas would leave out."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if pd.api.types.is_datetime64_dtype(column.dtype) and (column == column.dt.normalize()).all():
        return pd.Series(column.dt.strftime("%Y-%m-%d 00:00"))
    return column
