"""The history as JSON Lines, complete and checkable, or as CSV for a spreadsheet."""

import csv
import json
from collections.abc import Iterable
from typing import Any, TextIO

from firmpoint.service.decisions.summaries import DecisionSummary
from firmpoint.service.store.records import Record

_HEADING = ("sequence", "decision_id", "created_at", "kind", "status", "plant_id", "plant_version", "caller")
_SUMMARY = tuple(DecisionSummary.model_fields)
_RELEASED = _SUMMARY.index("recommended_mw") + 1  # Later fields go last, so that no column of 1.0 moves.
_COLUMNS = (
    *_HEADING,
    *_SUMMARY[:_RELEASED],
    "software_version",
    "previous_hash",
    "hash",
    *_SUMMARY[_RELEASED:],
)


def write_json_lines(records: Iterable[Record], file: TextIO) -> None:
    file.writelines(record.line() + "\n" for record in records)


def write_csv(records: Iterable[Record], file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(_COLUMNS)
    writer.writerows(_row(record) for record in records)


def _row(record: Record) -> list[Any]:
    fields = record._asdict() | json.loads(record.summary) | {"created_at": record.created_at.isoformat()}
    for name in ("warnings", "violations"):
        fields[name] = " ".join(each["code"] for each in fields.get(name, ()))
    return [_as_text(fields.get(name)) for name in _COLUMNS]


def _as_text(cell: object) -> object:
    """The cell, after an apostrophe if a spreadsheet would otherwise run it as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
