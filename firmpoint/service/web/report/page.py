"""A report as HTML: one file that needs nothing else, or the part that the console shows."""

import base64
import hashlib
import re
from functools import cache

import firmpoint
from firmpoint.service.web.assets import plotly_script, static_text, templates
from firmpoint.service.web.report.parts import Chart, Facts, Report
from firmpoint.service.web.report.timelines import packed

_CHART_MODULES = (
    "dom.js",
    "clock.js",
    "charts/canvas.js",
    "charts/columns.js",
    "charts/quantities.js",
    "charts/timeline.js",
    "charts/plots.js",
    "charts/packed.js",
)
_IMPORT = re.compile(r"^import [^;]+;\n", re.MULTILINE)


def render(report: Report, assumptions: Facts, *, standalone: bool) -> str:
    content = {"report": report, "assumptions": assumptions, "pack": _pack, "version": firmpoint.__version__}
    if standalone:
        return templates.get_template("report.html").render(content | _embedded_assets())
    return templates.get_template("report_body.html").render(content)


def _pack(chart: Chart) -> str:
    return packed({"title": chart.title, **chart.drawing})


@cache
def _embedded_assets() -> dict[str, str]:
    """The scripts, styles and content security policy that a standalone report embeds."""
    modules = [_IMPORT.sub("", static_text(name)) for name in _CHART_MODULES]
    scripts = {"plotly": plotly_script(), "charts": "\n".join([*modules, "drawPackedCharts(document);"])}
    allowed = " ".join(map(_hash_source, scripts.values()))
    policy = (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
    )
    styles = static_text("styles/base.css") + static_text("styles/report.css")
    return {**scripts, "policy": policy, "styles": styles}


def _hash_source(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
