"""A whole figure: subplots in rows, with a title, a caption and a key.

A notebook gets it as one HoloViews object. The app and the exports place the same subplots
themselves, to fill a screen or a page of a given size.
"""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJSTickFormatter, NoOverlap

from explorer.plots import colours, marks
from explorer.plots.backends import BOKEH, MATPLOTLIB, literal, styled
from explorer.plots.captions import degrees, wrapped
from explorer.plots.shading import Span

_DEGREE_TICKS = """const turned = Number((((tick + 180) % 360 + 360) % 360 - 180).toFixed(6))
if (sides === "NS" && Math.abs(tick) > 90) return ""
return `${Math.abs(turned)}°${turned % 180 ? sides[Number(turned < 0)] : ""}`"""
_PIXELS_AN_INCH, _AXIS_PIXELS = 96, 62
# Asked for fewer, Bokeh can round to a single tick, which gives no scale.
_FEWEST_BOKEH_TICKS = 4


@dataclass(frozen=True)
class Axis:
    """`degrees` is "EW" or "NS" on a map. `ticks` replaces the usual numbers by text.

    With `zero`, a faint line crosses the frame at 0.
    """

    span: Span
    label: str = ""
    shown: bool = True
    degrees: str = ""
    ticks: Mapping[float, str] | None = None
    zero: bool = False


@dataclass(frozen=True)
class KeyEntry:
    """`shape` is "patch", "arrow", "ring", a dash or a marker."""

    label: str
    colour: str
    shape: str
    alpha: float = 1.0

    def sample(self) -> Any:
        """An element that draws nothing, but shows in Bokeh's legend."""
        nowhere = [np.nan]
        if self.shape in marks.DASHES or self.shape == "arrow":
            dash = self.shape.replace("arrow", "solid")
            mark = marks.line((nowhere, nowhere), self.colour, 2.2, dash, self.alpha)
        else:
            marker = {"patch": "square", "ring": "circle"}.get(self.shape, self.shape)
            mark = marks.dots((nowhere, nowhere), self.colour, 9, marker, self.shape == "ring")
        return mark.relabel(literal(self.label, BOKEH))

    def handle(self) -> Any:
        """The same for Matplotlib's."""
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        looks: dict[str, Any] = {"color": self.colour, "alpha": self.alpha}
        if self.shape == "patch":
            return Patch(linewidth=0, **looks)
        looks["linestyle"] = "none"
        if self.shape in marks.DASHES:
            looks |= {"linestyle": self.shape, "linewidth": 1.4}
        elif self.shape == "arrow":
            looks |= {"marker": r"$\longrightarrow$", "markersize": 16, "markeredgewidth": 0.2}
        elif self.shape == "ring":
            looks |= {"marker": "o", "fillstyle": "none"}
        else:
            looks |= {"marker": marks.MARKERS[self.shape], "markersize": 5}
        return Line2D([], [], **looks)


