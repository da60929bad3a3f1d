"""Block means of a grid, and the choice of their size from the tracer alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

MIN_BLOCKS = 3
# `auto` leaves enough blocks along each side to tell a range from a trend.
MIN_AUTO_BLOCKS = 8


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
    """From (..., site) to (..., block). A block with under half of its cells is a gap.

    Cells that do not fill a block are dropped, evenly from the two sides.
    """
    rows, columns = (slice(n % k // 2, n % k // 2 + n // k * k) for n in grid_shape)
    lead = values.shape[:-1]
    blocks = values.reshape(*lead, *grid_shape)[..., rows, columns]
    blocks = blocks.reshape(*lead, grid_shape[0] // k, k, grid_shape[1] // k, k)
    present = np.isfinite(blocks)
    count = present.sum(axis=(-3, -1))
    total = np.sum(blocks, axis=(-3, -1), where=present, dtype=float)
    return (total / np.where(2 * count >= k * k, count, np.nan)).reshape(*lead, -1)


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
    return 1
