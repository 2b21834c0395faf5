"""Give each request an id, a line in the log and a place in the metrics."""

import logging
import os
import re
import time

from fastapi import FastAPI
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from firmpoint.service.api import logs
from firmpoint.service.api.problems import as_problem

ID_HEADER = b"x-request-id"
_USABLE_ID = re.compile(rb"[\w.:/+=-]{1,128}")
_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_POLLED = ("/healthz", "/readyz", "/metrics")

logger = logging.getLogger("firmpoint.requests")


class Metrics:
    """The Prometheus metrics. Of users' text, labels hold only stored plants' ids, so they are bounded."""

    def __init__(self) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "firmpoint_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self.request_seconds = Histogram(
            "firmpoint_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=registry
        )
        self.decisions = Counter(
            "firmpoint_decisions", "Decisions stored.", ["kind", "strategy", "status"], registry=registry
        )
        self.solve_seconds = Histogram(
            "firmpoint_solve_seconds", "Time to decide.", ["strategy"], buckets=_SECONDS, registry=registry
        )
        self.jobs = Gauge(
            "firmpoint_jobs", "Unfinished jobs, on all replicas.", ["status"], registry=registry
        )
        self.plant_status = Gauge(
            "firmpoint_plant_status", "1 for a plant's status.", ["plant_id", "status"], registry=registry
        )
        self.plant_held = Gauge(
            "firmpoint_plant_held", "1 while a hold is in force.", ["plant_id"], registry=registry
        )
        self.database_up = Gauge("firmpoint_database_up", "1 if the database can be read.", registry=registry)


def install(app: FastAPI) -> None:
    app.state.metrics = Metrics()
    app.add_middleware(Observer, metrics=app.state.metrics)


def record_decision(app: FastAPI, *, kind: str, strategy: str, status: str, solve_seconds: float) -> None:
    metrics: Metrics = app.state.metrics
    metrics.decisions.labels(kind, strategy, status).inc()
    metrics.solve_seconds.labels(strategy).observe(solve_seconds)


class Observer:
    """Middleware that logs and counts each request, after its answer has been sent."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status = time.perf_counter(), 0
        sent_id = dict(scope["headers"]).get(ID_HEADER, b"")
        request_id = sent_id if _USABLE_ID.fullmatch(sent_id) else os.urandom(12).hex().encode()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (ID_HEADER, request_id)]
            await send(message)

        logs.request_id.set(request_id.decode())  # Left set, for the server's own log of a fault.
        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if not status:
                await as_problem(error).response()(scope, receive, send_with_id)
            raise
        finally:
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in ("GET", "POST", "PUT", "DELETE") else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.request_seconds.labels(route).observe(seconds)
        fields = {
            "method": scope["method"],
            "path": scope["path"][:300],
            "status": status,
            "milliseconds": round(seconds * 1000, 2),
            "caller": getattr(scope.get("caller"), "name", None),
        }
        logger.log(logging.DEBUG if route in _POLLED else logging.INFO, "request", extra={"fields": fields})
