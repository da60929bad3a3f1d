"""Seeded white noise, in streams that do not disturb one another."""

from functools import lru_cache
from math import prod

import numpy as np

NUGGET, SITES, FIRST_BAND = range(3)
_MAX_KEPT_VALUES = 4_000_000


def white_noise(seed: int, stream: int, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal values (variable, time, ...). Each variable has a generator of its own."""
    return np.stack(
        [
            np.random.Generator(_bits(seed, stream, variable)).standard_normal(shape[1:])
            for variable in range(shape[0])
        ]
    )


def band_noise(seed: int, shapes: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, ...]:
    """Read-only standard normal values (variable, time, 2, y, x) for each band.

    Small sets are kept, since a moving slider asks for the same one again.
    """
    small = sum(map(prod, shapes)) <= _MAX_KEPT_VALUES
    return (_kept_band_noise if small else _band_noise)(seed, shapes)


def _bits(seed: int, stream: int, variable: int) -> np.random.BitGenerator:
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(stream, variable)))


def _band_noise(seed: int, shapes: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, ...]:
    arrays = tuple(np.empty(shape, np.float32) for shape in shapes)
    for stream, array in enumerate(arrays, FIRST_BAND):
        for variable, slices in enumerate(array):
            bits = _bits(seed, stream, variable)
            for pairs in slices:
                _box_muller(bits, pairs)
        array.flags.writeable = False
    return arrays


def _box_muller(bits: np.random.BitGenerator, pairs: np.ndarray) -> None:
    """Fill (2, y, x). NumPy vectorises every step, which is far quicker than its own normals."""
    pairs[:] = bits.random_raw(pairs.size // 2).view(np.uint32).reshape(pairs.shape)
    radius = np.sqrt(-2 * np.log((pairs[0] + 0.5) * 2.0**-32))
    angle = pairs[1] * (2 * np.pi * 2.0**-32)
    np.multiply(radius, np.cos(angle), out=pairs[0])
    np.multiply(radius, np.sin(angle), out=pairs[1])


_kept_band_noise = lru_cache(maxsize=8)(_band_noise)
