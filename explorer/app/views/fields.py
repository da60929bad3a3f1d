"""Figure 1: the two fields as time runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn

from explorer.app.shell.scene import Scene
from explorer.app.shell.store import Store
from explorer.app.shell.theme import DIVERGING
from explorer.app.shell.view import Download, Tools, View
from explorer.app.sliders import simulation
from explorer.app.sliders.presets import DEPENDENCES
from explorer.app.sliders.reproduce import csv_table, script
from explorer.app.sliders.state import Sliders
from explorer.app.views.tiles import Arrangement, Tiles, replace_data

NAMES = ("Z₁", "Z₂")
TIMES = np.array(simulation.TIMES)


@dataclass(frozen=True)
class Tile:
    sliders: Sliders
    variable: int
    time: int


@dataclass(frozen=True)
class Picture:
    arrangement: Arrangement
    images: np.ndarray  # (row, column, y, x)
    markers: np.ndarray  # (row, column, 2); NaN where there is none


def scenarios(scene: Scene) -> dict[str, Sliders]:
    """The states that the scene draws, by caption."""
    if scene.layout != "paper":
        return scene.compared
    sliders = scene.sliders.changed(model="M3", split=0, cross_uv=0, cross_vu=0)
    varied = "dependence_w" if sliders.has_heights else "dependence"
    return {text: sliders.changed(**{varied: value}) for value, text in DEPENDENCES.items()}


def lay_out(scene: Scene) -> tuple[dict[str, list[Tile]], tuple[str, ...]]:
    """The rows of tiles by caption, and the captions of the columns."""
    states = scenarios(scene)
    if scene.layout == "player":
        rows = {
            caption: [Tile(sliders, k, round(scene.time)) for k in range(2)]
            for caption, sliders in states.items()
        }
        return rows, tuple(f"{name} at t = {round(scene.time)}" for name in NAMES)
    if scene.layout == "paper":
        series = {"Z₁": (states["0"], 0)} | {f"Z₂, {c}": (each, 1) for c, each in states.items()}
    else:
        series = {
            f"{name} {caption.lower()}".strip(): (sliders, k)
            for k, name in enumerate(NAMES)
            for caption, sliders in states.items()
        }
    times = range(len(TIMES))
    rows = {name: [Tile(each, k, time) for time in times] for name, (each, k) in series.items()}
    return rows, tuple(f"t = {time}" for time in times)


def marker_track(sliders: Sliders, variable: int) -> np.ndarray:
    """A point that rides the variable's mean velocity, (time, 2); NaN outside the square."""
    if sliders.model == "M5":
        return np.full((len(TIMES), 2), np.nan)
    second = variable == 1 and sliders.model != "M2"
    if sliders.model == "M4":
        second = abs(np.tan(np.radians([sliders.mix1, sliders.mix2][variable]))) > 1
    velocity = np.array([sliders.u2, sliders.v2] if second else [sliders.u1, sliders.v1])
    track = np.clip(0.5 - 2 * velocity, 0.1, 0.9) + TIMES[:, None] * velocity
    return np.where((np.abs(track - 0.5) <= 0.5).all(axis=1, keepdims=True), track, np.nan)


class FieldsView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.tiles = Tiles(store, "fields", ("x", "y", "value"))
        self.markers = self.tiles.marks("circle", 16)

    def __panel__(self) -> Any:
        return pn.pane.Bokeh(self.tiles.plot, sizing_mode="stretch_both", margin=0)

    def compute(self, scene: Scene) -> Picture:
        rows, columns = lay_out(scene)
        size = max(row[0].sliders.grid for row in rows.values())

        def image(tile: Tile) -> np.ndarray:
            values = simulation.field(tile.sliders)[tile.variable, tile.time]
            if len(values) == size:
                return values
            nearest = np.linspace(0, len(values) - 1, size).round().astype(int)
            return values[np.ix_(nearest, nearest)]

        tracks = {
            key: marker_track(*key)
            for key in {(tile.sliders, tile.variable) for row in rows.values() for tile in row}
        }
        variances = [max(each.variance1, each.variance2) for each, _ in tracks]
        limit = round(3 * max(1, *variances) ** 0.5, 1)
        return Picture(
            Arrangement(
                rows=tuple(rows),
                columns=columns,
                extent=(0, 1),
                ticks=(0, 1),
                axis_labels=("x, east (sides)", "y, north (sides)"),
                colour_range=(-limit, limit),
                colour_label="value",
            ),
            np.array([[image(tile) for tile in row] for row in rows.values()], dtype=np.float32),
            np.array([[tracks[t.sliders, t.variable][t.time] for t in r] for r in rows.values()]),
        )

    def show(self, scene: Scene, result: Picture) -> None:
        self.tiles.show(result.arrangement, result.images, DIVERGING)
        cells = zip(*np.nonzero(np.isfinite(result.markers[..., 0])), strict=True)
        places = [self.tiles.place(*cell, *result.markers[cell]) for cell in cells]
        replace_data(self.markers, x=[x for x, _ in places], y=[y for _, y in places])

    def tools(self, scene: Scene) -> Tools:
        if scene.layout == "paper":
            varied = "vertical velocities" if scene.sliders.vertical else "velocities"
            caption = (
                f"One Z₁ over three versions of Z₂, whose {varied} have dependence +0.9, 0 and "
                "−0.9. The model is M3, and every other value comes from the sliders."
            )
        elif scene.sliders.model == "M5":
            caption = "M5 has no wind: the patterns change where they stand."
        else:
            caption = (
                "The ring rides the mean velocity. The wider the velocity's spread, the sooner "
                "the pattern around it changes."
            )
        options = ("layout", "time") if scene.layout == "player" else ("layout",)
        return Tools(caption, options, plays="time", can_pin=scene.layout != "paper")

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
