"""Migrations, durability settings and group commits."""

import re
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, inspect, select, text

import firmpoint
from firmpoint.service.store import journal, sqlite
from firmpoint.service.store.chain import read_head, verify_chain
from firmpoint.service.store.database import Database, StoreError
from firmpoint.service.store.decisions import chain
from firmpoint.service.store.journal import Entry, Journal
from firmpoint.service.store.migrations import SCRIPTS, VERSION_TABLE, is_current, migrate
from firmpoint.service.store.schema import TABLES
from firmpoint.service.store.tables import metadata, new_id
from tests.service.harness import run_command, wait_until


def entry(response=b"{}"):
    return Entry(new_id(), "setpoint", "ok", None, None, "test", b"{}", b"{}", response)


def test_the_migrations_make_the_tables_that_the_code_declares(database):
    assert set(TABLES) == set(metadata.tables.values())
    with database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_nothing_needs_sqlite_3_35_which_rhel_9_lacks():
    package = Path(firmpoint.__file__).parent
    sources = [*package.glob("service/store/*.py"), *package.glob("alembic/versions/*.py")]
    too_new = re.compile(r"\.returning\(|\bop\.drop_column\(|RETURNING|DROP COLUMN")
    assert [source.name for source in sources if too_new.search(source.read_text())] == []


def tables_and_foreign_revisions(database):
    with database.reading() as connection:
        tables = set(inspect(connection).get_table_names())
        return tables, MigrationContext.configure(connection).get_current_heads()


@pytest.mark.parametrize("theirs", ["9f3c2a", "0003"])
def test_another_application_keeps_its_alembic_version(database_url, theirs):
    with Database(database_url) as database:
        with database.writing() as connection:
            connection.execute(text("CREATE TABLE alembic_version (version_num text PRIMARY KEY)"))
            connection.execute(text(f"INSERT INTO alembic_version VALUES ('{theirs}')"))
        migrate(database)
        Journal(database).append(entry())
        assert tables_and_foreign_revisions(database)[1] == (theirs,)


@pytest.mark.parametrize("theirs", [(), ("9f3c2a",)])
def test_the_revision_that_1_0_wrote_moves_to_our_own_table(database_url, theirs):
    with Database(database_url) as database:
        with database.writing() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(SCRIPTS))
            command.upgrade(config, "0004")
            connection.execute(text("UPDATE chain SET sequence = 7"))
            for revision in theirs:
                connection.execute(text(f"INSERT INTO alembic_version VALUES ('{revision}')"))
        migrate(database)
        tables, revisions = tables_and_foreign_revisions(database)
        assert is_current(database) and read_head(database).sequence == 7
        assert ("alembic_version" in tables, revisions) == (bool(theirs), theirs)


def test_another_applications_table_of_the_same_name_is_left_alone(database_url):
    with Database(database_url) as database:
        with database.writing() as connection:
            connection.execute(text("CREATE TABLE jobs (title text)"))
        with pytest.raises(StoreError, match="already has a table named jobs"):
            migrate(database)
        assert tables_and_foreign_revisions(database)[0] == {"jobs"}


def test_concurrent_starts_migrate_once(database_url):
    together = threading.Barrier(4)

    def start(_):
        with Database(database_url) as database:
            together.wait(60)
            migrate(database)
            with database.reading() as connection:
                return connection.scalar(select(func.count()).select_from(chain))

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(start, range(4))) == [1] * 4


def test_a_database_from_a_later_version_is_left_alone(database):
    with database.writing() as connection:
        connection.execute(text("UPDATE firmpoint_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match="later Firmpoint"):
        migrate(database)


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("sqlite://", "in memory"),
        ("mysql://user:secret@127.0.0.1/db", "must look like"),
        ("x.db", "must look like"),
    ],
)
def test_an_unusable_url_is_explained(url, advice):
    result = run_command(url, "audit", "head")
    assert result.exit_code == 2 and advice in result.stderr and "secret" not in result.output


def test_a_bad_setting_is_named(sqlite_url, monkeypatch):
    monkeypatch.setenv("FIRMPOINT_MAX_JSON_BYTES", "plenty")
    result = run_command(sqlite_url, "serve")
    assert result.exit_code == 2 and "FIRMPOINT_MAX_JSON_BYTES" in result.stderr


def test_callers_that_arrive_during_a_commit_share_the_next(database, monkeypatch):
    history, group_sizes, append_all = Journal(database), [], journal.append_all

    def hold_the_first_commit(connection, entries):
        group_sizes.append(len(entries))
        wait_until(lambda: sum(group_sizes) + len(history._next.entries) == 10)
        return append_all(connection, entries)

    monkeypatch.setattr(journal, "append_all", hold_the_first_commit)
    with ThreadPoolExecutor(10) as threads:
        list(threads.map(history.append, [entry() for _ in range(10)]))
    assert len(group_sizes) <= 2
    assert verify_chain(database).head.sequence == 10


def test_sqlite_syncs_each_commit_and_checkpoints_only_under_the_write_lock(sqlite_url, monkeypatch):
    connect, refusals = sqlite.connect, []

    def try_to_write_first(path, timeout_seconds):
        connection = connect(path, timeout_seconds)
        if timeout_seconds == 0:  # This is the checkpointer.
            with pytest.raises(sqlite3.OperationalError, match="locked") as refusal:
                connection.execute("BEGIN IMMEDIATE")
            refusals.append(refusal)
        return connection

    monkeypatch.setattr(sqlite, "connect", try_to_write_first)
    with Database(sqlite_url) as database:
        migrate(database)
        with database.writing() as connection:
            assert connection.scalar(text("PRAGMA synchronous")) == 2  # FULL
            assert connection.scalar(text("PRAGMA wal_autocheckpoint")) == 0
        for _ in range(20):
            Journal(database).append(entry(b"0" * 2**20))
        assert Path(f"{database.sqlite_file}-wal").stat().st_size < 2 * sqlite.LOG_LIMIT_BYTES
    assert 3 <= len(refusals) <= 6
