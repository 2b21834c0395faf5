"""Keyset pagination, in which the millionth row costs no more than the first."""

import heapq
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Any, TypeAlias

from pydantic import Field, TypeAdapter
from pydantic_core import from_json, to_json
from sqlalchemy import Column, Connection, Integer, Row, Select, literal, tuple_

from firmpoint.controllers.schema import InvalidInput, Time
from firmpoint.service.store.tables import UtcTime

Query: TypeAlias = Select[*tuple[Any, ...]]
AnyRow: TypeAlias = Row[*tuple[Any, ...]]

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
    connection: Connection, query: Query | list[Query], page: PageRequest, *order: Column[Any]
) -> tuple[Sequence[AnyRow], str | None]:
    """One page of `query`, or of several merged, and the cursor of the next.

    The columns in `order` must be selected, indexed and together unique.
    """
    queries = query if isinstance(query, list) else [query]
    after = [tuple_(*order) < tuple_(*_position(page.cursor, order))] if page.cursor else []
    descending = [column.desc() for column in order]
    parts = [
        connection.execute(each.where(*after).order_by(*descending).limit(page.limit + 1)).all()
        for each in queries
    ]

    def position_of(row: AnyRow) -> list[Any]:
        return [row._mapping[column] for column in order]

    rows = list(islice(heapq.merge(*parts, key=position_of, reverse=True), page.limit + 1))
    if len(rows) <= page.limit:
        return rows, None
    return rows[:-1], urlsafe_b64encode(to_json(position_of(rows[-2]))).decode().rstrip("=")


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
