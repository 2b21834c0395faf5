"""What the functions return: the service's answer as `result`, and its arrays as DataFrames."""

from abc import ABC, abstractmethod
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

import pandas as pd

from firmpoint.controllers.capability import CapabilityDecision, CapabilityRequest
from firmpoint.controllers.forecasting.live import ForecastAnswer, ForecastRequest
from firmpoint.controllers.offer import OfferDecision, OfferRequest
from firmpoint.controllers.schema import Model
from firmpoint.controllers.setpoint import SetpointDecision, SetpointRequest
from firmpoint.python_api import summaries, tables
from firmpoint.python_api.notebook import as_html, as_text
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult, ReplaySteps
from firmpoint.service.analysis.studies import StudyRequest, StudyResult
from firmpoint.service.web.report import render_report, report_of
from firmpoint.service.web.report.assumptions import Describer
from firmpoint.service.web.report.parts import Report

Request = TypeVar("Request", bound=Model)
Result = TypeVar("Result", bound=Model)


class Answer(ABC, Generic[Request, Result]):
    """A request and its result, which show as a table and a chart in a notebook."""

    request: Request
    """What was asked, with every default filled in."""
    result: Result
    """The model of the HTTP API's answer. Its fields can be read straight from this object too."""

    def __init__(self, request: Request, result: Result) -> None:
        self.request, self.result = request, result

    @abstractmethod
    def _summary(self) -> Report: ...

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())

    if not TYPE_CHECKING:  # A type checker would take any name for a field.

        def __getattr__(self, name: str) -> object:
            result = vars(self).get("result")
            if name not in getattr(type(result), "model_fields", ()):
                raise AttributeError(f"{type(self).__name__} has no {name!r}, and nor has its result")
            return getattr(result, name)


class Setpoint(Answer[SetpointRequest, SetpointDecision]):
    """A set point, in `result.setpoint`, and the plan that it begins."""

    steps: pd.DataFrame
    """The forecast and the plan, indexed by each step's start. `soc` is that at the step's end."""

    def __init__(self, request: SetpointRequest, result: SetpointDecision, zone: tzinfo | None) -> None:
        super().__init__(request, result)
        self.steps = tables.plan_table(request, result.plan, zone)

    def _summary(self) -> Report:
        return summaries.of_setpoint(self.request, self.result, self.steps)


class Offer(Answer[OfferRequest, OfferDecision]):
    """What to do in the first step at each price that may clear."""

    segments: pd.DataFrame
    """A row for each segment, indexed by the price from which it holds. The first is from `-inf`."""
    steps: pd.DataFrame
    """The forecast, and the plan if the first price clears at it."""

    def __init__(self, request: OfferRequest, result: OfferDecision, zone: tzinfo | None) -> None:
        super().__init__(request, result)
        self.segments = tables.offer_table(result)
        self.steps = tables.plan_table(request, result.plan, zone)

    def _summary(self) -> Report:
        return summaries.of_offer(self.request, self.result, self.segments)


class Capability(Answer[CapabilityRequest, CapabilityDecision]):
    """A capability window, from `result.min_mw` to `result.max_mw`."""

    steps: pd.DataFrame
    """The band of generation, the load and the window, indexed by each step's start."""

    def __init__(self, request: CapabilityRequest, result: CapabilityDecision, zone: tzinfo | None) -> None:
        super().__init__(request, result)
        self.steps = tables.window_table(request, result, zone)

    def _summary(self) -> Report:
        return summaries.of_capability(self.request, self.result, self.steps)


class Forecast(Answer[ForecastRequest, ForecastAnswer]):
    """A forecast and its band."""

    steps: pd.DataFrame
    """`values`, `lower` and `upper`, indexed by each step's start, or from 0 if there is no `start`."""

    def __init__(self, request: ForecastRequest, result: ForecastAnswer, zone: tzinfo | None) -> None:
        super().__init__(request, result)
        self.steps = tables.forecast_table(request, result, zone)

    def _summary(self) -> Report:
        return summaries.of_forecast(self.request, self.result, self.steps)


class Run(Answer[Request, Result]):
    """A replay or a study that has ended."""

    _steps: ReplaySteps | None = None

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report as one HTML file that needs nothing else, and return its path."""
        file = Path(path).expanduser()
        file.write_text(render_report(self.request, self.result, self._steps), encoding="utf-8")
        return file

    def _summary(self) -> Report:
        return report_of(self.request, self.result, self._steps, Describer({}))


class Replay(Run[ReplayRequest, ReplayResult]):
    """A replay's measures, such as `result.battery_gain`, and all its steps."""

    steps: pd.DataFrame
    """The columns of `steps.csv`, indexed by each step's start. `soc` is that at the step's end."""

    def __init__(
        self, request: ReplayRequest, result: ReplayResult, steps: ReplaySteps, zone: tzinfo | None
    ) -> None:
        super().__init__(request, result)
        self._steps = steps
        self.steps = tables.timed_table(steps.columns, steps.timeline, zone)


class Study(Run[StudyRequest, StudyResult]):
    """What a study found. The fields of `result` depend on its kind."""

    rows: pd.DataFrame
    """A row for each variant of a sweep, year of `economics`, rule of `sizing`, count of `unit_sizing` or
    step of the hardest period of a `deferral`."""

    def __init__(self, request: StudyRequest, result: StudyResult, zone: tzinfo | None) -> None:
        super().__init__(request, result)
        self.rows = tables.study_table(result, zone)
