"""A job with no server and no database, as the command line and the Python API run it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from firmpoint.controllers.field_errors import field_errors, summarise
from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.analysis.inputs import Series
from firmpoint.service.analysis.studies import EconomicsRequest
from firmpoint.service.jobs import requests
from firmpoint.service.jobs.local import LocalPool
from firmpoint.service.jobs.pool import Pool, ThisProcess, cluster_at
from firmpoint.service.jobs.requests import JobRequest, Resolved
from firmpoint.service.jobs.work import Work

Parsed = TypeVar("Parsed")
MAX_LABEL_LENGTH = 80


class InvalidFields(InvalidInput):
    """Input with a line for each field at fault, which names it. `first_loc` is the path of the first."""

    first_loc: tuple[str | int, ...] = ()


def validated(validate: Callable[[Any], Parsed], document: Any, *loc: str | int) -> Parsed:
    """The model that `validate` makes of a document, which stands at `loc` in the request."""
    try:
        return validate(document)
    except ValidationError as error:
        found = [
            each.model_copy(update={"loc": [*loc, *each.loc]})
            for each in field_errors(error.errors(), document)
        ]
    invalid = InvalidFields("\n".join(summarise([each]) for each in found))
    invalid.first_loc = tuple(found[0].loc)
    raise invalid


def series_label(name: str, series: Mapping[str, Series]) -> str:
    """An id for one more series, which a report can show in place of its name."""
    label = "".join(filter(str.isprintable, name))[:MAX_LABEL_LENGTH] or "series"
    return f"{label} ({len(series) + 1})" if label in series else label


def checked_work(request: JobRequest, series: Mapping[str, Series], max_steps: int, remedy: str) -> Work:
    """The work for a request that passes a server's checks. `remedy` is what replaces a stored series."""
    part, loc = requests.plant_part(request)
    if part and part.plant_id:
        raise InvalidInput("only a server can look up a plant_id: give the plant itself", *loc, "plant_id")
    if isinstance(request, EconomicsRequest) and request.replay_id:
        raise InvalidInput("only a server can look up a replay_id: give the replay itself", "replay_id")
    if unknown := [name for name in requests.needed_series(request) if name not in series]:
        raise InvalidInput(f"only a server can look up the series {unknown[0]!r}: {remedy}")
    requests.check_request(request, series, max_steps)
    resolved = Resolved(variants=requests.variants_in(request))
    return Work(requests.kind_of(request), requests.request_json(request), series, max_steps, resolved)


def pool_for(work: Work, workers: int, dask_scheduler: str | None) -> Pool:
    """The Dask cluster if there is one, or else up to `workers` processes for a sweep, or else this one."""
    if dask_scheduler:
        return cluster_at(dask_scheduler)
    size = min(workers, work.resolved.variants)
    return LocalPool(size, low_priority=False) if size > 1 else ThisProcess()
