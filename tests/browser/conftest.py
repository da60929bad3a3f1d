"""One server and one browser for all the browser tests."""

import pytest

from support.browser import PATIENCE_MS, find_chromium, launch, serving, settled, watch_for_faults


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
def faults():
    """What the pages did wrong. A test that causes a fault on purpose takes it out."""
    return []


@pytest.fixture
def open_app(browser, server, faults):
    """Opens pages, and fails the test on an outside request, a console error or a traceback."""
    contexts = []
    log_start = len(server.log.read_text())

    def open_page(view="fields", state="", size=(1366, 768), dark=False, url=None, touch=False):
        pairs = ",".join(filter(None, [f"view:{view}", state, "v:2"]))
        url = url or f"{server.url}?s={pairs}{'&theme=dark' if dark else ''}"
        viewport = {"width": size[0], "height": size[1]}
        context = browser.new_context(viewport=viewport, has_touch=touch, is_mobile=touch)
        context.set_default_timeout(PATIENCE_MS)
        contexts.append(context)
        page = context.new_page()
        watch_for_faults(page, url, faults)
        page.goto(url)
        settled(page)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
    log = server.log.read_text()[log_start:]
    assert "Traceback" not in log, log
