"""`Idempotency-Key`: a request that is sent again gets its first answer, and is carried out once."""

import hashlib
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeAlias

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.api.problems import EXPECTED, as_problem
from firmpoint.service.store import idempotency
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database
from firmpoint.service.store.idempotency import Answer, Attempt, KeyTaken

HEADER = "Idempotency-Key"
MAX_KEY_LENGTH = 255
# These are not stored, since the same request may succeed later.
TRANSIENT_STATUSES = frozenset({401, 403, 429})
KEPT_HEADERS = ("content-type", "location")

Handler: TypeAlias = Callable[[], Awaitable[Response]]


async def answer_once(request: Request, caller: Caller, handle: Handler, *, checks_key: bool) -> Response:
    """Carry out `request`, or give the answer that its key already has.

    A handler that stores anything must keep its answer for `attempt_of(request)` in the same transaction.
    Any other answer is kept here. A handler that `checks_key` raises `KeyTaken` itself for a retry.
    """
    database = request.app.state.database
    attempt = request.state.attempt = await _attempt(request, caller)
    earlier = None if checks_key else await run_in_threadpool(idempotency.find, database, attempt)
    while earlier is None:
        with suppress(KeyTaken):
            return await _run_and_keep(database, attempt, handle)
        earlier = await run_in_threadpool(idempotency.find, database, attempt)
    fingerprint, answer = earlier
    if fingerprint != attempt.fingerprint:
        message = "was already used with another path, query or body: give each request a new key"
        raise InvalidInput(message, "header", HEADER)
    return Response(answer.body, answer.status, {**answer.headers, "Idempotent-Replayed": "true"})


def attempt_of(request: Request) -> Attempt | None:
    """The request's idempotency key and fingerprint, if it has a key."""
    return getattr(request.state, "attempt", None)


async def _attempt(request: Request, caller: Caller) -> Attempt:
    key = request.headers[HEADER]
    if not 0 < len(key) <= MAX_KEY_LENGTH or not key.isprintable():
        raise InvalidInput(
            f"must be 1 to {MAX_KEY_LENGTH} printable characters, such as a UUID", "header", HEADER
        )
    digest = hashlib.sha256(repr((request.scope["path"], request.scope["query_string"])).encode())
    body = await request.body()
    if len(body) > 2**20:
        await run_in_threadpool(digest.update, body)
    else:
        digest.update(body)
    return Attempt(caller.name, key, digest.hexdigest())


async def _run_and_keep(database: Database, attempt: Attempt, handle: Handler) -> Response:
    try:
        response = await handle()
    except EXPECTED as error:
        response = as_problem(error).response()
    status = response.status_code
    if not attempt.has_key and status < 500 and status not in TRANSIENT_STATUSES:
        headers = {name: value for name, value in response.headers.items() if name in KEPT_HEADERS}
        answer = Answer(status, headers, bytes(response.body))
        await run_in_threadpool(idempotency.keep_answer_alone, database, attempt, answer)
    return response
