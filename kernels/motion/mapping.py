"""A velocity and its uncertainty at every cell of a gridded tracer, from the tracer alone.

The grid is cut into overlapping tiles, so that the work grows only as the number of cells, and each
region has its own texture. A tile is averaged over blocks if the pattern moves many cells in a
step, or if its cells are far from square.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from kernels.blocks import block_means
from kernels.errors import InputError
from kernels.inference.threads import blas_threads, in_threads
from kernels.motion.patches import SIDE, STEPS
from kernels.motion.tile import TileMotion, tile_motion

# In blocks.
_TILE, _OVERLAP, _FEWEST_BLOCKS = 54, 8, 12
_SHIFT_PER_BLOCK = 1.7
_NARROWEST = 0.7


@dataclass(frozen=True, eq=False)
class LocalMotion:
    """Velocities are in (columns, rows) per step, and NaN where a whole tile has no data."""

    velocity: np.ndarray  # (y, x, 2)
    covariance: np.ndarray  # (y, x, 2, 2)
    resolved: np.ndarray  # (y, x): whether a pattern nearby lasts from step to step
    scale: int  # rows between the samples of a patch, at the leading scale; 0 if none lasts


def local_motion(
    values: np.ndarray, aspect: float | np.ndarray = 1.0, periodic: bool = False
) -> LocalMotion:
    """The motion of `values` (time, y, x): evenly spaced steps, with NaN in the gaps.

    `aspect` is a cell's width over its height, for all rows or for each. With `periodic` the last
    column adjoins the first.
    """
    shape = values.shape[1:]
    if len(values) < STEPS or min(shape) < SIDE:
        raise InputError(
            f"A map of motion needs at least {STEPS} steps of {SIDE} × {SIDE} cells, and there are "
            f"{len(values)} of {shape[0]} × {shape[1]}. Select a larger box or more steps."
        )
    aspect = np.broadcast_to(aspect, shape[0])
    # Unresolved tiles are summed apart, and count only where there is no other.
    weights, velocity = np.zeros((2, *shape)), np.zeros((2, *shape, 2))
    covariance, scales = np.zeros((2, *shape, 2, 2)), []
    tiles = list(_tiles(values, aspect, periodic))

    def motion_of(tile: _Tile) -> TileMotion | None:
        own = values[:, tile.rows[:, None], tile.columns]
        return tile_motion(block_means(own, tile.block), tile.aspect)

    with blas_threads(wanted=False):
        motions = in_threads(motion_of, tiles)
    for (rows, columns, block, narrowed, taper), found in zip(tiles, motions, strict=True):
        at = np.ix_(rows, columns)
        if found is None:
            continue
        to_cells = np.array([block[1] / np.median(narrowed), block[0]])
        kind = int(found.stride is None)
        weights[kind][at] += taper
        velocity[kind][at] += taper[..., None] * _enlarged(found.velocity * to_cells, block, taper)
        in_cells = found.covariance * np.outer(to_cells, to_cells)
        covariance[kind][at] += taper[..., None, None] * _enlarged(in_cells, block, taper)
        if found.stride:
            scales.append(found.stride * block[0])
    if not weights.any():
        raise InputError(
            f"Nowhere do {SIDE} × {SIDE} cells have varying values at {STEPS} steps in a row. "
            "Choose a box or times with fewer gaps, or a variable with more pattern."
        )
    resolved = weights[0] > 0
    best = (~resolved).astype(int), *np.indices(shape)
    total = np.where(weights[best] > 0, weights[best], np.nan)
    return LocalMotion(
        velocity[best] / total[..., None],
        covariance[best] / total[..., None, None],
        resolved,
        int(np.median(scales)) if scales else 0,
    )


class _Tile(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    block: tuple[int, int]
    aspect: np.ndarray  # of each row of blocks
    taper: np.ndarray  # each cell's weight in the blend


def _tiles(values: np.ndarray, aspect: np.ndarray, periodic: bool) -> Iterator[_Tile]:
    height, width = values.shape[1:]
    usual = float(np.median(aspect))
    side = max(1.0, _equivalent_shift(values, usual) / _SHIFT_PER_BLOCK)  # rows
    tall = _block(max(side, _NARROWEST * usual), height)
    for rows, down in _stretches(height, tall, False):
        wide = _block(_NARROWEST * tall / float(np.median(aspect[rows])) + 0.3 * (tall > 1), width)
        narrowed = block_means(aspect[rows, None], (tall, 1))[:, 0] * wide / tall
        for columns, along in _stretches(width, wide, periodic):
            yield _Tile(rows, columns, (tall, wide), narrowed, np.outer(down, along))


def _block(wanted: float, length: int) -> int:
    return max(1, min(round(wanted), length // _FEWEST_BLOCKS))


def _stretches(length: int, block: int, periodic: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Equal overlapping runs of indices that cover an axis, each with its taper."""
    overlap = min(_OVERLAP * block, length // 2)
    span = length if periodic else length - overlap
    count = max(1 + periodic, int(np.ceil(span / (_TILE * block - overlap))))
    size = min(length, int(np.ceil(span / count)) + overlap)
    ramp = np.sin(np.pi / 2 * np.minimum(np.arange(1, size + 1) / (overlap + 1), 1)) ** 2
    for first in np.floor(np.arange(count) * span / count).astype(int):
        first = first if periodic else min(first, length - size)
        yield (first + np.arange(size)) % length, ramp * ramp[::-1]


def _equivalent_shift(values: np.ndarray, aspect: float) -> float:
    """The distance, in rows, over which the field changes as much as it does in one step."""
    every = max(1, len(values) // 8)
    first, second = values[:-1:every], values[1::every]
    in_a_step = _usual_change(first, second)
    shift = 1
    while 2 * shift < min(first.shape[1], first.shape[2] * aspect) / 2:
        columns = max(1, round(shift / aspect))
        up = _usual_change(first[:, shift:], first[:, :-shift])
        along = _usual_change(first[..., columns:], first[..., :-columns])
        if (up + along) / 2 >= 0.9 * in_a_step:
            break
        shift = max(shift + 1, round(1.25 * shift))
    return shift - 0.5


def _usual_change(before: np.ndarray, after: np.ndarray) -> float:
    """The mean absolute difference of two stacks of maps, less each map's own mean difference."""
    known = [each[np.isfinite(each)] for each in after - before]
    changes = [np.abs(each - each.mean()).mean() for each in known if each.size]
    return float(np.mean(changes)) if changes else 0.0


def _enlarged(field: np.ndarray, block: tuple[int, int], like: np.ndarray) -> np.ndarray:
    """From the blocks' centres (row, column, ...) to the cells of `like`, linearly."""
    if block == (1, 1):
        return field
    sizes = np.reshape(block, (2, 1, 1))
    places = (np.indices(like.shape) - (sizes - 1) / 2) / sizes
    parts = np.moveaxis(field.reshape(*field.shape[:2], -1), -1, 0)
    enlarged = [ndimage.map_coordinates(part, places, order=1, mode="nearest") for part in parts]
    return np.stack(enlarged, axis=-1).reshape(*like.shape, *field.shape[2:])
