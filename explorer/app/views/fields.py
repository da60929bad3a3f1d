"""The two fields as time runs (the paper's Figure 1). The browser draws and plays them."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import Any

import numpy as np

from explorer.app.shell.field_maps import FieldMaps
from explorer.app.shell.scene import Scene
from explorer.app.shell.store import Store
from explorer.app.shell.view import Download, Tools, View
from explorer.app.sliders import simulation
from explorer.app.sliders.correlation import correlation
from explorer.app.sliders.presets import DEPENDENCES
from explorer.app.sliders.reproduce import csv_table, script
from explorer.app.sliders.state import KEPT_WINDS, Sliders
from explorer.app.views.overview import colocated_panel, winds_panel

NAMES = ("Z₁", "Z₂")
TIMES = np.array(simulation.TIMES)


def scenarios(scene: Scene) -> dict[str, Sliders]:
    """The states that the scene draws, by caption."""
    if scene.layout != "paper":
        return scene.compared
    sliders = scene.sliders.changed(model="M3", split=0, cross_uv=0, cross_vu=0)
    varied = "dependence_w" if sliders.has_heights else "dependence"
    return {text: sliders.changed(**{varied: value}) for value, text in DEPENDENCES.items()}


def layers_of(scene: Scene) -> dict[str, tuple[Sliders, int]]:
    """The state and the variable of each map or row of maps, by caption, in reading order."""
    states = scenarios(scene)
    if scene.layout == "paper":
        return {"Z₁": (states["0"], 0)} | {f"Z₂, {c}": (each, 1) for c, each in states.items()}
    order = [(k, caption) for k in range(2) for caption in states]
    if scene.layout == "player":
        order = [(k, caption) for caption in states for k in range(2)]
    return {f"{NAMES[k]} {caption.lower()}".strip(): (states[caption], k) for k, caption in order}


def coded_layer(sliders: Sliders, variable: int) -> tuple[dict[str, Any], bytes]:
    """What web/maps.js needs to paint one variable at any moment, and its values."""
    values, model = simulation.field(sliders)[variable], sliders.to_model()
    unit = np.abs(values).max() / 127
    law = sliders.velocity_law()
    velocity = np.zeros(2)
    if law is not None:
        velocity = law.mean.reshape(-1, 2)[model.velocity_owners()[variable]]
    layer = {
        "variable": variable,
        "steps": len(TIMES),
        "cells": sliders.grid,
        "unit": unit,
        "sd": (sliders.variance1, sliders.variance2)[variable] ** 0.5,
        "velocity": None if law is None else velocity.tolist(),
        # The ring passes the middle of the square halfway through.
        "start": np.clip(0.5 - 2 * velocity, 0.1, 0.9).tolist(),
        "persistence": float(correlation(sliders, 2 * str(variable + 1), velocity, 1, 0)),
        "remark": ("the upper layer", "the lower layer")[variable],
    }
    return layer, np.rint(values / unit).astype(np.int8).tobytes()


@lru_cache(maxsize=KEPT_WINDS)
def _winds_text(sliders: Sliders) -> str:
    return json.dumps(winds_panel(sliders), separators=(",", ":"))


class FieldsView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.maps = FieldMaps(sizing_mode="stretch_both", margin=0)

    def __panel__(self) -> Any:
        return self.maps

    def compute(self, scene: Scene) -> dict[str, Any]:
        coded = {name: coded_layer(*each) for name, each in layers_of(scene).items()}
        # In a lesson the panels would give away the answers.
        beside = scene.compared.values() if scene.layout == "player" and not scene.lesson else ()
        picture = {
            "playing": scene.layout == "player",
            "layers": [layer | {"name": name} for name, (layer, _) in coded.items()],
            "colocated": [colocated_panel(sliders) for sliders in beside],
            "summary": f"Maps of {'; '.join(coded)}. The Download menu has their values.",
        }
        return {
            "picture": json.dumps(picture, separators=(",", ":")),
            "winds": f"[{','.join(_winds_text(sliders.of_the_winds) for sliders in beside)}]",
            "codes": b"".join(codes for _, codes in coded.values()),
        }

    def show(self, scene: Scene, result: dict[str, Any]) -> None:
        self.maps.param.update(**result)

    def tools(self, scene: Scene) -> Tools:
        kind, law = scene.sliders.kind, scene.sliders.velocity_law()
        gusty = law is not None and law.sd.any()
        if scene.layout == "paper":
            varied = "vertical velocities" if scene.sliders.vertical else "velocities"
            caption = (
                f"One Z₁ over three versions of Z₂, whose {varied} have dependence +0.9, 0 and "
                "−0.9. The model is M3, and every other value comes from the sliders."
            )
        elif not kind.transported:
            caption = f"{kind.name} has no wind: the patterns change where they stand."
        else:
            caption = "The ring rides the mean wind."
            caption += " Gusts change the pattern as it goes." if gusty else ""
        wind = f", carried by a {'gusty' if gusty else 'steady'} wind" if kind.transported else ""
        lead = (
            f"Each square is a map of smoke in one layer of air{wind}: red is more, blue is less."
        )
        return Tools(
            caption,
            ("layout", "time") if scene.layout == "player" else ("layout",),
            plays="time",
            seconds_per_step=1.5,
            can_pin=scene.layout != "paper",
            lead="" if scene.lesson else lead,
        )

    def downloads(self) -> list[Download]:
        sliders = self.store.sliders
        return [
            Download("Fields (CF netCDF)", "fields.nc", lambda: _netcdf(sliders)),
            Download("Fields (CSV)", "fields.csv", lambda: _csv(sliders)),
        ]

    def code(self) -> str:
        states = scenarios(self.store.scene)
        lines = [f"times = {TIMES.tolist()}", "fields = {}  # each indexed (variable, time, y, x)"]
        for caption, sliders in states.items():
            key, seed = repr(caption or "Now"), sliders.seed
            lines += [
                f"x = np.linspace(0, 1, {sliders.grid})",
                f"fields[{key}] = kernels.simulate(models[{key}], x, x, times, seed={seed})",
            ]
        return script(states, "\n".join(lines))


def _netcdf(sliders: Sliders) -> bytes:
    from explorer.sources.writing import netcdf_bytes

    return netcdf_bytes(simulation.dataset(sliders))


def _csv(sliders: Sliders) -> str:
    axis = simulation.axis(sliders)
    time, y, x = (each.ravel() for each in np.meshgrid(TIMES, axis, axis, indexing="ij"))
    first, second = simulation.field(sliders).reshape(2, -1)
    return csv_table({"x": x, "y": y, "time": time, "Z1": first, "Z2": second})
