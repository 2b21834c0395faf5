"""The routes' dependencies. They are coroutines because FastAPI would run a plain function in a thread."""

import re
from typing import Annotated, Generic, TypeVar, cast

from fastapi import Depends, Query, Request
from pydantic import BeforeValidator

from firmpoint.controllers.schema import Model, Time
from firmpoint.service.settings import Settings
from firmpoint.service.store.database import Database
from firmpoint.service.store.paging import PageRequest

Item = TypeVar("Item")


class Page(Model, Generic[Item]):
    """Subclass it for each list, so that generated clients get a readable name."""

    items: list[Item]
    """Newest first."""
    next_cursor: str | None
    """Send it as `cursor` for the next page. It is null on the last."""


async def _settings(request: Request) -> Settings:
    return cast(Settings, request.app.state.settings)


async def _database(request: Request) -> Database:
    return cast(Database, request.app.state.database)


async def _page_request(
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items in one page.")] = 100,
    cursor: Annotated[
        str | None, Query(max_length=1000, description="The last page's `next_cursor`.")
    ] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


def _restore_plus(text: object) -> object:
    """The time with its offset's + put back, since an unescaped one arrives as a space."""
    return re.sub(r"(T[\d:.]+) (\d\d(:?\d\d)?)$", r"\1+\2", text) if isinstance(text, str) else text


TimeInQuery = Annotated[Time, BeforeValidator(_restore_plus)]
CurrentSettings = Annotated[Settings, Depends(_settings)]
CurrentDatabase = Annotated[Database, Depends(_database)]
Paging = Annotated[PageRequest, Depends(_page_request)]
