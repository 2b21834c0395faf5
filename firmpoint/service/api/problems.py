"""Every failure as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from firmpoint.controllers.field_errors import FieldError, field_errors, from_invalid_input, summarise
from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.store.callers import Forbidden
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.store.paging import InvalidCursor

MEDIA_TYPE = "application/problem+json"

logger = logging.getLogger(__name__)


class ProblemDocument(Model):
    """Why a request was not carried out (RFC 9457)."""

    title: str
    status: int
    detail: str
    """The cause, and what would be right."""
    errors: list[FieldError] | None = None
    """With status 422, the fields at fault."""


class Problem(Exception):
    """Raise it anywhere in a request to answer with this status."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        headers: Mapping[str, str] | None = None,
        errors: list[FieldError] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers
        self.errors = errors

    def response(self) -> Response:
        """The problem document as a response, which middleware can also call as an ASGI application."""
        title = HTTPStatus(self.status).phrase
        document = ProblemDocument(title=title, status=self.status, detail=self.detail, errors=self.errors)
        return Response(document.model_dump_json(exclude_none=True), self.status, self.headers, MEDIA_TYPE)


def unprocessable(*errors: FieldError) -> Problem:
    return Problem(422, summarise(errors), errors=list(errors))


def not_found(what: str, name: str) -> Problem:
    return Problem(404, f"There is no {what} {name!r}.")


def as_problem(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case RequestValidationError():
            return unprocessable(*field_errors(error.errors(), {"body": error.body}))
        case InvalidCursor():
            return unprocessable(from_invalid_input(error, ["query"]))
        case InvalidInput():
            placed = error.loc[:1] in (("body",), ("query",), ("path",), ("header",))
            return unprocessable(from_invalid_input(error, [] if placed else ["body"]))
        case Forbidden():
            return Problem(403, str(error))
        case StoreUnavailable():
            logger.error("The database is unavailable: %s", error)
            detail = "The database is down, locked or full; the service's log says which. Try again shortly."
            return Problem(503, detail, headers={"Retry-After": "1"})
        case HTTPException():
            return Problem(error.status_code, str(error.detail), headers=error.headers)
        case ClientDisconnect():
            return Problem(400, "The connection closed before the whole body had arrived.")
    return Problem(500, "Firmpoint has met a fault of its own. The service's log has the details.")


EXPECTED = (
    Problem,
    Forbidden,
    RequestValidationError,
    InvalidInput,
    StoreUnavailable,
    HTTPException,
    ClientDisconnect,
)


def install(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        return as_problem(error).response()

    for kind in (*EXPECTED, Exception):
        app.add_exception_handler(kind, answer)
    app.add_exception_handler(404, _answer_unknown_path)
    app.add_exception_handler(405, _answer_wrong_method)


async def _answer_unknown_path(request: Request, error: Exception) -> Response:
    return Problem(404, "There is nothing at this path. /docs lists the routes.").response()


async def _answer_wrong_method(request: Request, error: Exception) -> Response:
    """A 405 that lists every method of the path. Starlette's lists only those of its first route."""
    routes = (route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE)
    allowed = ", ".join(sorted({method for route in routes for method in getattr(route, "methods", ["GET"])}))
    return Problem(405, f"This path takes {allowed}.", headers={"Allow": allowed}).response()
