"""Seeded white noise, in streams that do not disturb one another."""

from functools import lru_cache
from math import prod

import numpy as np

NUGGET, SITES, FIRST_BAND = range(3)
_MAX_KEPT_VALUES = 4_000_000


def white_noise(
    seed: int, stream: int, shape: tuple[int, ...], dtype: type[np.floating] = np.float64
) -> np.ndarray:
    """Standard normal values. Each variable, on the first axis, has a generator of its own."""
    noise = np.empty(shape, dtype)
    for variable in range(shape[0]):
        entropy = np.random.SeedSequence(seed, spawn_key=(stream, variable))
        generator = np.random.Generator(np.random.SFC64(entropy))
        generator.standard_normal(dtype=dtype, out=noise[variable])  # type: ignore[arg-type]
    return noise


def band_noise(seed: int, shapes: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, ...]:
    """Read-only noise for each band. Small sets are kept, since a moving slider reuses them."""
    small = sum(map(prod, shapes)) <= _MAX_KEPT_VALUES
    return (_kept_band_noise if small else _band_noise)(seed, shapes)


def _band_noise(seed: int, shapes: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, ...]:
    arrays = tuple(
        white_noise(seed, stream, shape, np.float32)
        for stream, shape in enumerate(shapes, FIRST_BAND)
    )
    for array in arrays:
        array.flags.writeable = False
    return arrays


_kept_band_noise = lru_cache(maxsize=8)(_band_noise)
