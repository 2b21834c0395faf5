"""Pydantic's errors, told in the terms of the document that the caller sent."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from firmpoint.controllers.schema import InvalidInput, Model

MAX_ERRORS = 20
LONGEST_NAME = 100
LONGEST_MESSAGE = 2_000

Loc: TypeAlias = list[str | int]
Error: TypeAlias = Mapping[str, Any]

_PLAINER = {
    "missing": "is required",
    "extra_forbidden": "is not a known field: check its spelling and its place against /docs",
    "finite_number": "must be a finite number, not NaN or infinity",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "list_type": "must be an array",
    "tuple_type": "must be an array",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "too_short": "must have a length of at least {min_length}",
    "too_long": "must have a length of at most {max_length}",
    "string_too_short": "must have a length of at least {min_length}",
    "string_too_long": "must have a length of at most {max_length}",
}


class FieldError(Model):
    loc: Loc
    """The path to the field, such as `["body", "forecast", "price_per_mwh", 3]`."""
    message: str
    choices: list[str] | None = None
    """Values that would settle it, where there are only a few."""


def from_invalid_input(error: InvalidInput, within: Loc) -> FieldError:
    choices = [str(choice) for choice in getattr(error, "choices", None) or ()]
    return FieldError(
        loc=[*within, *error.loc], message=str(error)[:LONGEST_MESSAGE], choices=choices or None
    )


def field_errors(errors: Sequence[Error], document: object) -> list[FieldError]:
    """The first few of `errors`, which pydantic found in `document`."""
    placed = [(error, _path(error, document)) for error in errors[: 10 * MAX_ERRORS]]
    telling = [loc for error, loc in placed if not _is_other_branch(error, loc)]
    found: list[FieldError] = []
    for error, loc in placed:
        if _is_other_branch(error, loc) and any(other[: len(loc)] == loc for other in telling):
            continue
        if (described := _describe(error, loc)) not in found:
            found.append(described)
    return found[:MAX_ERRORS]


def summarise(errors: Sequence[FieldError]) -> str:
    """The first few errors in one line, such as `state.soc: is required`."""
    lines = [f"{_dotted(error.loc)}: {error.message}" for error in errors[:3]]
    return "; ".join([*lines, "and more"] if len(errors) > 3 else lines)


def _dotted(loc: Loc) -> str:
    if len(loc) > 1 and loc[0] in ("body", "query", "path", "header"):
        loc = loc[1:]
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in loc).lstrip(".")


def _is_other_branch(error: Error, loc: Loc) -> bool:
    """Whether this only says that the value is not of one of a union's types."""
    return bool(error["type"].endswith("_type")) and list(error["loc"][-1:]) != loc[-1:]


def _path(error: Error, document: Any) -> Loc:
    """The error's `loc` without the names that pydantic gives to the branches of a union."""
    parts = list(error["loc"])
    if parts and parts[0] in ("query", "path", "header") and parts[0] not in document:
        return parts[:2]
    path: Loc = []
    node, tag_passed = document, False
    for index, part in enumerate(parts):
        if isinstance(node, dict) and not tag_passed and node.get("kind") == part:
            tag_passed = True
        elif (isinstance(node, dict) and part in node) or (_is_index(part, node)):
            path.append(part)
            node, tag_passed = node[part], False
        elif index == len(parts) - 1 and error["type"] == "missing":
            path.append(part)
    return [part[:LONGEST_NAME] if isinstance(part, str) else part for part in path]


def _is_index(part: str | int, node: object) -> bool:
    return isinstance(node, list) and isinstance(part, int) and part < len(node)


def _describe(error: Error, loc: Loc) -> FieldError:
    context = error.get("ctx") or {}
    cause = context.get("error")
    if isinstance(cause, InvalidInput):
        return from_invalid_input(cause, loc)
    if error["type"] in ("union_tag_invalid", "union_tag_not_found") and "()" not in context["discriminator"]:
        tags = context.get("expected_tags")
        message = f"must be one of {tags}" if tags else "is required"
        return FieldError(loc=[*loc, context["discriminator"].strip("'")], message=message)
    if isinstance(cause, Exception):
        message = str(cause)
    else:
        message = _PLAINER.get(error["type"], "").format(**context) or error["msg"]
    return FieldError(loc=loc, message=re.sub("^(Input|String) should", "must", message)[:LONGEST_MESSAGE])
