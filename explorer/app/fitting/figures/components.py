"""The browser components of the figures. The page imports them, so this module stays light."""

from __future__ import annotations

import base64
from pathlib import Path
from typing import TYPE_CHECKING, Any

import param
from panel.custom import Child

from explorer.app.shell.component import Component, joined

if TYPE_CHECKING:
    from collections.abc import Callable

    from explorer.app.shell.store import Store
    from explorer.app.shell.view import Download


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


_STYLE = joined("shared.css") + _beside("figures.css")


class FigureFrame(Component):
    """`switched` hears of the switches, each {name, label, value} and, for a menu, options."""

    heading = param.Dict(default={}, doc="The title and the caption.")
    key = param.List(doc="The entries of the key.")
    switches = param.List(doc="The figure's own options.")
    problem = param.String(doc="Why there is no figure.")
    busy = param.Boolean(doc="Whether another figure is on its way.")
    looks = param.Dict(default={}, doc="The dashes by name; the least, usual and most millimetres.")
    plot = Child()

    _esm = joined("shared.js", "export.js") + _beside("figure_frame.js")
    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(
        self,
        store: Store,
        switched: Callable[[str, Any], object],
        download: Callable[[str, float, float | None], Download],
        **params: Any,
    ) -> None:
        super().__init__(store, sizing_mode="stretch_width", **params)
        self._switched, self._download = switched, download

    def receive_switch(self, change: list[Any]) -> None:
        name, value = change
        for switch in self.switches:
            allowed = range(len(switch["options"])) if "options" in switch else (False, True)
            if switch["name"] == name and value in allowed:
                self._switched(name, value)
                return

    def receive_export(self, order: dict[str, Any]) -> None:
        download = self._download(order["kind"], order["width"], order["height"])

        def encoded() -> dict[str, str]:
            content = download.make()
            assert isinstance(content, bytes)
            return {"file": download.filename, "content": base64.b64encode(content).decode()}

        def failed(error: BaseException) -> None:
            self._send_msg({})
            self._store.report(error)

        self._store.background(encoded, self._send_msg, failed)


class Scrubber(Component):
    """The time slider, Play and the map's buttons. Its script also keeps the map's true shape."""

    ground = param.Dict(default={}, doc="The figure's id, its extent and first view, the stamps.")
    chosen = param.Dict(default={}, doc="The first and last selected step, and the box's extent.")
    step = param.Integer(doc="The step on the map.")
    offers = param.List(doc="Which of box and start may be chosen here.")

    _esm = joined("shared.js") + _beside("scrubber.js")
    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(
        self,
        store: Store,
        look: Callable[[dict[str, Any]], object],
        rescale: Callable[[], object],
        start: Callable[[], object],
        **params: Any,
    ) -> None:
        super().__init__(store, sizing_mode="stretch_width", visible=False, **params)
        self._look, self._rescale, self._start = look, rescale, start

    def receive_look(self, changes: dict[str, Any]) -> None:
        """A step, or a view as (x, y, pixels). One meant for a figure that has gone is dropped."""
        if changes.get("figure") == self.ground.get("figure"):
            self._look(changes)

    def receive_rescale(self, _: None) -> None:
        self._rescale()

    def receive_start(self, _: None) -> None:
        self._start()
