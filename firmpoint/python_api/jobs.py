"""Replays and studies, run to their end."""

from contextlib import closing, nullcontext
from typing import Any

from firmpoint.controllers.schema import InvalidInput
from firmpoint.python_api.arguments import GIVE_A_SERIES, Arguments, Arrays, Fields
from firmpoint.python_api.errors import naming_the_argument
from firmpoint.python_api.results import Replay, Study
from firmpoint.service.analysis.replay import ReplayRequest, ReplayResult
from firmpoint.service.jobs.pool import run_work
from firmpoint.service.jobs.progress_bar import progress_bar
from firmpoint.service.jobs.requests import STUDY_REQUEST, JobRequest
from firmpoint.service.jobs.standalone import checked_work, pool_for, validated
from firmpoint.service.jobs.steps import unpack_steps
from firmpoint.service.jobs.stored import STUDY_RESULT
from firmpoint.service.jobs.work import Failure, Output
from firmpoint.service.settings import Settings


@naming_the_argument
def replay(
    *,
    plant: Fields,
    strategy: Fields,
    actuals: Arrays | None = None,
    forecasters: Fields | None = None,
    name: str | None = None,
    progress: bool = True,
    **fields: Any,
) -> Replay:
    """A backtest of a strategy on what really happened, as `POST /v1/replays` runs it.

    Args:
        plant: The battery, and any generator, grid limits and tariff.
        strategy: Its `kind`, and that kind's parameters.
        actuals: Arrays by name, such as `price_per_mwh`. A Series counts as a stored series does.
        forecasters: How the strategy foresees each of them. Default: `auto`, which reads only the past.
        name: The title of the report.
        progress: Whether to draw a progress bar in a terminal or a notebook.
        **fields: The request's other fields, such as `start`, `end`, `step_minutes`, `gaps` and `target`.
    """
    arguments = Arguments(
        plant=plant, strategy=strategy, actuals=actuals, forecasters=forecasters, name=name, **fields
    )
    request = validated(ReplayRequest.model_validate, arguments.document)
    output = _run(request, arguments, progress, workers=1)
    result = ReplayResult.model_validate_json(output.result_json)
    return Replay(request, result, unpack_steps(output.steps), arguments.zone)


@naming_the_argument
def study(
    kind: str, *, name: str | None = None, workers: int = 1, progress: bool = True, **fields: Any
) -> Study:
    """Which battery to buy and whether it pays, as `POST /v1/studies` finds.

    Args:
        kind: `sweep`, `economics`, `sizing`, `unit_sizing` or `deferral`.
        name: The title of the report.
        workers: The processes that share a sweep. With more than one, a script must call this under
            `if __name__ == "__main__":`.
        progress: Whether to draw a progress bar in a terminal or a notebook.
        **fields: The fields of that kind of study. A `replay` among them is a dict of the arguments of
            `replay`.
    """
    if not isinstance(workers, int) or workers < 1:
        raise InvalidInput("must be a whole number, at least 1", "workers")
    arguments = Arguments(kind=kind, name=name, **fields)
    request = validated(STUDY_REQUEST.validate_python, arguments.document)
    output = _run(request, arguments, progress, workers)
    return Study(request, STUDY_RESULT.validate_json(output.result_json), arguments.zone)


def _run(request: JobRequest, arguments: Arguments, progress: bool, workers: int) -> Output:
    settings = Settings()
    work = checked_work(request, arguments.series, settings.max_series_steps, GIVE_A_SERIES)
    bar = progress_bar(work) if progress else nullcontext(lambda _: None)
    with closing(pool_for(work, workers, settings.dask_scheduler)) as pool, bar as draw:
        outcome = run_work(pool, work, draw)
    if isinstance(outcome, Failure):
        raise (RuntimeError if outcome.trace else InvalidInput)(outcome.message)
    return outcome
