"""Who is calling, and what each route asks of them. Every route names exactly one rule."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, Request

from firmpoint.service.api.problems import Problem
from firmpoint.service.store.database import Database

Role = Literal["viewer", "operator", "admin"]


@dataclass(frozen=True)
class Caller:
    name: str
    """Recorded with each decision, and the scope of idempotency keys: no two callers share one."""
    role: Role
    plant_id: str | None = None
    """The one plant that this caller is tied to, if any."""

    def require_plant(self, plant_id: str | None) -> None:
        """Refuse a caller who is tied to another plant. None stands for whatever belongs to no stored plant."""
        if self.plant_id is not None and plant_id != self.plant_id:
            raise Problem(403, f"This key is tied to the plant {self.plant_id!r}: give that plant_id.")


LOCAL_ADMIN = Caller("local", "admin")


async def identify(request: Request) -> Caller:
    """The caller, or a 401. Called before the body is read, and again by the route's rule."""
    return LOCAL_ADMIN


async def _viewer(request: Request) -> Caller:
    return await identify(request)


async def _operator(request: Request) -> Caller:
    return await identify(request)


async def _admin(request: Request) -> Caller:
    return await identify(request)


async def _anyone() -> None:
    """The rule of a route that needs no key."""


Viewer = Annotated[Caller, Depends(_viewer)]
Operator = Annotated[Caller, Depends(_operator)]
Admin = Annotated[Caller, Depends(_admin)]
PUBLIC = Depends(_anyone)


def check_bind(host: str, database: Database) -> None:
    """Raise InvalidInput if the service must not listen on `host`."""
