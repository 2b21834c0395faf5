"""A result's summary as text for a terminal, and as HTML with no scripts for a notebook."""

import base64

from firmpoint.python_api.svg import svg_of
from firmpoint.service.web.assets import templates
from firmpoint.service.web.report.parts import Chart, Report, ReportTable

MAX_ROWS = 20
MAX_CHARTS = 2


def as_text(report: Report) -> str:
    figures = [f"{each.label}: {each.number} {each.unit}".rstrip() for each in report.figures]
    lines = [report.title, report.subtitle, report.verdict, *figures, *report.warnings]
    if table := _table(report):
        rows = [table.headings, *table.rows]
        widths = [max(len(row[at]) for row in rows if len(row) == len(rows[0])) for at in range(len(rows[0]))]
        aligned = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
        lines += ["\n" + "\n".join(aligned), table.caption]
    return "\n".join(filter(None, lines)).replace("\N{NO-BREAK SPACE}", " ")


def as_html(report: Report) -> str:
    charts = [chart for chart in report.charts if chart.drawing["type"] != "heat_map"][:MAX_CHARTS]
    images = [(chart.title, _data_url(chart)) for chart in charts]
    return templates.get_template("notebook.html").render(report=report, table=_table(report), images=images)


def _table(report: Report) -> ReportTable | None:
    table = report.summary or next(iter(report.details), None)
    if table is None or len(table.rows) <= MAX_ROWS:
        return table
    return table._replace(
        rows=table.rows[:MAX_ROWS], caption=f"The first {MAX_ROWS} of {len(table.rows):,} rows."
    )


def _data_url(chart: Chart) -> str:
    """An image survives where a notebook's scripts and inline SVG are stripped."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg_of(chart.drawing).encode()).decode()
