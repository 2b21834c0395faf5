"""Operators' holds. Setting or lifting one adds a row here and a record to the history, in one commit."""

from datetime import datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Column, Connection, Index, Row, Table, Text, bindparam, insert, select

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.schema import Model
from firmpoint.service.store.chain import read_ends
from firmpoint.service.store.database import Database
from firmpoint.service.store.journal import Entry, append_all
from firmpoint.service.store.paging import PageRequest, newest_first
from firmpoint.service.store.tables import RowNumber, UtcTime, metadata, new_id, utc_now

holds = Table(
    "holds",
    metadata,
    Column("sequence", RowNumber, primary_key=True, autoincrement=False),
    Column("plant_id", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("caller", Text, nullable=False),
    Column("hold", Text, nullable=False),
    Index("ix_holds_plant", "plant_id", "sequence"),
)
LATEST_CHANGE = (
    select(holds).where(holds.c.plant_id == bindparam("plant_id")).order_by(holds.c.sequence.desc()).limit(1)
)


class StoredHold(Hold):
    """A hold that is in force, and who set it."""

    caller: str
    created_at: datetime
    sequence: int
    """The place of its record in the history's chain."""


class HoldChange(Model):
    """A hold that was set or lifted."""

    sequence: int
    """The place of its record in the history's chain."""
    created_at: datetime
    caller: str
    hold: Hold | None
    """`null` if the hold was lifted."""

    def in_force(self, now: datetime) -> StoredHold | None:
        """The hold that this change set, unless it has run out."""
        return self.stored_hold() if self.hold and self.hold.lasts_at(now) else None

    def stored_hold(self) -> StoredHold:
        return StoredHold(**dict(self.hold or ()), **self.model_dump(exclude={"hold"}))


def change_hold(
    database: Database, plant_id: str, version: int, hold: Hold | None, caller: str
) -> HoldChange:
    """Set the plant's hold, or lift it with None."""
    summary = (
        {"reason": hold.describe(), "battery_mw": hold.battery_mw} if hold else {"reason": "Hold lifted."}
    )
    entry = Entry(new_id(), "hold", "ok", plant_id, version, caller, to_json(summary), to_json(hold), b"null")
    with database.writing() as connection:
        append_all(connection, [entry])
        row: dict[str, Any] = {"sequence": read_ends(connection).head.sequence, "created_at": utc_now()}
        connection.execute(
            insert(holds).values(plant_id=plant_id, caller=caller, hold=entry.request.decode(), **row)
        )
    return HoldChange(hold=hold, caller=caller, **row)


def latest_change(connection: Connection, plant_id: str) -> HoldChange | None:
    row = connection.execute(LATEST_CHANGE, {"plant_id": plant_id}).first()
    return None if row is None else _change(row)


def find_hold(database: Database, plant_id: str) -> StoredHold | None:
    """The plant's hold, if one is in force."""
    with database.reading() as connection:
        change = latest_change(connection, plant_id)
    return change.in_force(utc_now()) if change else None


def list_changes(database: Database, plant_id: str, page: PageRequest) -> tuple[list[HoldChange], str | None]:
    with database.reading() as connection:
        query = select(holds).where(holds.c.plant_id == plant_id)
        rows, cursor = newest_first(connection, query, page, holds.c.sequence)
    return [_change(row) for row in rows], cursor


def parse_hold(text: str | None) -> Hold | None:
    """The hold in the column `hold`, where a lifted one is JSON's null."""
    return Hold.model_validate_json(text) if text and text != "null" else None


def _change(row: Row[*tuple[Any, ...]]) -> HoldChange:
    return HoldChange(
        sequence=row.sequence, created_at=row.created_at, caller=row.caller, hold=parse_hold(row.hold)
    )
