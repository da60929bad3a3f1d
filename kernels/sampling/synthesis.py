"""From a band's coefficients X (slice, y frequency, x frequency) to the field Re Σ X exp(i ωᵀs).

The sum along x takes a few rows at a time, so that X is never held whole.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from kernels.compiled.spectral import aligned_zeros, multiply
from kernels.compiled.spectral_lanes import LANES
from kernels.sampling.bands import Band


def along_x(band: Band, coefficients: np.ndarray, nx: int) -> np.ndarray:
    """Partial sums for `along_y`, with y frequency on axis 1. May overwrite the coefficients."""
    if band.upper is None:
        summed = fft.ifft(coefficients, norm="forward", overwrite_x=True)
        return summed[..., :nx].copy()
    # Few frequencies on a large torus: direct sums beat an FFT.
    n_slices, _, width = coefficients.shape
    waves = _x_waves(band.period[0], width, nx)
    summed = _product(coefficients.astype(complex).view(float).reshape(-1, 2 * width), waves[None])
    return summed.reshape(n_slices, -1, waves.shape[1] // 2)


def along_y(band: Band, sums: np.ndarray, ny: int, nx: int) -> np.ndarray:
    """The field (slice, y, x) from the partial sums of all rows, which it may overwrite."""
    if band.upper is None:
        # The real transform counts each inner row twice.
        sums[:, [0, -1]] *= 2
        # The signs make up for frequency 0 lying in the middle of a row.
        return fft.irfft(sums, axis=1, norm="forward")[:, :ny] * (0.5 - np.arange(nx) % 2)
    return _product(_y_waves(band.period[1], band.shape[0], ny), sums)[..., :nx]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.empty((len(right), len(left), right.shape[2]))
    multiply(left, right, out)
    return out


@lru_cache(maxsize=8)
def _x_waves(period: float, count: int, nx: int) -> np.ndarray:
    """Takes interleaved real and imaginary parts to a row of real sums, then of imaginary ones."""
    x = np.arange(-(-nx // LANES) * LANES)
    waves = np.exp(2j * np.pi / period * np.outer(np.arange(count) - count // 2, x))
    waves = np.stack([waves, 1j * waves], axis=1).reshape(-1, x.size)
    out = aligned_zeros(2 * waves.size).reshape(len(waves), -1)
    return np.concatenate([waves.real, waves.imag], axis=1, out=out)


@lru_cache(maxsize=8)
def _y_waves(period: float, count: int, ny: int) -> np.ndarray:
    """Takes alternate rows of real and imaginary parts to the real part of their sum."""
    return np.exp(-2j * np.pi / period * np.outer(np.arange(ny), np.arange(count))).view(float)
