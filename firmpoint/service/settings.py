"""What an operator can set, each through the environment variable `FIRMPOINT_<NAME>`."""

import os
from typing import Annotated, Literal
from urllib.parse import quote

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MIB = 2**20


def _default_database_url() -> str:
    return "sqlite:///" + quote(str(user_data_path("firmpoint") / "firmpoint.db"))


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _split_at_commas(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _upper_case(value: object) -> object:
    return value.upper() if isinstance(value, str) else value


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FIRMPOINT_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    database_url: str = Field(default_factory=_default_database_url, repr=False)
    """An SQLAlchemy URL of SQLite or PostgreSQL."""
    database_timeout_seconds: PositiveFloat = 3
    """How long to wait for a connection or a lock before answering 503."""

    max_decision_steps: PositiveInt = 10_000
    max_series_steps: PositiveInt = 10_000_000
    """In a stored series or a replay."""
    max_json_bytes: PositiveInt = 64 * MIB
    max_upload_bytes: PositiveInt = 256 * MIB
    """As sent, and once unpacked."""
    max_state_age_minutes: PositiveFloat = 15
    """How long before `start` a state may have been measured."""
    idempotency_hours: float = Field(default=24, ge=24, le=24 * 366)
    """How long an answer is kept for its `Idempotency-Key`."""

    bulk_process: bool = True
    """Serve uploads, downloads, reports and long bodies from a second process, so that no decision waits."""
    job_workers: NonNegativeInt = Field(default_factory=_usable_cores)
    """Processes that run replays and studies. With 0, jobs are left to other replicas."""
    job_lease_seconds: PositiveFloat = 15
    """How long a job may go without a sign of life before it is taken up again."""
    job_low_priority: bool = True
    """Give job workers only the processor time that nothing else wants."""
    dask_scheduler: str | None = None
    """The address of a Dask scheduler that runs the jobs in place of local processes."""

    requests_per_second: PositiveFloat = 5_000
    """The rate that each caller may keep up."""
    request_burst: PositiveInt = 20_000
    keyless_requests_per_second: PositiveFloat = 10
    """The rate that each address may keep up without a valid key, once there are keys."""
    keyless_request_burst: PositiveInt = 200
    max_queued_jobs: PositiveInt = 1_000
    """Unfinished jobs of each caller."""
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_split_at_commas)] = []
    """Names accepted in `Host` and `Origin`, besides those of loopback."""

    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(_upper_case)] = "INFO"
    warm_up: bool = True
    """Compile the solvers at start-up, so that no decision spends its time limit on that."""
    shutdown_seconds: PositiveInt = 25
    """How long requests under way may take to finish once the server is told to stop."""
