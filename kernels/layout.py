"""The structure among points that lets covariances be computed once and looked up.

A *slice* is one variable at one time. The covariance of two points depends only on their pair of
slices and their lag, and on a grid few lags are distinct.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernels.clock import reporting_interval, step_numbers
from kernels.points import Points

# Positions that each occur once are one station if they are this close, as a share of the extent.
_SAME_STATION = 0.01


@dataclass(frozen=True)
class Grid:
    """A regular grid: its `shape` and `spacing` along (x, y), and each point's `cell` (n, 2)."""

    shape: tuple[int, int]
    spacing: np.ndarray
    cell: np.ndarray

    @classmethod
    def detect(cls, xy: np.ndarray) -> "Grid | None":
        axes = [_regular_axis(coordinate) for coordinate in xy.T]
        if axes[0] is None or axes[1] is None:
            return None
        cell = np.column_stack([axes[0][1], axes[1][1]])
        nx, ny = cell.max(axis=0) + 1
        return cls((int(nx), int(ny)), np.array([axes[0][0], axes[1][0]]), cell)

    @property
    def lag_shape(self) -> tuple[int, int]:
        return 2 * self.shape[0] - 1, 2 * self.shape[1] - 1

    @property
    def n_lags(self) -> int:
        return self.lag_shape[0] * self.lag_shape[1]

    def lags(self) -> np.ndarray:
        """Every difference of two cells, in the order of `lag_shape`; (n_lags, 2)."""
        steps = np.indices(self.lag_shape).reshape(2, -1).T - np.array(self.shape) + 1
        return steps * self.spacing

    def codes(self) -> np.ndarray:
        """Numbers such that the lag from b to a is number codes[a] − codes[b] + n_lags // 2."""
        return self.cell[:, 0] * self.lag_shape[1] + self.cell[:, 1]


def _regular_axis(coordinate: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The step and each value's index, if all values lie on an evenly spaced axis."""
    distinct = np.unique(coordinate)
    extent = distinct[-1] - distinct[0]
    if extent == 0:
        return 1.0, np.zeros(coordinate.size, np.int64)
    gaps = np.diff(distinct)
    count = round(extent / gaps[gaps > 1e-12 * extent].min())
    position = (coordinate - distinct[0]) * (count / extent)
    index = np.rint(position).astype(np.int64)
    if count > 20 * distinct.size or np.abs(position - index).max() > 1e-8:
        return None
    return extent / count, index


@dataclass(frozen=True)
class Pairs:
    """The arguments of `Model.terms`."""

    i: np.ndarray
    j: np.ndarray
    t1: np.ndarray
    t2: np.ndarray

    def __len__(self) -> int:
        return self.i.size

    @property
    def arguments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.i, self.j, self.t1, self.t2


def distinct_rows(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first occurrence of each distinct row, in sorted order, and each row's rank."""
    order = np.lexsort(columns[::-1])
    fresh = np.zeros(order.size, bool)
    fresh[:1] = True
    for column in columns:
        fresh[1:] |= np.diff(column[order]) != 0
    rank = np.empty(order.size, np.int64)
    rank[order] = np.cumsum(fresh) - 1
    return order[fresh], rank


class Layout:
    """Slices are numbered by time, then variable."""

    def __init__(self, points: Points) -> None:
        self.points = points
        first, self.slice_of = distinct_rows(points.time, points.variable)
        self.slice_variable, self.slice_time = points.variable[first], points.time[first]
        first, self.site_of = distinct_rows(*points.xy.T)
        self.sites = points.xy[first]
        self.grid = Grid.detect(points.xy)

    @property
    def n_slices(self) -> int:
        return self.slice_time.size

    @cached_property
    def snapped(self) -> "Layout":
        """The same points at their stations' positions and their rounds' times.

        Searches and neighbourhoods are laid out on this, so that jitter cannot mislead them.
        Likelihoods use the points as they are.
        """
        points, xy = self.points, self._station_positions()
        step = step_numbers(distinct_rows(*xy.T, points.variable)[1], points.time)
        order, counts = np.argsort(points.time), np.bincount(step)
        time = points.time[order[np.cumsum(counts) - 1 - counts // 2]][step]
        if xy is points.xy and (time == points.time).all():
            return self
        return Layout(Points(points.variable, xy, time))

    @cached_property
    def time_step(self) -> float:
        """The stations' reporting interval."""
        series = distinct_rows(self.snapped.site_of, self.points.variable)[1]
        return reporting_interval(series, self.points.time)

    def _station_positions(self) -> np.ndarray:
        n_locations = distinct_rows(self.site_of, self.points.time)[0].size
        if self.grid is not None or 3 * len(self.sites) < 2 * n_locations:
            return self.points.xy
        from scipy.spatial import KDTree  # Slow to load, and drawing a field never needs it.

        tree, station = KDTree(self.sites), np.full(len(self.sites), -1)
        radius = _SAME_STATION * np.ptp(self.sites, axis=0).max()
        for site, place in enumerate(self.sites):
            if station[site] < 0:
                near = np.array(tree.query_ball_point(place, radius))
                station[near[station[near] < 0]] = site
        return self.sites[station[self.site_of]]

    def pairs(self, a: np.ndarray, b: np.ndarray, stationary: bool) -> tuple[Pairs, np.ndarray]:
        """The distinct covariance functions between slices a and b, and which each pair has."""
        a, b = np.broadcast_arrays(a, b)
        i, j = self.slice_variable[a.ravel()], self.slice_variable[b.ravel()]
        t1, t2 = self.slice_time[a.ravel()], self.slice_time[b.ravel()]
        origin = np.where(stationary | (i == j), t2, 0.0)
        t1, t2 = t1 - origin, t2 - origin
        # Lags that differ only by rounding are one.
        grain = 1e-14 * np.abs(self.slice_time).max() or 1.0
        first, rank = distinct_rows(i, j, np.rint(t1 / grain), np.rint(t2 / grain))
        return Pairs(i[first], j[first], t1[first], t2[first]), rank.reshape(a.shape)
