"""Pairs of parcels, each carried by one draw of the two velocities."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CustomJS,
    CustomJSTransform,
    DataRange1d,
    Legend,
    LegendItem,
)
from bokeh.transform import transform

from explorer.app.shell.scene import OPTIONS, Scene
from explorer.app.shell.store import Store
from explorer.app.shell.theme import (
    CURRENT_COLOUR,
    MUTED,
    PINNED_COLOUR,
    VARIABLE_COLOURS,
    inked,
    new_figure,
)
from explorer.app.shell.view import Download, Tools, View
from explorer.app.sliders.reproduce import csv_table, script
from explorer.app.sliders.state import Sliders
from explorer.app.views.tiles import figure_box, figure_row, replace_data
from kernels.models.velocity import matern_radius

PAIRS = 80
COMPONENTS = ("u1", "v1", "u2", "v2")


def velocities(sliders: Sliders) -> np.ndarray:
    """One row (u1, v1, u2, v2) for each pair; no rows for a model without wind."""
    law = sliders.velocity_law()
    if law is None:
        return np.empty((0, 4))
    draws = law.draw(PAIRS, sliders.seed)
    return np.tile(draws[:, :2], 2) if sliders.kind.shares_velocity else draws


def half_distance(sliders: Sliders) -> float:
    """The gap at which the correlation between the two patterns has halved."""
    return sliders.range1 * matern_radius((sliders.smoothness1 + sliders.smoothness2) / 2, 0.5)


def _plane(store: Store, words: str, bounds: ColumnDataSource) -> Any:
    plot = new_figure(
        title=" ",
        x_axis_label=f"{words}, east (sides)",
        y_axis_label=f"{words}, north (sides)",
        match_aspect=True,
    )
    corners = plot.scatter("x", "y", source=bounds, alpha=0)
    plot.x_range, plot.y_range = (
        DataRange1d(renderers=[corners], range_padding=0) for _ in range(2)
    )
    start = plot.scatter([0], [0], marker="cross", size=14, line_width=2, level="annotation")
    inked(store, start.glyph, "line_color")
    plot.add_layout(Legend(orientation="horizontal", location="center", padding=0), "below")
    return plot


class Swarm:
    """The parcels of one state: a plane of their own, and their gaps on a plane that is shared."""

    def __init__(self, view: ParcelsView, colour: str, marker: str) -> None:
        # One row to start with, because a legend draws no symbol for an empty source.
        self.source = ColumnDataSource({name: [0.0] for name in (*COMPONENTS, "du", "dv")})
        repaint = CustomJS(args={"source": self.source}, code="source.change.emit()")
        view.clock.js_on_change("data", repaint)
        travelled = CustomJSTransform(
            args={"clock": view.clock}, v_func="return xs.map((v) => v * clock.data.time[0])"
        )
        x1, y1, x2, y2, dx, dy = (transform(name, travelled) for name in self.source.data)

        self.plot = _plane(view.store, "position", view.bounds)
        self.plot.segment(x1, y1, x2, y2, source=self.source, color=MUTED, alpha=0.4)
        for k, (x, y, shape) in enumerate(((x1, y1, "circle"), (x2, y2, "triangle"))):
            self.plot.scatter(
                x,
                y,
                source=self.source,
                size=7 + k,
                marker=shape,
                color=VARIABLE_COLOURS[k],
                legend_label=("in wind 1", "in wind 2")[k],
            )
        self.gaps = view.gaps.scatter(
            dx, dy, source=self.source, size=7, marker=marker, color=colour, alpha=0.8
        )
        self.pane = figure_box(self.plot)

    def show(self, caption: str, draws: np.ndarray) -> None:
        self.plot.title.text = caption or "Pairs released together at the cross"
        du, dv = (draws[:, :2] - draws[:, 2:]).T
        columns = dict(zip(COMPONENTS, draws.T.copy(), strict=True))
        replace_data(self.source, **columns, du=du, dv=dv)


class ParcelsView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        # The toolbar's script finds the clock by name and runs it, without the server.
        self.clock = ColumnDataSource({"time": [store.scene.elapsed]}, name="elapsed")
        self.bounds = ColumnDataSource({"x": [-1, 1], "y": [-1, 1]})
        self.gaps = _plane(store, "gap", self.bounds)
        self.gaps.title.text = "The gap within each pair"
        self.pinned = Swarm(self, PINNED_COLOUR, "diamond")
        self.now = Swarm(self, CURRENT_COLOUR, "circle")
        self.ring = self.gaps.line([], [], line_dash="dashed", line_width=2)
        inked(store, self.ring.glyph, "line_color")
        self.gaps.legend.items = [
            LegendItem(label="ρ halves", renderers=[self.ring]),
            LegendItem(label="pinned", renderers=[self.pinned.gaps]),
        ]
        self._gaps_pane = figure_box(self.gaps)
        self._row = figure_row()
        self._parting = 0.0

    def __panel__(self) -> Any:
        return self._row

    def compute(self, scene: Scene) -> list[np.ndarray]:
        return [velocities(sliders) for sliders in scene.compared.values()]

    def show(self, scene: Scene, result: list[np.ndarray]) -> None:
        swarms = (self.pinned, self.now)[-len(result) :]
        for swarm, caption, draws in zip(swarms, scene.compared, result, strict=True):
            swarm.show(caption, draws)
        # Left out rather than hidden: a plot with no size cannot work out its ranges.
        panes = [swarm.pane for swarm in swarms]
        if any(not each.kind.shares_velocity for each in scene.compared.values()):
            panes.append(self._gaps_pane)
        if panes != self._row.objects:
            self._row.objects = panes
        sliders = scene.sliders
        halving, pinned = self.gaps.legend[0].items
        pinned.visible = self.pinned.gaps.visible = len(result) > 1
        halving.visible = self.ring.visible = sliders.kind.transported and sliders.uses("rho")
        angle, radius = np.linspace(0, 2 * np.pi, 61), half_distance(scene.sliders)
        replace_data(self.ring.data_source, x=radius * np.cos(angle), y=radius * np.sin(angle))

        draws = np.concatenate(result)
        speeds = np.abs(np.column_stack([draws, draws[:, :2] - draws[:, 2:]]))
        brisk = np.quantile(speeds.max(axis=1), 0.8) if draws.size else 0
        reach = max(1.0, math.ceil(2 * brisk * OPTIONS["elapsed"].high) / 2)
        replace_data(self.bounds, x=[-reach, reach], y=[-reach, reach])
        replace_data(self.clock, time=[scene.elapsed])
        gaps = result[-1][:, :2] - result[-1][:, 2:]
        self._parting = float(np.hypot(*gaps.T).mean()) if gaps.size else 0.0

    def tools(self, scene: Scene) -> Tools:
        kind = scene.sliders.kind
        if not kind.transported:
            caption = f"{kind.name} has no wind, so it carries no parcels. Choose another model."
        elif kind.shares_velocity:
            caption = "With one wind both parcels of a pair stay together, so no gap opens."
        else:
            caption = (
                f"Each pair is one draw of the two winds; these {PAIRS} part at "
                f"{self._parting:.2f} sides per step on average. Wide gaps mean a weak colocated "
                "correlation."
            )
        return Tools(caption, ("elapsed",), plays="elapsed", seconds_per_step=1.0)

    def downloads(self) -> list[Download]:
        sliders = self.store.sliders

        def table() -> str:
            return csv_table(dict(zip(COMPONENTS, velocities(sliders).T, strict=True)))

        return [Download("Velocities (CSV)", "parcels.csv", table)]

    def code(self) -> str | None:
        scene = self.store.scene
        states = {name: each for name, each in scene.compared.items() if each.kind.transported}
        lines = [f"t = {scene.elapsed}", "positions = {}  # a row (x1, y1, x2, y2) for each pair"]
        for caption, sliders in states.items():
            key = repr(caption or "Now")
            draws = f"models[{key}].velocity_law().draw({PAIRS}, seed={sliders.seed})"
            shared = "[:, [0, 1, 0, 1]]" if sliders.kind.shares_velocity else ""
            lines.append(f"positions[{key}] = t * {draws}{shared}")
        return script(states, "\n".join(lines)) if states else None
