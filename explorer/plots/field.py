"""One step of one variable as plain arrays, and what of it a map shows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from explorer.plots import shading
from explorer.plots.shading import Span

if TYPE_CHECKING:
    import xarray as xr

# More sites than this in view are shaded into a picture.
MOST_DOTS = 4000


class Viewport(NamedTuple):
    """The part of the ground that is in view."""

    x: Span
    y: Span

    @property
    def width(self) -> float:
        return self.x[1] - self.x[0]

    @property
    def height(self) -> float:
        return self.y[1] - self.y[0]

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (x >= self.x[0]) & (x <= self.x[1]) & (y >= self.y[0]) & (y <= self.y[1])

    def grown(self, across: float, up: float) -> Viewport:
        """So many times as wide and as high, about the same middle."""
        dx, dy = (across - 1) * self.width / 2, (up - 1) * self.height / 2
        return Viewport((self.x[0] - dx, self.x[1] + dx), (self.y[0] - dy, self.y[1] + dy))


class Raster(NamedTuple):
    """Even cells (y, x), south first, that fill `window`."""

    values: np.ndarray
    window: Viewport


@dataclass(frozen=True, eq=False)
class MapField:
    """On a grid, `x` and `y` are its rising axes and the rest are (y, x); else all are (site,).

    A curvilinear grid is not `gridded`, but may keep all of its arrays as (row, column).
    Geographic x and y are degrees east and north, and then `u` and `v`, the wind, are in m/s.
    """

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    gridded: bool
    geographic: bool
    label: str
    units: str = ""
    u: np.ndarray | None = None
    v: np.ndarray | None = None
    ground_unit: str = ""  # of x and y, if they are not degrees

    @classmethod
    def of_dataset(cls, dataset: xr.Dataset, variable: int, name: str = "value") -> MapField:
        """From one step of a labelled dataset, with or without its `time` dimension."""
        dataset = by_step(dataset).isel(time=0) if "time" in dataset.dims else dataset
        geographic = "lon" in dataset.coords
        x, y = (dataset[axis].values for axis in (("lon", "lat") if geographic else "xy"))
        length = int(np.argmax(y != y[0])) or y.size
        columns, rows = x[:length], y[::length]
        shape: tuple[int, ...] = (rows.size, columns.size)
        gridded = (
            min(shape) > 1
            and math.prod(shape) == x.size
            and bool((np.diff(columns) > 0).all() and (np.diff(rows) > 0).all())
            and bool((x.reshape(shape) == columns).all() and (rows == y.reshape(shape).T).all())
        )
        if not gridded:
            shape = _mesh_shape(dataset)
        # The wind of a simulated field is a sample of velocities, with no place on the map.
        has_wind = "wind_u" in dataset and dataset.attrs.get("physical")
        values, *wind = (
            dataset[each].values[variable].reshape(shape).astype(np.float32)
            for each in ((name, "wind_u", "wind_v") if has_wind else (name,))
        )
        label, units = (str(dataset[each].values[variable]) for each in ("variable", "units"))
        x, y = (columns, rows) if gridded else (x.reshape(shape), y.reshape(shape))
        u, v = wind or (None, None)
        ground_unit = "km" if dataset.attrs.get("physical") and not geographic else ""
        return cls(x, y, values, gridded, geographic, label, units, u, v, ground_unit)

    @property
    def is_picture(self) -> bool:
        """A grid one cell wide has no cells to fill, so it is drawn as its sites."""
        return self.gridded and min(self.x.size, self.y.size) > 1

    @cached_property
    def sites(self) -> tuple[np.ndarray, np.ndarray]:
        """x and y of each of the flattened values."""
        if not self.gridded:
            return self.x.ravel(), self.y.ravel()
        return np.tile(self.x, self.y.size), np.repeat(self.y, self.x.size)

    @cached_property
    def extent(self) -> Viewport:
        if self.is_picture:
            x, y = _edges(self.x), _edges(self.y)
            return Viewport((float(x[0]), float(x[-1])), (float(y[0]), float(y[-1])))
        spans = [(float(np.nanmin(a)), float(np.nanmax(a))) for a in self.sites]
        share = 0.1 if self.x.size < 200 else 0.03
        margin = share * max(high - low for low, high in spans) or 1.0
        return Viewport(*((low - margin, high + margin) for low, high in spans))

    @property
    def squeeze(self) -> float:
        """A unit of x over a unit of y, as lengths on the ground at the middle of the map."""
        middle = sum(self.extent.y) / 2
        return max(math.cos(math.radians(middle)), 0.2) if self.geographic else 1.0

    def framed(self, window: Viewport | None = None) -> tuple[Viewport, float]:
        """The window, grown if it is a mere strip, and its true height over its width."""
        window = window or self.extent
        aspect = window.height / (window.width * self.squeeze)
        kept = float(np.clip(aspect, 0.3, 1.8))
        return window.grown(max(aspect / kept, 1), max(kept / aspect, 1)), kept

    def raster(self, window: Viewport, width: int, height: int) -> Raster | None:
        """The cells in view, averaged if they outnumber these pixels. None if dots serve."""
        if self.x.ndim == 2 and np.isfinite(self.x + self.y).all():
            return self._shaded_mesh(window, width, height)
        if not self.is_picture:
            return self._shaded_sites(window, width)
        x, y = _edges(self.x), _edges(self.y)
        columns, rows = _cells_within(x, window.x), _cells_within(y, window.y)
        values = self.values[rows, columns]
        covered = Viewport(
            (float(x[columns.start]), float(x[columns.stop])),
            (float(y[rows.start]), float(y[rows.stop])),
        )
        even = _is_even(self.x) and _is_even(self.y)
        if even and values.shape[0] <= height and values.shape[1] <= width:
            return Raster(values, covered)
        import xarray as xr

        if even:
            height, width = min(height, values.shape[0]), min(width, values.shape[1])
        coordinates = {"y": self.y[rows].astype(float), "x": self.x[columns].astype(float)}
        cells = xr.DataArray(values.astype(float), coordinates, ("y", "x"), name="value")
        with shading.canvas(width, height, *covered) as canvas:
            picture = canvas.quadmesh(cells, "x", "y", shading.mean_of("value"))
        return Raster(picture.to_numpy(), covered)

    def _shaded_mesh(self, window: Viewport, width: int, height: int) -> Raster:
        import xarray as xr

        dims = ("row", "column")
        places = {"x": (dims, self.x.astype(float)), "y": (dims, self.y.astype(float))}
        cells = xr.DataArray(self.values.astype(float), places, dims, name="value")
        with shading.canvas(width, height, *window) as canvas:
            return Raster(canvas.quadmesh(cells, "x", "y", shading.mean_of("value")).values, window)

    def _shaded_sites(self, window: Viewport, most: int) -> Raster | None:
        x, y = self.sites
        seen = window.holds(x, y)
        if (count := int(seen.sum())) <= MOST_DOTS or not (np.ptp(x[seen]) and np.ptp(y[seen])):
            return None
        import pandas as pd

        covered = Viewport(*((float(a[seen].min()), float(a[seen].max())) for a in (x, y)))
        # About three sites to a pixel, so that a turned grid leaves no holes.
        aspect = covered.height / (covered.width * self.squeeze)
        width = int(np.clip(math.sqrt(count / 3 / aspect), 2, most))
        columns = {"x": x, "y": y, "value": self.values.ravel()}
        frame = pd.DataFrame({name: a[seen].astype(float) for name, a in columns.items()})
        with shading.canvas(width, int(np.clip(width * aspect, 2, most)), *covered) as canvas:
            picture = canvas.points(frame, "x", "y", shading.mean_of("value"))
        return Raster(picture.to_numpy(), covered)

    def spaced_sites(self, window: Viewport, spacing: float) -> np.ndarray:
        """Flat indices of sites in view that lie about `spacing` units of y apart."""
        across = spacing / self.squeeze
        if self.is_picture:
            rows, columns = _spaced(self.y, window.y, spacing), _spaced(self.x, window.x, across)
            return (rows[:, None] * self.x.size + columns).ravel()
        x, y = self.sites
        seen = np.flatnonzero(window.holds(x, y))
        place = np.array([(x[seen] - window.x[0]) / across, (y[seen] - window.y[0]) / spacing])
        order = np.argsort(np.hypot(*(place % 1 - 0.5)), kind="stable")
        column, row = place.astype(int)[:, order]
        cell = row * (int(window.width / across) + 1) + column
        return seen[order[np.unique(cell, return_index=True)[1]]]


def by_step(dataset: xr.Dataset) -> xr.Dataset:
    """One time for each round of reports, where stations keep their own clocks."""
    if "step" not in dataset.coords:
        return dataset
    firsts = np.unique(dataset["step"].values, return_index=True)[1]
    merged = {
        name: (each.dims, np.fmax.reduceat(each.values, firsts, each.dims.index("time")))
        for name, each in dataset.data_vars.items()
        if "time" in each.dims
    }
    return dataset.isel(time=firsts).assign(merged).drop_vars("step")


def _mesh_shape(dataset: xr.Dataset) -> tuple[int, ...]:
    """(rows, columns) if the sites are a whole block of a curvilinear grid, in its order."""
    if "row" in dataset.coords:
        places = np.array([dataset[name].values for name in ("row", "column")])
        places -= places.min(axis=1, keepdims=True)
        shape = tuple((places.max(axis=1) + 1).tolist())
        if min(shape) > 1 and np.array_equal(places, np.indices(shape).reshape(2, -1)):
            return shape
    return (dataset.sizes["site"],)


def _edges(axis: np.ndarray) -> np.ndarray:
    middles = (axis[1:] + axis[:-1]) / 2
    return np.concatenate([[2 * axis[0] - middles[0]], middles, [2 * axis[-1] - middles[-1]]])


def _is_even(axis: np.ndarray) -> bool:
    even, step = np.linspace(axis[0], axis[-1], axis.size, retstep=True)
    return bool(np.abs(axis - even).max() < 0.05 * step)


def _cells_within(edges: np.ndarray, span: Span) -> slice:
    """Never fewer than two, which a picture needs, even where the view has left the grid."""
    first = int(np.clip(np.searchsorted(edges, span[0], "right") - 1, 0, edges.size - 3))
    return slice(first, int(np.clip(np.searchsorted(edges, span[1]), first + 2, edges.size - 1)))


def _spaced(axis: np.ndarray, span: Span, spacing: float) -> np.ndarray:
    """The same lines wherever the view is moved to, so that arrows stay put in a pan."""
    if _is_even(axis):
        stride = math.ceil(0.85 * spacing * (axis.size - 1) / float(np.ptp(axis)))
        lines = np.arange((axis.size - 1) % stride // 2, axis.size, stride)
    else:
        lines = np.unique((axis - axis[0]) // spacing, return_index=True)[1]
    return lines[(axis[lines] >= span[0]) & (axis[lines] <= span[1])]
