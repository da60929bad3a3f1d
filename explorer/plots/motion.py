"""The map of motion: the tracer, under its estimated velocity and the true wind."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.plots import captions, colours, maps, marks
from explorer.plots.arrows import Arrows, strong_speed
from explorer.plots.field import MapField
from explorer.plots.marks import Scale
from explorer.plots.plate import KeyEntry, Plate

if TYPE_CHECKING:
    import xarray as xr

ESTIMATE_COLOUR, WIND_COLOUR, DIFFERENCE_COLOUR = "#f96a00", "#1b2430", "#b5179e"
# An arrow fades where its standard error passes these shares of the map's usual speed.
_DOUBTS, _OPACITIES = (0.6, 1.0), (1.0, 0.7, 0.45)
_SIZE, _SPACING = (520, 460), 33


def motion_plate(motion: xr.Dataset, variable: int = 0, difference: bool = False) -> Plate:
    """With `difference`, the arrows are the estimate less the wind."""
    own, geographic = motion.isel(variable=variable), "lon" in motion.coords
    x, y = ("lon", "lat") if geographic else ("x", "y")
    gridded = x in own.dims
    own = own.sortby([y, x]).transpose(y, x, ...) if gridded else own
    unit = "m/s" if motion.attrs.get("physical", geographic) else ""
    label, units = (
        str(own["variable"].item()),
        str(own["tracer_units"].item()) if "tracer_units" in own else "",
    )
    bar = captions.quantity("tracer", units, motion.attrs.get("transform", "none"))
    field = MapField(
        own[x].values,
        own[y].values,
        own["tracer"].values,
        gridded,
        geographic,
        bar,
        ground_unit="km" * bool(unit),
    )
    u, v = own["u"].values, own["v"].values
    error = np.hypot(own["u_se"].values, own["v_se"].values)
    wind = [own[name].values for name in ("wind_u", "wind_v")] if has_wind(own) else []

    names = ("estimate east", "estimate north", "standard error", "wind east", "wind north")
    readings = {
        captions.quantity(name, unit): values
        for name, values in zip(names, (u, v, error, *wind), strict=False)
    }
    scale = Scale.spanning(field.values, "pale")
    subplot = maps.map_subplot(field, scale, _SIZE, bar=bar, readings=readings)
    arrows = maps.arrows_on(subplot, field, _SPACING, 1.15 * strong_speed(u, v, *wind))
    limits = doubt_limits(u, v)
    doubt = np.searchsorted(limits, np.nan_to_num(error, nan=np.inf))
    if wind and difference:
        name, colour = "Estimate − wind", DIFFERENCE_COLOUR
        layers = _fading(arrows, u - wind[0], v - wind[1], doubt, colour, "Difference")
        key = [KeyEntry(name, colour, "arrow")]
    else:
        colour = ESTIMATE_COLOUR
        layers = _fading(arrows, u, v, doubt, colour, "Estimate")
        key = [KeyEntry("Estimate from the tracer", colour, "arrow")]
        if wind:
            lines = arrows.lines(wind[0], wind[1], arrows.sites)
            layers.append(marks.line(lines, WIND_COLOUR, 1.0, name="Wind"))
            key.insert(0, KeyEntry("Wind", colours.GREY, "arrow"))
    drawn = doubt.ravel()[arrows.sites][np.isfinite(u.ravel()[arrows.sites])]
    for level, (limit, opacity) in enumerate(zip(limits, _OPACITIES[1:], strict=True), 1):
        if (drawn == level).any():
            key.append(KeyEntry(f"s.e. over {limit:g} {unit}".strip(), colour, "arrow", opacity))
    stamps = [motion.attrs.get(f"time_coverage_{end}") for end in ("start", "end")]
    when = captions.period(*map(str, stamps)) if all(stamps) else ""
    return Plate(
        [[maps.over(subplot, layers + arrows.key(unit))]],
        captions.titled("Motion of the tracer", bool(motion.attrs.get("synthetic"))),
        captions.joined(captions.variables([label]), captions.box_of(motion), when),
        key,
    )


def has_wind(motion: xr.Dataset) -> bool:
    return "wind_u" in motion and bool(np.isfinite(motion["wind_u"].values).any())


def doubt_limits(u: np.ndarray, v: np.ndarray) -> list[float]:
    """Standard errors past which an arrow is pale, and then faint, to two figures."""
    speeds = np.hypot(u, v)[np.isfinite(u + v)]
    usual = (float(np.sqrt(np.mean(speeds**2))) if speeds.size else 0.0) or 1.0
    return [float(f"{share * usual:.2g}") for share in _DOUBTS]


def _fading(
    arrows: Arrows, u: np.ndarray, v: np.ndarray, doubt: np.ndarray, colour: str, name: str
) -> list[Any]:
    sites = arrows.sites
    levels = doubt.ravel()[sites]
    return [
        marks.line(lines, colour, 3.0, alpha=opacity, name=name)
        for level, opacity in enumerate(_OPACITIES)
        if (lines := arrows.lines(u, v, sites[levels == level])).size
    ]
