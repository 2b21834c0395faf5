import shutil
import socket
import threading
from contextlib import contextmanager

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from firmpoint.service.app import create_app
from firmpoint.service.settings import Settings
from tests.requirements import require
from tests.service.harness import TEST_SETTINGS, wait_until
from tests.service.web.visit import PATIENCE_MS, Visit

TIMEZONE = "Australia/Brisbane"


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright keeps an event loop running, which other tests cannot live with."""
    chromium = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def _serving(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_keep_alive=600))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started or not thread.is_alive())
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def api(sqlite_url):
    """A client of a real server, which runs in a thread. Jobs stay queued outside `running_jobs(api)`."""
    app = create_app(Settings(database_url=sqlite_url, **TEST_SETTINGS))
    with _serving(app) as url, httpx.Client(base_url=url, timeout=300, trust_env=False) as client:
        client.app = app
        yield client


@pytest.fixture(scope="module")
def window(browser):
    """Shared, since a new one costs over a second. Its first tab keeps it open."""
    with browser.new_context(timezone_id=TIMEZONE) as context:
        context.new_page()
        yield context


def _visiting(page, api):
    with page:
        yield (visit := Visit(page, str(api.base_url).rstrip("/")))
    assert visit.faults == []


@pytest.fixture
def visit(window, api):
    """A browser tab. The test fails if the page logs an error or asks another server for anything."""
    yield from _visiting(window.new_page(), api)


@pytest.fixture
def visit_with_clock(browser, api):
    """The same in a window of its own, whose `page.clock` can be moved on."""
    page = browser.new_page(timezone_id=TIMEZONE)
    page.clock.install()
    yield from _visiting(page, api)
