"""Maps of data: one large map, and rows of small ones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.plots import captions, colours, marks
from explorer.plots.arrows import Arrows, strong_speed
from explorer.plots.cloud import MAX_DRAWN_VARIABLES
from explorer.plots.field import MapField, Viewport, by_step
from explorer.plots.marks import Hover, Scale
from explorer.plots.plate import Axis, KeyEntry, Plate, Subplot
from explorer.sources.bundled import coastlines

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.selecting.selection import Box

STEPS_IN_A_ROW = 6
BOX_COLOUR = "#e8261c"
PALE_COAST = "#d5dbe3"
LARGE_SIZE = (640, 520)
# Pixels of a picture for each of its frame, so that it is sharp in print.
_SHARPNESS = 2


def haloed(lines: np.ndarray, colour: str, width: float, name: str) -> list[Any]:
    """A line that shows on every colour of a map."""
    halo = colours.INK if colour in (colours.HALO, PALE_COAST) else colours.HALO
    return [
        marks.line(lines, halo, width + 1.3, alpha=0.55, name=name),
        marks.line(lines, colour, width, name=name),
    ]


def coast(lines: np.ndarray, on_dark: bool) -> list[Any]:
    if on_dark:
        return haloed(lines, PALE_COAST, 0.85, "Coast")
    return [marks.line(lines, "#6b7480", 0.8, name="Coast")]


def coast_lines(field: MapField, window: Viewport, width: float) -> np.ndarray:
    """(x or y, point): once round the globe at most, and no finer than `width` pixels can show."""
    middle = sum(field.extent.x) / 2
    west, east = np.clip(window.x, middle - 180, middle + 180)
    lines = np.array(coastlines((west, window.y[0], east, window.y[1])))
    pixels = np.rint(lines * (0.5 * width / window.width))
    lines = lines[:, (np.diff(pixels, prepend=np.nan) != 0).any(axis=0)]
    # What is left of a small island is a speck.
    island = np.cumsum(np.isnan(lines[0]))
    return lines[:, np.bincount(island, minlength=1)[island] > 5]


def box_lines(field: MapField, box: Box | None) -> np.ndarray:
    """The outline of the part of a box that lies on the field."""
    if box is None:
        return np.empty((2, 0))
    west, south, east, north = box
    turns = [0]
    if field.geographic:
        # A box may be given in -180..180 and the file in 0..360, and may straddle the file's edge.
        east, turns = east + 360 * (east < west), [-360, 0, 360]
    south, north = np.clip([south, north], *field.extent.y)
    corners = []
    for turn in turns:
        if west + turn <= field.x.max() and east + turn >= field.x.min():
            left, right = np.clip([west + turn, east + turn], *field.extent.x)
            corners += [(left, south), (right, south), (right, north), (left, north)]
            corners += [(left, south), (np.nan, np.nan)]
    return np.reshape(corners, (-1, 2)).T


def dot_size(count: int, width: float, height: float) -> float:
    return float(np.clip(0.8 * math.sqrt(width * height / max(count, 1)), 3, 14))


def hover_rows(field: MapField, of_picture: bool) -> list[tuple[str, str]]:
    sign, value = ("$", "@image{5}") if of_picture else ("@", "@value{5}")
    places = [("x", f"{sign}x{{4}}"), ("y", f"{sign}y{{4}}")]
    if field.geographic:
        places = [("longitude", f"{sign}x{{EW}}"), ("latitude", f"{sign}y{{NS}}")]
    return [(captions.quantity(field.label, field.units), value), *places]


def map_axes(field: MapField, window: Viewport) -> tuple[Axis, Axis]:
    if field.geographic:
        return Axis(window.x, degrees="EW"), Axis(window.y, degrees="NS")
    x, y = (captions.quantity(name, field.ground_unit) for name in "xy")
    return Axis(window.x, x), Axis(window.y, y)


def map_subplot(
    field: MapField,
    scale: Scale,
    size: tuple[float, float],
    title: str = "",
    bar: str | None = None,
    window: Viewport | None = None,
    readings: Mapping[str, np.ndarray] | None = None,
) -> Subplot:
    """The values and the coasts, within `size`. `readings` are further maps to show on hover."""
    window, aspect = field.framed(window)
    width = min(size[0], size[1] / aspect)
    height = width * aspect
    pixels = (math.ceil(_SHARPNESS * width), math.ceil(_SHARPNESS * height))
    if raster := field.raster(window, *pixels):
        rows, columns = hover_rows(field, True), {}
        for place, (label, values) in enumerate((readings or {}).items()):
            reading = replace(field, values=values).raster(window, *pixels)
            assert reading is not None
            columns[f"reading{place}"] = [reading.values.astype(np.float32)]
            rows.append((label, f"@reading{place}{{3}}"))
        layers = [marks.picture(raster, scale, bar, "Field", Hover(rows, columns))]
    else:
        seen = window.holds(*field.sites)
        x, y, values = (each.ravel()[seen] for each in (*field.sites, field.values))
        rows, columns = hover_rows(field, False), {}
        for place, (label, each) in enumerate((readings or {}).items()):
            columns[f"reading{place}"] = each.ravel()[seen]
            rows.append((label, f"@reading{place}{{3}}"))
        hover, across = Hover(rows, columns), dot_size(x.size, width, height)
        layers = [marks.coloured_dots(x, y, values, across, scale, bar, "Sites", hover)]
    if field.geographic and (lines := coast_lines(field, window, pixels[0])).size:
        shore = coast(lines, on_dark=bool(raster) and scale.palette == "sequential")
        layers = layers + shore if raster else shore + layers
    return Subplot(layers, *map_axes(field, window), width, height, title, bar is not None)


def over(subplot: Subplot, layers: Sequence[Any]) -> Subplot:
    return replace(subplot, layers=[*subplot.layers, *layers])


def arrows_on(subplot: Subplot, field: MapField, spacing: float, strong: float) -> Arrows:
    return Arrows(field, Viewport(subplot.x.span, subplot.y.span), subplot.height, spacing, strong)


def field_plate(
    field: MapField,
    title: str,
    caption: str,
    scale: Scale | None = None,
    window: Viewport | None = None,
    box: Box | None = None,
) -> Plate:
    """One large map, with its wind and a box."""
    bar = captions.quantity(field.label, field.units)
    scale = scale or Scale.spanning(field.values)
    subplot, key = map_subplot(field, scale, LARGE_SIZE, bar=bar, window=window), []
    if box is not None:
        subplot = over(subplot, haloed(box_lines(field, box), BOX_COLOUR, 2.2, "Box"))
        key.append(KeyEntry(f"Box: {captions.box(box, field.geographic)}", BOX_COLOUR, "solid"))
    if field.u is not None and field.v is not None:
        arrows = arrows_on(subplot, field, 32, strong_speed(field.u, field.v))
        wind = haloed(arrows.lines(field.u, field.v, arrows.sites), colours.HALO, 1.1, "Wind")
        subplot = over(subplot, wind + arrows.key("m/s"))
        key.append(KeyEntry("Wind", colours.GREY, "arrow"))
    return Plate([[subplot]], title, caption, key)


def step_plate(dataset: xr.Dataset, step: int, variable: int = 0, name: str = "value") -> Plate:
    """One step of a labelled dataset, large."""
    moment = by_step(dataset).isel(time=step)
    field = MapField.of_dataset(moment, variable, name)
    title = captions.titled(field.label, bool(dataset.attrs.get("synthetic")))
    return field_plate(field, title, captions.of_dataset(moment))


def steps_plate(dataset: xr.Dataset, names: Sequence[str] = ("value",), first: int = 0) -> Plate:
    """For each variable and each of `names`, its steps on one scale (Figures 7 and 8)."""
    part = by_step(dataset).isel(time=slice(first, first + STEPS_IN_A_ROW))
    steps = [part.isel(time=step) for step in range(part.sizes["time"])]
    times = captions.steps([str(stamp) for stamp in part["stamp"].values])
    count = min(part.sizes["variable"], MAX_DRAWN_VARIABLES)
    usual = MapField.of_dataset(steps[0], 0, names[0])
    # Wide maps would be tiny in one row, but several series are best compared row over row.
    too_wide = usual.framed()[1] < (0.7 if count * len(names) == 1 else 0.3)
    columns = 3 if too_wide and len(steps) > 4 else len(steps)
    side, strong = min(900 / columns, 300), 0.0
    if usual.u is not None:
        strong = strong_speed(part["wind_u"].values[:count], part["wind_v"].values[:count])
    rows: list[list[Subplot]] = []
    for variable, name in itertools.product(range(count), names):
        palette = "diverging" if name == "residual" else "sequential"
        scale = Scale.spanning(part[name].values[variable], palette)
        heading = f"({variable + 1}) " * (count > 1) + "residual, " * (name == "residual")
        series: list[Subplot] = []
        for place, step in enumerate(steps):
            field = MapField.of_dataset(step, variable, name)
            bar = "" if place == columns - 1 else None
            subplot = map_subplot(field, scale, (side, 1.2 * side), heading + times[place], bar)
            if field.u is not None and field.v is not None:
                arrows = arrows_on(subplot, field, 27, strong)
                lines = arrows.lines(field.u, field.v, arrows.sites)
                colour = colours.INK if palette == "diverging" else colours.HALO
                subplot = over(subplot, haloed(lines, colour, 0.9, "Wind"))
                subplot = over(subplot, arrows.key("m/s") if not rows and not series else [])
            series.append(subplot)
        rows += [series[start : start + columns] for start in range(0, len(series), columns)]
    key = [KeyEntry("Wind", colours.GREY, "arrow")] if strong else []
    title = captions.quantities(part.isel(variable=slice(count)))
    return Plate(outer_axes_only(rows), title, captions.of_dataset(part), key)


def outer_axes_only(rows: Sequence[Sequence[Subplot]]) -> list[list[Subplot | None]]:
    return [
        [
            replace(each, x=replace(each.x, shown=row is rows[-1]), y=replace(each.y, shown=not k))
            for k, each in enumerate(row)
        ]
        for row in rows
    ]
