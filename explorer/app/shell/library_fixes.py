"""Faults in how Panel 1.9 and Bokeh 3.9 update a page. Importing this module mends them."""

import logging
from typing import Any

from bokeh.server.views.ws import WSHandler
from panel import custom
from panel.io import document as panel_document
from tornado.websocket import WebSocketClosedError

_dispatch = panel_document._dispatch_msgs
_on_message, _on_close = WSHandler.on_message, WSHandler.on_close


async def _dispatch_all(document: Any) -> None:
    """An update queued just as the one before it ends would wait for ever for a third."""
    if panel_document._WRITE_MSGS.get(document):
        panel_document._WRITE_BLOCK[document] = True
    await _dispatch(document)


def _not_a_closed_tab(record: logging.LogRecord) -> bool:
    """A tab that closes with an update on its way deserves no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def _has_left(handler: Any) -> bool:
    """A failed write closes the connection, while the tab's last messages are still to be read."""
    return handler.connection is not None and handler.connection._session is None


async def _on_message_unless_left(handler: Any, fragment: str | bytes) -> None:
    if not _has_left(handler):
        await _on_message(handler, fragment)


def _on_close_once(handler: Any) -> None:
    if not _has_left(handler):
        _on_close(handler)


def _freeze_for(document: Any, model: Any, changes: dict[str, Any], force: bool = False) -> Any:
    """Panel asks the wrong model for a component's values, and each miss is slow."""
    owner = model.data if changes.keys() <= model.data.properties() else model
    return panel_document.freeze_doc(document, owner, changes, force)


custom.freeze_doc = _freeze_for
WSHandler.on_message, WSHandler.on_close = _on_message_unless_left, _on_close_once
panel_document._dispatch_msgs = _dispatch_all
logging.getLogger("asyncio").addFilter(_not_a_closed_tab)
