"""The parts of the OpenAPI document that all routes share: problem documents, keys and `Idempotency-Key`."""

from typing import Any

from fastapi import FastAPI

from firmpoint.service.api import idempotency
from firmpoint.service.api.problems import MEDIA_TYPE, ProblemDocument
from firmpoint.service.api.spec_schemas import SCHEMAS, Schema, tidy, tidy_model, tidy_parameter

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
    "503": "The database is down, locked or full, or the service is starting or stopping. Try again.",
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
    "schema": {"type": "string", "minLength": 1, "maxLength": idempotency.MAX_KEY_LENGTH},
}
RETRY_AFTER = {"description": "The seconds to wait.", "schema": {"type": "integer"}}


class Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            self.openapi_schema = _completed(super().openapi())
        return self.openapi_schema


def _completed(spec: Schema) -> Schema:
    schemas = spec["components"]["schemas"]
    for stock in ("HTTPValidationError", "ValidationError"):
        schemas.pop(stock, None)
    problem = ProblemDocument.model_json_schema(ref_template=SCHEMAS + "{model}")
    schemas.update(problem.pop("$defs"), ProblemDocument=problem)
    for model in list(schemas.values()):
        tidy_model(model, schemas)
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            _tidy_operation(operation, schemas)
            _add_shared_parts(operation, path, method)
    spec["components"] = {"schemas": dict(sorted(schemas.items())), "securitySchemes": {"key": KEY}}
    return spec


def _tidy_operation(operation: Schema, schemas: dict[str, Schema]) -> None:
    for parameter in operation.get("parameters", []):
        tidy_parameter(parameter, schemas)
    for message in (operation.get("requestBody", {}), *operation["responses"].values()):
        for content in message.get("content", {}).values():
            tidy(content["schema"], schemas)


def _add_shared_parts(operation: Schema, path: str, method: str) -> None:
    if path not in OPEN_PATHS:
        operation["security"] = [{"key": []}]
    if method == "post" and path.startswith("/v1/"):
        operation.setdefault("parameters", []).append(IDEMPOTENCY_KEY)
    responses = operation["responses"] | {code: _problem(code) for code in _statuses(path, method)}
    operation["responses"] = dict(sorted(responses.items()))


def _statuses(path: str, method: str) -> list[str]:
    if path in OPEN_PATHS:
        return ["403", "503"]
    statuses = ["401", "403", "422", "429", "503"]
    if "{" in path:
        statuses += ["404", "409"]
    if method in ("post", "put"):
        statuses += ["409", "413"]
    return statuses


def _problem(code: str) -> Schema:
    schema = {"$ref": SCHEMAS + "ProblemDocument"}
    headers = {"headers": {"Retry-After": RETRY_AFTER}} if code in ("429", "503") else {}
    return {"description": PROBLEMS[code], **headers, "content": {MEDIA_TYPE: {"schema": schema}}}
