"""Who is calling, and what each route asks of them. Every route names exactly one rule."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import Depends, FastAPI, Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from firmpoint.service.api.keyring import Keyring
from firmpoint.service.api.loopback import LoopbackGuard
from firmpoint.service.api.problems import Problem
from firmpoint.service.api.rates import RateLimit
from firmpoint.service.settings import Settings
from firmpoint.service.store.callers import Caller
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.keys import Role, StoredKey, digest_of

ROLES: tuple[Role, ...] = get_args(Role)
FILE_COST = 0.1  # A browser fetches dozens of the console's files at once, and sends no key for them.

LOCAL_ADMIN = Caller(name="local", role="admin")


def install(app: FastAPI) -> None:
    settings = app.state.settings
    app.state.keyring = Keyring(app.state.database)
    app.state.rate_limit = RateLimit(settings.requests_per_second, settings.request_burst)
    app.add_middleware(KeylessRateLimit, settings=settings)
    app.add_middleware(LoopbackGuard, allowed_hosts=settings.allowed_hosts)


async def keys_are_on(request: Request) -> bool:
    return bool(await _keys(request, in_outage=True))


async def identify(request: Request) -> Caller:
    """The caller, or a 401, 403 or 429. A route calls this before it reads the body."""
    (rule,) = rules_of(request.scope["route"])
    keys = await _keys(request, rule.in_outage)
    caller = request.scope["caller"] = _key_holder(request, keys) if keys else LOCAL_ADMIN
    request.app.state.rate_limit.admit(caller.name)
    if ROLES.index(caller.role) < ROLES.index(rule.role):
        raise Problem(403, f"This needs the role {rule.role}, and the key's role is {caller.role}.")
    return caller


def rules_of(route: APIRoute) -> list["Rule"]:
    return [each.call for each in route.dependant.dependencies if isinstance(each.call, Rule)]


async def _keys(request: Request, in_outage: bool) -> dict[str, StoredKey]:
    keyring: Keyring = request.app.state.keyring
    if in_outage and keyring.last_known is not None:
        with suppress(StoreUnavailable, TimeoutError):
            return await asyncio.wait_for(keyring.current(), 1)
        return keyring.last_known
    return await keyring.current()


def _key_holder(request: Request, keys: dict[str, StoredKey]) -> Caller:
    scheme, _, sent = request.headers.get("authorization", "").partition(" ")
    key = keys.get(digest_of(sent.strip()))
    if scheme.lower() != "bearer":
        detail = "Send a key in the header Authorization: Bearer KEY."
    elif key is None or key.revoked_at:
        detail = "The key has been revoked." if key else "The key is not known."
    else:
        return Caller(name=key.caller, role=key.role, plant_id=key.plant_id)
    raise Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})


def _is_admitted(request: Request, keys: dict[str, StoredKey] | None) -> bool:
    """Whether the request has a valid key, or needs none since there are no keys."""
    try:
        return not keys or bool(_key_holder(request, keys))
    except Problem:
        return False


class KeylessRateLimit:
    """Middleware that limits, by address, the requests with no valid key. Health checks are exempt."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        per_second = min(settings.keyless_requests_per_second, settings.requests_per_second)
        burst = min(settings.keyless_request_burst, settings.request_burst)
        self._limit = RateLimit(per_second, burst, "Without a valid key, an address")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and scope["path"] not in ("/healthz", "/readyz"):
            request = Request(scope)
            try:
                self._count(request)
            except Problem as refusal:
                if not _is_admitted(request, await _keys(request, in_outage=True)):  # The key may be new.
                    app = refusal.response()
        await app(scope, receive, send)

    def _count(self, request: Request) -> None:
        if not _is_admitted(request, request.app.state.keyring.last_known):
            is_file = request.scope["path"].startswith(("/static/", "/docs/"))
            self._limit.admit(request.client.host if request.client else "", FILE_COST if is_file else 1)


@dataclass(frozen=True)
class Rule:
    """The least role that a route needs. As a dependency, it returns the authorised caller."""

    role: Role
    in_outage: bool = False
    """Whether the keys last read will do when the database is down or slow."""

    async def __call__(self, request: Request) -> Caller:
        caller: Caller = request.scope["caller"]
        return caller


async def _anyone() -> None:
    """The rule of a route that needs no key."""


Viewer = Annotated[Caller, Depends(Rule("viewer"))]
Operator = Annotated[Caller, Depends(Rule("operator"))]
Admin = Annotated[Caller, Depends(Rule("admin"))]
Monitor = Annotated[Caller, Depends(Rule("viewer", in_outage=True))]
PUBLIC = Depends(_anyone)
