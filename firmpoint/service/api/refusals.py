"""Trace a refused call to its plant, so that a gateway which sends bad requests does not look silent."""

import re
from collections.abc import Awaitable
from contextlib import suppress

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from firmpoint.service.api.problems import EXPECTED, Problem, as_problem
from firmpoint.service.decisions.status import trace_refusal
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import StoreUnavailable

# Searched for in the text, since the body may have been refused for not being JSON.
_PLANT_ID = re.compile(rb'"plant_id"\s{0,100}:\s{0,100}("(?:[^"\\]|\\.){1,1200}")')
_BYTES_SEARCHED = 2**20


async def traced(request: Request, caller: Caller, answering: Awaitable[Response]) -> Response:
    """The answer. A refusal is first stored under the key's plant, or else the one that the body names."""
    try:
        response = await answering
    except EXPECTED as error:
        response = as_problem(error).response()
    status = response.status_code
    if 400 <= status < 500 and (plant_id := caller.plant_id or await _plant_named(request, status)):
        with suppress(StoreUnavailable):  # The caller needs the cause more than the trace does.
            await run_in_threadpool(
                trace_refusal,
                request.app.state.database,
                plant_id,
                caller=caller.name,
                path=request.scope["route"].path,
                http_status=status,
                detail=from_json(bytes(response.body))["detail"],
            )
    return response


async def _plant_named(request: Request, status: int) -> str | None:
    """The body's `plant_id`, if the body arrived whole and has one near its start or its end."""
    if status in (400, 413):
        return None
    with suppress(ValueError, Problem, ClientDisconnect):
        body = await request.body()
        if found := _PLANT_ID.search(body, 0, _BYTES_SEARCHED) or _PLANT_ID.search(body[-_BYTES_SEARCHED:]):
            plant_id: str = from_json(found[1])
            return None if "\0" in plant_id else plant_id
    return None
