from tests.service.conftest import client, sqlite_url

__all__ = ["client", "sqlite_url"]
