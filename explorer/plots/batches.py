"""The charts of a batch: box plots, and velocities window by window."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from explorer.analysis.batch.charts import Boxes, Chart, Timeline
from explorer.plots import colours, marks
from explorer.plots.colours import Style
from explorer.plots.marks import Hover
from explorer.plots.plate import Axis, KeyEntry, Plate, Subplot
from explorer.sources.wording import shorten

_WIDTH = 960
Drawn = tuple[list[Any], Axis, tuple[float, float], list[KeyEntry]]


def chart_plate(chart: Chart, caption: str = "") -> Plate:
    panels = chart.panels
    columns = min(chart.columns, len(panels))
    styles = colours.styles_for(label for panel in panels for label in panel.series)
    subplots = []
    key: dict[KeyEntry, None] = {}
    for panel in panels:
        if isinstance(panel, Boxes):
            layers, x, limits, entries = _boxes(panel, styles)
        else:
            layers, x, limits, entries = _timeline(panel, styles, 8 // columns)
        key |= dict.fromkeys(entries)
        y, title = Axis(limits, panel.y_label), shorten(panel.title, 130 // columns)
        subplots.append(Subplot(layers, x, y, _WIDTH / columns, 240, title, ruled=True))
    rows = [subplots[first : first + columns] for first in range(0, len(subplots), columns)]
    return Plate(rows, chart.title, caption, list(key), true_shape=False, separable=True)


def _boxes(panel: Boxes, styles: Mapping[str, Style]) -> Drawn:
    layers, key = [], []
    for label in panel.series:
        if not (boxes := list(panel.boxes(label))):
            continue
        colour, bodies, strokes, medians = styles[label].colour, [], [], []
        for box in boxes:
            left, right, gap = box.x - box.width / 2, box.x + box.width / 2, (np.nan, np.nan)
            body = [(left, box.first), (right, box.first), (right, box.third), (left, box.third)]
            bodies.append(np.array(body))
            strokes += [*body, body[0], gap, (box.x, box.low), (box.x, box.first), gap]
            strokes += [(box.x, box.third), (box.x, box.high), gap]
            medians += [(left, box.median), (right, box.median), gap]
        rows = {"third": "upper quartile", "median": "median", "first": "lower quartile"}
        hover = Hover(
            [(words, f"@{name}{{4}}") for name, words in rows.items()],
            {name: [getattr(box, name) for box in boxes] for name in rows},
        )
        layers.append(marks.patches(bodies, colour, 0.3, "Boxes", hover))
        layers.append(marks.line(np.transpose(strokes), colour, 1.1))
        layers.append(marks.line(np.transpose(medians), colour, 2.5, name="Medians"))
        if outliers := [(box.x, value) for box in boxes for value in box.outliers]:
            layers.append(marks.dots(np.transpose(outliers), colour, 3.5))
        if panel.groups and len(panel.series) > 1:
            key.append(KeyEntry(label, colour, "patch", 0.7))
    if panel.truth:
        x = np.arange(len(panel.truth))[:, None] + [-0.46, 0.46, np.nan]
        y = np.repeat(panel.truth, 3)
        layers.append(marks.line((x.ravel(), y), colours.GREY, 1.8, "dashed", name="Truth"))
        key.append(KeyEntry("truth", colours.GREY, "dashed"))
    values = np.concatenate([panel.truth, *(v for own in panel.series.values() for v in own)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    room = (high - low) / 20 or abs(high) / 20 or 1.0
    ticks = {float(place): words for place, words in enumerate(panel.ticks)}
    axis = Axis((-0.6, len(ticks) - 0.4), panel.x_label, ticks=ticks)
    return layers or [marks.nothing()], axis, panel.limits or (low - room, high + room), key


def _timeline(panel: Timeline, styles: Mapping[str, Style], most_ticks: int) -> Drawn:
    x = np.arange(len(panel.stamps))
    layers, key = [], []
    if (known := np.isfinite(panel.wind + panel.wind_sd)).any():
        bands = []
        for run in np.split(x[known], np.flatnonzero(np.diff(x[known]) > 1) + 1):
            edges = (run[:, None] + [-0.5, 0.5]).ravel()
            wind, sd = np.repeat(panel.wind[run], 2), np.repeat(panel.wind_sd[run], 2)
            bands.append(
                np.column_stack([np.r_[edges, edges[::-1]], np.r_[wind - sd, (wind + sd)[::-1]]])
            )
        layers.append(marks.patches(bands, colours.WIND, 0.25))
        steps = (x[:, None] + [-0.5, 0.5]).ravel()
        layers.append(marks.line((steps, np.repeat(panel.wind, 2)), colours.WIND, 1.8, name="Wind"))
        key.append(KeyEntry("mean wind", colours.WIND, "solid"))
        key.append(KeyEntry("± its standard deviation", colours.WIND, "patch", 0.3))
    rows = [("window", "@start"), ("estimate", "@estimate{3}"), ("wind", "@wind{3}")]
    for place, (label, values) in enumerate(panel.series.items()):
        # Side by side within the window, so that fits which agree do not hide each other.
        offset = 0.6 * ((place + 0.5) / len(panel.series) - 0.5)
        style, (heights, beyond) = styles[label], panel.points(label)
        # A wild fit is a triangle at the edge that it lies beyond.
        for side, marker in ((0, style.marker), (1, "triangle"), (-1, "inverted_triangle")):
            if (own := (beyond == side) & np.isfinite(values)).any():
                stamps = [panel.stamps[index] for index in x[own]]
                columns = {"start": stamps, "estimate": values[own], "wind": panel.wind[own]}
                looks = (style.colour, 7, marker, False, "Estimates", Hover(rows, columns))
                layers.append(marks.dots((x[own] + offset, heights[own]), *looks))
        key.append(KeyEntry(label, style.colour, style.marker))
    ticks = {float(place): words for place, words in panel.ticks(most_ticks).items()}
    return layers or [marks.nothing()], Axis((-0.7, len(x) - 0.3), ticks=ticks), panel.limits, key
