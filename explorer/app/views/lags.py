"""The correlation over the lag plane, whose peak drifts and spreads as time runs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from explorer.app.shell.scene import Scene
from explorer.app.shell.store import Store
from explorer.app.shell.theme import MUTED
from explorer.app.shell.view import Download, Tools, View
from explorer.app.sliders.correlation import colour_scale, correlation
from explorer.app.sliders.reproduce import csv_table, script
from explorer.app.sliders.state import Sliders
from explorer.app.views.curves import Curve, Curves
from explorer.app.views.film import Film
from explorer.app.views.tiles import Arrangement, Tiles, mosaic_of, replace_data

CELLS = 81
PLAYED = np.linspace(0, 5, 21)  # the values of t₁ at which Play's planes are computed


@dataclass(frozen=True)
class LagPicture:
    reach: float
    planes: np.ndarray  # (state, hy, hx)
    drifts: np.ndarray  # (state, 2)
    curves: list[Curve]


def drift(sliders: Sliders, scene: Scene) -> np.ndarray:
    """The lag at which the correlation peaks; in M4, that of the heavier term."""
    i, j = (np.array([int(digit) - 1]) for digit in scene.pair)
    terms = sliders.to_model().terms(i, j, np.array([scene.t1]), np.array([scene.t2]))
    return terms.shift[0, np.abs(terms.scale[0]).argmax(), :2]


def reach_of(scene: Scene) -> float:
    """Half the width of a plane that holds every peak."""
    farthest = max(np.abs(drift(sliders, scene)).max() for sliders in scene.compared.values())
    return float(max(1, math.ceil(farthest + 0.25)))


def lags(reach: float) -> np.ndarray:
    """Indexed (hy, hx, component)."""
    axis = np.linspace(-reach, reach, CELLS)
    return np.stack(np.meshgrid(axis, axis), axis=-1)


def plane(sliders: Sliders, scene: Scene, reach: float) -> np.ndarray:
    return correlation(sliders, scene.pair, lags(reach), scene.t1, scene.t2)


class LagsView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.tiles = Tiles(store, "lags", ("h east", "h north", "correlation"))
        self.origins = self.tiles.marks("cross", 14)
        self.peaks = self.tiles.marks("circle", 15)
        self.curves = Curves("A cut along the drift", "lag along the drift (sides)", "correlation")
        cuts = [line.data_source for line in self.curves.lines[:2]]
        self.film = Film("t1", PLAYED, [self.tiles.source, self.peaks, *cuts])
        self.tiles.plot.tags = [self.film.clock]  # which brings the clock into the document
        self._summary = ""

    def __panel__(self) -> Any:
        return self.curves.beside(self.tiles.plot)

    def compute(self, scene: Scene) -> list[LagPicture]:
        """The scene's picture and, during Play, the film's."""
        played = [scene.changed(t1=t1) for t1 in PLAYED] if self.store.playing == "t1" else []
        reach = max(map(reach_of, [scene, *played]))
        return [self._picture(each, reach) for each in (scene, *played)]

    def _picture(self, scene: Scene, reach: float) -> LagPicture:
        states = scene.compared
        drifts = np.array([drift(sliders, scene) for sliders in states.values()])
        curves = []
        for (caption, sliders), shift in zip(states.items(), drifts, strict=True):
            length = np.hypot(*shift)
            direction = shift / length if length > 1e-9 else np.array([1.0, 0.0])
            # A rough field's peak is a cusp, so the cut must land on it exactly.
            along = np.sort(np.append(np.linspace(-1.5, 1.5, 241) * reach, length))
            cut = correlation(sliders, scene.pair, along[:, None] * direction, scene.t1, scene.t2)
            curves.append(Curve.of_state(caption, "at t₁, t₂", along, cut))
        start = correlation(scene.sliders, scene.pair, along[:, None] * direction, 0, 0)
        curves.append(Curve("at time 0", along, start, MUTED, "dashed"))
        planes = np.array([plane(sliders, scene, reach) for sliders in states.values()])
        return LagPicture(reach, planes, drifts, curves)

    def show(self, scene: Scene, pictures: list[LagPicture]) -> None:
        result, *frames = pictures
        planes = (picture.planes for picture in pictures)
        limits, palette = colour_scale(*planes, *(curve.y for curve in result.curves))
        first, second = ("Z₁" if digit == "1" else "Z₂" for digit in scene.pair)
        edge = result.reach * CELLS / (CELLS - 1)
        t1 = "t₁" if frames else f"{scene.t1:g}"
        title = f"corr({first} at s + h, t = {t1};  {second} at s, t = {scene.t2:g})"
        arrangement = Arrangement(
            rows=("",),
            columns=tuple(scene.compared),
            title=title.replace("-", "−"),
            extent=(-edge, edge),
            ticks=tuple(np.linspace(-1, 1, 3 if scene.pinned else 5) * result.reach),
            axis_labels=("lag h, east (sides)", "lag h, north (sides)"),
            colour_range=limits,
            colour_label="correlation",
        )
        self.tiles.show(arrangement, result.planes[None], palette)
        columns = np.arange(len(result.drifts))
        for source, points in ((self.origins, 0 * result.drifts), (self.peaks, result.drifts)):
            x, y = self.tiles.place(0, columns, *points.T)
            replace_data(source, x=x, y=y)
        width = max(result.reach, *(np.hypot(*each.drifts.T).max() + 0.1 for each in pictures))
        self.curves.show(result.curves, (-width, width), limits)

        cut = result.curves[-2].y
        (east, north), peak = result.drifts[-1].round(2) + 0.0, cut[np.abs(cut).argmax()]
        self._summary = f"The peak is {peak:.2f} and the drift (ring) is ({east:g}, {north:g}). "
        self.film.load(self._reels(frames) if frames else {})
        if frames:
            self._summary = ""

    def _reels(self, frames: list[LagPicture]) -> dict[Any, dict[str, list[np.ndarray]]]:
        columns = np.arange(len(frames[0].drifts))
        peaks = [self.tiles.place(0, columns, *frame.drifts.T) for frame in frames]
        reels = {
            self.tiles.source: {"image": [mosaic_of(frame.planes[None]) for frame in frames]},
            self.peaks: {"x": [x for x, _ in peaks], "y": [y for _, y in peaks]},
        }
        for k in columns:
            cuts = [frame.curves[k] for frame in frames]
            cut = {"x": [each.x for each in cuts], "y": [each.y for each in cuts]}
            reels[self.curves.lines[k].data_source] = cut
        return reels

    def tools(self, scene: Scene) -> Tools:
        caption = (
            f"{self._summary.replace('-', '−')}Each point is a separation h between two places; "
            "the cross is h = 0. The peak moves with the mean wind and sinks with its spread."
        )
        return Tools(caption, ("pair", "t1", "t2"), plays="t1")

    def downloads(self) -> list[Download]:
        scene = self.store.scene

        def table() -> str:
            reach = reach_of(scene)
            east, north = lags(reach).reshape(-1, 2).T
            values = {
                f"correlation {caption}".strip(): plane(sliders, scene, reach).ravel()
                for caption, sliders in scene.compared.items()
            }
            return csv_table({"h_east": east, "h_north": north, **values})

        return [Download("Correlations (CSV)", "lag-plane.csv", table)]

    def code(self) -> str:
        scene = self.store.scene
        i, j = (int(digit) - 1 for digit in scene.pair)
        body = _LINES.format(i=i, j=j, t1=scene.t1, t2=scene.t2, reach=reach_of(scene), n=CELLS)
        return script(scene.compared, body)


_LINES = """
i, j, t1, t2 = {i}, {j}, {t1}, {t2}
axis = np.linspace(-{reach}, {reach}, {n})
h = np.stack(np.meshgrid(axis, axis), axis=-1)
correlations = {{}}  # each indexed (north, east)
for name, model in models.items():
    scale = np.sqrt(model.covariance(i, i, [0, 0], 0, 0) * model.covariance(j, j, [0, 0], 0, 0))
    correlations[name] = model.covariance(i, j, h, t1, t2) / scale
"""
