"""What happens to every request before its route sees it: the caller, the body's limits, then retries."""

from collections.abc import Callable, Coroutine, Iterator
from typing import Any, get_args, get_origin
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute

from firmpoint.controllers.schema import InvalidInput
from firmpoint.service.api import idempotency, refusals
from firmpoint.service.api.access import PUBLIC, identify
from firmpoint.service.api.bodies import BoundedRequest
from firmpoint.service.api.bulk import BULK, BulkProcess
from firmpoint.service.settings import MIB, Settings
from firmpoint.service.store.callers import Caller

MAX_ARRAYS_IN_A_DECISION = 64


class Route(APIRoute):
    checks_key = False
    traces_refusals = False
    max_live_bytes = MIB
    """A longer body is parsed by the bulk process."""

    @property
    def is_public(self) -> bool:
        return PUBLIC in self.dependencies

    @property
    def takes_json(self) -> bool:
        field = self.body_field
        return field is not None and getattr(field.field_info, "media_type", "") == "application/json"

    def max_values(self, settings: Settings) -> int | None:
        return None

    async def is_bulk(self, request: BoundedRequest) -> bool:
        """Whether the request could hold up live decisions, and so belongs in the bulk process."""
        return BULK in self.dependencies or (
            self.takes_json and await request.is_longer_than(self.max_live_bytes)
        )

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        run_endpoint = super().get_route_handler()
        is_public, takes_json = self.is_public, self.takes_json
        may_repeat = dict(sorted(_query_parameters(self.dependant)))

        async def parse_and_run(request: BoundedRequest) -> Response:
            if takes_json:
                await request.parse(self.max_values(request.app.state.settings))
            return await run_endpoint(request)

        async def answer(request: BoundedRequest, caller: Caller | None) -> Response:
            _refuse_nul(request)
            if may_repeat:
                _check_query(request, may_repeat)
            if caller and request.method == "POST" and idempotency.HEADER in request.headers:
                return await idempotency.answer_once(
                    request, caller, lambda: parse_and_run(request), checks_key=self.checks_key
                )
            return await parse_and_run(request)

        async def handle(original: Request) -> Response:
            request = _bounded(original, takes_json)
            caller = None if is_public else await identify(request)
            bulk: BulkProcess | None = request.app.state.bulk
            if caller and bulk and await self.is_bulk(request):
                return await bulk.forward(request)
            if caller and self.traces_refusals:
                return await refusals.traced(request, caller, answer(request, caller))
            return await answer(request, caller)

        return handle


class DecisionRoute(Route):
    """A route that stores its answer and idempotency key in one transaction, and takes a short body."""

    checks_key = True
    traces_refusals = True
    max_live_bytes = 8 * MIB

    def max_values(self, settings: Settings) -> int:
        return MAX_ARRAYS_IN_A_DECISION * max(settings.max_decision_steps, 1_000)


def new_router(tag: str, *, prefix: str = "", route_class: type[Route] = Route) -> APIRouter:
    """A router whose operation ids are the names of its functions, which generated clients depend on."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=route_class,
        generate_unique_id_function=lambda route: route.name,
    )


def _bounded(original: Request, takes_json: bool) -> BoundedRequest:
    scope, settings = original.scope, original.app.state.settings
    if takes_json:  # Whatever it is labelled: `curl -d` calls everything a form.
        others = [header for header in scope["headers"] if header[0] != b"content-type"]
        scope["headers"] = [*others, (b"content-type", b"application/json")]
    request = BoundedRequest(scope, original.receive)
    request.max_bytes = settings.max_json_bytes if takes_json else settings.max_upload_bytes
    return request


def _query_parameters(dependant: Dependant) -> Iterator[tuple[str, bool]]:
    """The name of each query parameter, and whether it takes several values."""
    for parameter in dependant.query_params:
        info = parameter.field_info
        fields = getattr(info.annotation, "model_fields", None) or {parameter.alias: info}
        for name, field in fields.items():
            kinds = {get_origin(kind) for kind in (field.annotation, *get_args(field.annotation))}
            yield name, not kinds.isdisjoint((list, tuple))
    for dependency in dependant.dependencies:
        yield from _query_parameters(dependency)


def _check_query(request: Request, may_repeat: dict[str, bool]) -> None:
    """Refuse unknown and repeated parameters, and drop those that a GET leaves blank, as a form does."""
    pairs = parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True)
    seen = set()
    for name, _ in pairs:
        if name not in may_repeat:
            raise InvalidInput(f"is not a parameter here: use {', '.join(may_repeat)}", "query", name[:100])
        if name in seen and not may_repeat[name]:
            raise InvalidInput("takes one value: give it once", "query", name)
        seen.add(name)
    if request.method == "GET":
        request.scope["query_string"] = urlencode([pair for pair in pairs if pair[1]]).encode()


def _refuse_nul(request: Request) -> None:
    """Refuse NUL in the URL, since PostgreSQL can neither store it nor search for it."""
    if "\0" in request.scope["path"]:
        raise InvalidInput("must not hold the character NUL", "path")
    if b"%00" in request.scope["query_string"]:
        raise InvalidInput("must not hold the character NUL", "query")
