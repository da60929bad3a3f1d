"""Block means of a grid, and the choice of their size from the tracer alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kernels import blocks
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

MIN_BLOCKS = 3
# `auto` leaves enough blocks along each side to tell a range from a trend.
MIN_AUTO_BLOCKS = 10
# Coarsening costs most of the values, so the finest detail must lag far behind to call for it.
# Both are shares of the speed of the fastest detail.
LAGGING, SETTLED = 0.6, 0.8
_MIN_MEASURED_BLOCKS = 8
_LARGEST_AUTO_BLOCK = 8
_NEGLIGIBLE_CELLS_PER_STEP = 0.05
_ENOUGH_PAIRS = 24


def require_coarsenable(grid_shape: tuple[int, ...] | None, k: int) -> None:
    if grid_shape is None:
        raise InputError(
            "Block means need an evenly spaced grid, and these sites are not one. "
            "Leave out `coarsen`."
        )
    if min(grid_shape) < MIN_BLOCKS * k:
        raise InputError(
            f"The grid has {grid_shape[1]} × {grid_shape[0]} cells, too few for {MIN_BLOCKS} "
            f"blocks of {k} along each side. Select a larger box, or at most "
            f"`coarsen={max(min(grid_shape) // MIN_BLOCKS, 1)}`."
        )


def block_means(values: np.ndarray, grid_shape: tuple[int, ...], k: int) -> np.ndarray:
    """From (..., site) to (..., block). Spare cells are dropped evenly from the two sides."""
    lead, (row, column) = values.shape[:-1], (n % k // 2 for n in grid_shape)
    maps = values.reshape(*lead, *grid_shape)[..., row:, column:]
    return blocks.block_means(maps, (k, k)).reshape(*lead, -1)


def coarsened(dataset: xr.Dataset, k: int) -> xr.Dataset:
    """A labelled grid of the block means of every number that varies from site to site."""
    shape = dataset.attrs["grid_shape"]
    by_site = {name: v for name, v in dataset.variables.items() if "site" in v.dims}
    means = {
        name: (variable.dims, block_means(variable.values, shape, k))
        for name, variable in by_site.items()
        if variable.dtype.kind in "fi" and variable.dims[-1] == "site"
    }
    coarse = dataset.drop_vars(list(by_site)).assign(means)
    coarse = coarse.set_coords([name for name in means if name in dataset.coords])
    return coarse.assign_attrs(grid_shape=(shape[0] // k, shape[1] // k))


def cell_size(dataset: xr.Dataset) -> tuple[float, float] | None:
    """Along x and along y, in their unit; None unless the sites are a grid."""
    shape = dataset.attrs.get("grid_shape")
    if shape is None or min(shape) < 2:
        return None
    x, y = dataset["x"].values, dataset["y"].values
    return float(x[1] - x[0]), float(y[shape[1]] - y[0])


def describe_cells(k: int, size: tuple[float, float] | None, physical: bool) -> str:
    """Such as "3 × 3 block means, 53 × 83 km"; nothing for stations."""
    if size is None:
        return ""
    sides = " × ".join(f"{side:.0f}" if side >= 10 else f"{side:.2g}" for side in size)
    kind = f"{k} × {k} block means," if k > 1 else "cells of"
    return f"{kind} {sides}{' km' if physical else ''}"


def choose_block(values: np.ndarray, grid_shape: tuple[int, ...] | None) -> int:
    """A block past which the speed of every variable has stopped growing with scale.

    The model gives all scales one velocity, and its likelihood listens most to the finest. In a
    reanalysis that scale is poorly resolved and largely stands still. `values` are (variable,
    time, site); the wind is never seen.
    """
    if grid_shape is None or min(grid_shape) < 2 * MIN_AUTO_BLOCKS or values.shape[1] < 2:
        return 1
    return max(_settled_block(field.reshape(-1, *grid_shape)) for field in values)


def _settled_block(field: np.ndarray) -> int:
    firsts = np.arange(len(field) - 1)[:: 1 + len(field) // _ENOUGH_PAIRS]
    pairs, side = np.stack([field[firsts], field[firsts + 1]]), min(field.shape[1:])
    sizes = range(1, min(side // _MIN_MEASURED_BLOCKS, _LARGEST_AUTO_BLOCK) + 1)
    speeds = np.array([detail_speed(pairs, k) for k in sizes])
    if speeds[0] >= min(LAGGING * speeds.max(), speeds.max() - _NEGLIGIBLE_CELLS_PER_STEP):
        return 1
    settled = sizes[int(np.argmax(speeds >= SETTLED * speeds.max()))]
    # One size more, because block means let some of the finer detail through.
    return min(settled + 1, side // MIN_AUTO_BLOCKS)


def detail_speed(pairs: np.ndarray, k: int) -> float:
    """How fast detail of k cells moves, in cells per step, by least squares on its gradients.

    `pairs` is (before and after, pair of steps, y, x). The detail is the Laplacian of block
    means, taken at every position.
    """
    means = _moving_means(pairs, k)
    inner = slice(k, -k)
    before, after = (
        means[..., 2 * k :, inner]
        + means[..., : -2 * k, inner]
        + means[..., inner, 2 * k :]
        + means[..., inner, : -2 * k]
        - 4 * means[..., inner, inner]
    )
    slopes = np.gradient((before + after) / 2, axis=(1, 2))
    rows = np.stack([*slopes, before - after], axis=-1)[:, 1:-1, 1:-1].reshape(-1, 3)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return float(np.hypot(*np.linalg.lstsq(rows[:, :2], rows[:, 2])[0]))


def _moving_means(values: np.ndarray, k: int) -> np.ndarray:
    def sums(field: np.ndarray) -> np.ndarray:
        for axis in (-1, -2):
            field = sliding_window_view(field, k, axis).sum(axis=-1)
        return field

    present = np.isfinite(values)
    count = sums(present)
    return sums(np.where(present, values, 0.0)) / np.where(2 * count >= k * k, count, np.nan)
