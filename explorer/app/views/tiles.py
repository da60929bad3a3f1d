"""A grid of square images under one colour bar, on a single canvas.

Labels, ticks and the colour bar are glyphs among the images. So the squares stay square at any
size of window. The squares travel as one float32 mosaic: each array costs two websocket frames.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import (
    ColumnDataSource,
    CustomJS,
    CustomJSHover,
    DataRange1d,
    HoverTool,
    LinearColorMapper,
)

from explorer.app.shell.store import Store
from explorer.app.shell.theme import FONT, inked, new_figure

GAP = 0.06  # between tiles, which are 1 wide; it is rounded to whole cells

_PHONE = "@media (max-width: 600px)"
_IMAGE = ("image", "x", "y", "dw", "dh")
_LABEL = ("x", "y", "text", "x_offset", "y_offset", "anchor", "angle")
# A glyph for each: Bokeh can paint new labels before a column of fonts arrives, and then throws.
_FONTS = {"tick": ("12px", "normal"), "axis": ("13px", "normal"), "title": ("15px", "bold")}
_LOCATE = """
const [low, high, step, pitch] = scale.data.extent[0]
const position = low + (value - Math.floor(value / pitch) * pitch) * (high - low)
return String(Number((Math.round(position / step) * step).toFixed(3)))
"""


@dataclass(frozen=True)
class Arrangement:
    """Rows run from the top. Both axes of every tile span `extent`."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    extent: tuple[float, float]
    ticks: tuple[float, ...]
    axis_labels: tuple[str, str]
    colour_range: tuple[float, float]
    colour_label: str
    title: str = ""
    resolution: float = 0.01  # of the position on hover


class Tiles:
    def __init__(self, store: Store, name: str, hover_labels: tuple[str, str, str]) -> None:
        self.arrangement: Arrangement | None = None
        self.images = np.empty((0, 0, 1, 1))
        self.source = ColumnDataSource(_columns([], _IMAGE), name=name)
        self._pitch = 1.0
        self._labels = {role: ColumnDataSource(_columns([], _LABEL)) for role in _FONTS}
        self._bar = ColumnDataSource(_columns([], _IMAGE))
        self._bounds = ColumnDataSource({"x": [0, 1], "y": [0, 1], "extent": [[0, 1, 1, 1]] * 2})
        self._mapper = LinearColorMapper(palette=["#000000"], low=0, high=1, nan_color=(0, 0, 0, 0))
        self._palette: Sequence[str] = ()

        plot = self.plot = new_figure(
            x_axis_type=None, y_axis_type=None, match_aspect=True, name=f"{name} plot"
        )
        plot.update(outline_line_color=None, min_border_right=52, min_border_bottom=40)
        bounds = plot.scatter("x", "y", source=self._bounds, alpha=0)
        plot.x_range, plot.y_range = (
            DataRange1d(renderers=[bounds], range_padding=0) for _ in range(2)
        )
        tiles = plot.image(source=self.source, color_mapper=self._mapper)
        plot.image(source=self._bar, color_mapper=self._mapper)
        for role, (size, style) in _FONTS.items():
            labels = plot.text(
                source=self._labels[role],
                level="overlay",  # spills into the borders, and is not repainted with the images
                text_font={"value": FONT},
                text_font_size=size,
                text_font_style=style,
                **{name: name for name in _LABEL if name not in ("x", "y", "text")},
            )
            inked(store, labels.glyph, "text_color")

        position = CustomJSHover(args={"scale": self._bounds}, code=_LOCATE)
        tooltips = list(zip(hover_labels, ("$x{at}", "$y{at}", "@image{0.000}"), strict=True))
        formatters = {"$x": position, "$y": position}
        on_a_tile = {"@image": CustomJS(code="export default (_, __, {value}) => !isNaN(value)")}
        plot.add_tools(
            HoverTool(
                renderers=[tiles], tooltips=tooltips, formatters=formatters, filters=on_a_tile
            )
        )

    def show(self, arrangement: Arrangement, images: np.ndarray, palette: Sequence[str]) -> None:
        """Draw images indexed (row, column, y, x)."""
        if palette is not self._palette:
            self._mapper.palette = self._palette = palette
        cells = images.shape[-1]
        pitch = 1 + _gap(cells) / cells
        if (arrangement, pitch) != (self.arrangement, self._pitch):
            self.arrangement, self._pitch = arrangement, pitch
            self._arrange(arrangement)
        elif np.array_equal(images, self.images):
            return
        self.images = images
        mosaic = mosaic_of(images)
        height, width = (size / cells for size in mosaic.shape)
        self.source.data = _columns([(mosaic, 0, 1 - height, width, height)], _IMAGE)

    def corner(self, row: int, column: int) -> tuple[float, float]:
        return column * self._pitch, -row * self._pitch

    def place(self, row: int, column: Any, x: Any, y: Any) -> tuple[Any, Any]:
        """Where a tile's own coordinates fall on the canvas."""
        assert self.arrangement is not None
        low, high = self.arrangement.extent
        left, bottom = self.corner(row, column)
        return left + (x - low) / (high - low), bottom + (y - low) / (high - low)

    def locate(self, x: float, y: float) -> tuple[int, int, float, float] | None:
        """The row, the column and the tile's own coordinates of a point on the canvas."""
        if self.arrangement is None:
            return None
        (column, across), (level, up) = divmod(x, self._pitch), divmod(y, self._pitch)
        rows, columns = len(self.arrangement.rows), len(self.arrangement.columns)
        if not (0 <= column < columns and 0 <= -level < rows and max(across, up) < 1):
            return None
        low, high = self.arrangement.extent
        return int(-level), int(column), low + across * (high - low), low + up * (high - low)

    def marks(self, marker: str, size: int, **columns: list[float]) -> ColumnDataSource:
        """A source of marks that show on any colour: black on a white halo."""
        source = ColumnDataSource({"x": [], "y": [], **columns})
        for colour, width in (("white", 4.5), ("#111111", 2)):
            self.plot.scatter(
                "x",
                "y",
                source=source,
                marker=marker,
                size=size,
                fill_color=None,
                line_color=colour,
                line_width=width,
            )
        return source

    def _arrange(self, given: Arrangement) -> None:
        rows, columns = len(given.rows), len(given.columns)
        right, bottom = (columns - 1) * self._pitch + 1, -(rows - 1) * self._pitch
        bar_width = 0.03 * max(rows, 0.6 * columns)
        labels: dict[str, list[tuple[Any, ...]]] = {role: [] for role in _FONTS}

        def write(
            x: float, y: float, text: str, shift: tuple[int, int], align: str, role: str = "tick"
        ) -> None:
            angle = np.pi / 2 if align == "upright" else 0
            anchor = "center" if align == "upright" else align
            if text:
                labels[role].append((x, y, text, *shift, anchor, angle))

        low, high = given.extent
        two_lines = bool(given.title) and any(given.columns)
        write(right / 2, 1, given.title, (0, -34 if two_lines else -13), "center", "title")
        for column, title in enumerate(given.columns):
            write(column * self._pitch + 0.5, 1, title, (0, -13), "center", "title")
            for tick in given.ticks if columns < 5 or column == 0 else ():
                x = column * self._pitch + (tick - low) / (high - low)
                write(x, bottom, _number(tick), (_inward(tick, given), 11), "center")
        for row, title in enumerate(given.rows):
            align = "upright" if len(title) > 2 else "center"
            write(0, 0.5 - row * self._pitch, title, (-53, 0), align, "title")
            for tick in given.ticks if row == rows - 1 or rows < 4 else ():
                y = (tick - low) / (high - low) - row * self._pitch
                write(0, y, _number(tick), (-5, -_inward(tick, given)), "center_right")
        write(
            right / 2,
            bottom,
            given.axis_labels[0],
            (0, 12 if columns > 4 else 29),
            "center",
            "axis",
        )
        write(0, (1 + bottom) / 2, given.axis_labels[1], (-33, 0), "upright", "axis")

        lowest, highest = given.colour_range
        left, width, height = right + bar_width, bar_width, 1 - bottom
        for share in np.linspace(0, 1, 3 if lowest < 0 else 6):
            value = round(lowest + share * (highest - lowest), 2)
            write(left + width, bottom + share * height, _number(value), (5, 0), "center_left")
        write(left + width, bottom + height / 2, given.colour_label, (41, 0), "upright", "axis")

        self.plot.update(
            min_border_left=64 if any(given.rows) else 44, min_border_top=46 if two_lines else 26
        )
        self._mapper.update(low=lowest, high=highest)
        for role, records in labels.items():
            self._labels[role].data = _columns(records, _LABEL)
        ramp = np.linspace(lowest, highest, 128, dtype=np.float32)[:, None]
        self._bar.data = _columns([(ramp, left, bottom, width, height)], _IMAGE)
        self._bounds.data = {
            "x": [0, left + width],
            "y": [bottom, 1],
            "extent": [[low, high, given.resolution, self._pitch]] * 2,
        }


