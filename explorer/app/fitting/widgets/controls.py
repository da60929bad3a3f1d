"""The browser's own menus, boxes and buttons, drawn from a description.

They open by keyboard and by touch as the system's do, and a whole group is one Bokeh model.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import param

from explorer.analysis.spelling import for_app
from explorer.app.shell.component import Component, joined
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.shell.store import Store

Kind = Literal["menu", "several", "segments", "text", "tick", "button", "heading", "note"]
# A label, or a heading and the label under it.
Options = Mapping[str, Any] | Mapping[tuple[str, str], Any]


def script(name: str) -> str:
    return joined("shared.js") + Path(__file__).with_name(name).read_text(encoding="utf-8")


STYLE = joined("shared.css") + Path(__file__).with_name("controls.css").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Control:
    """`act` gets the new value (a button's gets none), and may refuse it with an InputError.

    `hint` stands under the control, `help` shows on pointing, and `look` names classes of
    controls.css. `key` tells apart controls of one label.
    """

    kind: Kind
    label: str
    act: Callable[..., object] = lambda *_: None
    value: Any = None
    options: Options = field(default_factory=dict)
    hint: str = ""
    help: str = ""
    look: str = ""
    disabled: bool = False
    key: str = ""
    on_focus: Callable[[], object] | None = None

    @property
    def identity(self) -> str:
        return self.key or f"{self.kind} {self.label}"

    def entries(self) -> dict[tuple[str, str], Any]:
        """The options, with any value that a saved result or a link holds and they lack."""
        found = {("", k) if isinstance(k, str) else k: v for k, v in self.options.items()}
        chosen = {"several": self.value, "menu": [self.value]}.get(self.kind, ())
        return found | {
            ("", _plain(value)): value for value in chosen if value not in found.values()
        }

    def described(self) -> dict[str, Any]:
        entries = self.entries()
        names = {"\t".join(entry): value for entry, value in entries.items()}
        value = self.value
        if self.kind == "several":
            value = [next(name for name in names if names[name] == each) for each in value]
        elif self.kind in ("menu", "segments"):
            value = next((name for name in names if names[name] == value), None)
        plain = ("kind", "label", "hint", "help", "look", "disabled", "identity")
        options = [[name, *entry] for name, entry in zip(names, entries, strict=True)]
        return {name: getattr(self, name) for name in plain} | {
            "value": value,
            "options": options,
            "tells_focus": self.on_focus is not None,
        }

    def obey(self, sent: Any) -> None:
        names = {"\t".join(entry): value for entry, value in self.entries().items()}
        if self.kind == "button":
            self.act()
        elif self.kind in ("text", "tick"):
            self.act(str(sent).strip() if self.kind == "text" else bool(sent))
        elif not all(name in names for name in (sent if self.kind == "several" else [sent])):
            raise InputError("That is no longer on offer. Choose again.")
        else:
            self.act(tuple(names[name] for name in sent) if self.kind == "several" else names[sent])


class Controls(Component):
    """A group: a "row", "bar", "column" or "list". A refusal shows under its control."""

    described = param.List(doc="What the browser needs to know of each control.")
    arrangement = param.String(doc="A class of controls.css.")
    refusal = param.List(doc="The identity of the control whose value was refused, and why.")

    _esm = script("controls.js")
    _stylesheets = [STYLE]  # noqa: RUF012

    def __init__(self, store: Store, arrangement: str = "row", **params: Any) -> None:
        super().__init__(store, arrangement=arrangement, **params)
        self._controls: dict[str, Control] = {}

    @property
    def controls(self) -> list[Control]:
        return list(self._controls.values())

    def show(self, controls: Iterable[Control | None]) -> None:
        self._controls = {control.identity: control for control in controls if control}
        described = [control.described() for control in self._controls.values()]
        self.visible = bool(described)
        if described != self.described:
            self.param.update(described=described, refusal=[])

    def receive_focus(self, identity: str) -> None:
        control = self._controls.get(identity)
        if control and control.on_focus:
            control.on_focus()

    def receive_set(self, change: list[Any]) -> None:
        identity, sent = change
        self.refusal = []
        control = self._controls.get(identity)
        try:
            if control and not control.disabled:
                control.obey(sent)
        except InputError as error:
            self.refusal = [identity, for_app(str(error))]


def _plain(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
