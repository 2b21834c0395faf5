"""Swagger UI, from files installed with Firmpoint: a plant's network reaches no CDN."""

from importlib.resources import files
from typing import Literal

from fastapi.responses import FileResponse, HTMLResponse, Response

from firmpoint.service.api.access import PUBLIC
from firmpoint.service.api.routing import new_router

router = new_router("docs", prefix="/docs")

_PAGE = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Firmpoint API</title>
<link rel="icon" href="/docs/favicon-32x32.png">
<link rel="stylesheet" href="/docs/swagger-ui.css">
<div id="api"></div>
<script src="/docs/swagger-ui-bundle.js"></script>
<script src="/docs/start.js"></script>
</html>
"""
_START = """\
SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#api",
  deepLinking: true,
  tryItOutEnabled: true,
  validatorUrl: null,
});
"""


@router.get("", include_in_schema=False, dependencies=[PUBLIC])
async def get_docs() -> HTMLResponse:
    return HTMLResponse(_PAGE)


@router.get("/{name}", include_in_schema=False, dependencies=[PUBLIC])
async def get_docs_file(
    name: Literal["start.js", "swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"],
) -> Response:
    if name == "start.js":
        return Response(_START, media_type="text/javascript")
    return FileResponse(str(files("fastapi_swagger.resources") / name))
