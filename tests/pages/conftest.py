import os
import shutil

import pytest

from tests.pages.visiting import sign_in
from tests.processes import KEY
from tests.servers import live_server, new_database, new_service

PATIENCE_MS = 60_000
QUIET = ["--disable-background-networking", "--disable-sync", "--disable-component-update", "--disable-gpu"]


@pytest.fixture(scope="package")
def app_client(postgres):
    """One application for all these tests, as starting it takes longer than most of them."""
    from fastapi.testclient import TestClient

    from stocknorm_pages.app import create_app

    with new_database(postgres) as url, new_service(url) as service, TestClient(create_app(service)) as client:
        client.headers["Authorization"] = f"Bearer {KEY}"
        yield client


@pytest.fixture
def service(app_client):
    from sqlalchemy import text

    from stocknorm.store.keys import set_first_key

    service = app_client.app.state.service
    with service.db.begin() as connection:
        connection.execute(text("TRUNCATE datasets, keys, sessions CASCADE"))
    set_first_key(service.db, KEY)
    return service


@pytest.fixture
def client(app_client, service):
    app_client.cookies.clear()
    return app_client


@pytest.fixture(scope="package")
def live_service(postgres):
    with new_database(postgres) as url, new_service(url) as service:
        yield service


@pytest.fixture(scope="package")
def live(live_service):
    with live_server(live_service) as address:
        yield address


@pytest.fixture
def visitor(client):
    """`client`, signed in to the pages as the admin."""
    sign_in(client)
    return client


@pytest.fixture(scope="package")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which(os.environ.get("STOCKNORM_TEST_CHROMIUM") or "chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No chromium on PATH or in STOCKNORM_TEST_CHROMIUM.")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=QUIET) as browser:
        yield browser


@pytest.fixture
def page(browser, live):
    """A tab on `live`. A console error, an uncaught one or a request to another host fails the test."""
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MS)
    faults = []
    with browser.new_context(base_url=live) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda request: request.url.startswith(f"{live}/") or faults.append(request.url))
        yield context.new_page()
    assert faults == []


@pytest.fixture
def planner(page):
    """`page`, signed in as the admin."""
    page.request.post("/sign-in", form={"key": KEY})
    return page
