"""A few labelled curves, beside a view's main figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn
from bokeh.core.properties import value
from bokeh.models import ColumnDataSource, HoverTool, Legend, LegendItem, Range1d

from explorer.app.shell.theme import CURRENT_COLOUR, PINNED_COLOUR, new_figure
from explorer.app.views.tiles import figure_box, figure_row, replace_data

MOST_CURVES = 4


@dataclass(frozen=True)
class Curve:
    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    dash: str = "solid"

    @classmethod
    def of_state(cls, caption: str, label: str, x: np.ndarray, y: np.ndarray) -> Curve:
        """The curve of the current state or the pinned one, in colours that no variable has."""
        if caption == "Pinned":
            return cls("pinned", x, y, PINNED_COLOUR, "dashdot")
        return cls(caption.lower() or label, x, y, CURRENT_COLOUR)


class Curves:
    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        self.plot = new_figure(
            title=title,
            x_axis_label=x_label,
            y_axis_label=y_label,
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
            min_border_right=14,
        )
        self.lines = [
            self.plot.line("x", "y", source=ColumnDataSource({"x": [], "y": []}), line_width=2.5)
            for _ in range(MOST_CURVES)
        ]
        self._items = [
            LegendItem(label=value(""), renderers=[line], visible=False) for line in self.lines
        ]
        legend = Legend(items=self._items, ncols=2, location="top_left", padding=0, margin=4)
        self.plot.add_layout(legend, "below")
        tooltips = [(x_label, "@x{0.00}"), (y_label, "@y{0.000}")]
        self.plot.add_tools(HoverTool(renderers=self.lines, tooltips=tooltips))

    def beside(self, main: Any) -> pn.Row:
        return figure_row(figure_box(main, 3), figure_box(self.plot, 2))

    def show(
        self, curves: list[Curve], x_range: tuple[float, float], y_range: tuple[float, float]
    ) -> None:
        room = 0.04 * (y_range[1] - y_range[0])
        self.plot.x_range.update(start=x_range[0], end=x_range[1])
        self.plot.y_range.update(start=y_range[0] - room / 4, end=y_range[1] + room)
        for k, (line, item) in enumerate(zip(self.lines, self._items, strict=True)):
            line.visible = item.visible = k < len(curves)
            if line.visible:
                curve = curves[k]
                replace_data(line.data_source, x=curve.x, y=curve.y)
                line.glyph.update(line_color=curve.colour, line_dash=curve.dash)
                item.label = value(curve.label)
