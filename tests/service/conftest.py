import pytest

from firmpoint.service.store.database import Database
from firmpoint.service.store.migrations import migrate
from tests.service.harness import open_client
from tests.service.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'firmpoint.db'}"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, sqlite_url):
    """An empty database of each kind in turn."""
    return sqlite_url if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    """A migrated database of each kind in turn."""
    with Database(database_url) as database:
        migrate(database)
        yield database


@pytest.fixture
def client(sqlite_url):
    """A client of an application in this process, on SQLite."""
    with open_client(sqlite_url) as client:
        yield client


@pytest.fixture
def any_client(database_url):
    """The same, on each kind of database in turn."""
    with open_client(database_url) as client:
        yield client
