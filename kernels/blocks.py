"""Means over blocks of a grid's cells."""

import numpy as np


def block_means(maps: np.ndarray, block: tuple[int, int]) -> np.ndarray:
    """Of the last two axes. A block with under half of its cells is a gap.

    Cells left over after the last whole block are dropped.
    """
    if block == (1, 1):
        return maps
    rows, columns = (side // size for side, size in zip(maps.shape[-2:], block, strict=True))
    maps = maps[..., : rows * block[0], : columns * block[1]]
    blocks = maps.reshape(*maps.shape[:-2], rows, block[0], columns, block[1])
    present = np.isfinite(blocks)
    count = present.sum(axis=(-3, -1))
    total = np.sum(blocks, axis=(-3, -1), where=present, dtype=float)
    return total / np.where(2 * count >= np.prod(block), count, np.nan)
