"""A batch's charts, drawn with Bokeh."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    FixedTicker,
    HoverTool,
    Legend,
    LegendItem,
    PlainText,
    Range1d,
)

from explorer.analysis.batch.summary import MARKERS, Boxes, Timeline, colour
from explorer.app.shell import theme

if TYPE_CHECKING:
    from bokeh.plotting import figure


def draw(panel: Boxes | Timeline, dark: bool, most_ticks: int) -> figure:
    plot = theme.new_figure(
        y_axis_label=panel.y_label, sizing_mode="stretch_width", min_border_right=24
    )
    # Bokeh would typeset a name that starts and ends with dollars.
    plot.title.text = PlainText(panel.title)
    plot.xgrid.visible = False
    ink = (theme.DARK if dark else theme.LIGHT)["ink"]
    if isinstance(panel, Boxes):
        items, ticks = _boxes(plot, panel, ink), dict(enumerate(panel.ticks))
    else:
        items, ticks = _timeline(plot, panel, ink), panel.ticks(most_ticks)
    plot.xaxis.ticker = FixedTicker(ticks=list(ticks))
    plot.xaxis.major_label_overrides = {place: PlainText(text) for place, text in ticks.items()}
    if items:
        entries = [
            LegendItem(label={"value": label}, renderers=own) for label, own in items.items()
        ]
        look = {"location": "top_left", "padding": 0, "margin": 2, "spacing": 10}
        legend = Legend(items=entries, orientation="horizontal", click_policy="hide", **look)
        legend.update(label_text_font_size="12px", glyph_height=14, glyph_width=16, label_height=14)
        plot.add_layout(legend, "below")
    return plot


def _boxes(plot: figure, panel: Boxes, ink: str) -> dict[str, list[Any]]:
    plot.x_range = Range1d(-0.6, len(panel.ticks) - 0.4)
    if panel.limits:
        plot.y_range = Range1d(*panel.limits)
    plot.xaxis.axis_label = panel.x_label
    items, bars = {}, []
    for position, label in enumerate(panel.series):
        if not (boxes := list(panel.boxes(label))):
            continue
        names = ("x", "width", "low", "first", "median", "third", "high")
        data = {name: np.array([getattr(box, name) for box in boxes]) for name in names}
        data |= {"left": data["x"] - data["width"] / 2, "right": data["x"] + data["width"] / 2}
        look = {"source": ColumnDataSource(data), "color": colour(label, position)}
        outliers = [(box.x, value) for box in boxes for value in box.outliers]
        bars.append(plot.vbar("x", "width", "first", "third", fill_alpha=0.3, **look))
        items[label] = [
            bars[-1],
            plot.segment("x", "low", "x", "first", **look),
            plot.segment("x", "third", "x", "high", **look),
            plot.segment("left", "median", "right", "median", line_width=2.5, **look),
            plot.scatter(*np.reshape(outliers, (-1, 2)).T, size=3.5, color=look["color"]),
        ]
    tooltips = [("upper quartile", "@third"), ("median", "@median"), ("lower quartile", "@first")]
    plot.add_tools(HoverTool(renderers=bars, tooltips=tooltips))
    if panel.truth:
        centres, truth = np.arange(len(panel.truth)), list(panel.truth)
        items["truth"] = [
            plot.segment(
                centres - 0.46, truth, centres + 0.46, truth, color=ink, line_dash="dashed"
            )
        ]
    return items if panel.groups and len(items) > 1 else {}


def _timeline(plot: figure, panel: Timeline, ink: str) -> dict[str, list[Any]]:
    x = np.arange(len(panel.stamps))
    plot.x_range, plot.y_range = Range1d(-0.7, len(x) - 0.3), Range1d(*panel.limits)
    items: dict[str, list[Any]] = {}
    if np.isfinite(panel.wind).any():
        low, high = panel.wind - panel.wind_sd, panel.wind + panel.wind_sd
        items["wind"] = [
            plot.vbar(x, 1, low, high, color=theme.MUTED, fill_alpha=0.22, line_color=None),
            plot.line(x, panel.wind, color=ink, line_width=1.5),
        ]
    dots = []
    for position, (label, values) in enumerate(panel.series.items()):
        heights, beyond = panel.points(label)
        shapes = np.choose(beyond + 1, ["inverted_triangle", MARKERS[position], "triangle"])
        data = {"x": x, "y": heights, "fit": values, "wind": panel.wind}
        source = ColumnDataSource(data | {"shape": list(shapes), "start": list(panel.stamps)})
        look = {"size": 7, "alpha": 0.85, "color": colour(label, position)}
        dots.append(plot.scatter("x", "y", marker="shape", source=source, **look))
        items[label] = [dots[-1]]
    tooltips = [("window", "@start"), ("fit", "@fit"), ("wind", "@wind")]
    plot.add_tools(HoverTool(renderers=dots, tooltips=tooltips))
    return items
