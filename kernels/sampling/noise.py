"""Seeded white noise, in streams that do not disturb one another."""

from functools import lru_cache
from math import prod

import numpy as np

from kernels.compiled.spectral_noise import fill_normal

NUGGET, SITES, FIRST_BAND = range(3)
_MAX_KEPT_VALUES = 3_000_000


def white_noise(seed: int, stream: int, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal values (variable, time, ...). Each variable has a generator of its own."""
    return np.stack(
        [
            np.random.Generator(_bits(seed, stream, variable)).standard_normal(shape[1:])
            for variable in range(shape[0])
        ]
    )


def band_noise(seed: int, band: int, shape: tuple[int, ...]) -> np.ndarray:
    """Read-only standard normal values (variable, time, 2, y, x).

    Small arrays are kept, since a moving slider asks for the same ones again.
    """
    return (_kept_band_noise if prod(shape) <= _MAX_KEPT_VALUES else _band_noise)(seed, band, shape)


def _bits(seed: int, stream: int, variable: int) -> np.random.BitGenerator:
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(stream, variable)))


def _band_noise(seed: int, band: int, shape: tuple[int, ...]) -> np.ndarray:
    noise = np.empty(shape, np.float32)
    for variable, slices in enumerate(noise):
        state = _bits(seed, FIRST_BAND + band, variable).state["state"]["state"]
        fill_normal(state, slices.reshape(len(slices), 2, -1))
    noise.flags.writeable = False
    return noise


_kept_band_noise = lru_cache(maxsize=32)(_band_noise)
