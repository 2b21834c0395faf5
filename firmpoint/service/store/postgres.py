"""PostgreSQL, set up so that a commit is durable and no wait is endless."""

import math

from sqlalchemy import URL, Engine, create_engine


def open_engine(url: URL, timeout_seconds: float) -> Engine:
    milliseconds = math.ceil(timeout_seconds * 1000)
    options = f"-c lock_timeout={milliseconds} -c timezone=UTC {url.query.get('options', '')}"
    return create_engine(
        url.set(drivername="postgresql+psycopg"),
        connect_args={
            "application_name": "firmpoint",
            "client_encoding": "utf8",
            "connect_timeout": math.ceil(timeout_seconds),
            "tcp_user_timeout": milliseconds,
            "options": options,
        },
        pool_size=10,
        max_overflow=10,
        pool_timeout=timeout_seconds,
        pool_use_lifo=True,
        pool_pre_ping=True,
        hide_parameters=True,
    )
