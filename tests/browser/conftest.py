"""One server and one browser for all the browser tests."""

from urllib.parse import urlsplit

import pytest

from support.browser import PATIENCE_MS, find_chromium, launch, serving, settled


@pytest.fixture(scope="session")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if find_chromium() is None:
        pytest.skip("There is no chromium on PATH")
    api.expect.set_options(timeout=PATIENCE_MS)
    with api.sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server(browser):
    with serving() as running:
        yield running


@pytest.fixture
def open_app(browser, server):
    """Opens pages, and fails the test on a foreign request, a script error or a traceback."""
    contexts, faults = [], []
    log_start = len(server.log.read_text())

    def open_page(view="fields", state="", size=(1366, 768), dark=False, url=None):
        pairs = ",".join(filter(None, [f"view:{view}", state, "v:1"]))
        url = url or f"{server.url}?s={pairs}{'&theme=dark' if dark else ''}"

        def check_host(address):
            parts = urlsplit(address)
            if parts.scheme not in ("data", "blob") and parts.netloc != urlsplit(url).netloc:
                faults.append(f"request to {address}")

        context = browser.new_context(viewport={"width": size[0], "height": size[1]})
        context.set_default_timeout(PATIENCE_MS)
        contexts.append(context)
        page = context.new_page()
        page.on("request", lambda request: check_host(request.url))
        page.on("websocket", lambda socket: check_host(socket.url))
        page.on("pageerror", lambda error: faults.append(f"script error: {error.stack or error}"))
        page.goto(url)
        settled(page)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
    log = server.log.read_text()[log_start:]
    assert "Traceback" not in log, log
