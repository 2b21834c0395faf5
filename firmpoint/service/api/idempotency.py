"""`Idempotency-Key`: a request that is sent again gets its first answer, and is carried out once."""

import asyncio
import hashlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import TypeAlias

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.api.problems import EXPECTED, Problem, as_problem
from firmpoint.service.store import idempotency
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import Database, StoreUnavailable
from firmpoint.service.store.idempotency import Answer, Attempt, KeyTaken

HEADER = "Idempotency-Key"
MAX_KEY_LENGTH = 255
MAX_WAIT_SECONDS = 60
# These are not stored, since the same request may succeed later.
TRANSIENT_STATUSES = frozenset({401, 403, 429})

Handler: TypeAlias = Callable[[], Awaitable[Response]]


async def answer_once(request: Request, caller: Caller, handle: Handler, *, keeps_answer: bool) -> Response:
    """Carry out `request`, or give the answer that its key already has.

    A handler that `keeps_answer` stores it for `request.state.attempt` in the transaction that does the work.
    """
    database = request.app.state.database
    attempt = request.state.attempt = await _attempt(request, caller)
    first_time = _run_unclaimed if keeps_answer else _run_claimed
    while True:
        with suppress(KeyTaken):
            return await first_time(database, attempt, handle)
        if answer := await _earlier_answer(database, attempt):
            return Response(answer.body, answer.status, {**answer.headers, "Idempotent-Replayed": "true"})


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


async def _earlier_answer(database: Database, attempt: Attempt) -> Answer | None:
    """The answer to the first request with this key, once it ends. None if it failed and freed the key."""
    deadline = time.monotonic() + MAX_WAIT_SECONDS
    while earlier := await run_in_threadpool(idempotency.find, database, attempt):
        if earlier.fingerprint != attempt.fingerprint:
            message = "was already used with another path, query or body: give each request a new key"
            raise InvalidInput(message, "header", HEADER)
        if earlier.answer:
            return earlier.answer
        if time.monotonic() > deadline:
            raise Problem(
                409, "The first request with this key is still running.", headers={"Retry-After": "5"}
            )
        await asyncio.sleep(0.05)
    return None


async def _run_unclaimed(database: Database, attempt: Attempt, handle: Handler) -> Response:
    try:
        return await handle()
    except EXPECTED as error:
        response = as_problem(error).response()
    if answer := _worth_keeping(response):
        await run_in_threadpool(idempotency.claim, database, attempt, answer)
    return response


async def _run_claimed(database: Database, attempt: Attempt, handle: Handler) -> Response:
    await run_in_threadpool(idempotency.claim, database, attempt)
    renewal = asyncio.create_task(_keep_claim(database, attempt))
    answer = None
    try:
        try:
            response = await handle()
        except EXPECTED as error:
            response = as_problem(error).response()
        answer = _worth_keeping(response)
        return response
    finally:
        renewal.cancel()
        with suppress(StoreUnavailable):  # The work is done, so its answer must leave. The claim will lapse.
            await run_in_threadpool(idempotency.settle, database, attempt, answer)


async def _keep_claim(database: Database, attempt: Attempt) -> None:
    while True:
        await asyncio.sleep(idempotency.CLAIM_LEASE.total_seconds() / 5)
        with suppress(StoreUnavailable):
            await run_in_threadpool(idempotency.renew, database, attempt)


def _worth_keeping(response: Response) -> Answer | None:
    if response.status_code >= 500 or response.status_code in TRANSIENT_STATUSES:
        return None
    headers = {
        name: value for name, value in response.headers.items() if name in ("content-type", "location")
    }
    return Answer(response.status_code, headers, bytes(response.body))


@asynccontextmanager
async def forgetting_old_answers(app: FastAPI) -> AsyncIterator[None]:
    age = timedelta(hours=app.state.settings.idempotency_hours)

    async def forget() -> None:
        while True:
            await asyncio.sleep(60)
            with suppress(StoreUnavailable):
                while await run_in_threadpool(idempotency.forget_older_than, app.state.database, age):
                    await asyncio.sleep(0.05)

    task = asyncio.create_task(forget())
    try:
        yield
    finally:
        task.cancel()
