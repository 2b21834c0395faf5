"""Answers kept under their `Idempotency-Key`. A row without a status is a claim: its answer is being made."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import (
    JSON,
    Column,
    ColumnElement,
    Connection,
    Integer,
    LargeBinary,
    Table,
    Text,
    bindparam,
    delete,
    select,
    tuple_,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from firmpoint.service.store.database import Database
from firmpoint.service.store.prepared import Prepared
from firmpoint.service.store.tables import UtcTime, metadata, utc_now

CLAIM_LEASE = timedelta(seconds=15)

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
    postgresql.insert(answers).on_conflict_do_nothing().returning(answers.c.key),
    on_sqlite=sqlite.insert(answers).on_conflict_do_nothing().returning(answers.c.key),
)


class KeyTaken(Exception):
    """Another request came first with this key."""


@dataclass(frozen=True)
class Attempt:
    """A request that may be sent again."""

    caller: str
    key: str
    fingerprint: str
    """A hash of the path, query and body."""


@dataclass(frozen=True)
class Answer:
    status: int
    headers: dict[str, str]
    body: bytes

    @classmethod
    def of_json(cls, body: bytes) -> "Answer":
        return cls(200, {"content-type": "application/json"}, body)


@dataclass(frozen=True)
class Earlier:
    """The request that holds a key."""

    fingerprint: str
    answer: Answer | None


def find(database: Database, attempt: Attempt) -> Earlier | None:
    """The holder of this attempt's key. A claim whose server has fallen silent is dropped."""
    with database.reading() as connection:
        row = connection.execute(_FIND, {"caller": attempt.caller, "key": attempt.key}).first()
    if row is None:
        return None
    if row.status:
        return Earlier(row.fingerprint, Answer(row.status, row.headers, row.body))
    if row.touched_at > utc_now() - CLAIM_LEASE:
        return Earlier(row.fingerprint, None)
    with database.writing() as connection:
        connection.execute(delete(answers).where(_claim_of(attempt), answers.c.touched_at == row.touched_at))
    return None


def is_taken(connection: Connection, attempt: Attempt) -> bool:
    return _IS_TAKEN.first(connection, {"caller": attempt.caller, "key": attempt.key}) is not None


def take_key(connection: Connection, attempt: Attempt, answer: Answer | None) -> bool:
    """Store the answer, or a claim to make it, unless the key is taken."""
    outcome = vars(answer) if answer else dict.fromkeys(("status", "headers", "body"))
    return _TAKE.first(connection, {**vars(attempt), **outcome, "touched_at": utc_now()}) is not None


def claim(database: Database, attempt: Attempt, answer: Answer | None = None) -> None:
    with database.writing() as connection:
        if not take_key(connection, attempt, answer):
            raise KeyTaken


def renew(database: Database, attempt: Attempt) -> None:
    with database.writing() as connection:
        connection.execute(update(answers).where(_claim_of(attempt)).values(touched_at=utc_now()))


def settle(database: Database, attempt: Attempt, answer: Answer | None) -> None:
    """Put the answer in its claim's place. With none, free the key."""
    statement = update(answers).values(touched_at=utc_now(), **vars(answer)) if answer else delete(answers)
    with database.writing() as connection:
        connection.execute(statement.where(_claim_of(attempt)))


def forget_older_than(database: Database, age: timedelta) -> int:
    """Drop some expired answers, few enough not to hold up a decision, and say how many."""
    key = answers.c.caller, answers.c.key
    expired = select(*key).where(answers.c.touched_at < utc_now() - age).limit(200)
    with database.writing() as connection:
        return connection.execute(delete(answers).where(tuple_(*key).in_(expired))).rowcount


def _claim_of(attempt: Attempt) -> ColumnElement[bool]:
    return (answers.c.caller == attempt.caller) & (answers.c.key == attempt.key) & answers.c.status.is_(None)
