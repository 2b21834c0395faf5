"""Plants. A change adds a version, and no version ever changes."""

from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, Index, Integer, Row, Table, Text, bindparam, insert, select

from firmpoint.controllers.hold import Hold
from firmpoint.controllers.plant import Plant
from firmpoint.controllers.schema import InvalidInput, Model
from firmpoint.service.store.database import Database, upsert
from firmpoint.service.store.holds import LATEST_CHANGE, holds, parse_hold
from firmpoint.service.store.paging import PageRequest, newest_first
from firmpoint.service.store.prepared import Prepared
from firmpoint.service.store.tables import UtcTime, metadata, utc_now

plants = Table(
    "plants",
    metadata,
    Column("plant_id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Index("ix_plants_created_at", "created_at", "plant_id"),
)
versions = Table(
    "plant_versions",
    metadata,
    Column("plant_id", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("caller", Text, nullable=False),
    Column("plant", Text, nullable=False),
)
_VERSIONS = select(versions).where(versions.c.plant_id == bindparam("plant_id"))
_LATEST = _VERSIONS.order_by(versions.c.version.desc()).limit(1)
_HOLD = LATEST_CHANGE.with_only_columns(holds.c.hold).scalar_subquery()
_LATEST_PREPARED = Prepared(_LATEST.with_only_columns(versions.c.version, versions.c.plant, _HOLD))
_NUMBERED = _VERSIONS.where(versions.c.version == bindparam("version"))


class StoredPlant(Model):
    """One version of a plant."""

    plant_id: str
    version: int
    """Counted from 1."""
    plant: Plant
    created_at: datetime
    """When this version was stored."""
    caller: str
    """Who stored it."""


class LatestVersion(NamedTuple):
    """As much of a stored plant as a live decision needs."""

    version: int
    plant: Plant
    hold: Hold | None
    """The last that was set and not lifted, even if it has run out."""


def put_plant(database: Database, plant_id: str, plant: Plant, caller: str) -> StoredPlant:
    with database.writing() as connection:
        row: dict[str, Any] = {"plant_id": plant_id, "created_at": utc_now()}
        first = upsert(connection, plants).values(version=1, **row)
        counted = first.on_conflict_do_update(
            index_elements=["plant_id"], set_={"version": plants.c.version + 1}
        )
        connection.execute(counted)
        row["version"] = connection.scalar(select(plants.c.version).where(plants.c.plant_id == plant_id))
        connection.execute(insert(versions).values(caller=caller, plant=plant.model_dump_json(), **row))
    return StoredPlant(plant=plant, caller=caller, **row)


def find_plant(database: Database, plant_id: str, version: int | None = None) -> StoredPlant | None:
    """That version of the plant, or by default its latest."""
    query = _LATEST if version is None else _NUMBERED
    with database.reading() as connection:
        row = connection.execute(query, {"plant_id": plant_id, "version": version}).first()
    return None if row is None else _stored(row)


def unknown_plant(plant_id: str, *loc: str | int) -> InvalidInput:
    """The refusal of a request that names no stored plant in its part at `loc`."""
    message = f"there is no plant {plant_id!r}: store it with PUT /v1/plants/{plant_id}"
    return InvalidInput(message, *loc, "plant_id")


def latest_version(connection: Connection, plant_id: str) -> LatestVersion | None:
    """The plant's latest version and its hold, or None if it is not stored."""
    row = _LATEST_PREPARED.first(connection, {"plant_id": plant_id})
    return None if row is None else LatestVersion(row[0], _parsed(row[1]), parse_hold(row[2]))


def list_plants(
    database: Database, page: PageRequest, only_plant_id: str | None = None
) -> tuple[list[StoredPlant], str | None]:
    """The latest version of each plant. A plant keeps its place in the list when it changes."""
    is_latest = (versions.c.plant_id == plants.c.plant_id) & (versions.c.version == plants.c.version)
    query = select(versions, plants.c.created_at, plants.c.plant_id).join_from(plants, versions, is_latest)
    if only_plant_id is not None:
        query = query.where(plants.c.plant_id == only_plant_id)
    with database.reading() as connection:
        rows, cursor = newest_first(connection, query, page, plants.c.created_at, plants.c.plant_id)
    return [_stored(row) for row in rows], cursor


def list_versions(
    database: Database, plant_id: str, page: PageRequest
) -> tuple[list[StoredPlant], str | None]:
    with database.reading() as connection:
        query = select(versions).where(versions.c.plant_id == plant_id)
        rows, cursor = newest_first(connection, query, page, versions.c.version)
    return [_stored(row) for row in rows], cursor


@lru_cache(maxsize=1024)
def _parsed(plant_json: str) -> Plant:
    return Plant.model_validate_json(plant_json)


def _stored(row: Row[*tuple[Any, ...]]) -> StoredPlant:
    plant_id, version, created_at, caller, plant_json = row[:5]
    return StoredPlant(
        plant_id=plant_id, version=version, plant=_parsed(plant_json), created_at=created_at, caller=caller
    )
