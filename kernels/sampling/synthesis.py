"""From a band's coefficients X (slice, y frequency, x frequency) to the field Re Σ X exp(i ωᵀs).

The sum along x takes a few rows at a time, so that X is never held whole.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from kernels.compiled.spectral_lanes import SINGLE_LANES
from kernels.compiled.spectral_sums import fold, multiply
from kernels.sampling.bands import Band


def along_x(band: Band, coefficients: np.ndarray, nx: int) -> np.ndarray:
    """Partial sums for `along_y`, with y frequency on axis 1. May overwrite the coefficients."""
    if band.upper is None:
        summed = fft.ifft(coefficients, norm="forward", overwrite_x=True)
        return summed[..., :nx].copy()
    # Few frequencies on a large torus: direct sums beat an FFT.
    n_slices, _, width = coefficients.shape
    waves = _x_waves(band.period[0], width // 2, nx)
    summed = multiply(fold(coefficients.reshape(-1, width)), waves[None])
    return summed.reshape(n_slices, -1, waves.shape[1])


def along_y(band: Band, sums: np.ndarray, ny: int, nx: int) -> np.ndarray:
    """The field (slice, y, x) from the partial sums of all rows, which it may overwrite."""
    if band.upper is None:
        # The real transform counts each inner row twice.
        sums[:, [0, -1]] *= 2
        # The signs make up for frequency 0 lying in the middle of a row.
        return fft.irfft(sums, axis=1, norm="forward")[:, :ny] * (0.5 - np.arange(nx) % 2)
    return multiply(_y_waves(band.period[1], band.shape[0], ny), sums)[..., :nx]


@lru_cache(maxsize=8)
def _x_waves(period: float, highest: int, nx: int) -> np.ndarray:
    """The cosines and sines that `fold` gives the factors of."""
    x = np.arange(-(-nx // SINGLE_LANES) * SINGLE_LANES)
    angles = 2 * np.pi / period * np.outer(np.arange(highest + 1), x)
    return np.concatenate([np.cos(angles), np.sin(angles[1:])], dtype=np.float32)


@lru_cache(maxsize=8)
def _y_waves(period: float, count: int, ny: int) -> np.ndarray:
    """Takes alternate rows of real and imaginary parts to the real part of their sum."""
    waves = np.exp(-2j * np.pi / period * np.outer(np.arange(ny), np.arange(count)))
    return waves.astype(np.complex64).view(np.float32)
