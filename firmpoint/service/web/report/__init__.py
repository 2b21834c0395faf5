"""Replays and studies as HTML files that can be mailed."""

from collections.abc import Mapping
from dataclasses import replace

from pydantic import BaseModel

from firmpoint.service.analysis import studies as models
from firmpoint.service.analysis.named import Named
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps
from firmpoint.service.web.report import studies
from firmpoint.service.web.report.assumptions import Describer
from firmpoint.service.web.report.page import render
from firmpoint.service.web.report.parts import Report
from firmpoint.service.web.report.replay import replay_report
from firmpoint.service.web.report.sweep import sweep_report

__all__ = ["render_report", "report_of"]


def render_report(
    request: BaseModel,
    result: BaseModel,
    steps: ReplaySteps | None = None,
    title: str | None = None,
    *,
    series_names: Mapping[str, str] | None = None,
    standalone: bool = True,
) -> str:
    """The report of a replay or a study whose plant is resolved.

    `series_names` says what to call each stored series, by its id. Without `standalone` the HTML is only the
    report's body, with no scripts or styles.
    """
    describer = Describer(series_names or {})
    report = report_of(request, result, steps, describer)
    return render(
        replace(report, title=title or report.title), describer.assumptions(request), standalone=standalone
    )


def report_of(
    request: BaseModel, result: BaseModel, steps: ReplaySteps | None, describer: Describer
) -> Report:
    """The figures, tables and charts of a replay or a study, before they are laid out."""
    report = _unnamed_report(request, result, steps, describer)
    if isinstance(request, Named) and request.title:
        return replace(report, title=request.title, subtitle=f"{report.title} · {report.subtitle}")
    return report


def _unnamed_report(
    request: BaseModel, result: BaseModel, steps: ReplaySteps | None, describer: Describer
) -> Report:
    match request, result:
        case ReplayRequest() as replay, ReplayResult() as measures:
            return replay_report(replay, measures, steps)
        case models.SweepRequest() as sweep, models.SweepResult() as rows:
            return sweep_report(sweep, rows, describer)
        case models.SizingRequest() as sizing, models.SizingResult() as sizes:
            return studies.sizing_report(sizing, sizes)
        case _, models.UnitSizingResult() as options:
            return studies.unit_sizing_report(options)
        case models.EconomicsRequest() as economics, models.EconomicsResult() as worth:
            return studies.economics_report(economics, worth)
        case models.DeferralRequest() as deferral, models.DeferralResult() as years:
            return studies.deferral_report(deferral, years)
    raise TypeError(f"{type(result).__name__} is not the result of {type(request).__name__}")
