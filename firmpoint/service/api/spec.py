"""The parts of the OpenAPI document that all routes share: problem documents, keys and `Idempotency-Key`."""

from typing import Any

from fastapi import FastAPI

from firmpoint.service.api import idempotency
from firmpoint.service.api.problems import MEDIA_TYPE, ProblemDocument

SCHEMAS = "#/components/schemas/"
DESCRIPTION = """\
Exact, audited set points and capability windows for grid batteries.

Units are MW, MWh and minutes. `battery_mw` > 0 discharges and `grid_mw` > 0 exports. State of charge is a
fraction from 0 to 1. Times carry their UTC offset. Every error is an RFC 9457 problem document.
"""
PROBLEMS = {
    "401": "A valid key is needed.",
    "403": "The caller may not do this.",
    "404": "There is no such thing.",
    "409": "It cannot be done in the present state.",
    "413": "The body is past its limit.",
    "422": "The request is not valid. `errors` names each field at fault.",
    "429": "Too many requests or jobs. Wait for `Retry-After` seconds.",
    "503": "The database is down, locked or full. Try again.",
}
OPEN_PATHS = ("/healthz", "/readyz")
KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "From `firmpoint keys create`. Until the first is made, loopback callers need none.",
}
IDEMPOTENCY_KEY = {
    "name": idempotency.HEADER,
    "in": "header",
    "required": False,
    "description": "Send the same key with a retry to get the first answer again.",
    "schema": {"type": "string", "minLength": 1, "maxLength": idempotency.LONGEST_KEY},
}


class Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = _completed(super().openapi())
        return self.openapi_schema


def _completed(spec: dict[str, Any]) -> dict[str, Any]:
    schemas = spec.setdefault("components", {}).setdefault("schemas", {})
    for stock in ("HTTPValidationError", "ValidationError"):
        schemas.pop(stock, None)
    problem = ProblemDocument.model_json_schema(ref_template=SCHEMAS + "{model}")
    schemas.update(problem.pop("$defs"), ProblemDocument=problem)
    spec["components"]["securitySchemes"] = {"key": KEY}
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            if path not in OPEN_PATHS:
                operation["security"] = [{"key": []}]
            if method == "post" and path.startswith("/v1/"):
                operation.setdefault("parameters", []).append(IDEMPOTENCY_KEY)
            responses = operation["responses"] | {code: _problem(code) for code in _statuses(path, method)}
            operation["responses"] = dict(sorted(responses.items()))
    return spec


def _statuses(path: str, method: str) -> list[str]:
    if path in OPEN_PATHS:
        return ["403", "503"]
    statuses = ["401", "403", "422", "429", "503"]
    if "{" in path:
        statuses += ["404", "409"]
    if method in ("post", "put"):
        statuses += ["409", "413"]
    return statuses


def _problem(code: str) -> dict[str, Any]:
    schema = {"$ref": SCHEMAS + "ProblemDocument"}
    return {"description": PROBLEMS[code], "content": {MEDIA_TYPE: {"schema": schema}}}
