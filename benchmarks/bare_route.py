"""The baseline for HTTP: a FastAPI route that parses the body, commits it to SQLite durably, and no more."""

import json
import os
import sqlite3
import threading
from typing import Any

from fastapi import FastAPI

COMMAND = ("uvicorn", "--factory", "benchmarks.bare_route:create_app", "--no-access-log")


def create_app() -> FastAPI:
    file = os.environ["FIRMPOINT_DATABASE_URL"].removeprefix("sqlite:///")
    database, turn = sqlite3.connect(file, check_same_thread=False), threading.Lock()
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE bodies (body)")
    app = FastAPI()

    @app.post("/v1/setpoint")
    def store(body: dict[str, Any]) -> dict[str, int | None]:
        text = json.dumps(body)
        with turn, database:
            return {"id": database.execute("INSERT INTO bodies VALUES (?)", [text]).lastrowid}

    @app.get("/readyz")
    def ready() -> None:
        pass

    return app
