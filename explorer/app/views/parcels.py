"""Pairs of parcels, each carried by one draw of the two velocities."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, CustomJS, CustomJSTransform, DataRange1d
from bokeh.transform import transform

from explorer.app.reproduce import csv_table, script
from explorer.app.scene import OPTIONS, Scene
from explorer.app.sliders import Sliders
from explorer.app.store import Store
from explorer.app.theme import MUTED, VARIABLE_COLOURS, inked, new_figure
from explorer.app.view import Download, Tools, View
from explorer.app.views.tiles import replace_data

PAIRS = 80
COMPONENTS = ("u1", "v1", "u2", "v2")


def velocities(sliders: Sliders) -> np.ndarray:
    """One row (u1, v1, u2, v2) for each pair; no rows for a model without wind."""
    law = sliders.to_model().velocity_law()
    if law is None:
        return np.empty((0, 4))
    draws = law.draw(PAIRS, sliders.seed)
    return np.tile(draws[:, :2], 2) if sliders.model == "M2" else draws


def half_distance(sliders: Sliders) -> float:
    """The gap at which the correlation between the two patterns has halved."""
    from kernels.models.velocity import matern_radius

    return sliders.range1 * matern_radius((sliders.smoothness1 + sliders.smoothness2) / 2, 0.5)


class Board:
    """The parcels of one state, and beside them the gap within each pair."""

    def __init__(self, store: Store, clock: ColumnDataSource) -> None:
        self.source = ColumnDataSource({name: [] for name in (*COMPONENTS, "du", "dv")})
        self.ring = ColumnDataSource({"x": [], "y": []})
        self.bounds = ColumnDataSource({"x": [-1, 1], "y": [-1, 1]})
        clock.js_on_change("data", CustomJS(args={"each": self.source}, code="each.change.emit()"))
        travelled = CustomJSTransform(
            args={"clock": clock}, v_func="return xs.map((speed) => speed * clock.data.time[0])"
        )
        x1, y1, x2, y2, dx, dy = (transform(name, travelled) for name in self.source.data)

        self.paths, self.gaps = (self._plane(words) for words in ("position", "gap"))
        self.paths.segment(x1, y1, x2, y2, source=self.source, color=MUTED, alpha=0.35)
        self.kinds = [
            self.paths.scatter(
                x, y, source=self.source, size=size, marker=marker, color=colour, legend_label=name
            )
            for x, y, size, marker, colour, name in (
                (x1, y1, 7, "circle", VARIABLE_COLOURS[0], "carried by V₁₁"),
                (x2, y2, 8, "triangle", VARIABLE_COLOURS[1], "carried by V₂₂"),
            )
        ]
        self.gaps.scatter(dx, dy, source=self.source, size=7, color=VARIABLE_COLOURS[2], alpha=0.8)
        ring = self.gaps.line(
            "x", "y", source=self.ring, line_dash="dashed", line_width=2, legend_label=_RING
        )
        inked(store, ring.glyph, "line_color")
        for plot in (self.paths, self.gaps):
            start = plot.scatter([0], [0], marker="cross", size=14, line_width=2)
            inked(store, start.glyph, "line_color")
            plot.legend.update(location="bottom_left", orientation="horizontal", padding=4)
        panes = [
            pn.pane.Bokeh(plot, sizing_mode="stretch_both") for plot in (self.paths, self.gaps)
        ]
        self.layout = pn.Row(*panes, sizing_mode="stretch_both")

    def _plane(self, words: str) -> Any:
        plot = new_figure(
            title=" ",
            x_axis_label=f"{words}, east (sides)",
            y_axis_label=f"{words}, north (sides)",
            match_aspect=True,
        )
        bounds = plot.scatter("x", "y", source=self.bounds, alpha=0)
        plot.x_range, plot.y_range = (
            DataRange1d(renderers=[bounds], range_padding=0) for _ in range(2)
        )
        return plot

    def show(self, caption: str, sliders: Sliders, draws: np.ndarray, reach: float) -> None:
        lead = f"{caption}: " if caption else ""
        self.paths.title.text = f"{lead}Pairs released together at the cross"
        self.gaps.title.text = f"{lead}The gap within each pair"
        du, dv = (draws[:, :2] - draws[:, 2:]).T
        replace_data(
            self.source, **dict(zip(COMPONENTS, draws.T.copy(), strict=True)), du=du, dv=dv
        )
        angle = np.linspace(0, 2 * np.pi, 61 if sliders.model in ("M2", "M3") else 0)
        radius = half_distance(sliders)
        replace_data(self.ring, x=radius * np.cos(angle), y=radius * np.sin(angle))
        replace_data(self.bounds, x=[-reach, reach], y=[-reach, reach])
        self.gaps.legend.visible = bool(angle.size)


_RING = "the patterns' correlation halves at this gap"


class ParcelsView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        # The toolbar's script finds the clock by name and runs it, without the server.
        self.clock = ColumnDataSource({"time": [store.scene.elapsed]}, name="clock")
        self.boards = [Board(store, self.clock)]
        self.layout = pn.Column(self.boards[0].layout, sizing_mode="stretch_both")
        self._parting = 0.0

    def __panel__(self) -> Any:
        return self.layout

    def compute(self, scene: Scene) -> list[np.ndarray]:
        return [velocities(sliders) for sliders in scene.compared.values()]

    def show(self, scene: Scene, result: list[np.ndarray]) -> None:
        if len(result) > len(self.boards):
            self.boards.append(Board(self.store, self.clock))
            self.layout.append(self.boards[1].layout)
        draws = np.concatenate(result)
        speeds = np.abs(np.column_stack([draws, draws[:, :2] - draws[:, 2:]]))
        fastest = np.quantile(speeds.max(axis=1), 0.8) if draws.size else 0
        reach = max(1.0, math.ceil(2 * fastest * OPTIONS["elapsed"].high) / 2)
        for board, state, each in zip(self.boards, scene.compared.items(), result, strict=False):
            board.show(*state, each, reach)
        for k, board in enumerate(self.boards):
            board.layout.visible = k < len(result)
        replace_data(self.clock, time=[scene.elapsed])
        gaps = result[-1][:, :2] - result[-1][:, 2:]
        self._parting = float(np.hypot(*gaps.T).mean()) if gaps.size else 0.0

    def tools(self, scene: Scene) -> Tools:
        caption = {
            "M2": "With one wind both parcels of a pair stay together, so no gap opens.",
            "M5": "M5 has no wind, so it carries no parcels. Choose another model.",
        }.get(
            scene.sliders.model,
            f"Each pair is one draw of the two winds; these {PAIRS} part at {self._parting:.2f} "
            "sides per step on average. Wide gaps mean a weak colocated correlation.",
        )
        return Tools(caption, ("elapsed",), plays="elapsed", seconds_per_step=1.0)

    def downloads(self) -> list[Download]:
        sliders = self.store.sliders

        def table() -> str:
            return csv_table(dict(zip(COMPONENTS, velocities(sliders).T, strict=True)))

        return [Download("Velocities (CSV)", "parcels.csv", table)]

    def code(self) -> str | None:
        scene = self.store.scene
        states = {name: each for name, each in scene.compared.items() if each.model != "M5"}
        lines = [f"t = {scene.elapsed}", "positions = {}  # a row (x1, y1, x2, y2) for each pair"]
        for caption, sliders in states.items():
            key = repr(caption or "Now")
            draws = f"models[{key}].velocity_law().draw({PAIRS}, seed={sliders.seed})"
            shared = "[:, [0, 1, 0, 1]]" if sliders.model == "M2" else ""
            lines.append(f"positions[{key}] = t * {draws}{shared}")
        return script(states, "\n".join(lines)) if states else None
