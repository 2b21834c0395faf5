"""The metadata, column types and ids that the tables share."""

import os
import time
from datetime import UTC, datetime

from sqlalchemy import BigInteger, DateTime, Dialect, Integer, MetaData, TypeDecorator

metadata = MetaData()

# SQLite numbers rows by itself only in a key that is spelt INTEGER.
RowNumber = BigInteger().with_variant(Integer(), "sqlite")


class UtcTime(TypeDecorator[datetime]):
    """An instant, written with any offset and read back in UTC. In a migration: `DateTime(timezone=True)`."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def utc_now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """32 hex digits: the millisecond first, so that an index only grows at its end, then 80 random bits."""
    return f"{time.time_ns() // 1_000_000:012x}{os.urandom(10).hex()}"


def first_id_at(moment: datetime) -> str:
    """A text that sorts after every id made before `moment`, and before the others."""
    return f"{int(moment.timestamp() * 1000):012x}"