def mosaic_of(images: np.ndarray) -> np.ndarray:
    """Images (row, column, y, x) as one, with NaN between them."""
    rows, columns, cells, _ = images.shape
    gap = _gap(cells)
    spaced = np.full((rows, cells + gap, columns, cells + gap), np.nan, np.float32)
    spaced[:, :cells, :, :cells] = images[::-1].swapaxes(1, 2)
    return spaced.reshape(rows * (cells + gap), -1)[:-gap, :-gap].copy()


def _gap(cells: int) -> int:
    return max(1, round(GAP * cells))


def _columns(records: list[tuple[Any, ...]], names: Sequence[str]) -> dict[str, list[Any]]:
    return {name: [record[k] for record in records] for k, name in enumerate(names)}


def _number(value: float) -> str:
    return f"{value + 0.0:g}".replace("-", "−")


def _inward(tick: float, given: Arrangement) -> int:
    """A shift in pixels that keeps a tick at a tile's edge clear of the next tile's."""
    return {given.extent[0]: 6, given.extent[1]: -6}.get(tick, 0)


def figure_box(plot: Any, share: int = 1) -> pn.Column:
    """A plot that takes its share of a `figure_row`."""
    on_a_phone = ":host { flex: 0 0 auto !important; height: min(100%, 340px) !important; }"
    return pn.Column(
        pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0),
        sizing_mode="stretch_both",
        styles={"flex": f"{share} 1 0", "min-width": "0"},
        stylesheets=[f"{_PHONE} {{ {on_a_phone} }}"],
    )


def figure_row(*boxes: pn.Column) -> pn.Row:
    """Side by side, or on a phone one over the other."""
    stacked = f"{_PHONE} {{ :host {{ flex-direction: column !important; }} }}"
    return pn.Row(*boxes, sizing_mode="stretch_both", stylesheets=[stacked])


def replace_data(source: ColumnDataSource, **columns: Any) -> None:
    """Send new columns, unless they are what the browser already has."""
    same = source.data.keys() == columns.keys() and all(
        np.array_equal(source.data[name], values) for name, values in columns.items()
    )
    if not same:
        source.data = columns
