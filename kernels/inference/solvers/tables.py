"""The derivatives of a dense Σ on a grid, as one table of lags per pair of slices."""

import numpy as np
from scipy import fft

from kernels.compiled.transport import Runs
from kernels.inference.optimise.coordinates import Jacobian
from kernels.layout import Grid, Layout


class LagTables:
    """Tables have shape (parameter, pair, lag in x, lag in y), with the nugget in place."""

    def __init__(self, layout: Layout, grid: Grid, stationary: bool) -> None:
        self.layout, self.grid = layout, grid
        every = np.arange(layout.n_slices)
        self.pairs, self.pair_of = layout.pairs(every[:, None], every, stationary)
        self.padded = tuple(fft.next_fast_len(size, real=True) for size in grid.lag_shape)

    def derivatives(self, jacobian: Jacobian) -> np.ndarray:
        runs = Runs.product(len(self.pairs), self.grid.lags())
        _, flat = jacobian.evaluator(self.pairs).values_and_derivatives(runs)
        tables = flat.reshape(len(jacobian), len(self.pairs), self.grid.n_lags)
        own = np.unique(np.diag(self.pair_of))
        tables[:, own, self.grid.n_lags // 2] += jacobian.nugget[:, self.pairs.i[own]]
        return tables.reshape(*tables.shape[:-1], *self.grid.lag_shape)

    def multiply(self, tables: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Each of the Q matrices that the tables describe, times a vector; shape (n, Q)."""
        place = (self.layout.slice_of, *self.grid.cell.T)
        field = np.zeros((self.layout.n_slices, *self.grid.shape))
        field[place] = vector
        spectrum = fft.rfft2(field, self.padded)
        nx, ny = self.grid.shape
        products = np.empty((vector.size, len(tables)), order="F")
        for q, table in enumerate(tables):
            mixed = np.einsum(
                "abxy,bxy->axy", fft.rfft2(table, self.padded)[self.pair_of], spectrum
            )
            products[:, q] = fft.irfft2(mixed, self.padded)[:, nx - 1 :, ny - 1 :][place]
        return products
