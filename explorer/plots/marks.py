"""The marks that every figure is made of: HoloViews elements that look alike in both backends."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import palettes
from bokeh.models import CustomJSHover, CustomJSTickFormatter, HoverTool
from numpy.typing import ArrayLike

from explorer.plots.backends import MATPLOTLIB, literal, styled
from explorer.plots.colours import HALO, INK
from explorer.plots.field import Raster

# Sizes are in pixels. Matplotlib's are in points, and its figures are printed smaller.
POINTS = 0.62
DASHES = {"solid": (), "dashed": (8, 4), "dotted": (2, 3), "dashdot": (9, 3, 2, 3)}
MARKERS = {"circle": "o", "square": "s", "diamond": "D", "star": "*", "hex": "h", "plus": "P"}
MARKERS |= {"x": "X", "cross": "P", "triangle": "^", "inverted_triangle": "v"}
_STROKED = ("x", "cross")
_GAP_COLOUR = "#88888833"

_DEGREES = """const turned = ((value + 180) % 360 + 360) % 360 - 180
return `${Math.abs(turned).toFixed(2)}°${format[Number(turned < 0)]}`"""
_BAR_TICKS = """const round = Number(tick.toPrecision(10))
const largest = Math.max(...ticks.map(Math.abs))
const extreme = round && (largest < 1e-2 || largest >= 1e6)
return (extreme ? round.toExponential() : String(round)).replaceAll("-", "−")"""
_FIGURES = """if (!Number.isFinite(value)) return "no value"
const size = Math.abs(value)
const extreme = size && (size < 1e-3 || size >= 1e7)
const text = extreme ? value.toExponential(format - 1) : Number(value.toPrecision(format))
return String(text).replace("-", "−")"""


@cache
def palette(name: str) -> list[str]:
    """The pale one leaves dark and orange arrows to stand out."""
    anchors = {
        "sequential": palettes.Viridis256,
        "diverging": palettes.RdBu11,
        "pale": ("#ffffff", "#eaf5e9", "#c9e8e3", "#a9d3e8", "#93b5e2"),
    }
    return list(palettes.interp_palette(anchors[name], 256))


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    palette: str = "sequential"

    @classmethod
    def spanning(cls, values: np.ndarray, palette: str = "sequential") -> Scale:
        """All but the most extreme values; a diverging scale is centred on zero."""
        finite = values[np.isfinite(values)]
        low, high = np.quantile(finite, [0.002, 0.998]) if finite.size else (0.0, 0.0)
        if palette == "diverging":
            high = max(abs(low), abs(high))
            low = -high
        pad = 0.0 if high > low else abs(high) / 10 or 1.0
        return cls(float(low - pad), float(high + pad), palette)


@dataclass(frozen=True)
class Hover:
    """Rows of (label, Bokeh field), and the further columns that those fields name.

    A field's format is a count of significant figures, or EW or NS for degrees.
    """

    rows: Sequence[tuple[str, str]]
    columns: Mapping[str, Any] | None = None

    def tool(self, renderer: Any) -> HoverTool:
        formatters = {}
        for _, field in self.rows:
            name, _, form = field.partition("{")
            if form:
                formatters[name] = CustomJSHover(code=_FIGURES if form[0].isdigit() else _DEGREES)
        return HoverTool(
            renderers=[renderer], tooltips=list(self.rows), formatters=formatters, visible=False
        )


def line(
    points: ArrayLike,
    colour: str,
    width: float = 1.5,
    dash: str = "solid",
    alpha: float = 1.0,
    name: str = "",
) -> hv.Curve:
    """`points` are (x or y, point), and NaN breaks the line.

    `name` is the element's group, and that of its Bokeh data source.
    """
    pattern = DASHES[dash]
    return styled(
        hv.Curve(tuple(np.asarray(points, float)), "x", "y", **_group(name)),
        color=colour,
        alpha=alpha,
        bokeh={"line_width": width, "line_dash": list(pattern) or "solid", "line_join": "bevel"}
        | _hooks(name),
        matplotlib={"linewidth": width * POINTS, "linestyle": dash},
    )


def nothing() -> hv.Curve:
    """For a subplot with no other mark, which HoloViews would not draw."""
    return line(([], []), INK)


def patches(
    outlines: Sequence[np.ndarray],
    colour: str,
    alpha: float,
    name: str = "",
    hover: Hover | None = None,
) -> hv.Polygons:
    """Each outline is (point, 2)."""
    return styled(
        hv.Polygons(list(outlines), **_group(name)),
        bokeh={"fill_color": colour, "fill_alpha": alpha, "line_color": None} | _hooks(name, hover),
        matplotlib={"color": colour, "facecolor": colour, "alpha": alpha, "linewidth": 0},
    )


def dots(
    points: ArrayLike,
    colour: str,
    size: float = 7,
    marker: str = "circle",
    hollow: bool = False,
    name: str = "",
    hover: Hover | None = None,
) -> hv.Points:
    stroke = 2.0 if hollow or marker in _STROKED else 0.5
    paint = {"facecolors": "none", "edgecolors": colour} if hollow else {"color": colour}
    return styled(
        hv.Points(tuple(np.asarray(points, float)), **_group(name)),
        bokeh={"size": size, "marker": marker, "color": colour, "line_width": stroke}
        | {"fill_alpha": float(not hollow)}
        | _hooks(name, hover),
        matplotlib={"s": (size * POINTS) ** 2, "marker": MARKERS[marker]}
        | {"linewidth": hollow * stroke * POINTS, **paint},
    )


def label(x: float, y: float, text: str) -> hv.Text:
    """Dark on a white backing, ending at x."""
    backing = {"boxstyle": "square,pad=0.3", "facecolor": HALO, "linewidth": 0}
    return styled(
        hv.Text(x, y, text, fontsize=8, halign="right", valign="center"),
        bokeh={"text_color": INK, "background_fill_color": HALO, "padding": 3},
        matplotlib={"color": INK, "hooks": [lambda plot, _: _raised(plot, backing)]},
    )


def _raised(plot: Any, backing: dict[str, Any]) -> None:
    plot.handles["axis"].texts[-1].set(zorder=plot.zorder, bbox=backing)


def veil(raster: Raster, colour: str, strength: float, name: str) -> hv.Image:
    """One colour, as opaque as the raster's values from 0 to 255 say."""
    shades = [f"{colour}{round(strength * level):02x}" for level in range(0, 256, 5)]
    return styled(
        _image(raster, name, (0, 255)),
        cmap=shades,
        clim=(0, 255),
        bokeh=_hooks(name),
        matplotlib={"interpolation": "bilinear"},
    )