@dataclass(frozen=True)
class Subplot:
    """`width` and `height` are the frame's, in pixels at the figure's natural size."""

    layers: Sequence[Any]
    x: Axis
    y: Axis
    width: float
    height: float
    title: str = ""
    has_bar: bool = False
    ruled: bool = False

    def overlay(
        self,
        key: Sequence[KeyEntry] = (),
        key_place: str = "right",
        key_below: Sequence[KeyEntry] = (),
        indent: int = 0,
    ) -> hv.Overlay:
        """Bokeh draws `key`, and Matplotlib `key_below`. `indent` is the least left border."""
        bokeh: dict[str, Any] = {
            "frame_width": round(self.width),
            "frame_height": round(self.height),
            "fontsize": {"title": "12px", "labels": "12px", "ticks": "11px", "legend": "12px"},
            "shared_axes": False,
            "active_tools": [],
            "show_legend": bool(key),
            "legend_position": key_place,
            "hooks": [partial(self._finish_bokeh, indent)],
        }
        matplotlib: dict[str, Any] = {
            "aspect": self.width / self.height,
            "fig_inches": max(self.width, self.height) / _PIXELS_AN_INCH / 0.7,
            "show_frame": bool(self.layers) and not self.ruled,
            "show_legend": False,
            "hooks": [self._finish_matplotlib, partial(_key_below, key_below)],
        }
        return styled(
            hv.Overlay([*self.layers, *(entry.sample() for entry in key)]),
            {"title": self.title, "xlabel": self.x.label, "ylabel": self.y.label},
            bokeh,
            matplotlib,
            xlim=self.x.span,
            ylim=self.y.span,
            xaxis="bottom" if self.x.shown else None,
            yaxis="left" if self.y.shown else None,
        )

    def _tick_counts(self) -> tuple[int, int]:
        return int(np.clip(self.width // 60, 3, 7)), int(np.clip(self.height // 55, 2, 7))

    def _finish_bokeh(self, indent: int, plot: Any, _: object) -> None:
        figure = plot.state
        figure.update(output_backend="canvas", sizing_mode=None, outline_line_color=colours.GREY)
        figure.outline_line_alpha = 0.55 * (bool(self.layers) and not self.ruled)
        figure.min_border_left = indent
        figure.title.text_font_style = "normal"
        figure.ygrid.update(visible=self.ruled, grid_line_color=colours.GREY, grid_line_alpha=0.2)
        for axis, grid in ((self.x, figure.xgrid), (self.y, figure.ygrid)):
            if axis.zero:
                grid.update(
                    visible=True, ticker=[0], grid_line_color=colours.GREY, grid_line_alpha=0.3
                )
        for legend in figure.legend:
            legend.border_line_color = None
        drawn = (figure.xaxis[0], figure.yaxis[0])
        for axis, own, count in zip((self.x, self.y), drawn, self._tick_counts(), strict=True):
            own.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
            own.update(major_tick_in=0, major_tick_out=4, axis_label_standoff=4)
            own.ticker.desired_num_ticks = max(count, _FEWEST_BOKEH_TICKS)
            if axis.degrees:
                own.formatter = CustomJSTickFormatter(
                    code=_DEGREE_TICKS, args={"sides": axis.degrees}
                )
            if axis.ticks is None:
                own.major_label_policy = NoOverlap(min_distance=3)
            else:
                own.ticker = list(axis.ticks)
                own.major_label_overrides = {k: literal(v, BOKEH) for k, v in axis.ticks.items()}

    def _finish_matplotlib(self, plot: Any, _: object) -> None:
        from matplotlib.ticker import MaxNLocator

        axes = plot.handles["axis"]
        for spine in axes.spines.values():
            spine.set(linewidth=0.6, visible=bool(self.layers) and not self.ruled)
        if self.ruled:
            axes.spines[["left", "bottom"]].set_visible(True)
            axes.grid(True, axis="y", color=colours.GREY, alpha=0.2, linewidth=0.6)
            axes.set_axisbelow(True)
        for axis, line in ((self.x, axes.axvline), (self.y, axes.axhline)):
            if axis.zero:
                line(0, color=colours.GREY, alpha=0.3, linewidth=0.6, zorder=-1)
        axes.title.set_fontsize("medium")
        drawn = (axes.xaxis, axes.yaxis)
        for axis, own, count in zip((self.x, self.y), drawn, self._tick_counts(), strict=True):
            own.set_major_locator(MaxNLocator(count + 1, steps=[1, 2, 5, 10]))
            if axis.degrees:
                own.set_major_formatter(lambda value, _, s=axis.degrees: degrees(value, s))
            if axis.ticks is not None:
                own.set_ticks(list(axis.ticks), list(axis.ticks.values()), parse_math=False)


@dataclass(frozen=True)
class Plate:
    """None leaves a cell blank. With `true_shape`, frames keep their proportions at any size.

    With `separable`, each subplot has its own axes, so a narrow screen may stack them.
    """

    rows: Sequence[Sequence[Subplot | None]]
    title: str
    caption: str = ""
    key: Sequence[KeyEntry] = ()
    true_shape: bool = True
    separable: bool = False

    @property
    def cells(self) -> dict[tuple[int, int], Subplot]:
        return {
            (row, column): subplot
            for row, subplots in enumerate(self.rows)
            for column, subplot in enumerate(subplots)
            if subplot
        }

    @property
    def widths(self) -> list[float]:
        found = {column: subplot.width for (_, column), subplot in self.cells.items()}
        return [found[column] for column in sorted(found)]

    @property
    def heights(self) -> list[float]:
        return [max(subplot.height for subplot in row if subplot) for row in self.rows]

    def layout(self) -> Any:
        """An Overlay if there is one subplot, else a Layout."""
        cells, widths, heights = self.cells, self.widths, self.heights
        letters = max(int(sum(widths) / 6.5), 50)
        lines = [*wrapped(self.title, letters), *wrapped(self.caption, letters)]
        if len(cells) == 1:
            only = cells[0, 0]
            only = replace(only, title="\n".join(filter(None, [*lines, only.title])))
            return only.overlay(self.key, "bottom" if only.has_bar else "right", self.key)
        columns, hidden = len(widths), Axis((0, 1), shown=False)
        parts = []
        for row, column in np.ndindex(len(heights), columns):
            key = self.key if (row, column) == (0, columns - 1) else ()
            below = self.key if (row, column) == (len(heights) - 1, 0) else ()
            if subplot := cells.get((row, column)):
                parts.append(subplot.overlay(key, "right", below, 0 if column else _AXIS_PIXELS))
            elif key:
                parts.append(Subplot([], hidden, hidden, widths[-1], heights[0]).overlay(key))
            else:
                parts.append(hv.Empty())
        # Bokeh shows a layout's title as HTML.
        markup = "<br>".join(html.escape(literal(line, BOKEH)) for line in lines)
        return styled(
            hv.Layout(parts).cols(columns),
            {"title": "\n".join(lines)},
            {"title": markup.replace("{", "{{").replace("}", "}}"), "fontsize": {"title": "13px"}},
            {"sublabel_format": "", "fontsize": {"title": 10}, "aspect_weight": 1}
            | {"fig_inches": 1.25 * max(widths) / _PIXELS_AN_INCH}
            | {
                "hspace": 0.25 if self.separable else 0.12,
                "vspace": 0.45 if self.separable else 0.2,
            },
            shared_axes=False,
        )


def _key_below(key: Sequence[KeyEntry], plot: Any, _: object) -> None:
    """HoloViews' own legend would cover a colour bar."""
    from matplotlib.transforms import ScaledTranslation

    figure, axes = plot.handles["fig"], plot.handles["axis"]
    if key and not figure.legends:
        labels = [literal(entry.label, MATPLOTLIB) for entry in key]
        legend = figure.legend(
            [entry.handle() for entry in key],
            labels,
            ncols=max(1, 90 // (8 + max(map(len, labels)))),
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=axes.transAxes + ScaledTranslation(0, -0.5, figure.dpi_scale_trans),
        )
        plot.handles["bbox_extra_artists"].append(legend)
