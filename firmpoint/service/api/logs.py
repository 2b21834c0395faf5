"""One JSON object a line on standard error, with the request's id and no secrets."""

import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime

from firmpoint.service.store.keys import KEY_PATTERN

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# A key, or the password in a URL, wherever a caller or a library has put it.
_SECRETS = re.compile(rf"{KEY_PATTERN}|(?<=://)[^/\s\"@:]*:[^/\s\"]*(?=@)")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if identifier := request_id.get():
            line["request_id"] = identifier
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return _SECRETS.sub("[secret]", json.dumps(line))


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for verbose in ("alembic", "numba", "distributed"):
        logging.getLogger(verbose).setLevel(max(logging.WARNING, logging.getLogger().level))
