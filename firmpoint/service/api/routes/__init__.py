"""One module a resource, each with a `router` from `new_router`."""

from firmpoint.service.api.control import controlling
from firmpoint.service.api.routes import (
    caller,
    console,
    control,
    decisions,
    docs,
    forecasts,
    health,
    metrics,
    operating,
    plants,
    replays,
    reports,
    series,
    studies,
)

ROUTERS = (
    caller.router,
    console.router,
    control.router,
    decisions.router,
    docs.router,
    forecasts.router,
    health.router,
    metrics.router,
    operating.router,
    plants.router,
    replays.router,
    reports.router,
    series.router,
    studies.router,
)
# Each is open while the service runs.
LIFESPANS = (controlling, replays.lifespan, series.lifespan)
