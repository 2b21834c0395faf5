"""Deletes what has expired, once a minute, while the service runs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta

from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool

from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.idempotency import forget_older_than
from firmpoint.service.store.overflow import delete_strays
from firmpoint.service.store.schema import OVERFLOW_OWNERS


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    age = timedelta(hours=app.state.settings.idempotency_hours)

    async def delete_expired() -> None:
        while True:
            await asyncio.sleep(60)
            with suppress(StoreUnavailable):
                while await run_in_threadpool(forget_older_than, app.state.database, age):
                    await asyncio.sleep(0.05)
                await run_in_threadpool(delete_strays, app.state.database, *OVERFLOW_OWNERS)

    task = asyncio.create_task(delete_expired())
    try:
        yield
    finally:
        task.cancel()
