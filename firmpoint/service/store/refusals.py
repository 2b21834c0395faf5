"""The latest refused calls of each plant. They are no part of the history's chain."""

from datetime import datetime

from sqlalchemy import Column, Connection, Integer, Table, Text, bindparam, delete, insert, select

from firmpoint.controllers.schema import Model
from firmpoint.service.store.database import lock
from firmpoint.service.store.tables import UtcTime, metadata, new_id, utc_now

MAX_REFUSALS = 20
MAX_DETAIL_LENGTH = 500

refusals = Table(
    "refusals",
    metadata,
    Column("plant_id", Text, primary_key=True),
    Column("refusal_id", Text, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("caller", Text, nullable=False),
    Column("path", Text, nullable=False),
    Column("http_status", Integer, nullable=False),
    Column("detail", Text, nullable=False),
)
_NEWEST_FIRST = (
    select(refusals)
    .where(refusals.c.plant_id == bindparam("plant_id"))
    .order_by(refusals.c.created_at.desc())
)


class Refusal(Model):
    """A call for a decision that was refused."""

    created_at: datetime
    caller: str
    path: str
    """The route that was called."""
    http_status: int
    detail: str
    """The cause that the caller was given, cut to 500 characters."""


def add_refusal(
    connection: Connection,
    plant_id: str,
    last_accepted_at: datetime | None,
    *,
    caller: str,
    path: str,
    http_status: int,
    detail: str,
) -> None:
    """Store a refusal and drop the oldest. The first since `last_accepted_at` stays: it dates the fault."""
    lock(connection, f"refusals {plant_id}")
    rows = connection.execute(_NEWEST_FIRST, {"plant_id": plant_id}).all()
    unbroken = [row for row in rows if last_accepted_at is None or row.created_at > last_accepted_at]
    first = unbroken[-1:]
    others = [row.refusal_id for row in rows if row not in first]
    if dropped := others[MAX_REFUSALS - 1 - len(first) :]:
        is_dropped = (refusals.c.plant_id == plant_id) & refusals.c.refusal_id.in_(dropped)
        connection.execute(delete(refusals).where(is_dropped))
    printable = "".join(filter(str.isprintable, detail[:MAX_DETAIL_LENGTH]))
    row = {"caller": caller, "path": path, "http_status": http_status, "detail": printable}
    connection.execute(
        insert(refusals).values(plant_id=plant_id, refusal_id=new_id(), created_at=utc_now(), **row)
    )


def list_refusals(connection: Connection, plant_id: str) -> list[Refusal]:
    """The plant's refusals, newest first."""
    rows = connection.execute(_NEWEST_FIRST, {"plant_id": plant_id})
    return [Refusal.model_validate(row, from_attributes=True) for row in rows]
