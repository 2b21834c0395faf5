"""The console's page, its static files, and the schemas that its forms are built from."""

import gzip
import hashlib
import json
import re
from collections.abc import Callable
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple, get_args

from pydantic import create_model

import firmpoint
from firmpoint.controllers.capability import CapabilityRequest
from firmpoint.controllers.hold import Hold
from firmpoint.controllers.offer import OfferRequest
from firmpoint.controllers.plant import Plant, PlantId
from firmpoint.controllers.setpoint import SetpointRequest
from firmpoint.controllers.strategies import Strategy
from firmpoint.service.analysis.replay import ReplayRequest
from firmpoint.service.analysis.studies import StudyRequest
from firmpoint.service.ingest import ReadOptions
from firmpoint.service.web.assets import STATIC, plotly_script, templates

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    # The hash is that of no text: Plotly adds empty styles, and fills them from its script.
    "style-src 'self' 'unsafe-hashes' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    "img-src 'self' data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_MEDIA_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}


class StaticFile(NamedTuple):
    content: bytes
    gzipped: bytes
    media_type: str
    etag: str


@cache
def page(*, needs_key: bool) -> str:
    # Unless it finds these ids taken, Plotly adds the styles of its maps, which the policy would refuse.
    style_ids = re.findall(r'getElementById\("([0-9a-f]{64})"\)', plotly_script())
    template = templates.get_template("console.html")
    return template.render(needs_key=needs_key, style_ids=style_ids, version=firmpoint.__version__)


def find_file(path: str) -> StaticFile | None:
    return _file(path) if path in _sources() else None


def form_schemas() -> dict[str, Any]:
    """The JSON Schema of each form, by name. A strategy's also lists the inputs that it `needs`."""
    forms = create_model(
        "Forms",
        plant_id=PlantId,
        plant=Plant,
        hold=Hold,
        setpoint=SetpointRequest,
        offer=OfferRequest,
        capability=CapabilityRequest,
        reading=ReadOptions,
        replay=ReplayRequest,
        study=StudyRequest,
    )
    schema = forms.model_json_schema()
    for strategy in get_args(get_args(Strategy)[0]):
        schema["$defs"][strategy.__name__]["needs"] = list(strategy.needs)
    return schema


@cache
def _sources() -> dict[str, Callable[[], bytes]]:
    """Every file that may be asked for. No other path reaches the disk."""
    on_disk = {
        path.relative_to(STATIC).as_posix(): path.read_bytes
        for path in STATIC.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }
    made = {
        "plotly.min.js": lambda: plotly_script().encode(),
        "forms.json": lambda: json.dumps(form_schemas()).encode(),
    }
    return {**on_disk, **made}


@cache
def _file(path: str) -> StaticFile:
    content = _sources()[path]()
    etag = f'W/"{hashlib.sha256(content).hexdigest()[:20]}"'
    return StaticFile(
        content, gzip.compress(content, compresslevel=4), _MEDIA_TYPES[PurePath(path).suffix], etag
    )
