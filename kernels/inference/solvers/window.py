"""The matrix of a window of a grid's rows, and its derivatives, as tables of lags.

A *row* is one line of cells with all its slices, and is one block of the matrix. Vectors over a
window are ordered by row, cell and slice. Tables have shape (..., pair of slices, lag ≥ 0 in rows,
lag in cells); negative lags in rows follow from the matrix's symmetry.
"""

import numpy as np
from scipy import fft

from kernels.compiled.transport import Runs, lag_tables
from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.threads import in_threads
from kernels.layout import Layout
from kernels.models import Model

_ENTRIES_AT_ONCE = 200_000


class RowWindow:
    """`rows` successive rows, stacked along the grid's `axis` (0 for x, 1 for y)."""

    def __init__(self, layout: Layout, axis: int, rows: int, stationary: bool) -> None:
        assert layout.grid is not None
        self.rows, self.width, self.n_slices = rows, layout.grid.shape[1 - axis], layout.n_slices
        every = np.arange(layout.n_slices)
        self._pairs, self._pair_of = layout.pairs(every[:, None], every, stationary)
        self._shape = (len(self._pairs), rows, 2 * self.width - 1)
        steps = np.indices(self._shape[1:]).reshape(2, -1).T - [0, self.width - 1]
        self._lags = steps[:, [axis, 1 - axis]] * layout.grid.spacing
        across = np.subtract.outer(*[np.arange(self.width)] * 2) + self.width - 1
        self._entries = self._pair_of[None, :, None, :] * self._shape[2] + across[:, None, :, None]

    def _with_nugget(self, flat: np.ndarray, nugget: np.ndarray) -> np.ndarray:
        tables = flat.reshape(*nugget.shape[:-1], *self._shape)
        own = np.unique(np.diag(self._pair_of))
        tables[..., own, 0, self.width - 1] += nugget[..., self._pairs.i[own]]
        return tables

    def values(self, model: Model) -> np.ndarray:
        tables = lag_tables(model.terms(*self._pairs.arguments), self._lags)
        return self._with_nugget(tables, model.nugget)

    def derivatives(self, jacobian: Jacobian) -> np.ndarray:
        runs = Runs.product(len(self._pairs), self._lags)
        _, derivatives = jacobian.evaluator(self._pairs).values_and_derivatives(runs)
        return self._with_nugget(derivatives, jacobian.nugget)

    def blocks(self, table: np.ndarray) -> np.ndarray:
        """cov(row i + k, row i) for each k; shape (rows, m, m)."""
        by_lag, size = table.swapaxes(0, 1).reshape(self.rows, -1), self.width * self.n_slices
        return np.take(by_lag, self._entries.ravel(), axis=1).reshape(-1, size, size)

    def multiply(self, tables: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Each of Q matrices times each of R vectors (R, rows · m); shape (Q, R, rows · m)."""
        along = fft.next_fast_len(2 * self.rows - 1)
        across = fft.next_fast_len(2 * self.width - 1, real=True)
        fields = vectors.reshape(-1, self.rows, self.width, self.n_slices).transpose(1, 2, 0, 3)
        spectra = np.ascontiguousarray(fft.rfftn(fields, (along, across), axes=(0, 1)))
        products = np.empty((len(tables), len(vectors), self.rows, self.width, self.n_slices))
        for table, product in zip(tables, products, strict=True):
            centred = np.zeros((self.rows, across, len(table)))
            centred[:, np.arange(1 - self.width, self.width)] = table.transpose(1, 2, 0)
            centred[0] /= 2
            half = fft.fft(fft.rfft(centred, axis=1), along, axis=0)
            whole = half.take(self._pair_of.T, axis=2)
            whole += half.conj().take(self._pair_of, axis=2)
            mixed = fft.ifft(spectra @ whole, axis=0, overwrite_x=True)[: self.rows]
            product[:] = fft.irfft(mixed, across, axis=1)[:, : self.width].transpose(2, 0, 1, 3)
        return products.reshape(len(tables), len(vectors), -1)

    def lag_sums(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """The table whose inner product with any other is that of its matrix with Σ w C Cᵀ.

        Each part is columns C (rows · m, k) and weights w (rows,), which apply by the later of
        the two rows of an entry.
        """
        rows, width, n_slices = self.rows, self.width, self.n_slices
        angles = 2 * np.pi / (2 * width - 1) * np.outer(np.arange(width), np.arange(width))
        waves = np.stack([np.cos(angles), -np.sin(angles)], axis=1)

        def cross_spectra(part: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            columns, weights = part
            by_cell = columns.reshape(rows, width, n_slices, -1).transpose(1, 2, 0, 3)
            fields, count = by_cell.reshape(width, -1), columns.shape[1]
            sums = np.empty((rows, width, 2 * n_slices, 2 * n_slices))
            step = max(2, _ENTRIES_AT_ONCE // (2 * fields.shape[1]))
            for some in (slice(first, first + step) for first in range(0, width, step)):
                plain = (waves[some].reshape(-1, width) @ fields).reshape(
                    -1, 2 * n_slices, rows * count
                )
                weighted, plain = plain * np.repeat(weights, count), plain.swapaxes(1, 2)
                for lag in range(rows):
                    later, earlier = weighted[..., lag * count :], plain[:, : (rows - lag) * count]
                    np.matmul(later, earlier, out=sums[lag, some])
            return sums

        sums = np.sum(in_threads(cross_spectra, parts, len(parts[0][0]) > 500), axis=0)
        real, imaginary = np.moveaxis(sums.reshape(rows, width, 2, n_slices, 2, n_slices), 2, 0)
        cross = (real[..., 0, :] + imaginary[..., 1, :]) + 1j * (
            imaginary[..., 0, :] - real[..., 1, :]
        )
        by_slices = fft.fftshift(fft.irfft(cross, 2 * width - 1, axis=1), axes=1)
        by_slices[1:] *= 2
        table = np.zeros(self._shape)
        np.add.at(table, self._pair_of, by_slices.transpose(2, 3, 0, 1))
        return table
