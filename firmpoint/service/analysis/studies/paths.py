"""Dotted paths into a request or a result, such as `plant.battery.capacity_mwh`."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

_UNKNOWN = object()
_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


def require_path(request: BaseModel, path: str, replaced: Collection[str]) -> None:
    """Raise ValueError unless `path` leads somewhere. What is `replaced` may be of any kind."""
    names = path.split(".")
    value: Any = request
    types: list[Any] = [type(request)]
    for depth, name in enumerate(names):
        here = ".".join(names[:depth])
        if here in replaced or f"{here}.kind" in replaced:
            value = _UNKNOWN
        if isinstance(value, BaseModel):
            types = [type(value)]
        elif value is None and here == "plant":
            pass  # A stored plant is looked up later.
        elif value is None and not _can_be_built(types, here, replaced):
            raise ValueError(f"the replay has no {here}: give it one, or vary {here} as a whole")
        elif value is not None and value is not _UNKNOWN:
            types = [each for each in types if get_origin(each) is type(value)]
        found = [option for each in types for option in _options(_child_type(each, name))]
        if not found or (isinstance(value, list) and int(name) >= len(value)):
            raise ValueError(f"{here or 'a replay'} has no {name!r}{_hint(name, types)}")
        types, value = found, _child(value, name)


def _can_be_built(types: list[Any], path: str, replaced: Collection[str]) -> bool:
    """Whether the replaced paths give all that some type needs, where the request has nothing at `path`."""
    return any(
        all(f"{path}.{name}" in replaced for name, field in each.model_fields.items() if field.is_required())
        for each in types
        if _is_model(each)
    ) or any(get_origin(each) is dict for each in types)


def _hint(name: str, types: list[Any]) -> str:
    known = list(dict.fromkeys(field for each in types if _is_model(each) for field in each.model_fields))
    if close := get_close_matches(name, known, n=1):
        return f": did you mean {close[0]}?"
    return f": it has {', '.join(known)}" if known else ""


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _options(annotation: Any) -> Iterator[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        yield from _options(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _options(member)
    elif annotation is not None:
        yield annotation


def _child_type(annotation: Any, name: str) -> Any:
    if _is_model(annotation):
        return annotation.model_fields[name].annotation if name in annotation.model_fields else None
    if get_origin(annotation) is dict or (get_origin(annotation) is list and _INDEX.fullmatch(name)):
        return get_args(annotation)[-1]
    return None


def _child(value: Any, name: str) -> Any:
    if isinstance(value, list):
        return value[int(name)]
    if isinstance(value, dict):
        return value.get(name)
    return getattr(value, name) if isinstance(value, BaseModel) else _UNKNOWN


def with_values(request: BaseModel, values: Mapping[str, Any]) -> dict[str, Any]:
    """`request` as a document to validate, with each path set. The parts left alone stay validated models."""
    document: dict[str, Any] = _as_editable(request)
    for path in sorted(values, key=lambda path: path.count(".")):
        try:
            document = _with_value(document, path.split("."), values[path])
        except (TypeError, ValueError, IndexError):
            raise ValueError(f"this variant has no {path}") from None
    return document


def _as_editable(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return {name: child for name, child in value if name in value.model_fields_set}
    return value.copy() if isinstance(value, list | dict) else {} if value is None else value


def _with_value(parent: Any, names: list[str], value: Any) -> Any:
    if not names:
        return value
    parent = _as_editable(parent)
    key = int(names[0]) if isinstance(parent, list) else names[0]
    parent[key] = _with_value(parent.get(key) if isinstance(parent, dict) else parent[key], names[1:], value)
    return parent


def number_paths(model: type[BaseModel]) -> Iterator[str]:
    """The path of every number in `model`, outside its lists."""
    for name, field in model.model_fields.items():
        for option in _options(field.annotation):
            if option in (int, float):
                yield name
            elif _is_model(option):
                yield from (f"{name}.{path}" for path in number_paths(option))


def number_at(model: BaseModel, path: str) -> float | None:
    value: Any = model
    for name in path.split("."):
        value = getattr(value, name, None)
    return None if value is None else float(value)
