"""What a report is made of. The template lays these out, and `static/charts` draws the charts."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from firmpoint.service.web.report.labels import MONEY, term

Facts: TypeAlias = dict[str, list[tuple[str, str]]]
"""Labelled values, under headings."""


class Figure(NamedTuple):
    label: str
    number: str
    unit: str = ""
    remark: str = ""


class ReportTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    """The last cell of a short row spans the remaining columns."""
    marked_row: int | None = None
    caption: str = ""


class Chart(NamedTuple):
    title: str
    caption: str
    drawing: dict[str, Any]
    is_wide: bool = False


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    figures: list[Figure]
    charts: list[Chart]
    notes: list[str]
    verdict: str = ""
    warnings: list[str] = field(default_factory=list)
    summary: ReportTable | None = None
    """The table shown under the headline figures."""
    details: list[ReportTable] = field(default_factory=list)
    """The tables shown after the charts."""


def figure(path: str, value: float | None, remark: str = "") -> Figure:
    name = term(path)
    return Figure(
        name.label, name.number(value), "" if value is None or name.unit == MONEY else name.unit, remark
    )


def plot(x_title: str, y_title: str, x: list[Any], *series: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"type": "plot", "xTitle": x_title, "yTitle": y_title, "x": x, "series": series, **more}
