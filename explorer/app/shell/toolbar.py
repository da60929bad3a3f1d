"""The strip above a view: its options, the player and the pin."""

from functools import cache
from typing import Any

import param

from explorer.app.shell.component import Component, joined
from explorer.app.shell.scene import OPTIONS, Scene
from explorer.app.shell.store import Store
from explorer.app.sliders.controls import check_names, describe
from explorer.app.sliders.state import CONTROLS, Sliders

_OWN = {name: each for name, each in OPTIONS.items() if name not in ("view", "step", "choice")}


class Toolbar(Component):
    controls = param.List(doc="Every option that any view has.")
    state = param.Dict(default={}, doc="The visible view's options and caption.")

    _esm = joined("shared.js", "toolbar.js")
    _stylesheets = [joined("shared.css", "toolbar.css")]  # noqa: RUF012

    def __init__(self, store: Store) -> None:
        super().__init__(store, controls=describe(_OWN), sizing_mode="stretch_width")
        store.param.watch(lambda event: self._follow(event.new), "drawn")

    def _follow(self, scene: Scene) -> None:
        tools = self._store.view(scene.view).tools(scene)
        if tools is None:
            self.state = {}
            return
        caption = tools.caption
        if scene.pinned is not None and tools.can_pin:
            caption = f"{differences(scene.pinned, scene.sliders)} {caption}"
        self.state = vars(tools) | {
            "caption": caption,
            "samples": _samples() if tools.lead else [],
            "pinned": scene.pinned is not None,
            "values": {name: getattr(scene, name) for name in _OWN},
        }

    def receive_options(self, changes: dict[str, Any]) -> None:
        check_names(changes, _OWN, "option")
        self._store.scene = self._store.scene.changed(**changes)

    def receive_film(self, option: str) -> None:
        check_names([option], ["", *_OWN], "option")
        self._store.playing = option

    def receive_pin(self, pinned: bool) -> None:
        scene = self._store.scene
        self._store.scene = scene.changed(pinned=scene.sliders if pinned else None)

    def receive_sample(self, name: str) -> None:
        check_names([name], dict(_samples()), "sample")
        self._store.open("fit", then=lambda view: view.run_sample(name))


@cache
def _samples() -> list[tuple[str, str]]:
    from explorer.sources.bundled import samples

    return [(name, sample.title) for name, sample in samples().items()]


def differences(pinned: Sliders, now: Sliders, most: int = 2) -> str:
    """A sentence on what has changed since the pin."""

    def shown(value: Any) -> str:
        if isinstance(value, bool):
            return "on" if value else "off"
        return value if isinstance(value, str) else f"{value:.3g}".replace("-", "−")

    changes = []
    for name, described in CONTROLS.items():
        before, after = getattr(pinned, name), getattr(now, name)
        if before != after and now.uses(name):
            words = described.label
            if "{" in described.group:
                words = f"{described.group} ({words.lower()})"
            changes.append(f"{words.format('', 'Z₁', 'Z₂')} from {shown(before)} to {shown(after)}")
    if not changes:
        return "Pinned. Move a slider to compare."
    more = f"; and {len(changes) - most} more" if len(changes) > most else ""
    return f"Since the pin: {'; '.join(changes[:most])}{more}."
