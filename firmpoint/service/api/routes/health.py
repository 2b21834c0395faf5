"""Liveness and readiness checks, for a load balancer or a supervisor."""

from typing import Literal

from fastapi import Request

from firmpoint.controllers.schema import Model
from firmpoint.service.api.access import PUBLIC
from firmpoint.service.api.control import control_of
from firmpoint.service.api.routing import new_router

router = new_router("health")


class Health(Model):
    status: Literal["ok"]


@router.head("/healthz", dependencies=[PUBLIC], include_in_schema=False)
@router.get("/healthz", dependencies=[PUBLIC])
async def get_health() -> Health:
    """The process is alive."""
    return Health(status="ok")


@router.head("/readyz", dependencies=[PUBLIC], include_in_schema=False)
@router.get("/readyz", dependencies=[PUBLIC])
async def get_readiness(request: Request) -> Health:
    """The solvers are warm and the database has just taken a write. Otherwise 503."""
    await control_of(request).require_ready()
    return Health(status="ok")
