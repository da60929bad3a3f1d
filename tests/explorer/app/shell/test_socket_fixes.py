import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from panel.io import document as panel_document

import explorer.app.shell.store  # noqa: F401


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
