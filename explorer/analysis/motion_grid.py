"""A labelled dataset as maps on evenly spaced steps, with the true size of each cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.sources.cf import axes_of
from explorer.sources.coordinates.space import EARTH_RADIUS_KM
from kernels.errors import InputError
from kernels.motion.gaps import bridged

if TYPE_CHECKING:
    import xarray as xr

_OFF_THE_STEP = 0.05
_MOST_STEPS_PER_MAP = 4  # A record that is mostly empty has no usual step.


@dataclass(frozen=True, eq=False)
class MapLayout:
    """Where each site lies among the rows and columns of its grid."""

    rows: np.ndarray
    columns: np.ndarray
    dims: tuple[str, str]
    coords: dict[str, Any]
    # (row, column, east or north, by column or by row): km, or the data's own unit
    cell: np.ndarray
    round_the_globe: bool

    def maps(self, values: np.ndarray) -> np.ndarray:
        """From (..., site) to (..., row, column)."""
        return _placed(values, self.rows, self.columns)

    @property
    def aspect(self) -> np.ndarray:
        """For each row, a cell's width over its height."""
        width, height = np.moveaxis(np.linalg.norm(self.cell, axis=2), -1, 0)
        return np.median(width / height, axis=1)


def map_layout(dataset: xr.Dataset) -> MapLayout:
    geographic = bool(dataset.attrs.get("geographic"))
    names = ("lat", "lon") if geographic else ("y", "x")
    y, x = (dataset[name].values for name in names)
    attrs = [axes_of(dataset)[name] for name in names]
    (ys, rows), (xs, columns) = (np.unique(axis, return_inverse=True) for axis in (y, x))
    places: list[tuple[Any, np.ndarray]]
    if "row" in dataset.coords:
        dims = ("row", "column")
        rows, columns = (dataset[name].values - dataset[name].values.min() for name in dims)
        places = [(dims, _placed(axis, rows, columns)) for axis in (y, x)]
    elif ys.size * xs.size == y.size and min(ys.size, xs.size) > 1:
        dims, places = names, [(names[0], ys), (names[1], xs)]
    else:
        raise InputError(
            "These are scattered sites, and a map of motion needs a grid. "
            "Use fit, which gives one velocity for the whole region."
        )
    coords = {name: (*place, own) for name, place, own in zip(names, places, attrs, strict=True)}

    y_map, x_map = (_placed(axis, rows, columns) for axis in (y, x))
    east, north = (
        np.stack([_change(place, axis, period) for axis in (1, 0)], axis=-1)
        for place, period in ((x_map, 360 * geographic), (y_map, 0))
    )
    wraps = geographic and dims == names and abs(xs.size * np.mean(np.diff(xs)) - 360) < 0.01
    if geographic:
        east *= np.cos(np.radians(bridged(y_map)))[..., None]
        east, north = (EARTH_RADIUS_KM * np.radians(change) for change in (east, north))
    return MapLayout(rows, columns, dims, coords, np.stack([east, north], axis=2), wraps)


def on_even_steps(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, float]:
    """`values` (time, ...) with NaN for the steps that are absent, and the length of a step."""
    step = float(np.quantile(np.diff(times), 0.5, method="lower"))
    counts = np.diff(times) / step
    whole = np.rint(counts)
    off = (np.abs(counts - whole) > _OFF_THE_STEP * whole).any()
    if off or whole.sum() > _MOST_STEPS_PER_MAP * len(times):
        raise InputError(
            "The steps are not evenly spaced in time, as a map of motion needs. "
            "Choose an even run of them with `start`, `steps` and `every`."
        )
    even = np.full((int(whole.sum()) + 1, *values.shape[1:]), np.nan)
    even[np.r_[0, whole.cumsum()].astype(int)] = values
    return even, float(times[-1] - times[0]) / whole.sum()


def _placed(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    maps = np.full((*values.shape[:-1], rows.max() + 1, columns.max() + 1), np.nan)
    maps[..., rows, columns] = values
    return maps


def _change(place: np.ndarray, axis: int, period: float) -> np.ndarray:
    """The change from cell to cell along an axis: the mean of those to either side."""
    steps = np.diff(place, axis=axis, prepend=np.nan, append=np.nan)
    if period:
        steps = (steps + period / 2) % period - period / 2
    sides = np.array([np.delete(steps, end, axis) for end in (0, -1)])
    count = np.isfinite(sides).sum(axis=0)
    return bridged(np.nansum(sides, axis=0) / np.where(count, count, np.nan))
