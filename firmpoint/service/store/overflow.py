"""The bytes of a long series or job request beyond its first megabyte, written and deleted a piece at a time.

On SQLite, one transaction of a hundred megabytes would keep live decisions waiting. The pieces are written
before their owner's row and deleted after it, so the owner is either whole or absent.
"""

from datetime import timedelta

from sqlalchemy import Column, Connection, Integer, LargeBinary, Table, Text, delete, exists, insert, select

from firmpoint.service.store.database import Database
from firmpoint.service.store.tables import first_id_at, metadata, utc_now

PIECE_BYTES = 2**20

overflow = Table(
    "overflow_pieces",
    metadata,
    Column("owner_id", Text, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)


def write_overflow(database: Database, owner_id: str, part: str, data: bytes) -> bytes:
    """Store all but the first piece of `data`, and return that one for the owner's row."""
    for number, first in enumerate(range(PIECE_BYTES, len(data), PIECE_BYTES), start=1):
        row = {
            "owner_id": owner_id,
            "part": part,
            "number": number,
            "data": data[first : first + PIECE_BYTES],
        }
        with database.writing_in_bulk() as connection:
            connection.execute(insert(overflow), row)
    return data[:PIECE_BYTES]


def with_overflow(connection: Connection, owner_id: str, part: str, first_piece: bytes) -> bytes:
    """The whole of the data that `first_piece` begins. Read both in one snapshot."""
    query = select(overflow.c.data).filter_by(owner_id=owner_id, part=part).order_by(overflow.c.number)
    return b"".join([first_piece, *connection.scalars(query)])


def delete_overflow(database: Database, owner_id: str) -> None:
    query = select(overflow.c.part, overflow.c.number).filter_by(owner_id=owner_id)
    with database.reading() as connection:
        keys = connection.execute(query).all()
    for part, number in keys:
        with database.writing_in_bulk() as connection:
            connection.execute(delete(overflow).filter_by(owner_id=owner_id, part=part, number=number))


def delete_strays(database: Database, *owner_ids: Column[str]) -> None:
    """Delete the day-old pieces whose owner is in none of these columns, as after a crash or a refusal."""
    owner_id = overflow.c.owner_id
    query = select(owner_id).distinct().where(owner_id < first_id_at(utc_now() - timedelta(days=1)))
    with database.reading() as connection:
        strays = connection.scalars(
            query.where(*(~exists().where(each == owner_id) for each in owner_ids))
        ).all()
    for stray in strays:
        delete_overflow(database, stray)
