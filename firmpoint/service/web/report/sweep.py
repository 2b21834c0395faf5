"""A sweep's report: its best variant, curves along its axes, a heat map if it has two, and every row."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmpoint.service.analysis.studies import SweepRequest, SweepResult
from firmpoint.service.analysis.studies.sweep_rows import SweepRow
from firmpoint.service.web.report.assumptions import Describer
from firmpoint.service.web.report.labels import ABSENT, Term, counted, is_quantity, term
from firmpoint.service.web.report.parts import Chart, Figure, Report, ReportTable, figure, plot
from firmpoint.service.web.report.replay import span_of

_DEFAULT_MEASURES = (
    "net_present_value",
    "payback_years",
    "target_met_fraction",
    "ramp_compliance",
    "battery_gain",
    "capture_ratio",
    "tracking_error_mw.mean",
    "equivalent_full_cycles",
)
_NOT_CHARTED = ("payback_years", "capture_ratio")
_MAX_MEASURES = 6
_MAX_CURVE_CHARTS = 2
_MAX_CURVES = 7


class Axis(NamedTuple):
    name: Term
    labels: list[str]
    numbers: list[float | None] | None
    """Where each value lies on a scale, if all are numbers."""
    is_size: bool


def sweep_report(request: SweepRequest, result: SweepResult, describer: Describer) -> Report:
    measures = _measures(result)
    finished = [row.result for row in result.rows if row.result]
    warnings = [f"{counted(result.failed, 'variant')} failed. The table says why."] if result.failed else []
    if any(each.looked_ahead for each in finished):
        warnings.append("The strategy was shown actual values in advance.")
    return Report(
        title=f"Sweep of {counted(len(result.rows), 'variant')}",
        subtitle=span_of(finished[0]) if finished else "No variant finished",
        verdict=_verdict(result, describer),
        figures=_figures(result.best, measures) if result.best else [],
        warnings=warnings,
        charts=list(_charts(_axes(request, describer), result, measures)),
        details=[_rows(result, measures, describer)],
        notes=[*result.notes, "Each variant replaces the assumptions that it varies."],
    )


def _path_term(path: str) -> Term:
    """The label and unit of a varied path. A field such as `kind` or `scale` is named with its parent."""
    parent, _, name = path.rpartition(".")
    if parent and name in ("kind", "series_id"):
        return Term(term(parent).label + (" forecast" if parent.startswith("forecasters.") else ""))
    if parent and not parent.startswith(("plant", "strategy")):
        return Term(f"{term(parent).label} {term(path).label.lower()}", term(path).unit)
    return term(path)


def _measures(result: SweepResult) -> list[str]:
    wanted = dict.fromkeys([*filter(None, [result.measure]), *_DEFAULT_MEASURES])
    return [name for name in wanted if any(row.measure(name) is not None for row in result.rows)][
        :_MAX_MEASURES
    ]


def _verdict(result: SweepResult, describer: Describer) -> str:
    if result.best is None or result.measure is None:
        return ""
    values = (
        f"{_path_term(path).label} {describer.text(path, each)}" for path, each in result.best.values.items()
    )
    extreme = "Lowest" if result.direction == "minimize" else "Highest"
    return f"{extreme} {term(result.measure).label.lower()}: {' · '.join(values)}"


def _figures(best: SweepRow, measures: list[str]) -> list[Figure]:
    known = [name for name in measures if best.measure(name) is not None]
    return [figure(name, best.measure(name), "of the best variant") for name in known[:4]]


def _axes(request: SweepRequest, describer: Describer) -> list[Axis]:
    """The sweep's axes, slowest first. `variants` are one axis, named after a path that all share."""
    axes = [_axis(path, values, describer) for path, values in request.vary.items()]
    if not request.variants:
        return axes
    for path in sorted(request.variants[0], key=lambda path: not path.endswith("capacity_mwh")):
        if all(path in variant for variant in request.variants):
            axis = _axis(path, [variant[path] for variant in request.variants], describer)
            if len(set(axis.labels)) == len(axis.labels):
                return [axis, *axes]
    numbered = [f"No. {index + 1}" for index in range(len(request.variants))]
    return [Axis(Term("Variant"), numbered, None, is_size=False), *axes]


