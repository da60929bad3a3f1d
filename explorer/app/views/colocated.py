"""The correlation of Z₁ and Z₂ at one place, over pairs of times (the paper's Figure 2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

from explorer.app.shell.scene import Scene
from explorer.app.shell.store import Store
from explorer.app.shell.theme import FONT, MUTED, SEQUENTIAL, VARIABLE_COLOURS
from explorer.app.shell.view import Download, Tools, View
from explorer.app.sliders.correlation import colour_scale, correlation
from explorer.app.sliders.presets import DEPENDENCES, FIGURE_2_ROWS, PRESETS
from explorer.app.sliders.reproduce import csv_table, script
from explorer.app.sliders.state import Sliders
from explorer.app.views.curves import Curve, Curves
from explorer.app.views.tiles import Arrangement, Tiles, replace_data

TIMES = np.arange(-5.0, 6.0)
FINE_TIMES = np.linspace(-5, 5, 101)
HERE = (0.0, 0.0)


@dataclass(frozen=True)
class ColocatedPicture:
    heatmaps: np.ndarray  # (row, column, t2, t1)
    curves: list[Curve]


def scenarios(scene: Scene) -> dict[str, Sliders]:
    """The states that the scene draws, by caption, row after row."""
    if scene.panel == "sliders":
        return scene.compared
    return {
        f"{row}, {text}": PRESETS[f"2{row}{column}"].applied_to(scene.sliders)
        for row in FIGURE_2_ROWS
        for column, text in zip("abc", DEPENDENCES.values(), strict=True)
    }


def heatmap(sliders: Sliders) -> np.ndarray:
    """Indexed (t2, t1)."""
    return correlation(sliders, "12", HERE, TIMES[None, :], TIMES[:, None])


def single_advection(sliders: Sliders) -> float:
    """With one wind the diagonal keeps the value that it has when the layers line up."""
    return float(correlation(sliders, "12", HERE, sliders.origin, sliders.origin))


class ColocatedView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.tiles = Tiles(store, "colocated", ("t₁", "t₂", "correlation"))
        self.tiles.plot.on_event(Tap, self._open_lag_plane)
        self.numbers = ColumnDataSource({"x": [], "y": [], "text": [], "colour": []})
        self.tiles.plot.text(
            source=self.numbers,
            text_color="colour",
            text_font={"value": FONT},
            text_font_size="11px",
            anchor="center",
        )
        self.curves = Curves("The diagonal, t₁ = t₂", "t (steps)", "colocated correlation")

    def __panel__(self) -> Any:
        return self.curves.beside(self.tiles.plot)

    def compute(self, scene: Scene) -> ColocatedPicture:
        states = scenarios(scene)
        heatmaps = np.array([heatmap(sliders) for sliders in states.values()])

        def diagonal(sliders: Sliders) -> np.ndarray:
            return correlation(sliders, "12", HERE, FINE_TIMES, FINE_TIMES)

        if scene.panel == "paper":
            colours = [VARIABLE_COLOURS[k] for k in (2, 4, 3)]
            curves = [
                Curve(f"I, {text}", FINE_TIMES, diagonal(states[f"I, {text}"]), colour, dash)
                for text, colour, dash in zip(
                    DEPENDENCES.values(), colours, ("solid", "dashdot", "dotted"), strict=True
                )
            ]
        else:
            curves = [
                Curve.of_state(caption, sliders.model, FINE_TIMES, diagonal(sliders))
                for caption, sliders in states.items()
            ]
        constant = np.full(FINE_TIMES.size, single_advection([*states.values()][-1]))
        curves.append(Curve("one advection", FINE_TIMES, constant, MUTED, "dashed"))
        rows = 3 if scene.panel == "paper" else 1
        return ColocatedPicture(heatmaps.reshape(rows, -1, TIMES.size, TIMES.size), curves)

    def show(self, scene: Scene, result: ColocatedPicture) -> None:
        limits, palette = colour_scale(result.heatmaps, *(curve.y for curve in result.curves))
        alone = result.heatmaps.shape[:2] == (1, 1)
        rows: tuple[str, ...] = ("",)
        columns = tuple(scene.compared)
        if scene.panel == "paper":
            rows = tuple(f"{row}: μ₂₂ = ({east}, 0.1)" for row, east in FIGURE_2_ROWS.items())
            columns = tuple(f"dependence {text}" for text in DEPENDENCES.values())
        arrangement = Arrangement(
            rows=rows,
            columns=columns,
            extent=(-5.5, 5.5),
            ticks=tuple(TIMES) if alone else (-5, 0, 5),
            axis_labels=("t₁ (steps)", "t₂ (steps)"),
            colour_range=limits,
            colour_label="correlation",
            title="" if scene.panel == "paper" else "corr(Z₁ at t₁, Z₂ at t₂) at one place",
            resolution=1,
        )
        self.tiles.show(arrangement, result.heatmaps, palette)
        self.curves.show(result.curves, (-5, 5), limits)

        values = result.heatmaps.ravel() if alone else np.empty(0)
        x, y = self.tiles.place(0, 0, *np.meshgrid(TIMES, TIMES))
        strength = np.abs(values) / limits[1]
        pale = strength > 0.6 if palette is SEQUENTIAL else strength < 0.6
        replace_data(
            self.numbers,
            x=x.ravel()[: values.size],
            y=y.ravel()[: values.size],
            text=[f"{round(value, 2) + 0.0:.2f}".replace("0.", ".") for value in values],
            colour=["#111111" if is_pale else "#ffffff" for is_pale in pale],
        )

    def _open_lag_plane(self, event: Tap) -> None:
        found, scene = self.tiles.locate(event.x, event.y), self.store.drawn
        if found is None:
            return
        row, column, t1, t2 = found
        target = self.store.scene.changed(view="lags", pair="12", t1=round(t1), t2=round(t2))
        if scene.panel == "paper":
            # The cell belongs to one of the paper's scenarios; the pin keeps the user's own.
            sliders = [*scenarios(scene).values()][3 * row + column]
            if not any(preset.matches(target.sliders) for preset in PRESETS.values()):
                target = target.changed(pinned=target.pinned or target.sliders)
            target = target.changed(sliders=sliders)
        self.store.jump(target)

    def tools(self, scene: Scene) -> Tools:
        if scene.panel == "paper":
            caption = (
                "The paper's nine scenarios, whatever the sliders say. The correlation falls "
                "faster as the mean winds part (down) and as the gusts disagree (to the right)."
            )
        else:
            caption = (
                "How alike Z₁ and Z₂ are at one place. With one wind every diagonal is constant; "
                "with two, the layers slide apart."
            )
        caption += " Click a cell to see its lag plane."
        return Tools(caption, ("panel",), can_pin=scene.panel == "sliders")

    def downloads(self) -> list[Download]:
        states = scenarios(self.store.scene)

        def table() -> str:
            t1, t2 = np.meshgrid(TIMES, TIMES)
            values = {
                f"correlation {caption}".strip(): heatmap(sliders).ravel()
                for caption, sliders in states.items()
            }
            return csv_table({"t1": t1.ravel(), "t2": t2.ravel(), **values})

        return [Download("Correlations (CSV)", "colocated.csv", table)]

    def code(self) -> str:
        return script(scenarios(self.store.scene), _LINES)


_LINES = """
t1, t2 = np.meshgrid(np.arange(-5, 6), np.arange(-5, 6))
correlations = {}  # each indexed (t2, t1)
for name, model in models.items():
    scale = np.sqrt(model.covariance(0, 0, [0, 0], 0, 0) * model.covariance(1, 1, [0, 0], 0, 0))
    correlations[name] = model.covariance(0, 1, [0, 0], t1, t2) / scale
"""
