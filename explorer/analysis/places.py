"""Times and sites as users write them, to and from a labelled dataset's t, x and y."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.projection import to_kilometres
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def usual_step(times: np.ndarray) -> float:
    """The median step, chosen from among the real ones."""
    return float(np.quantile(np.diff(times), 0.5, method="lower"))


def offsets_of(dataset: xr.Dataset, stamps: Any) -> np.ndarray:
    """The t of one stamp or of several."""
    clock, zero, ticks = _timeline(dataset)
    return (np.array([clock.parse(str(each), "times") for each in np.ravel(stamps)]) - zero) / ticks


def stamps_of(dataset: xr.Dataset, offsets: np.ndarray) -> list[str]:
    clock, zero, ticks = _timeline(dataset)
    return clock.stamps(np.round(zero + ticks * offsets, 3 if clock.calendar else 12))


def site_coordinates(dataset: xr.Dataset, sites: ArrayLike | None) -> dict[str, Any]:
    """xarray coordinates along `site`, for pairs (lon, lat) or (x, y), or the dataset's own."""
    if sites is None:
        return {
            str(name): ("site", values.values)
            for name, values in dataset.coords.items()
            if values.dims == ("site",)
        }
    try:
        pairs = np.atleast_2d(np.asarray(sites, float))
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError("Each site is two numbers: longitude and latitude, or x and y.")
    if not dataset.attrs.get("geographic"):
        return {"x": ("site", pairs[:, 0]), "y": ("site", pairs[:, 1])}
    lon, lat = pairs.T
    if (np.abs(lat) > 90).any():
        raise InputError("A site's latitude is beyond ±90°. Give the longitude first.")
    # Measured from one of the data's own sites, so it holds whatever origin they have.
    own = dataset["lon"].values, dataset["lat"].values
    x, y = to_kilometres(np.append(lon, own[0][0]), np.append(lat, own[1][0]), *own)
    x, y = x[:-1] - x[-1] + dataset["x"].values[0], y[:-1] - y[-1] + dataset["y"].values[0]
    return {"x": ("site", x), "y": ("site", y), "lon": ("site", lon), "lat": ("site", lat)}


def _timeline(dataset: xr.Dataset) -> tuple[Clock, float, float]:
    """The data's clock, its reading at t = 0, and its ticks in one unit of t."""
    clock = Clock(dataset.attrs.get("calendar", ""))
    first, last = (clock.parse(str(stamp)) for stamp in dataset["stamp"].values[[0, -1]])
    t = dataset["t"].values
    ticks = (last - first) / (t[-1] - t[0])
    return clock, first - ticks * t[0], ticks
