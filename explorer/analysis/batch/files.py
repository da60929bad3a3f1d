"""A batch's tables and figures as files. They can all be made again from the journal."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.summary import GREY, Boxes, Chart, Timeline, colour, summarise
from explorer.analysis.report import printable
from explorer.sources.writing import csv_text, write_atomically

_MARKERS = "osD*h"  # as summary.MARKERS
_INK = "#1b2430"
_STYLE = {
    # A name from a file is text, even with dollars in it.
    "text.parse_math": False,
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ee",
    "legend.frameon": False,
}


def write_summaries(journal: Journal, folder: Path) -> None:
    summary = summarise(journal)
    write_atomically(folder / "summary.txt", f"{summary}\n")
    for table in (*summary.tables, *summary.details):
        write_atomically(folder / f"{table.name}.csv", csv_text(table.frame()))
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        for chart in summary.charts:
            figure = _drawn(chart)
            for kind in ("png", "svg"):
                picture = io.BytesIO()
                figure.savefig(picture, format=kind, dpi=120)
                write_atomically(folder / f"{chart.name}.{kind}", picture.getvalue())


def _drawn(chart: Chart) -> Figure:
    rows = -(-len(chart.panels) // chart.columns)
    figure = Figure(figsize=(11, 0.8 + 2.9 * rows), layout="constrained")
    figure.suptitle(chart.title, x=0.01, ha="left", fontweight="bold")
    legend: dict[str, Any] = {}
    for place, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, chart.columns, place)
        axes.set(title=printable(panel.title), ylabel=panel.y_label)
        if isinstance(panel, Boxes):
            _draw_boxes(axes, panel)
        else:
            _draw_timeline(axes, panel, 8 // chart.columns)
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
    if legend:
        figure.legend([*legend.values()], [*legend], loc="outside lower center", ncols=len(legend))
    return figure


def _draw_boxes(axes: Axes, panel: Boxes) -> None:
    for position, label in enumerate(panel.series):
        ink = colour(label, position)
        for box in panel.boxes(label):
            axes.vlines([box.x] * 2, [box.low, box.third], [box.first, box.high], ink)
            bars = axes.bar(box.x, box.third - box.first, box.width, box.first)
            bars[0].set(facecolor=(ink, 0.3), edgecolor=ink, label=label if panel.groups else None)
            axes.hlines(box.median, box.x - box.width / 2, box.x + box.width / 2, ink, linewidth=2)
            axes.plot([box.x] * len(box.outliers), box.outliers, ".", color=ink, markersize=4)
    if panel.truth:
        centres = np.arange(len(panel.truth))
        axes.hlines(panel.truth, centres - 0.46, centres + 0.46, _INK, "dashed", label="truth")
    axes.use_sticky_edges = False
    axes.set_xticks(range(len(panel.ticks)), panel.ticks)
    axes.set(xlim=(-0.6, len(panel.ticks) - 0.4), ylim=panel.limits, xlabel=panel.x_label)


def _draw_timeline(axes: Axes, panel: Timeline, most_ticks: int) -> None:
    x = np.arange(len(panel.stamps))
    if np.isfinite(panel.wind).any():
        band = panel.wind - panel.wind_sd, panel.wind + panel.wind_sd
        axes.fill_between(x, *band, color=GREY, alpha=0.25, linewidth=0)
        axes.plot(x, panel.wind, color=_INK, linewidth=1.2, marker="_", label="wind")
    for position, label in enumerate(panel.series):
        heights, beyond = panel.points(label)
        for side, marker in ((0, _MARKERS[position]), (1, "^"), (-1, "v")):
            shown = beyond == side
            look: dict[str, Any] = {
                "color": colour(label, position),
                "label": None if side else label,
            }
            axes.plot(x[shown], heights[shown], marker, markersize=4.5, alpha=0.85, **look)
    ticks = panel.ticks(most_ticks)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set(xlim=(-0.7, len(x) - 0.3), ylim=panel.limits)
