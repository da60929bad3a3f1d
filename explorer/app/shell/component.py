"""The base of the page's own browser components, whose scripts and styles are in web/."""

from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent
from panel.io.state import set_curdoc

from explorer.app.shell.store import Store
from kernels.errors import InputError

WEB = Path(__file__).parents[1] / "web"


def joined(*names: str) -> str:
    return "\n".join((WEB / name).read_text(encoding="utf-8") for name in names)


class Component(JSComponent):
    """Hands each message {kind: value, "serial": n} to `receive_<kind>(value)`.

    Messages are used rather than synced values, which Panel delays by 50 ms. The browser holds
    its next message until `answered` reaches the serial, so a drag never builds up a backlog.
    """

    answered = param.Integer(default=0, doc="The last message whose effect is on screen.")

    def __init__(self, store: Store, **params: Any) -> None:
        super().__init__(margin=0, **params)
        self._store = store

    def _process_bokeh_event(self, doc: Any, event: Any) -> None:
        """Without Panel's count of busy events, which is slow and which the page does not show."""
        with set_curdoc(doc):
            self._process_event(event)

    def _handle_msg(self, message: Any) -> None:
        if not isinstance(message, dict) or not isinstance(message.get("serial"), int):
            return
        serial = message["serial"]
        for kind, value in message.items():
            try:
                if kind != "serial":
                    getattr(self, f"receive_{kind}", _refuse)(value)
            except Exception as error:
                self._store.report(error)
        self._store.after_redraw(lambda: self.param.update(answered=serial))


def _refuse(_: object) -> None:
    raise InputError("This page does not match the server. Reload it.")
