"""Metrics for Prometheus. The route still answers while the database is down."""

import asyncio
from contextlib import suppress

from fastapi import Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from firmpoint.service.api.access import Monitor
from firmpoint.service.api.dependencies import CurrentDatabase
from firmpoint.service.api.observe import Metrics
from firmpoint.service.api.routing import new_router
from firmpoint.service.decisions.status import all_statuses
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.jobs import UNFINISHED, count_unfinished

router = new_router("health")

DATABASE_TIMEOUT_SECONDS = 2


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request, caller: Monitor, database: CurrentDatabase) -> PlainTextResponse:
    """This replica's counters, in Prometheus's text format. Not for a key that is tied to a plant."""
    caller.require_plant(None)
    metrics: Metrics = request.app.state.metrics
    statuses = {}
    try:
        jobs = await asyncio.wait_for(asyncio.to_thread(count_unfinished, database), DATABASE_TIMEOUT_SECONDS)
    except (StoreUnavailable, TimeoutError):
        metrics.database_up.set(0)
    else:
        metrics.database_up.set(1)
        for status in UNFINISHED:
            metrics.jobs.labels(status).set(jobs.get(status, 0))
        with suppress(StoreUnavailable):
            statuses = await asyncio.to_thread(all_statuses, database)
    metrics.plant_status.clear()
    metrics.plant_held.clear()
    for plant_id, found in statuses.items():
        metrics.plant_status.labels(plant_id, found.status).set(1)
        metrics.plant_held.labels(plant_id).set(found.hold is not None)
    return PlainTextResponse(generate_latest(metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
