"""Logs and metrics."""

import logging

from fastapi import FastAPI

from firmpoint.service.settings import Settings


def configure_logging(settings: Settings) -> None:
    """Called once by `firmpoint serve`. Uvicorn sets up no logging of its own, and logs no requests."""
    logging.basicConfig(level=settings.log_level)


def install(app: FastAPI) -> None:
    """Called last by `create_app`, with `app.state.settings` and `app.state.database` in place."""


def record_decision(app: FastAPI, *, kind: str, strategy: str, status: str, solve_seconds: float) -> None:
    """Called on the event loop for each decision, once it is stored."""
