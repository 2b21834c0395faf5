"""Access keys. Only a digest of each is kept, and a revoked one keeps its row, so that keys stay on."""

import hashlib
import secrets
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Column, Table, Text, func, insert, literal, select, update

from firmpoint.service.store.database import Database
from firmpoint.service.store.tables import UtcTime, metadata, utc_now

Role = Literal["viewer", "operator", "admin"]

KEY_PATTERN = r"fp_[0-9a-f]{12}_[0-9a-f]{64}"
# A server trusts its copy of the keys for this long, and a command that changes them waits as long.
FRESH_SECONDS = 0.5

access_keys = Table(
    "access_keys",
    metadata,
    Column("key_id", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("name", Text),
    Column("role", Text, nullable=False),
    Column("plant_id", Text),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
)


class StoredKey(NamedTuple):
    key_id: str
    digest: str
    name: str | None
    role: Role
    plant_id: str | None
    created_at: datetime
    revoked_at: datetime | None

    @property
    def caller(self) -> str:
        """The caller's name in the history."""
        return f"{self.name or 'key'}:{self.key_id}"


def digest_of(key: str) -> str:
    """The key's SHA-256. It holds 256 random bits, so a fast hash is as safe as a slow one."""
    return hashlib.sha256(key.encode()).hexdigest()


def create_key(
    database: Database, role: Role, plant_id: str | None = None, name: str | None = None
) -> tuple[str, StoredKey]:
    """Return a new secret key, which cannot be recovered later, and its stored row."""
    key_id = secrets.token_hex(6)
    key = f"fp_{key_id}_{secrets.token_hex(32)}"
    stored = StoredKey(key_id, digest_of(key), name, role, plant_id, utc_now(), None)
    with database.writing() as connection:
        connection.execute(insert(access_keys).values(stored._asdict()))
    return key, stored


def list_keys(database: Database) -> list[StoredKey]:
    with database.reading() as connection:
        return [StoredKey(*row) for row in connection.execute(select(access_keys).order_by("created_at"))]


def revoke_key(database: Database, key_id: str) -> bool:
    """Revoke a key, and return whether it exists. One that is revoked already keeps its date."""
    revoked_at = func.coalesce(access_keys.c.revoked_at, literal(utc_now(), UtcTime))
    with database.writing() as connection:
        revoking = update(access_keys).where(access_keys.c.key_id == key_id).values(revoked_at=revoked_at)
        return connection.execute(revoking).rowcount > 0
