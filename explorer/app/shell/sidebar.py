"""The side panel: the velocity plot, the sliders, the presets and the lessons."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import Any

import numpy as np
import param

from explorer.app import lessons
from explorer.app.shell.component import Component, joined
from explorer.app.shell.scene import Scene
from explorer.app.shell.store import Store
from explorer.app.shell.theme import VARIABLE_COLOURS
from explorer.app.sliders.controls import check_names, describe
from explorer.app.sliders.presets import PRESETS
from explorer.app.sliders.state import CONTROLS, KEPT_WINDS, Sliders


class Sidebar(Component):
    controls = param.List(doc="What each control is.")
    presets = param.List(doc="The entries of the presets menu.")
    colours = param.List(doc="The colours of the two variables.")
    # What changes in a drag is JSON text, which Bokeh sends without inspecting each entry.
    state = param.String(doc="The controls' values, and which of them the model uses.")
    address = param.String(doc="The scene as a link, which the frame puts in the address bar.")
    law = param.String(default="{}", doc="The velocities' 95% regions and the limit on ρ.")
    lesson = param.Dict(default={}, doc="The open step, or else the list of lessons.")

    _esm = joined("shared.js", "velocity.js", "lesson.js", "sidebar.js")
    _stylesheets = [joined("shared.css", "sidebar.css")]  # noqa: RUF012

    def __init__(self, store: Store) -> None:
        super().__init__(
            store,
            controls=describe(CONTROLS),
            presets=[
                {"name": name, "group": preset.group, "label": preset.label}
                for name, preset in PRESETS.items()
            ],
            colours=list(VARIABLE_COLOURS[:2]),
            sizing_mode="stretch_both",
        )
        self._library: lessons.Library | None = None
        store.always_drawn.append(self)
        store.follow(self._follow)
        store.param.watch(lambda _: self._follow(), "data_link")
        self._follow()

    def _follow(self) -> None:
        scene = self._store.scene
        address = scene.to_link(self._store.data_link)
        self.param.update(state=json.dumps(_state(scene)), address=address)

    def compute(self, scene: Scene) -> dict[str, Any]:
        if self._library is None:
            self._library = lessons.library()
        return {"law": _law(scene.sliders.of_the_winds), "lesson": self._library.page(scene)}

    def show(self, scene: Scene, result: dict[str, Any]) -> None:
        self.param.update(**result)

    def receive_sliders(self, changes: dict[str, Any]) -> None:
        self._store.change(**changes)

    def receive_preset(self, name: str) -> None:
        check_names([name], PRESETS, "preset")
        scene = self._store.scene
        self._store.jump(scene.changed(sliders=PRESETS[name].applied_to(scene.sliders)))

    def receive_lesson(self, place: dict[str, Any]) -> None:
        if not place["name"]:
            self._store.sliders_wanted = True  # or a data tab would fold the list away
            self._store.jump(self._store.scene.changed(lesson="", step=1, choice=0))
            return
        scene = self._store.scene.changed(
            lesson=place["name"], step=place["step"], choice=place.get("choice", 0)
        )
        moment = self._step(scene).moment(scene.choice)
        self._store.jump(
            moment.scene.changed(lesson=scene.lesson, step=scene.step, choice=scene.choice)
        )
        self._run_fit(moment.fit)

    def receive_refit(self, _: None) -> None:
        scene = self._store.scene
        self._run_fit(self._step(scene).fit_so_far(scene.choice))

    def _step(self, scene: Scene) -> lessons.Step:
        return (self._library or lessons.library()).step(scene)

    def _run_fit(self, lesson_fit: lessons.LessonFit | None) -> None:
        if lesson_fit is not None:
            self._store.open("fit", then=lambda view: view.run_lesson_fit(lesson_fit))


def _state(scene: Scene) -> dict[str, Any]:
    sliders = scene.sliders
    return {
        "values": dict(vars(sliders)),
        "used": [name for name in CONTROLS if sliders.uses(name)],
        "carried": sliders.carried,
        "one_wind": sliders.kind.shares_velocity,
        "preset": next((name for name, each in PRESETS.items() if each.matches(sliders)), ""),
        "in_lesson": bool(scene.lesson),
    }


@lru_cache(maxsize=KEPT_WINDS)
def _law(sliders: Sliders) -> str:
    law, limit = sliders.velocity_law(), sliders.rho_limit
    regions = []
    if law is not None:
        names = ["Z₁ and Z₂"] if sliders.kind.shares_velocity else sliders.carried
        for k, name in enumerate(names):
            outline = law.outline(2 * k, 2 * k + 1, points=40) - law.mean[2 * k : 2 * k + 2]
            regions.append({"name": name, "outline": np.round(outline, 4).tolist()})
    reason = (
        "Equally smooth fields can have any correlation."
        if limit == 1
        else f"At most ±{limit:.3f}, as the fields differ in smoothness."
    )
    described = {
        "regions": regions,
        "still": law is None,
        "metres_per_second": sliders.metres_per_second,
        "rho_limit": limit,
        "rho_reason": reason,
    }
    return json.dumps(described)