def _axis(path: str, values: list[Any], describer: Describer) -> Axis:
    name = _path_term(path)
    numbers = [name.scaled(value) for value in values] if all(map(is_quantity, values)) else None
    return Axis(
        name, [describer.text(path, value) for value in values], numbers, path.endswith("capacity_mwh")
    )


def _charts(axes: list[Axis], result: SweepResult, measures: list[str]) -> Iterator[Chart]:
    """Curves and a heat map over two axes. Any others are held at the best variant's values."""
    if not measures:
        return
    indices = np.arange(len(result.rows)).reshape([len(axis.labels) for axis in axes])
    ranked = sorted(
        range(len(axes)),
        key=lambda at: (len(axes[at].labels) < 2, not axes[at].is_size, -len(axes[at].labels)),
    )
    shown = [at for at in ranked[:2] if len(axes[at].labels) > 1] or ranked[:1]
    held = np.unravel_index(result.best.index if result.best else 0, indices.shape)
    others = [at for at in range(len(axes)) if at not in shown]
    plane = indices.transpose(*others, *reversed(shown))[tuple(held[at] for at in others)]
    caption = " ".join(f"{axes[at].name.label} is held at {axes[at].labels[held[at]]}." for at in others)
    across, down = axes[shown[0]], axes[shown[1]] if len(shown) > 1 else None
    charted = [measures[0], *(name for name in measures[1:] if name not in _NOT_CHARTED)]
    for measure in charted[:_MAX_CURVE_CHARTS]:
        yield _curves(across, down, np.atleast_2d(plane), result.rows, measure, caption)
    if down:
        yield _heat_map(across, down, plane, result.rows, measures[0], caption)


def _curves(
    across: Axis, down: Axis | None, plane: NDArray[np.int_], rows: list[SweepRow], measure: str, caption: str
) -> Chart:
    name = term(measure)
    order = np.argsort(np.array(across.numbers)) if across.numbers else np.arange(len(across.labels))
    drawn = np.unique(np.linspace(0, len(plane) - 1, _MAX_CURVES).round().astype(int))
    series = [
        {
            "label": f"{down.name.label} {down.labels[at]}" if down else name.label,
            "y": [name.scaled(rows[index].measure(measure)) for index in plane[at, order]],
            "mark": "solid" if across.numbers else "bar",
        }
        for at in drawn
    ]
    if len(drawn) < len(plane):
        caption = f"{len(drawn)} of the {len(plane)} curves; the table has them all. {caption}"
    x = [(across.numbers or across.labels)[at] for at in order]
    drawing = plot(across.name.heading, name.heading, x, *series)
    return Chart(f"{name.label} by {across.name.label.lower()}", caption, drawing)


def _heat_map(
    across: Axis, down: Axis, plane: NDArray[np.int_], rows: list[SweepRow], measure: str, caption: str
) -> Chart:
    name = term(measure)
    values = [[rows[index].measure(measure) for index in line] for line in plane]
    drawing = {
        "type": "heat_map",
        "xTitle": across.name.label,
        "yTitle": down.name.label,
        "zTitle": name.heading,
        "x": across.labels,
        "y": down.labels,
        "z": [[name.scaled(value) for value in line] for line in values],
        "labels": [[name.quantity(value) for value in line] for line in values],
    }
    title = f"{name.label} by {across.name.label.lower()} and {down.name.label.lower()}"
    return Chart(title, caption, drawing, is_wide=True)


def _rows(result: SweepResult, measures: list[str], describer: Describer) -> ReportTable:
    paths = list(dict.fromkeys(path for row in result.rows for path in row.values))

    def cells(row: SweepRow) -> list[str]:
        values = [describer.text(path, row.values[path]) if path in row.values else ABSENT for path in paths]
        found = (
            [f"Failed: {row.error}"]
            if row.error
            else [term(name).quantity(row.measure(name)) for name in measures]
        )
        return [*values, *found]

    outcomes = [term(name).label for name in measures] or ["Outcome"]
    headings = [*(_path_term(path).label for path in paths), *outcomes]
    best = result.best.index if result.best else None
    return ReportTable("Every variant", headings, [cells(row) for row in result.rows], marked_row=best)
