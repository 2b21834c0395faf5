"""A real, throwaway PostgreSQL server on loopback."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.requirements import require
from tests.service.harness import free_port, wait_until


def find_programs():
    """The folder of `initdb` and `postgres`, which Debian keeps off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(require(found, "PostgreSQL")).resolve().parent


class Postgres:
    def __init__(self):
        self.programs = find_programs()
        self.folder = Path(tempfile.mkdtemp(prefix="firmpoint-postgres-"))
        self.port = free_port()
        self.names = (f"test_{number}" for number in itertools.count())
        self.as_user = {"cwd": self.folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self.folder, "nobody")
            self.as_user["user"] = "nobody"

    def __enter__(self):
        options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
        subprocess.run(
            [self.programs / "initdb", "data", *options], check=True, capture_output=True, **self.as_user
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = [
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-k",
            "",
            "-F",
            "-c",
            "shared_buffers=16MB",
        ]
        self.process = subprocess.Popen(
            [self.programs / "postgres", *options], stderr=subprocess.DEVNULL, **self.as_user
        )
        wait_until(self.answers)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def answers(self):
        import psycopg

        assert self.process.poll() is None, "PostgreSQL did not start"
        try:
            self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True

    def url(self, name):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{name}"

    def execute(self, statement):
        import psycopg

        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self):
        """The URL of a new, empty database."""
        name = next(self.names)
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)
