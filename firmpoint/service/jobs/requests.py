"""What every kind of job has in common: a plant to look up, series to load, and checks before it starts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

from pydantic import TypeAdapter, ValidationError

from firmpoint.controllers.field_errors import field_errors, from_invalid_input, summarise
from firmpoint.controllers.plant import Plant, PlantReference
from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.analysis.inputs import Series, series_ids
from firmpoint.service.analysis.replay import ReplayRequest, check_replay
from firmpoint.service.analysis.studies import (
    DeferralRequest,
    EconomicsRequest,
    SizingRequest,
    StudyRequest,
    SweepRequest,
    UnitSizingRequest,
)
from firmpoint.service.analysis.studies.deferral import peak_load_mw
from firmpoint.service.analysis.studies.earnings import Earnings
from firmpoint.service.analysis.studies.sizing import interval_steps

JobRequest: TypeAlias = ReplayRequest | StudyRequest

REPLAY, SWEEP = "replay", "sweep"
STUDY_KINDS = ("sizing", "unit_sizing", SWEEP, "economics", "deferral")
STUDY_REQUEST: TypeAdapter[StudyRequest] = TypeAdapter(StudyRequest)


class Resolved(Model):
    """The plant and earnings that a request's ids named when it was submitted, and a sweep's size."""

    plant: Plant | None = None
    earnings: Earnings | None = None
    variants: int = 0


def variants_in(request: JobRequest) -> int:
    return request.count if isinstance(request, SweepRequest) else 0


def request_json(request: JobRequest) -> bytes:
    """The request as JSON, without defaults: a sweep must not carry them from one strategy to another."""
    return request.model_dump_json(exclude_unset=True).encode()


def kind_of(request: JobRequest) -> str:
    return REPLAY if isinstance(request, ReplayRequest) else request.kind


def parse_request(kind: str, text: bytes, resolved: Resolved) -> JobRequest:
    request = ReplayRequest.model_validate_json(text) if kind == REPLAY else STUDY_REQUEST.validate_json(text)
    return with_plant(request, resolved.plant) if resolved.plant else request


def plant_part(request: JobRequest) -> tuple[PlantReference | None, tuple[str, ...]]:
    """The part of a request that names its plant, if it has one, and the path to that part."""
    if isinstance(request, SweepRequest | EconomicsRequest):
        return request.replay, ("replay",)
    return request if isinstance(request, PlantReference) else None, ()


def with_plant(request: JobRequest, plant: Plant) -> JobRequest:
    if isinstance(request, SweepRequest | EconomicsRequest) and request.replay:
        return request.model_copy(update={"replay": request.replay.model_copy(update={"plant": plant})})
    return request.model_copy(update={"plant": plant})


def needed_series(request: JobRequest) -> list[str]:
    if not isinstance(request, SweepRequest):
        return series_ids(request)
    return list(dict.fromkeys([*series_ids(request.replay), *(name for _, name in request.varied_series())]))


def check_request(request: JobRequest, series: Mapping[str, Series], max_steps: int) -> None:
    """Raise InvalidInput for whatever is sure to make the job fail."""
    match request:
        case ReplayRequest():
            check_replay(request, series, max_steps)
        case SweepRequest():
            _check_sweep(request, series, max_steps)
        case SizingRequest():
            interval_steps(request, request.time_series("generation_mw", series, max_steps))
        case UnitSizingRequest() if request.battery_mw:
            request.time_series("battery_mw", series, max_steps)
        case DeferralRequest():
            peak_load_mw(request, request.time_series("load_mw", series, max_steps))
        case EconomicsRequest() if request.replay:
            with within("replay"):
                check_replay(request.replay, series, max_steps)


def _check_sweep(sweep: SweepRequest, series: Mapping[str, Series], max_steps: int) -> None:
    """A fault in the shared replay refuses the sweep, unless the first or the last variant is valid."""
    for loc, series_id in sweep.varied_series():
        if series_id not in series:
            raise InvalidInput(f"there is no series {series_id!r}: upload it first", *loc)
    try:
        with within("replay"):
            check_replay(sweep.replay, series, max_steps)
    except InvalidInput:
        if not any(_is_valid(sweep, index, series, max_steps) for index in (0, sweep.count - 1)):
            raise


def _is_valid(sweep: SweepRequest, index: int, series: Mapping[str, Series], max_steps: int) -> bool:
    try:
        check_replay(variant_of(sweep, index), series, max_steps)
    except InvalidInput:
        return False
    return True


def variant_of(sweep: SweepRequest, index: int) -> ReplayRequest:
    document = sweep.document_of(index)
    try:
        return ReplayRequest.model_validate(document)
    except ValidationError as error:
        raise InvalidInput(summarise(field_errors(error.errors(), document))) from None


def describe(error: InvalidInput) -> str:
    """The field at fault and the cause, in one line."""
    return summarise([from_invalid_input(error, [])]) if error.loc else str(error)


@contextmanager
def within(*loc: str | int) -> Iterator[None]:
    """Prefix `loc` to the path of any `InvalidInput` raised inside."""
    try:
        yield
    except InvalidInput as error:
        error.loc = (*loc, *error.loc)
        raise
