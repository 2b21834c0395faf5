"""A job's inputs, tasks and outputs, and the function that runs a task. Nothing here touches the database."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.replay import ReplayRequest, check_replay, run_replay
from firmpoint.service.analysis.studies import (
    DeferralRequest,
    EconomicsRequest,
    SizingRequest,
    SweepRequest,
    UnitSizingRequest,
)
from firmpoint.service.analysis.studies.deferral import defer_upgrade
from firmpoint.service.analysis.studies.economics import appraise, earnings_by_replay
from firmpoint.service.analysis.studies.sizing import size_battery
from firmpoint.service.analysis.studies.sweep_rows import SweepRow, failed_row, finished_row, rank
from firmpoint.service.analysis.studies.unit_sizing import size_units
from firmpoint.service.jobs.requests import JobRequest, Resolved, describe, parse_request, variant_of
from firmpoint.service.jobs.steps import pack_steps

Progress: TypeAlias = Callable[[float], None]
"""Called with the share that is done, several times a second. It raises `Stopped` to end the work."""


class PoolUnavailable(Exception):
    """The workers cannot be reached. The job itself is sound."""


class Stopped(BaseException):
    """The work is no longer wanted. It is no `Exception`, so that no solver's fallback swallows it."""


@dataclass(frozen=True)
class Work:
    """A job's inputs. The request travels as JSON, which costs the server next to nothing to pass on."""

    kind: str
    request_json: bytes
    series: Mapping[str, Series]
    max_steps: int
    resolved: Resolved

    @cached_property
    def request(self) -> JobRequest:
        return parse_request(self.kind, self.request_json, self.resolved)


@dataclass(frozen=True)
class Output:
    result_json: bytes
    steps: list[bytes] = field(default_factory=list)


@dataclass(frozen=True)
class Failure:
    message: str
    trace: str = ""
    """The traceback of a fault in Firmpoint itself, for the log."""


@dataclass(frozen=True)
class Whole:
    """The only task of a job that is not a sweep."""


@dataclass(frozen=True)
class Variant:
    index: int


@dataclass(frozen=True)
class Ranking:
    """The task that makes a sweep's result from the outcomes of its variants."""

    rows: list[Output | Failure]


Task: TypeAlias = Whole | Variant | Ranking
Outcomes: TypeAlias = dict[int, Output | Failure]
"""By the task's place in its list, in the order in which they finished."""


def perform(work: Work, task: Task, progress: Progress) -> Output | Failure:
    try:
        match task, work.request:
            case Whole(), ReplayRequest() as request:
                result, steps = run_replay(request, work.series, progress)
                return Output(result.model_dump_json().encode(), pack_steps(steps))
            case Variant(index), SweepRequest() as sweep:
                return _output(_row(work, sweep, index, progress))
            case Ranking(rows), SweepRequest() as sweep:
                return _output(rank(sweep, [_read_row(sweep, *each) for each in enumerate(rows)]))
            case _:
                return _output(_study(work, progress))
    except InvalidInput as error:
        return Failure(describe(error))
    except MemoryError:
        return Failure("There was not enough memory: take a shorter span or longer steps.")
    except Exception as error:
        return Failure(f"Firmpoint met a fault of its own ({type(error).__name__}).", traceback.format_exc())


def _output(result: Model) -> Output:
    return Output(result.model_dump_json().encode())


def _row(work: Work, sweep: SweepRequest, index: int, progress: Progress) -> SweepRow:
    request = variant_of(sweep, index)
    check_replay(request, work.series, work.max_steps)
    result, _ = run_replay(request, work.series, progress)
    return finished_row(sweep, index, request, result)


def _read_row(sweep: SweepRequest, index: int, outcome: Output | Failure) -> SweepRow:
    if isinstance(outcome, Failure):
        return failed_row(sweep, index, outcome.message)
    return SweepRow.model_validate_json(outcome.result_json)


def _study(work: Work, progress: Progress) -> Model:
    match request := work.request:
        case SizingRequest():
            return size_battery(request, request.time_series("generation_mw", work.series, work.max_steps))
        case UnitSizingRequest() if request.battery_mw:
            return size_units(request, request.time_series("battery_mw", work.series, work.max_steps))
        case UnitSizingRequest():
            return size_units(request, None)
        case DeferralRequest():
            return defer_upgrade(request, request.time_series("load_mw", work.series, work.max_steps))
        case EconomicsRequest() if request.replay:
            return appraise(request, earnings_by_replay(request, work.series, progress))
        case EconomicsRequest():
            return appraise(request, work.resolved.earnings)
    raise TypeError(f"a {work.kind} is not run as one study")
