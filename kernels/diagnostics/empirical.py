"""Correlations measured from residuals, to set beside a model's. Gaps are NaN."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

MIN_PAIRS = 10
_MAX_SCATTERED_SITES = 2000


@dataclass(frozen=True)
class LagMap:
    """Correlation (hy, hx) on evenly spaced lags; NaN where under `MIN_PAIRS` pairs were seen."""

    hx: np.ndarray
    hy: np.ndarray
    correlation: np.ndarray


def colocated_correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pearson's correlation over the sites, at each time, of two arrays (time, site)."""
    both = np.isfinite(first) & np.isfinite(second)
    count = both.sum(axis=1, keepdims=True)

    def centred(values: np.ndarray) -> np.ndarray:
        mean = np.sum(values, axis=1, where=both, keepdims=True) / np.maximum(count, 1)
        return np.where(both, values - mean, 0.0)

    a, b = centred(first), centred(second)
    sums = [(a * b).sum(axis=1), (a * a).sum(axis=1), (b * b).sum(axis=1)]
    return _correlation(sums, count[:, 0] >= 3)


def gridded_lag_map(first: np.ndarray, second: np.ndarray, x: np.ndarray, y: np.ndarray) -> LagMap:
    """corr(first(s + h), second(s)) over all sites and rows, for zero-mean arrays (row, y, x).

    Lags reach half-way across the grid. Each is scaled by the sums of squares of its own pairs,
    so it lies in [−1, 1].
    """
    padded = [fft.next_fast_len(size + size // 2, real=True) for size in first.shape[1:]]
    rows, columns = (np.arange(-(size // 2), size // 2 + 1) for size in first.shape[1:])

    def lagged_sum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        spectrum = (fft.rfft2(a, padded) * fft.rfft2(b, padded).conj()).sum(axis=0)
        return fft.irfft2(spectrum, padded)[np.ix_(rows, columns)]

    *sums, count = (lagged_sum(a, b) for a, b in _factors(first, second))
    correlation = _correlation(sums, count > MIN_PAIRS - 0.5)
    return LagMap(columns * _spacing(x), rows * _spacing(y), correlation)


def scattered_lag_map(first: np.ndarray, second: np.ndarray, sites: np.ndarray) -> LagMap:
    """As `gridded_lag_map`, for arrays (row, site): pairs of sites are pooled in square bins."""
    thinned = slice(None, None, -(-len(sites) // _MAX_SCATTERED_SITES))
    first, second, sites = first[:, thinned], second[:, thinned], sites[thinned]
    half = int(np.clip(np.sqrt(len(sites)), 3, 10))
    # A few stations have few pairs, and need even their longest lags.
    reach = np.ptp(sites, axis=0).max() / (1 if len(sites) < 50 else 2) or 1.0
    centres = np.linspace(-reach, reach, 2 * half + 1)

    cell = np.rint((sites[:, None] - sites[None]) * half / reach).astype(int) + half
    inside = ((cell >= 0) & (cell <= 2 * half)).all(axis=-1)
    index = (cell[..., 1] * len(centres) + cell[..., 0])[inside]
    *sums, count = (
        np.bincount(index, (a.T @ b)[inside], len(centres) ** 2).reshape(len(centres), -1)
        for a, b in _factors(first, second)
    )
    return LagMap(centres, centres, _correlation(sums, count >= MIN_PAIRS))


def _factors(first: np.ndarray, second: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Factors whose products sum to Σab, Σa², Σb² and the count, over the complete pairs."""
    a, b = np.nan_to_num(first), np.nan_to_num(second)
    has_a, has_b = np.isfinite(first).astype(float), np.isfinite(second).astype(float)
    return [(a, b), (a * a, has_b), (has_a, b * b), (has_a, has_b)]


def _correlation(sums: list[np.ndarray], enough: np.ndarray) -> np.ndarray:
    product, first_squares, second_squares = sums
    defined = enough & (first_squares > 0) & (second_squares > 0)
    scale = np.sqrt(np.where(defined, first_squares * second_squares, np.nan))
    return np.clip(product / scale, -1.0, 1.0)


def _spacing(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / max(len(axis) - 1, 1)
