"""A map of the files' whole extent, on which the box is drawn."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool, ColumnDataSource, DataRange1d, WheelZoomTool

from explorer.app.fitting.figures.canvas import fill, layer
from explorer.app.fitting.figures.maps import Scale, haloed
from explorer.app.shell import theme
from explorer.sources.bundled import coastlines

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.preview import OnOffer
    from explorer.app.shell.store import Store
    from explorer.sources.selecting.selection import Box

_MOST_DOTS = 12_000


class BoxMap:
    def __init__(self, store: Store, take: Callable[[Box], object]) -> None:
        self.figure = figure = theme.new_figure(
            name="box map",
            title="Drag to draw the box",
            height=290,
            sizing_mode="stretch_width",
            match_aspect=True,
            toolbar_location="right",
            tools="pan,reset",
        )
        figure.title.update(text_font_size="12px", text_font_style="normal")
        figure.grid.visible = False
        self._extent = ColumnDataSource({"x": [0, 1], "y": [0, 1]})
        self._image = layer("box map image", "image", "x", "y", "dw", "dh")
        self._dots = layer("box map sites", "x", "y", "colour", "size")
        self._coast = layer("box map coast", "xs", "ys")
        self._box = layer("box", "xs", "ys")
        corners = figure.scatter("x", "y", source=self._extent, size=0, alpha=0)
        figure.image_rgba("image", "x", "y", "dw", "dh", source=self._image)
        coast = figure.multi_line("xs", "ys", source=self._coast, line_alpha=0.75)
        theme.inked(store, coast.glyph, "line_color")
        figure.scatter("x", "y", source=self._dots, color="colour", size="size")
        haloed(figure, self._box, width=2.2, colour="#d7301f")
        figure.x_range = DataRange1d(renderers=[corners], range_padding=0.1)
        figure.y_range = DataRange1d(renderers=[corners], range_padding=0.1)
        drawing = BoxSelectTool(renderers=[corners], description="Draw the box")
        figure.add_tools(drawing, WheelZoomTool())
        figure.toolbar.active_drag = drawing
        figure.on_event(SelectionGeometry, self._drawn)
        self._take = take
        self._contents: OnOffer | None = None

    def draw(self, contents: OnOffer, box: Box | None) -> None:
        if contents is not self._contents:
            self._draw_ground(contents)
        west, south, east, north = box or contents.extent
        if contents.geographic:
            # A box may be given in -180..180 and the file in 0..360, or the other way about.
            east += 360 * (east < west)
            middle = (contents.extent[0] + contents.extent[2]) / 2
            turns = 360 * round((middle - (west + east) / 2) / 360)
            west, east = west + turns, east + turns
        west, east = np.clip([west, east], *contents.extent[0::2])
        south, north = np.clip([south, north], *contents.extent[1::2])
        xs, ys = [west, east, east, west, west], [south, south, north, north, south]
        fill(self._box, [{"xs": xs, "ys": ys}])

    def _draw_ground(self, contents: OnOffer) -> None:
        before, self._contents = self._contents, contents
        west, south, east, north = contents.extent
        if before is None or (before.extent, before.geographic) != (
            contents.extent,
            contents.geographic,
        ):
            coast, stretch = [], 1.0
            if contents.geographic:
                stretch = max(math.cos(math.radians((south + north) / 2)), 0.2)
                # Well past the data, since the map is wider than most regions.
                reach = min(1.3 * max(east - west, north - south, 2), (360 - east + west) / 2)
                around = (
                    west - reach,
                    max(south - reach, -90),
                    east + reach,
                    min(north + reach, 90),
                )
                lon, lat = coastlines(around)
                coast = [{"xs": lon.astype(np.float32), "ys": lat.astype(np.float32)}]
            self.figure.aspect_scale = stretch
            fill(self._coast, coast)
            self._extent.data = {"x": [west, east], "y": [south, north]}
        fill(self._image, [])
        fill(self._dots, [])
        overview = contents.overview
        if overview is None:
            return
        x, y, values = overview.x, overview.y, overview.values
        scale = Scale.spanning(values)
        if overview.gridded and min(x.size, y.size) > 1:
            # Resampled to even spacing, which an image assumes and a grid need not have.
            picture = scale.pixels(values[np.ix_(_evenly(y), _evenly(x))])
            dx, dy = np.ptp(x) / (x.size - 1), np.ptp(y) / (y.size - 1)
            place = {"x": x[0] - dx / 2, "y": y[0] - dy / 2, "dw": dx * x.size, "dh": dy * y.size}
            fill(self._image, [{"image": picture, **place}])
            return
        if overview.gridded:
            x, y = (axis.ravel() for axis in np.meshgrid(x, y))
        kept = slice(None, None, 1 + x.size // _MOST_DOTS)
        size = np.full(x[kept].size, np.clip(120 / math.sqrt(x.size), 3, 11))
        colours = scale.names(values.ravel()[kept])
        self._dots.data = {"x": x[kept], "y": y[kept], "colour": colours, "size": size}

    def _drawn(self, event: SelectionGeometry) -> None:
        shape = event.geometry
        if not event.final or self._contents is None:
            return
        (west, east), (south, north) = (sorted((shape[f"{a}0"], shape[f"{a}1"])) for a in "xy")
        if west == east or south == north:
            return
        digits = 2 - math.floor(math.log10(min(east - west, north - south)))
        if self._contents.geographic:
            south, north = max(south, -90), min(north, 90)
            east = min(east, west + 360)
        if south < north:
            self._take(tuple(round(edge, digits) for edge in (west, south, east, north)))


def _evenly(axis: np.ndarray) -> np.ndarray:
    even = np.linspace(axis[0], axis[-1], axis.size)
    return np.rint(np.interp(even, axis, np.arange(axis.size))).astype(int)
