"""Two faults in how Panel 1.9 writes to a session's socket. Importing this module mends them."""

import logging
from typing import Any

from panel.io import document as panel_document
from tornado.websocket import WebSocketClosedError

_dispatch = panel_document._dispatch_msgs


async def _dispatch_all(document: Any) -> None:
    """An update queued just as the one before it ends would wait for ever for a third."""
    if panel_document._WRITE_MSGS.get(document):
        panel_document._WRITE_BLOCK[document] = True
    await _dispatch(document)


def _not_a_closed_tab(record: logging.LogRecord) -> bool:
    """A tab that closes with an update on its way deserves no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


panel_document._dispatch_msgs = _dispatch_all
logging.getLogger("asyncio").addFilter(_not_a_closed_tab)
