"""The exact likelihood by one Cholesky factorisation, for any points."""

import numpy as np
from scipy.linalg import blas, lapack

from kernels.compiled.lookup import sum_onto_tables
from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.solvers.blas import cholesky, log_determinant, product, solve, whiten
from kernels.inference.solvers.tables import LagTables
from kernels.layout import Layout
from kernels.matrix import block_runs, covariance_matrix, row_batches, tabulates
from kernels.models import Model


class DenseSolver:
    def __init__(self, layout: Layout, columns: np.ndarray) -> None:
        self.layout, self.columns = layout, columns

    def factor(self, model: Model) -> "DenseFactor":
        return DenseFactor(self.layout, self.columns, model)


class DenseFactor:
    """One n × n array holds in turn Σ, its factor and its inverse."""

    def __init__(self, layout: Layout, columns: np.ndarray, model: Model) -> None:
        self._layout, self._columns = layout, columns
        matrix = covariance_matrix(model, layout.points, nugget=True)
        self._upper = cholesky(matrix.T, overwrite=True)
        self.log_determinant = log_determinant(self._upper)
        white = whiten(self._upper, columns)
        self.gram = product(white.T, white)

    def derivatives(self, jacobian: Jacobian, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        upper = self._upper
        del self._upper
        solved = solve(upper, product(self._columns, weights))
        inverse = lapack.dpotri(upper, overwrite_c=True)[0]
        # P − P y yᵀ P: the gradient is −½ its inner product with each derivative of Σ.
        excess = blas.dsyrk(-1.0, solved, 1.0, inverse, overwrite_c=True)
        residual = solved[:, -1]
        contract = _by_tables if tabulates(self._layout, excess.size) else _entry_by_entry
        traces, moved = contract(self._layout, jacobian, excess.T, residual)
        along = product(moved.T, solved[:, -1:])
        projected = product(moved.T, blas.dsymm(1.0, excess, moved)) + along * along.T
        return -0.5 * traces, 0.5 * projected


def _by_tables(
    layout: Layout, jacobian: Jacobian, lower: np.ndarray, vector: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each derivative of Σ: its inner product with a matrix, and its product with a vector."""
    grid = layout.grid
    assert grid is not None
    tables = LagTables(layout, grid, jacobian.model.stationary_in_time)
    derivatives = tables.derivatives(jacobian)
    sums = np.zeros(derivatives[0].size)
    offsets = tables.pair_of * grid.n_lags + grid.n_lags // 2
    sum_onto_tables(lower, offsets, layout.slice_of, grid.codes(), sums)
    traces = np.einsum("qe,e->q", derivatives.reshape(len(jacobian), -1), sums)
    return traces, tables.multiply(derivatives, vector)


def _entry_by_entry(
    layout: Layout, jacobian: Jacobian, lower: np.ndarray, vector: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same, a few rows of the lower triangle at a time."""
    every, points = np.arange(layout.n_slices), np.arange(vector.size)
    pairs, pair_of = layout.pairs(every[:, None], every, jacobian.model.stationary_in_time)
    evaluator = jacobian.evaluator(pairs)
    nugget = jacobian.nugget[:, layout.points.variable]
    traces, moved = np.einsum("qa,a->q", nugget, np.diag(lower)), nugget * vector
    for batch in row_batches(vector.size, 8 * vector.size):
        before, upto = slice(batch.start), slice(batch.stop)
        runs = block_runs(pair_of, points[batch], points[upto], layout)
        block = evaluator.values_and_derivatives(runs)[1].reshape(len(jacobian), -1, batch.stop)
        counted = lower[batch, upto] * (1 + np.sign(points[batch, None] - points[upto]))
        traces += np.einsum("qab,ab->q", block, counted)
        moved[:, batch] += np.einsum("qab,b->qa", block, vector[upto])
        moved[:, before] += np.einsum("qab,a->qb", block[:, :, before], vector[batch])
    return traces, moved.T
