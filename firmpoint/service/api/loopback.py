"""Without keys, the service answers only its own machine, and no web page but its own."""

import ipaddress
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.api.problems import Problem, as_problem
from firmpoint.service.store.database import Database, StoreUnavailable
from firmpoint.service.store.keys import list_keys

_MAKE_A_KEY = "create one with `firmpoint keys create --role admin`"


def check_bind(host: str, database: Database) -> None:
    """Raise InvalidInput if the service must not listen on `host`."""
    if not _is_loopback(host) and not list_keys(database):
        raise InvalidInput(
            f"Without keys Firmpoint listens only on loopback, not on {host!r}: {_MAKE_A_KEY}."
        )


class LoopbackGuard:
    """Middleware. The `Host` check stops DNS rebinding, and the `Origin` check forged requests."""

    def __init__(self, app: ASGIApp, allowed_hosts: list[str]) -> None:
        self._app = app
        self._allowed = frozenset(_name_and_port(f"//{host}")[0] for host in allowed_hosts) - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and (reason := self._why_not_local(scope)):
            keyring = scope["app"].state.keyring
            try:
                if not (keyring.last_known or await keyring.current()):
                    detail = f"{reason}. Without keys Firmpoint serves only loopback: {_MAKE_A_KEY}."
                    app = Problem(403, detail).response()
            except StoreUnavailable as error:
                app = as_problem(error).response()
        await app(scope, receive, send)

    def _why_not_local(self, scope: Scope) -> str | None:
        """Why the request may come from outside this machine, or None if it is local."""
        headers = dict(scope["headers"])
        if not scope.get("client") or not _is_loopback(scope["client"][0]):
            return "The request comes from another machine"
        if b"x-forwarded-for" in headers or b"forwarded" in headers:
            return "The request comes through a proxy"
        host, port = _name_and_port("//" + headers.get(b"host", b"localhost").decode("latin-1"))
        if not (_is_loopback(host) or host in self._allowed):
            return "The Host header names another machine"
        if b"origin" in headers:
            origin, origin_port = _name_and_port(headers[b"origin"].decode("latin-1"))
            if not ((_is_loopback(origin) and origin_port == port) or origin in self._allowed):
                return "The Origin header names another site"
        return None


@lru_cache(maxsize=64)
def _name_and_port(url: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(url)
        return ("", None) if "@" in url else (parts.hostname or "", parts.port)
    except ValueError:
        return "", None


@lru_cache(maxsize=64)
def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
