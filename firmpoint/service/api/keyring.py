"""A server's copy of the keys, so that a request seldom waits for the database to say who sent it."""

import asyncio
import math
import time

from firmpoint.service.store.database import Database
from firmpoint.service.store.keys import FRESH_SECONDS, StoredKey, list_keys


class Keyring:
    """The cached keys. Not thread-safe: use it only on the event loop."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._read_at = -math.inf
        self._reading: asyncio.Future[None] | None = None
        self.last_known: dict[str, StoredKey] | None = None

    async def current(self) -> dict[str, StoredKey]:
        """Every key ever made, by its digest, as of `FRESH_SECONDS` ago at most."""
        oldest = time.monotonic() - FRESH_SECONDS
        while self.last_known is None or self._read_at < oldest:
            if self._reading is None or self._reading.done():
                self._reading = asyncio.ensure_future(asyncio.to_thread(self._read))
            await asyncio.shield(self._reading)
        return self.last_known

    def _read(self) -> None:
        began = time.monotonic()
        self.last_known = {key.digest: key for key in list_keys(self._database)}
        self._read_at = began
