"""The threads that make live decisions, apart from those that serve everything else."""

import asyncio
import gc
import logging
import threading
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response

from firmpoint.controllers.jit import cache_missed
from firmpoint.service.api import observe
from firmpoint.service.api.idempotency import attempt_of
from firmpoint.service.api.problems import Problem
from firmpoint.service.api.stopping import STOPPING
from firmpoint.service.decisions.deciding import AnyRequest, Decider
from firmpoint.service.decisions.warming import warm_solvers
from firmpoint.service.store.callers import Caller

# Enough that slow solves leave threads for quick ones, and that many callers can share a commit.
DECIDING_THREADS = 64

logger = logging.getLogger(__name__)


class Control:
    def __init__(self, app: FastAPI, threads: ThreadPoolExecutor) -> None:
        self._app = app
        self._threads = threads
        self._decider = Decider(app.state.database, app.state.settings)
        self._warm = threading.Event()
        self._probe: asyncio.Future[None] | None = None
        if app.state.settings.warm_up:
            threading.Thread(target=self._warm_up, name="warm-up", daemon=True).start()
        else:
            self._warm.set()

    def _warm_up(self) -> None:
        began = time.monotonic()
        logger.info("Warming the solvers. The first start compiles them, which takes a while.")
        try:
            warm_solvers()
        except Exception:
            logger.exception("The warm-up failed, so some solvers will be compiled at their first use.")
        gc.freeze()  # Else each full collection stalls a decision to walk all that the compiler has left.
        self._warm.set()
        logger.info("Ready, after %.1f s.", time.monotonic() - began)

    async def decide(self, body: AnyRequest, caller: Caller, request: Request) -> Response:
        caller.require_plant(body.plant_id)
        while not self._warm.is_set():
            if self._app.state.stopping.is_set():
                raise Problem(503, STOPPING, headers={"Retry-After": "1"})
            if cache_missed.is_set():  # Loading from the cache is worth the wait; compiling is not.
                raise _warming_up()
            await asyncio.sleep(0.05)
        answer_json, outcome = await asyncio.get_running_loop().run_in_executor(
            self._threads, self._decider.decide, body, caller.name, attempt_of(request)
        )
        observe.record_decision(
            self._app,
            kind=outcome.kind,
            strategy=outcome.summary.strategy,
            status=outcome.status,
            solve_seconds=outcome.solve_seconds,
        )
        return Response(answer_json, media_type="application/json")

    async def require_ready(self) -> None:
        """Raise unless a decision could be made and stored now. Checks that overlap share one write."""
        if not self._warm.is_set():
            raise _warming_up()
        if self._probe is None or self._probe.done():
            self._probe = asyncio.ensure_future(asyncio.to_thread(self._decider.journal.probe))
        await asyncio.shield(self._probe)

    def stop_storing(self) -> None:
        """Store no more decisions, since their callers are about to be answered 503."""
        self._decider.journal.close()


def _warming_up() -> Problem:
    if not cache_missed.is_set():
        return Problem(503, "The solvers are being loaded.", headers={"Retry-After": "1"})
    detail = (
        "The solvers are being compiled, which takes a minute or two once. `firmpoint compile` does it ahead."
    )
    return Problem(503, detail, headers={"Retry-After": "5"})


def control_of(request: Request) -> Control:
    control: Control = request.app.state.control
    return control


@asynccontextmanager
async def controlling(app: FastAPI) -> AsyncIterator[None]:
    threads = ThreadPoolExecutor(DECIDING_THREADS, thread_name_prefix="decide")
    try:
        app.state.control = Control(app, threads)
        yield
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
