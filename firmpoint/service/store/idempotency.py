"""Answers kept under their `Idempotency-Key`, each written in the transaction that does its work."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Integer,
    LargeBinary,
    Table,
    Text,
    bindparam,
    delete,
    select,
    tuple_,
)
from sqlalchemy.dialects import postgresql, sqlite

from firmpoint.service.store.database import Database
from firmpoint.service.store.prepared import Prepared
from firmpoint.service.store.tables import UtcTime, metadata, utc_now

answers = Table(
    "idempotent_answers",
    metadata,
    Column("caller", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("touched_at", UtcTime, nullable=False, index=True),
    Column("status", Integer),
    Column("headers", JSON(none_as_null=True)),
    Column("body", LargeBinary),
)
_FIND = select(answers).where(answers.c.caller == bindparam("caller"), answers.c.key == bindparam("key"))
_IS_TAKEN = Prepared(_FIND.with_only_columns(answers.c.key))
_TAKE = Prepared(
    postgresql.insert(answers).on_conflict_do_nothing(),
    on_sqlite=sqlite.insert(answers).on_conflict_do_nothing(),
)


class KeyTaken(Exception):
    """Another request came first with this key."""


@dataclass
class Attempt:
    """A request that may be sent again."""

    caller: str
    key: str
    fingerprint: str
    """A hash of the path, query and body."""
    has_key: bool = False
    """Whether this attempt has written its answer under the key."""


@dataclass(frozen=True)
class Answer:
    status: int
    headers: dict[str, str]
    body: bytes

    @classmethod
    def of_json(cls, body: bytes, status: int = 200, **headers: str) -> "Answer":
        return cls(status, {"content-type": "application/json", **headers}, body)


def find(database: Database, attempt: Attempt) -> tuple[str, Answer] | None:
    """The fingerprint and the answer of the request that has this attempt's key, if any."""
    with database.reading() as connection:
        row = connection.execute(_FIND, {"caller": attempt.caller, "key": attempt.key}).first()
    return None if row is None else (row.fingerprint, Answer(row.status, row.headers, row.body))


def is_taken(connection: Connection, attempt: Attempt) -> bool:
    return _IS_TAKEN.first(connection, {"caller": attempt.caller, "key": attempt.key}) is not None


def take_key(connection: Connection, attempt: Attempt, answer: Answer) -> bool:
    """Store the answer unless the key is taken, and return whether it was stored."""
    row = {"caller": attempt.caller, "key": attempt.key, "fingerprint": attempt.fingerprint}
    attempt.has_key = _TAKE.run(connection, {**row, **vars(answer), "touched_at": utc_now()}) == 1
    return attempt.has_key


def keep_answer(connection: Connection, attempt: Attempt | None, answer: Answer) -> None:
    """Store the answer, if the request has a key. Raises `KeyTaken`, which undoes the transaction."""
    if attempt and not take_key(connection, attempt, answer):
        raise KeyTaken


def keep_answer_alone(database: Database, attempt: Attempt, answer: Answer) -> None:
    """`keep_answer` for a request that stored nothing else."""
    with database.writing() as connection:
        keep_answer(connection, attempt, answer)


def forget_older_than(database: Database, age: timedelta) -> int:
    """Drop some expired answers, few enough not to hold up a decision, and say how many."""
    key = answers.c.caller, answers.c.key
    expired = select(*key).where(answers.c.touched_at < utc_now() - age).limit(200)
    with database.writing() as connection:
        return connection.execute(delete(answers).where(tuple_(*key).in_(expired))).rowcount