def picture(raster: Raster, scale: Scale, bar: str | None, name: str, hover: Hover) -> hv.Image:
    """`bar` is the label of a colour bar, if there is to be one."""
    image = _image(
        raster._replace(values=raster.values.astype(np.float32)), name, (scale.low, scale.high)
    )
    return _coloured(image, scale, bar, _hooks(name, hover), {"interpolation": "nearest"})


def coloured_dots(
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    size: float,
    scale: Scale,
    bar: str | None,
    name: str,
    hover: Hover,
) -> hv.Points:
    points = hv.Points((x, y, values), ["x", "y"], ["value"], **_group(name))
    edge = "#00000066"
    bokeh = {"color": "value", "size": size, "line_color": edge, "line_width": 0.5}
    matplotlib = {"color": "value", "s": (size * POINTS) ** 2, "edgecolors": edge, "linewidth": 0.3}
    gaps = {"clipping_colors": {"NaN": _GAP_COLOUR}}
    return _coloured(points, scale, bar, bokeh | gaps | _hooks(name, hover), matplotlib | gaps)


def _image(raster: Raster, name: str, span: tuple[float, float]) -> hv.Image:
    (left, right), (bottom, top) = raster.window
    bounds = (left, bottom, right, top)
    # With its range given, HoloViews does not search the values, which may all be gaps.
    value = hv.Dimension("value", range=span)
    return hv.Image(raster.values[::-1], vdims=[value], bounds=bounds, **_group(name))


def _coloured(
    element: Any, scale: Scale, bar: str | None, bokeh: dict[str, Any], matplotlib: dict[str, Any]
) -> Any:
    looks: dict[str, Any] = {
        "width": 11,
        "padding": 6,
        "background_fill_alpha": 0,
        "bar_line_color": None,
    }
    looks |= {"title_text_font_style": "normal", "title_text_font_size": "12px"}
    if bar is not None:
        looks["formatter"] = CustomJSTickFormatter(code=_BAR_TICKS)
        bokeh = bokeh | {"colorbar": True, "colorbar_opts": looks}
        matplotlib = matplotlib | {"hooks": [partial(_matplotlib_bar, bar)]}
    return styled(
        element,
        {"clabel": bar or ""},
        bokeh,
        matplotlib,
        cmap=palette(scale.palette),
        clim=(scale.low, scale.high),
    )


def _matplotlib_bar(label: str, plot: Any, _: object) -> None:
    """HoloViews' own bar is placed once, and is left behind when a layout moves its map."""
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    axis, figure = plot.handles["axis"], plot.handles["fig"]
    inches = figure.dpi_scale_trans + ScaledTranslation(1, 0, axis.transAxes)
    beside = blended_transform_factory(inches, axis.transAxes)
    place = axis.inset_axes([0.06, 0, 0.09, 1], transform=beside)
    bar = figure.colorbar(plot.handles["artist"], cax=place)
    bar.set_label(literal(label, MATPLOTLIB))
    bar.formatter.set_powerlimits((-3, 6))
    bar.formatter.set_useOffset(False)
    place.yaxis.set_offset_position("left")
    bar.outline.set_linewidth(0.4)
    plot.handles["bbox_extra_artists"].append(place)


def _group(name: str) -> dict[str, str]:
    return {"group": name} if name else {}


def _hooks(name: str, hover: Hover | None = None) -> dict[str, list[Callable[..., None]]]:
    def hook(plot: Any, _: object) -> None:
        plot.handles["source"].name = name or None
        if hover:
            plot.handles["source"].data.update(hover.columns or {})
            plot.state.add_tools(hover.tool(plot.handles["glyph_renderer"]))

    return {"hooks": [hook]}
