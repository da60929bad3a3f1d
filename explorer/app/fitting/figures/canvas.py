"""Many small panels drawn in one Bokeh figure.

A grid of separate figures costs the browser a layout pass and the server some thirty models per
panel. Here panels are placed in nominal pixels, x rightwards and y upwards, and the whole scales
to the room it is given. Text glyphs, unlike titles and axis labels, never read $$ as mathematics,
so names from a file are safe in them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d

from explorer.app.shell import theme
from explorer.app.shell.store import Store

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class PanelArea:
    """A panel's place on the canvas and the data ranges that it spans."""

    left: float
    bottom: float
    width: float
    height: float
    x_range: tuple[float, float] = (0.0, 1.0)
    y_range: tuple[float, float] = (0.0, 1.0)

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def top(self) -> float:
        return self.bottom + self.height

    def x(self, values: Any) -> Any:
        low, high = self.x_range
        return self.left + (np.asarray(values) - low) * (self.width / (high - low))

    def y(self, values: Any) -> Any:
        low, high = self.y_range
        return self.bottom + (np.asarray(values) - low) * (self.height / (high - low))

    def line(self, x: Any, y: Any) -> dict[str, np.ndarray]:
        """A line in data units, broken where it leaves the panel."""
        xs, ys = self.x(x), self.y(y)
        inside = np.abs(xs - self.left - self.width / 2) <= self.width / 2 + 0.5
        inside &= np.abs(ys - self.bottom - self.height / 2) <= self.height / 2 + 0.5
        return {
            "xs": np.where(inside, xs, np.nan).astype(np.float32),
            "ys": np.where(inside, ys, np.nan).astype(np.float32),
        }

    def box(self, x_range: Any, y_range: Any) -> dict[str, float]:
        """Where an image that covers these data ranges goes."""
        (left, right), (bottom, top) = self.x(x_range), self.y(y_range)
        return {"x": left, "y": bottom, "dw": right - left, "dh": top - bottom}


def text(
    x: float, y: float, words: str, align: str = "center", size: int = 11, upright: bool = True
) -> dict[str, Any]:
    angle = 0.0 if upright else np.pi / 2
    return {"x": x, "y": y, "text": words, "align": align, "size": f"{size}px", "angle": angle}


def shortened(words: str, length: float) -> str:
    """One line of at most `length` characters. The middle goes, since names differ at the ends."""
    words, half = " ".join(words.split()), max(int(length) // 2, 2)
    return words if len(words) <= length else f"{words[:half]}…{words[1 - half :]}"


def ticks(low: float, high: float, most: int) -> np.ndarray:
    """At most `most` round values, clear of both ends."""
    margin = 0.06 * (high - low)
    low, high = low + margin, high - margin
    decade = 10.0 ** np.floor(np.log10((high - low) / most))
    for step in decade * np.array([1, 2, 2.5, 5, 10, 20]):
        values = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
        if len(values) <= most:
            break
    return values


def tick_label(value: float, digits: int = 4) -> str:
    return f"{value:.{digits}g}".replace("-", "−")


def layer(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def fill(source: ColumnDataSource, rows: Rows) -> None:
    source.data = {column: [row[column] for row in rows] for column in source.data}


class Canvas:
    """The figure, with its panel borders and lettering. Owners add their own glyphs."""

    def __init__(self, store: Store, name: str) -> None:
        self.figure = theme.new_figure(
            name=name,
            x_axis_location=None,
            y_axis_location=None,
            match_aspect=True,
            outline_line_color=None,
            min_border=0,
        )
        self.figure.grid.visible = False
        self._extent = ColumnDataSource({"x": [0, 1], "y": [-1, 0]})
        corners = self.figure.scatter("x", "y", source=self._extent, size=0, alpha=0)
        self.figure.x_range = DataRange1d(renderers=[corners], range_padding=0)
        self.figure.y_range = DataRange1d(renderers=[corners], range_padding=0)
        self._borders = layer(f"{name} borders", "left", "right", "bottom", "top")
        self.figure.quad(
            *("left", "right", "top", "bottom"),
            source=self._borders,
            fill_color=None,
            line_color=theme.MUTED,
            line_alpha=0.55,
        )
        self._lettering = layer(f"{name} text", "x", "y", "text", "align", "size", "angle")
        letters = self.figure.text(
            *("x", "y", "text"),
            source=self._lettering,
            angle="angle",
            text_align="align",
            text_font_size="size",
            text_baseline="middle",
            text_font={"value": theme.FONT},
        )
        theme.inked(store, letters.glyph, "text_color")

    def lay_out(
        self, width: float, height: float, frames: list[PanelArea], lettering: Rows
    ) -> None:
        """The canvas hangs from (0, 0) down to (width, -height)."""
        self._extent.data = {"x": [0, width], "y": [-height, 0]}
        sides = ("left", "right", "bottom", "top")
        fill(self._borders, [{side: getattr(frame, side) for side in sides} for frame in frames])
        fill(self._lettering, lettering)
