"""Pages that begin where the last one ended, so that the millionth row costs no more than the first."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, TypeAdapter
from pydantic_core import from_json, to_json
from sqlalchemy import Column, Connection, Integer, Row, Select, literal, tuple_

from firmpoint.controllers.schema import InvalidInput, Time
from firmpoint.service.store.tables import UtcTime

_TIME: TypeAdapter[Any] = TypeAdapter(Time)
_NUMBER: TypeAdapter[Any] = TypeAdapter(Annotated[int, Field(ge=0, lt=2**63)])
_TEXT: TypeAdapter[Any] = TypeAdapter(Annotated[str, Field(pattern=r"^[^\x00]*$")])


class InvalidCursor(InvalidInput):
    def __init__(self) -> None:
        super().__init__("must be the next_cursor of an earlier page of this list", "cursor")


@dataclass(frozen=True)
class PageRequest:
    limit: int = 100
    cursor: str | None = None


def newest_first(
    connection: Connection, query: Select[*tuple[Any, ...]], page: PageRequest, *order: Column[Any]
) -> tuple[Sequence[Row[*tuple[Any, ...]]], str | None]:
    """One page of `query` and the cursor of the next. `order` must be selected, indexed and together unique."""
    if page.cursor:
        query = query.where(tuple_(*order) < tuple_(*_position(page.cursor, order)))
    rows = connection.execute(query.order_by(*(c.desc() for c in order)).limit(page.limit + 1)).all()
    if len(rows) <= page.limit:
        return rows, None
    last = rows[page.limit - 1]._mapping
    return rows[: page.limit], urlsafe_b64encode(to_json([last[c] for c in order])).decode().rstrip("=")


def _position(cursor: str, order: Sequence[Column[Any]]) -> list[Any]:
    try:
        values = from_json(urlsafe_b64decode(cursor + "=="))
        return [_bound(value, column) for value, column in zip(values, order, strict=True)]
    except (ValueError, TypeError):
        raise InvalidCursor from None


def _bound(value: object, column: Column[Any]) -> Any:
    if isinstance(column.type, Integer):
        return literal(_NUMBER.validate_python(value))
    return literal((_TIME if isinstance(column.type, UtcTime) else _TEXT).validate_python(value), column.type)
