"""The bytes of a long series beyond those in its row, written and deleted a piece at a time.

On SQLite, one transaction of a hundred megabytes would keep live decisions waiting. The pieces are written
before the series' row and deleted after it, so a series is either whole or absent.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Column, Connection, Integer, LargeBinary, Table, Text, delete, insert, select

from firmpoint.service.store.database import Database
from firmpoint.service.store.tables import metadata

PIECE_BYTES = 2**20

series_pieces = Table(
    "series_pieces",
    metadata,
    Column("series_id", Text, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)


def write_rest(database: Database, series_id: str, part: str, data: bytes) -> bytes:
    """Store all but the first piece of `data`, and return that one for the series' row."""
    for number, first in enumerate(range(PIECE_BYTES, len(data), PIECE_BYTES), start=1):
        row = {
            "series_id": series_id,
            "part": part,
            "number": number,
            "data": data[first : first + PIECE_BYTES],
        }
        with _writing_then_pausing(database) as connection:
            connection.execute(insert(series_pieces), row)
    return data[:PIECE_BYTES]


def read_whole(connection: Connection, series_id: str, part: str, first_piece: bytes) -> bytes:
    query = select(series_pieces.c.data).filter_by(series_id=series_id, part=part)
    return b"".join([first_piece, *connection.scalars(query.order_by(series_pieces.c.number))])


def delete_pieces(database: Database, series_id: str) -> None:
    query = select(series_pieces.c.part, series_pieces.c.number).filter_by(series_id=series_id)
    with database.reading() as connection:
        keys = connection.execute(query).all()
    for part, number in keys:
        with _writing_then_pausing(database) as connection:
            connection.execute(delete(series_pieces).filter_by(series_id=series_id, part=part, number=number))


@contextmanager
def _writing_then_pausing(database: Database) -> Iterator[Connection]:
    """A write transaction and a pause as long, in which other processes, which poll for the lock, get it."""
    began = time.monotonic()
    with database.writing() as connection:
        yield connection
    if database.sqlite_file:
        time.sleep(min(time.monotonic() - began, 0.2))
