"""A session driven over Bokeh's websocket protocol, at a small part of a browser's cost."""

import asyncio
import itertools
import json
import re
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

from explorer.app.shell.scene import OPENING
from explorer.app.sliders.simulation import field
from explorer.app.sliders.state import Sliders

PATIENCE_SECONDS = 180
# What the page's text says at the turns of a fit. JSON leaves these words as they are.
PHRASES = {
    "progress": "Iteration ",
    "finished": "Ratio of spreads",
    "failed": "The fit failed.",
    "worker lost": "The worker process stopped",
}


def _objects(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _objects(child)


def _encoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {"type": "map", "entries": [[key, _encoded(item)] for key, item in value.items()]}


def shows_its_field(sliders: Sliders, picture: np.ndarray | None) -> bool:
    """Each variable travels as signed bytes, with 127 for its largest size."""
    if picture is None:
        return False
    values = field(sliders).reshape(2, -1)
    expected = (127 * values / np.abs(values).max(axis=1, keepdims=True)).ravel()
    return picture.size == expected.size and bool(np.abs(picture - expected).max() < 0.51)


class Visitor:
    """Its seed is its own, so a picture meant for another visitor cannot pass for its own."""

    def __init__(self, seed: int) -> None:
        self.sliders = OPENING.sliders.changed(seed=seed)
        self.pictures: list[tuple[Sliders, np.ndarray | None]] = []
        self.heard = dict.fromkeys(PHRASES, 0)
        self.errors: list[str] = []
        self._components: dict[str, str] = {}
        self._serials = itertools.count(1)
        self._answered: set[int] = set()
        self._picture: np.ndarray | None = None
        self._news = asyncio.Event()

    async def arrive(self, url: str) -> None:
        address = f"{url}?s={OPENING.changed(sliders=self.sliders).to_link()}"
        page = await AsyncHTTPClient().fetch(address, request_timeout=PATIENCE_SECONDS)
        token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        self._socket = await websocket_connect(
            f"{url.replace('http', 'ws', 1)}/ws",
            subprotocols=["bokeh", token],
            max_message_size=2**27,
        )
        self._socket.protocol.stream.set_nodelay(True)
        self._listener = asyncio.create_task(self._listen())
        await self.until(lambda: "Sidebar" in self._components)
        self._event("document_ready", {})
        await self.ask("Frame", ready=None)

    def leave(self) -> None:
        self._listener.cancel()
        self._socket.close()

    def drop(self) -> None:
        """Lose the connection with no closing handshake."""
        self._listener.cancel()
        self._socket.protocol.stream.socket.shutdown(socket.SHUT_RDWR)
        self._socket.protocol.stream.close()

    async def ask(self, component: str, **message: Any) -> None:
        """Send what the page's own script would, and wait for the server's answer to it."""
        serial = next(self._serials)
        model = {"id": self._components[component]}
        data = _encoded(message | {"serial": serial})
        self._event("data_event", {"entries": [["model", model], ["data", data]]})
        await self.until(lambda: serial in self._answered)

    async def move(self, keep_picture: bool = True, **changes: float) -> float:
        """Seconds until the redraw has arrived."""
        self.sliders, self._picture = self.sliders.changed(**changes), None
        start = time.perf_counter()
        await self.ask("Sidebar", sliders=changes)
        if keep_picture:
            self.pictures.append((self.sliders, self._picture))
        return time.perf_counter() - start

    async def fit_sample(self) -> None:
        await self.ask("Toolbar", sample="saudi")

    async def hears(self, phrase: str, before: int) -> None:
        await self.until(lambda: self.heard[phrase] > before)

    async def until(self, condition: Callable[[], bool]) -> None:
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not condition():
                if self._listener.done():
                    self._listener.result()
                    raise ConnectionError("The server closed the connection.")
                self._news.clear()
                await self._news.wait()

    def _event(self, name: str, values: dict[str, Any]) -> None:
        event = {"type": "event", "name": name, "values": {"type": "map", **values}}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [sent]})

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(next(self._serials)), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    async def _listen(self) -> None:
        read = self._socket.read_message
        try:
            while (first := await read()) is not None:
                header, _, content = json.loads(first), await read(), await read()
                parts = [await read() for _ in range(2 * header.get("num_buffers", 0))]
                self._take(header["msgtype"], content, parts[1::2])
                self._news.set()
        finally:
            self._news.set()

    def _take(self, kind: str, content: str, buffers: list[bytes]) -> None:
        if kind == "ACK":
            self._send("PULL-DOC-REQ", {})
        if kind == "ERROR":
            self.errors.append(content)
        if kind == "PULL-DOC-REPLY":
            for model in _objects(json.loads(content)):
                if name := model.get("attributes", {}).get("class_name"):
                    self._components[name] = model["id"]
        if kind != "PATCH-DOC":
            return
        for name, phrase in PHRASES.items():
            self.heard[name] += phrase in content
        for event in json.loads(content)["events"]:
            if event.get("attr") == "codes":
                self._picture = np.frombuffer(buffers[0], np.int8)
            if event.get("attr") == "answered":
                self._answered.add(event["new"])
            if event.get("attr") == "notices":
                self.errors += [text for _, level, text in event["new"] if level == "error"]
