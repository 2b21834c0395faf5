"""The service, put together."""

import threading
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import FastAPI

import firmpoint
from firmpoint.service.api import access, bulk, housekeeping, observe, problems
from firmpoint.service.api.routes import LIFESPANS, ROUTERS
from firmpoint.service.api.spec import DESCRIPTION, Api
from firmpoint.service.api.stopping import AnswerWhenCancelled
from firmpoint.service.settings import Settings
from firmpoint.service.store.database import Database
from firmpoint.service.store.migrations import migrate


def create_app(settings: Settings) -> FastAPI:
    """The application. It first touches the database when its lifespan starts, to migrate it."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            migrate(stack.enter_context(app.state.database))
            for running in (bulk.lifespan, housekeeping.lifespan, *LIFESPANS):
                await stack.enter_async_context(running(app))
            yield

    app = Api(
        title="Firmpoint",
        version=firmpoint.__version__,
        description=DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,  # Behind a proxy that ends TLS, the redirect would lead to plain HTTP.
        separate_input_output_schemas=False,
    )
    app.state.settings = settings
    app.state.database = Database(settings.database_url, settings.database_timeout_seconds)
    app.state.stopping = threading.Event()  # Set when the server is told to stop: long waits should end.
    app.state.wants_bulk_process = False  # An application inside another program starts no server.
    for router in ROUTERS:
        app.router.routes.extend(router.routes)  # One flat list matches faster than nested routers.
    problems.install(app)
    app.add_middleware(AnswerWhenCancelled)
    access.install(app)
    observe.install(app)
    return app
