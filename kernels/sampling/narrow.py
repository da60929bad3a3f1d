"""Gaussians too narrow for the grid to resolve.

Their spectra fold back from beyond the grid's highest frequency many times over. Summing them
over lags and transforming the result brings every alias at once.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from kernels.compiled.spectral import DEPTH, X_SHIFT, X_VARIANCE, Y_VARIANCE, add_over_lags
from kernels.sampling.gaussians import Gaussians


class Lines(NamedTuple):
    """`values` (line, y frequency), with the function and the x that each line belongs to."""

    values: np.ndarray
    owner: np.ndarray
    x: np.ndarray


class NarrowPart:
    """They touch few lines of constant x on a torus of `period` (x, y), so only those are held."""

    def __init__(self, gaussians: Gaussians, period: np.ndarray) -> None:
        self.gaussians, self._period = gaussians, period
        rows, size = gaussians.rows, gaussians.owner.max(initial=-1) + 1
        x_reach, y_reach = np.sqrt(2 * rows[:, DEPTH] * rows[:, [X_VARIANCE, Y_VARIANCE]].T)
        left, right = np.full(size, np.inf), np.full(size, -np.inf)
        np.minimum.at(left, gaussians.owner, np.floor(rows[:, X_SHIFT] - x_reach))
        np.maximum.at(right, gaussians.owner, np.ceil(rows[:, X_SHIFT] + x_reach))
        self._counts = np.clip(right - left + 1, 0, period[0]).astype(np.int64)
        self._left = np.where(self._counts > 0, left, 0).astype(np.int64)
        self.n_lines = int(self._counts.sum())
        self.n_cells = float(((2 * x_reach + 1) * (2 * y_reach + 1)).sum())

    def transformed_along_y(self) -> Lines:
        """Signed so that the transform along x puts frequency 0 in the middle."""
        width, height = map(int, self._period)
        firsts = np.cumsum(self._counts) - self._counts
        owner = np.repeat(np.arange(firsts.size), self._counts)
        x = (np.arange(self.n_lines) + (self._left - firsts)[owner]) % width
        table = np.zeros((self.n_lines, height))
        lines = np.column_stack([firsts, self._left])
        add_over_lags(self.gaussians.rows, self.gaussians.owner, lines, width, table)
        table *= alternating(x)[:, None]
        return Lines(fft.rfft(table), owner, x)


def alternating(x: np.ndarray) -> np.ndarray:
    """The signs that shift an FFT's frequencies by half their range."""
    return 1.0 - 2 * (x % 2)
