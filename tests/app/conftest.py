import os
import shutil

import pytest
from running_app import RunningApp

# The browser may reach nothing but the app.
FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
PATIENCE = 90_000  # milliseconds, since the machine may be busy


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with RunningApp(tmp_path_factory.mktemp("app")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("no Chromium on the PATH, and CHROMIUM names none")
    playwright.expect.set_options(timeout=PATIENCE)
    with (
        playwright.sync_playwright() as driver,
        driver.chromium.launch(executable_path=path, args=FLAGS) as found,
    ):
        yield found


@pytest.fixture
def page(app, browser):
    """Any script error, breach of the content policy or request to elsewhere fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1440, "height": 850}) as context:
        context.set_default_timeout(PATIENCE)
        context.on("weberror", lambda each: faults.append(each.error.stack))
        context.on("console", lambda each: "Content Security Policy" in each.text and faults.append(each.text))
        context.on("request", lambda each: each.url.startswith(app.link) or faults.append(each.url))
        opened = context.new_page()
        opened.goto(app.link)
        yield opened
    assert not faults
