import os
import shutil

import pytest

from tests.pages.visiting import sign_in
from tests.processes import KEY

QUIET = ["--disable-background-networking", "--disable-sync", "--disable-component-update"]


@pytest.fixture
def visitor(client):
    """`client`, signed in to the pages as the admin."""
    sign_in(client)
    return client


@pytest.fixture(scope="module")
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

    expect.set_options(timeout=120_000)
    faults = []
    with browser.new_context(base_url=live) as context:
        context.set_default_timeout(120_000)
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
