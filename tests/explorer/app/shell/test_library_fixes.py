import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from panel.io import document as panel_document
from panel.io.server import WSHandler

import explorer.app.shell.store  # noqa: F401
from explorer.app.shell import library_fixes


class Connection:
    _socket = SimpleNamespace()
    protocol = SimpleNamespace(create=lambda kind, events: events[0])


@pytest.mark.parametrize("turns", range(6))
def test_an_update_is_sent_however_soon_it_follows_another(turns, monkeypatch):
    sent = []

    def write(connection, msg):
        sent.append(msg)
        return [asyncio.ensure_future(asyncio.sleep(0))]

    async def two_updates():
        document, connections = Document(), [Connection()]
        for update, wait in (("progress", turns), ("result", 20)):
            panel_document.schedule_write_events(document, connections, [update])
            for _ in range(wait):
                await asyncio.sleep(0)

    monkeypatch.setitem(panel_document.extra_socket_handlers, SimpleNamespace, write)
    # After a browser test, Playwright has this thread's event loop.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, two_updates()).result()
    assert sent == ["progress", "result"]


@pytest.mark.parametrize("session", [None, "still there"])
def test_a_tab_that_has_left_is_neither_heard_nor_closed_again(session, monkeypatch):
    handled = []

    async def hear(_, fragment):
        handled.append(fragment)

    monkeypatch.setattr(library_fixes, "_on_message", hear)
    monkeypatch.setattr(library_fixes, "_on_close", lambda _: handled.append("closed"))
    handler = SimpleNamespace(connection=SimpleNamespace(_session=session))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, WSHandler.on_message(handler, "patch")).result()
    WSHandler.on_close(handler)
    assert handled == (["patch", "closed"] if session else [])
