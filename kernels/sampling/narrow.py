"""Gaussians too narrow for the grid to resolve.

Their spectra fold back from beyond the grid's highest frequency many times over. Summing them
over lags and transforming the result brings every alias at once.
"""

import numpy as np
from scipy import fft

from kernels.compiled.spectral_gaussians import (
    DEPTH,
    X_SHIFT,
    X_VARIANCE,
    Y_VARIANCE,
    add_over_lags,
)
from kernels.compiled.spectral_lanes import LANES
from kernels.sampling.gaussians import Gaussians


class NarrowPart:
    """They touch few lines of constant x on a torus of `period` (x, y), so only those are held.

    `spans` gives each function's first line, how many distances along x it has, and its middle x.
    """

    def __init__(self, gaussians: Gaussians, n_functions: int, period: np.ndarray) -> None:
        self.gaussians, self._period = gaussians, period
        rows = gaussians.rows
        x_reach, y_reach = np.sqrt(2 * rows[:, DEPTH] * rows[:, [X_VARIANCE, Y_VARIANCE]].T)
        firsts = np.flatnonzero(np.diff(gaussians.owner, prepend=-1))
        # A little wide, in case the compiled loop rounds the other way.
        left = np.ceil(np.minimum.reduceat(rows[:, X_SHIFT] - x_reach, firsts) - 1e-3)
        right = np.floor(np.maximum.reduceat(rows[:, X_SHIFT] + x_reach, firsts) + 1e-3)
        middle = (left + right) // 2
        distances = np.clip(right - middle, 0, period[0] // 2) + 1
        self.spans = np.zeros((n_functions, 3), np.int64)
        self.spans[gaussians.owner[firsts]] = np.column_stack(
            [2 * (np.cumsum(distances) - distances), distances, middle % period[0]]
        )
        self.n_lines = int(2 * distances.sum())
        self.n_cells = float(((2 * x_reach + 1) * (2 * y_reach + 1)).sum())

    def transformed_along_y(self) -> np.ndarray:
        """Indexed (y frequency, line)."""
        width, height = map(int, self._period)
        table = np.zeros((self.n_lines, height + LANES))
        add_over_lags(self.gaussians.rows, self.gaussians.owner, self.spans, width, table)
        return np.ascontiguousarray(fft.rfft(table[:, :height].T, axis=0))
