"""Rows of small maps with their colour bars, coastlines and arrows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool

from explorer.app.fitting.figures.canvas import (
    Canvas,
    PanelArea,
    Rows,
    fill,
    layer,
    shortened,
    text,
    tick_label,
)
from explorer.app.shell import theme
from explorer.sources.bundled import coastlines

if TYPE_CHECKING:
    import xarray as xr

    from explorer.app.shell.store import Store

_MOST_PIXELS_A_SIDE = 160
_MOST_DOTS = 2500
_ARROW_PIXELS = 26
_TOP, _LEFT, _BOTTOM, _GAP, _HEADING, _CAPTION, _BAR = 22, 40, 16, 6, 21, 17, 74


@cache
def _palette(diverging: bool) -> np.ndarray:
    colours = theme.DIVERGING if diverging else theme.SEQUENTIAL
    packed = b"".join(bytes.fromhex(colour[1:7] + "ff") for colour in colours)
    return np.frombuffer(packed, np.uint32)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    diverging: bool = False

    @classmethod
    def spanning(cls, values: np.ndarray, diverging: bool = False) -> Scale:
        """All but the most extreme values; a diverging scale is centred on zero."""
        finite = values[np.isfinite(values)]
        low, high = np.quantile(finite, [0.002, 0.998]) if finite.size else (0.0, 0.0)
        if diverging:
            high = max(abs(low), abs(high))
            low = -high
        pad = 0.0 if high > low else abs(high) / 10 or 1.0
        return cls(float(low - pad), float(high + pad), diverging)

    def pixels(self, values: np.ndarray) -> np.ndarray:
        """RGBA, transparent in the gaps."""
        share = np.nan_to_num((values - self.low) / (self.high - self.low)).clip(0, 1)
        return _palette(self.diverging)[(255 * share).astype(int)] * np.isfinite(values)

    def names(self, values: np.ndarray) -> list[str]:
        rgba = self.pixels(values).view(np.uint8).reshape(-1, 4)
        return [f"#{bytes(colour).hex()}" if colour[3] else "#88888844" for colour in rgba]


@dataclass(frozen=True, eq=False)
class Ground:
    """Where the values of a map lie: sites, row-major if they form a grid of `shape`."""

    x: np.ndarray
    y: np.ndarray
    shape: tuple[int, int] | None = None
    geographic: bool = False

    @classmethod
    def of_dataset(cls, dataset: xr.Dataset) -> Ground:
        geographic = bool(dataset.attrs["geographic"])
        x, y = (dataset[name].values for name in (("lon", "lat") if geographic else "xy"))
        shape = dataset.attrs.get("grid_shape")
        return cls(x, y, tuple(shape) if shape is not None and min(shape) > 1 else None, geographic)

    def ranges(self) -> list[tuple[float, float]]:
        found = []
        for axis, cells in zip((self.x, self.y), (self.shape or (0, 0))[::-1], strict=True):
            width = float(np.ptp(axis)) or 1.0
            margin = width / (cells - 1) / 2 if cells else 0.1 * width
            found.append((float(axis.min()) - margin, float(axis.max()) + margin))
        return found

    def aspect(self) -> float:
        """Height over width."""
        (west, east), (south, north) = self.ranges()
        squeeze = math.cos(math.radians((south + north) / 2)) if self.geographic else 1.0
        return float(np.clip((north - south) / ((east - west) * max(squeeze, 0.1)), 0.3, 2.0))

    def arrow_sites(self, cells_a_side: int) -> np.ndarray:
        """One site near the middle of each cell of a coarse grid."""
        if self.shape:
            strides = [math.ceil(side / cells_a_side) for side in self.shape]
            lattice = tuple(slice(stride // 2, None, stride) for stride in strides)
            return np.arange(self.x.size).reshape(self.shape)[lattice].ravel()
        (west, east), (south, north) = self.ranges()
        place = cells_a_side * np.array(
            [(self.x - west) / (east - west), (self.y - south) / (north - south)]
        )
        order = np.argsort(np.hypot(*(place % 1 - 0.5)), kind="stable")
        cells = place.astype(int)[:, order]
        return order[np.unique(cells[0] * cells_a_side + cells[1], return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Tile:
    """`wind` is (2, site). `mark` is a point to pick out against the two axes."""

    caption: str
    values: np.ndarray
    scale: Scale
    wind: np.ndarray | None = None
    mark: tuple[float, float] | None = None


@dataclass(frozen=True)
class MapRow:
    """Neighbouring tiles with the same scale share a colour bar."""

    heading: str
    tiles: Sequence[Tile]

    def runs(self) -> list[list[Tile]]:
        return [list(run) for _, run in itertools.groupby(self.tiles, lambda tile: tile.scale)]


def haloed(figure: Any, source: ColumnDataSource, width: float, colour: str = "#15191f") -> None:
    """Lines that show on every colour of both palettes."""
    figure.multi_line("xs", "ys", source=source, color="white", alpha=0.55, line_width=width + 1.6)
    figure.multi_line("xs", "ys", source=source, color=colour, line_width=width)


class MapGrid:
    """The maps are laid out for `width` by `height` pixels, and scale to the room there is."""

    def __init__(self, store: Store, name: str, width: int, height: int) -> None:
        self._canvas, self._room = Canvas(store, name), (width, height)
        self.figure = figure = self._canvas.figure
        figure.update(sizing_mode="stretch_width", height=height)
        self._images = layer(f"{name} images", "image", "value", "x", "y", "dw", "dh")
        self._dots = layer(f"{name} sites", "x", "y", "radius", "colour", "value")
        self._coasts = layer(f"{name} coasts", "xs", "ys")
        self._arrows = layer(f"{name} arrows", "xs", "ys")
        images = figure.image_rgba("image", "x", "y", "dw", "dh", source=self._images)
        haloed(figure, self._coasts, 0.7)
        dots = figure.circle("x", "y", "radius", source=self._dots, color="colour")
        haloed(figure, self._arrows, 1.0)
        hover = HoverTool(renderers=[images, dots], tooltips="@value{%.4g}")
        hover.formatters = {"@value": "printf"}
        figure.add_tools(hover)

    def draw(self, title: str, ground: Ground, rows: Sequence[MapRow], unit: str = "") -> None:
        """`unit` is that of the ground, if it is not in degrees."""
        room_x, room_y = self._room
        columns = max(len(row.tiles) for row in rows)
        bars = max(len(row.runs()) for row in rows)
        headings = _HEADING * sum(bool(row.heading) for row in rows)
        across = (room_x - _LEFT - bars * _BAR) / columns - _GAP
        down = (room_y - _TOP - _BOTTOM - headings) / len(rows) - _CAPTION
        width = max(min(across, down / ground.aspect()), 70)
        height = width * ground.aspect()
        full_width = _LEFT + columns * (width + _GAP) + bars * _BAR
        canvas_width = max(full_width, min(_LEFT + 6.5 * len(title), room_x), 400)

        placed: list[tuple[PanelArea, Tile]] = []
        images: Rows = []
        lettering = [text(_LEFT, -9, shortened(title, (canvas_width - _LEFT) / 6.5), "left", 13)]
        top = -float(_TOP)
        for row in rows:
            heading = shortened(row.heading, (canvas_width - _LEFT) / 6)
            lettering.append(text(_LEFT, top - _HEADING / 2 - 3, heading, "left", 12))
            top, left = top - _HEADING * bool(heading) - _CAPTION - height, float(_LEFT)
            for run in row.runs():
                for tile in run:
                    placed.append((PanelArea(left, top, width, height, *ground.ranges()), tile))
                    caption = shortened(tile.caption, (width + _GAP) / (4.7 if width < 180 else 6))
                    lettering.append(
                        text(
                            left + width / 2,
                            top + height + 8,
                            caption,
                            size=10 if width < 180 else 12,
                        )
                    )
                    left += width + _GAP
                images.append(_colour_bar(run[0].scale, left, top, height, lettering))
                left += _BAR
        lettering += _corner_labels(ground, placed[-len(rows[-1].tiles)][0], unit)
        lettering += self._draw_arrows(
            ground, placed, max(full_width - _BAR, _LEFT + width + 180), top - 9
        )
        self._draw_values(ground, placed, images)
        coast = coastlines(np.ravel(ground.ranges(), "F").tolist()) if ground.geographic else None
        fill(self._coasts, [frame.line(*coast) for frame, _ in placed if coast])
        frames = [frame for frame, _ in placed]
        self.figure.height = math.ceil(_BOTTOM - top)
        self._canvas.lay_out(canvas_width, _BOTTOM - top, frames, lettering)

    def _draw_values(
        self, ground: Ground, placed: list[tuple[PanelArea, Tile]], images: Rows
    ) -> None:
        dots: Rows = []
        kept = slice(None, None, 1 + ground.x.size // _MOST_DOTS)
        for frame, tile in placed:
            if ground.shape:
                rows, columns = (1 + (side - 1) // _MOST_PIXELS_A_SIDE for side in ground.shape)
                values = tile.values.reshape(ground.shape)[::rows, ::columns]
                box = frame.box(frame.x_range, frame.y_range)
                picture = np.ascontiguousarray(tile.scale.pixels(values))
                images.append({"image": picture, "value": values.astype(np.float32), **box})
                continue
            values = tile.values[kept]
            radius = min(0.45 * math.sqrt(frame.width * frame.height / values.size), 6)
            sites = (frame.x(ground.x[kept]), frame.y(ground.y[kept]))
            dots += [
                {"x": x, "y": y, "radius": radius, "colour": colour, "value": value}
                for x, y, colour, value in zip(
                    *sites, tile.scale.names(values), values, strict=True
                )
            ]
        fill(self._images, images)
        fill(self._dots, dots)

    def _draw_arrows(
        self, ground: Ground, placed: list[tuple[PanelArea, Tile]], x: float, y: float
    ) -> Rows:
        """Returns the words, to end at (x, y), that give the arrows' scale."""
        ring = np.exp(2j * np.pi * np.linspace(0, 1, 17))
        lines = [
            frame.line(
                tile.mark[0] + ring.real * 6 * np.ptp(frame.x_range) / frame.width,
                tile.mark[1] + ring.imag * 6 * np.ptp(frame.y_range) / frame.height,
            )
            for frame, tile in placed
            if tile.mark
        ]
        for frame, tile in placed:
            if tile.mark:
                lines += [frame.line(frame.x_range, [0, 0]), frame.line([0, 0], frame.y_range)]
        side = min(placed[0][0].width, placed[0][0].height)
        count = int(np.clip(side // _ARROW_PIXELS, 3, 9))
        sites, longest = ground.arrow_sites(count), 1.1 * side / count
        winds = [
            (f, t.wind[0, sites] + 1j * t.wind[1, sites]) for f, t in placed if t.wind is not None
        ]
        fastest = max((np.nan_to_num(np.abs(wind)).max() for _, wind in winds), default=0.0)
        # Tail, tip, one barb, tip, the other barb, and a break.
        arrow = np.array([-0.5, 0.5, 0.2 + 0.17j, 0.5, 0.2 - 0.17j, np.nan])
        for frame, wind in winds if fastest else ():
            centres = frame.x(ground.x[sites]) + 1j * frame.y(ground.y[sites])
            points = (centres[:, None] + (wind * longest / fastest)[:, None] * arrow).ravel()
            lines.append({"xs": points.real.astype("f4"), "ys": points.imag.astype("f4")})
        fill(self._arrows, lines)
        if not fastest:
            return []
        unit = " m/s" if ground.geographic else ""
        return [text(x - _GAP, y, f"longest wind arrow {fastest:.3g}{unit}", "right", 10)]


def _colour_bar(scale: Scale, left: float, bottom: float, height: float, lettering: Rows) -> dict:
    values = np.linspace(scale.low, scale.high, 128)[:, None]
    # Enough digits to tell the ends apart, as with pressures in pascals.
    digits = 3 + max(0, int(math.log10(max(abs(scale.low), abs(scale.high)) / np.ptp(values))))
    for share, y in ((0, bottom + 5), (0.5, bottom + height / 2), (1, bottom + height - 5)):
        label = tick_label(scale.low + share * (scale.high - scale.low), digits)
        lettering.append(text(left + 12, y, label, "left", 10))
    place = {"x": left, "y": bottom, "dw": 8, "dh": height}
    return {"image": scale.pixels(values), "value": values.astype(np.float32), **place}


def _corner_labels(ground: Ground, frame: PanelArea, unit: str) -> Rows:
    def label(value: float, sides: str) -> str:
        if not ground.geographic:
            return tick_label(float(f"{value:.3g}"), 5)
        value = (value + 180) % 360 - 180
        return f"{abs(value):.{0 if np.ptp(ground.y) > 6 else 1}f}°{sides[int(value < 0)]}"

    below = frame.bottom - 9
    return [
        text(frame.left, below, label(ground.x.min(), "EW"), "left", 10),
        text(frame.left + frame.width / 2, below, unit, size=10),
        text(frame.right, below, label(ground.x.max(), "EW"), "right", 10),
        text(frame.left - 3, frame.bottom + 5, label(ground.y.min(), "NS"), "right", 10),
        text(frame.left - 3, frame.top - 5, label(ground.y.max(), "NS"), "right", 10),
    ]
