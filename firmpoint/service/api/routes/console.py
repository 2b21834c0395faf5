"""The console's page and files. They hold no data: the console asks the API for it, with the user's key."""

from contextlib import suppress

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from firmpoint.service.api.access import PUBLIC, keys_are_on
from firmpoint.service.api.problems import not_found
from firmpoint.service.api.routing import new_router
from firmpoint.service.store.database import StoreUnavailable
from firmpoint.service.web import console

router = new_router("console")


@router.get("/", include_in_schema=False, dependencies=[PUBLIC])
async def get_console(request: Request) -> HTMLResponse:
    needs_key = False
    with suppress(StoreUnavailable):  # The console itself then says what is wrong.
        needs_key = await keys_are_on(request)
    return HTMLResponse(await run_in_threadpool(console.page, needs_key=needs_key), headers=console.HEADERS)


@router.get("/static/{path:path}", include_in_schema=False, dependencies=[PUBLIC])
def get_static_file(path: str, request: Request) -> Response:
    if (file := console.find_file(path)) is None:
        raise not_found("file", path)
    headers = console.HEADERS | {"ETag": file.etag, "Vary": "Accept-Encoding"}
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(
            file.gzipped, headers=headers | {"Content-Encoding": "gzip"}, media_type=file.media_type
        )
    return Response(file.content, headers=headers, media_type=file.media_type)
