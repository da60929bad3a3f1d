"""An upload button that always answers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import panel_material_ui as mui

from explorer.sources.size_limits import megabytes

if TYPE_CHECKING:
    from explorer.app.shell.store import Store

_EMPTY = "That file is empty. Download or save it again, then upload it."


def file_input(store: Store, label: str, limit: int, remedy: str, multiple: bool) -> mui.FileInput:
    """Takes up to `limit` bytes at a time; `remedy` says what to do with more.

    The plain widget checks no size on this side, raises at its own script's refusals, and says
    nothing of an empty file.
    """
    widget = mui.FileInput(
        label=label,
        uploaded_label=label,
        multiple=multiple,
        max_total_file_size=limit,
        variant="outlined",
        size="small",
        margin=0,
        align="center",
    )
    too_large = (
        f"The upload was not taken: it is over the limit of {megabytes(limit)}, or the browser "
        f"could not read it. {remedy}"
    )
    size, handle = 0, widget._handle_msg

    def screened(message: dict[str, Any]) -> None:
        nonlocal size
        if message["status"] == "upload_event":
            size += len(message["data"])
            if size <= limit:
                handle(message)
            return
        received, size = size, 0
        if message["status"] == "error" or received > limit:
            refusal = too_large
        elif message["status"] == "finished" and not received:
            refusal = _EMPTY
        else:
            store.clear_errors()
            handle(message)
            return
        widget._buffer.clear()
        widget._file_buffer.clear()
        widget._send_msg({"status": "error", "error": refusal})
        store.notify(refusal, "error")

    widget._handle_msg = screened
    return widget
