"""The exact likelihood on a grid, where Σ is block Toeplitz along the grid's longer side.

With N blocks of size m, Whittle's recursion takes 3 N² m³ operations against N³ m³ for a dense
factor and inverse. It leaves the inverse as a sum of shifted outer products (Gohberg and Heinig):

    Σ⁻¹ = Σ_s Dˢ G J Gᵀ Dˢᵀ,    G (N m, 2 m),   J = diag(I, −I),   D shifts down by one block.

A gap is treated as a value with a mean of its own, which leaves the others' likelihood exact.
"""

import numpy as np
from scipy import fft

from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.solvers import Factor
from kernels.inference.solvers.blas import cholesky, log_determinant, product, solve, whiten
from kernels.inference.solvers.dense import DenseFactor
from kernels.inference.solvers.tables import LagTables
from kernels.layout import Grid, Layout
from kernels.matrix import MAX_TABLE_ENTRIES
from kernels.models import Model

# The recursion loses more digits than Cholesky as Σ nears singularity. Past this error in a
# quadratic form, in log-likelihood units per value, the dense factor is used.
_TOLERATED_ERROR = 1e-8
_COLUMNS_AT_ONCE = 16


def operations(layout: Layout) -> float:
    """Roughly what a likelihood with its derivatives costs this way; a dense one costs n³."""
    grid, n = layout.grid, len(layout.points)
    if grid is None or n <= 600 or layout.n_slices**2 * grid.n_lags > MAX_TABLE_ENTRIES:
        return np.inf
    n_blocks, size = max(grid.shape), layout.n_slices * min(grid.shape)
    return float(n_blocks * size) ** 2 * (5 * size + 8 * (n_blocks * size - n))


class ToeplitzSolver:
    """Cells of the complete grid are ordered by long side, short side, slice."""

    def __init__(self, layout: Layout, columns: np.ndarray) -> None:
        assert layout.grid is not None
        self.layout, self.columns = layout, columns
        self.grid: Grid = layout.grid
        self.swapped = self.grid.shape[1] > self.grid.shape[0]
        self.shape = (max(self.grid.shape), min(self.grid.shape), layout.n_slices)
        along, across = self.grid.cell.T[::-1] if self.swapped else self.grid.cell.T
        self.observed = np.ravel_multi_index((along, across, layout.slice_of), self.shape)
        self.gaps = np.setdiff1d(np.arange(np.prod(self.shape)), self.observed)

    def factor(self, model: Model) -> Factor:
        try:
            return ToeplitzFactor(self, model)
        except np.linalg.LinAlgError:
            return DenseFactor(self.layout, self.columns, model)

    def embedded(self, columns: np.ndarray) -> np.ndarray:
        full = np.zeros((np.prod(self.shape), columns.shape[1]))
        full[self.observed] = columns
        return full

    def forward_lags(self, tables: np.ndarray) -> np.ndarray:
        """Tables as (..., pair, lag ≥ 0 along the long side, lag along the short side)."""
        return (tables.swapaxes(-1, -2) if self.swapped else tables)[..., self.shape[0] - 1 :, :]


class ToeplitzFactor:
    def __init__(self, solver: ToeplitzSolver, model: Model) -> None:
        self._solver = solver
        self._tables = LagTables(solver.layout, solver.grid, model.stationary_in_time)
        values = self._tables.values(model)
        self._generators, self.log_determinant = _whittle(
            _blocks(solver.forward_lags(values), self._tables.pair_of)
        )
        self._gap_columns = np.zeros((len(self._generators), 0))
        if solver.gaps.size:
            indicators = np.zeros((len(self._generators), solver.gaps.size))
            indicators[solver.gaps, np.arange(solver.gaps.size)] = 1
            solved = self._solve_complete(indicators)
            upper = cholesky(solved[solver.gaps])
            self.log_determinant += log_determinant(upper)
            self._gap_columns = whiten(upper, solved.T).T
        self._solved = self._solve(solver.columns)
        self.gram = product(solver.columns.T, self._solved)
        solution = self._solved[:, -1]
        misfit = self._tables.multiply(values[None], solution)[:, 0] - solver.columns[:, -1]
        allowed = _TOLERATED_ERROR * max(solution.size, self.gram[-1, -1])
        if not abs((solution * misfit).sum()) <= allowed:
            raise np.linalg.LinAlgError("The recursion lost too many digits.")

    def _solve_complete(self, columns: np.ndarray) -> np.ndarray:
        size = self._generators.shape[1] // 2
        result = np.zeros(columns.shape)
        for shift in range(0, len(columns), size):
            generators = self._generators[: len(columns) - shift]
            inner = product(columns[shift:].T, generators)
            inner[:, :size] *= -1
            product(inner, generators.T, subtract_from=result[shift:].T)
        return result

    def _solve(self, columns: np.ndarray) -> np.ndarray:
        """The inverse of the observed values' Σ, times columns."""
        full = self._solver.embedded(columns)
        result = self._solve_complete(full)
        if self._gap_columns.size:
            result -= product(self._gap_columns, product(self._gap_columns.T, full))
        return result[self._solver.observed]

    def derivatives(self, jacobian: Jacobian, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solver, size = self._solver, self._generators.shape[1] // 2
        solved = product(self._solved, weights)
        # Block i of G is in N − i of the shifted products.
        shifts = np.arange(solver.shape[0], 0, -1.0)
        low_rank = np.hstack([self._gap_columns, solver.embedded(solved)])
        excess = _lag_sums(
            solver.shape,
            [
                (self._generators[:, :size], shifts),
                (self._generators[:, size:], -shifts),
                (low_rank, -np.ones(shifts.size)),
            ],
        )
        excess[:, :, 1:] *= 2
        by_pair = np.zeros((len(self._tables.pairs), *excess.shape[2:]))
        np.add.at(by_pair, self._tables.pair_of, excess)
        derivatives = self._tables.derivatives(jacobian)
        traces = np.einsum("qpxy,pxy->q", solver.forward_lags(derivatives), by_pair)
        moved = self._tables.multiply(derivatives, solved[:, -1])
        along_design = np.einsum("aq,af->qf", moved, solved[:, :-1])
        projected = product(moved.T, self._solve(moved)) - along_design @ along_design.T
        return -0.5 * traces, 0.5 * projected


def _blocks(forward: np.ndarray, pair_of: np.ndarray) -> np.ndarray:
    """Γ(k) = cov(block i + k, block i), stacked from k = N − 1 down to 0; shape (N m, m)."""
    width = (forward.shape[-1] + 1) // 2
    across = np.subtract.outer(np.arange(width), np.arange(width)) + width - 1
    entries = pair_of[None, :, None, :] * forward.shape[-1] + across[:, None, :, None]
    by_lag = forward.swapaxes(0, 1)[::-1].reshape(forward.shape[1], -1)
    return np.take(by_lag, entries.ravel(), axis=1).reshape(-1, width * len(pair_of))


def _whittle(blocks: np.ndarray) -> tuple[np.ndarray, float]:
    """The generators G and log|Σ|, from predicting a block by those before it and after it."""
    total, m = blocks.shape
    # Prediction-error filters: [I, a_1, …, a_k] from the left, [b_k, …, b_1, I] from the right.
    forward, backward = np.zeros((m, total), order="F"), np.zeros((m, total), order="F")
    forward[:, :m] = backward[:, -m:] = np.eye(m)
    previous = np.empty((m, total), order="F")
    forward_error, backward_error = (np.array(blocks[-m:], order="F") for _ in range(2))
    forward_root = backward_root = cholesky(forward_error)
    determinant = log_determinant(forward_root)
    for used in range(m, total, m):
        earlier = slice(total - used - m, total - m)
        mismatch = product(forward[:, :used], blocks[earlier])
        forward_gain = solve(backward_root, mismatch.T).T
        backward_gain = solve(forward_root, mismatch).T
        previous[:, :used] = forward[:, :used]
        product(forward_gain, backward[:, total - used :], subtract_from=forward[:, m : used + m])
        product(backward_gain, previous[:, :used], subtract_from=backward[:, earlier])
        product(forward_gain, mismatch.T, subtract_from=forward_error)
        product(backward_gain, mismatch, subtract_from=backward_error)
        forward_root, backward_root = cholesky(forward_error), cholesky(backward_error)
        determinant += log_determinant(forward_root)
    del previous
    generators = np.zeros((total // m, m, 2 * m))
    generators[:, :, :m] = whiten(backward_root, backward).T.reshape(-1, m, m)[::-1]
    generators[1:, :, m:] = whiten(forward_root, forward).T.reshape(-1, m, m)[:0:-1]
    return generators.reshape(total, 2 * m), determinant


def _lag_sums(
    shape: tuple[int, int, int], parts: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """The sums of Σ_parts diag(w) C Cᵀ by (slice, slice, lag ≥ 0 along, lag across), by FFT.

    Each part is columns C over the complete grid, and a weight w for each block of rows.
    """
    length, width, n_slices = shape
    padded = (fft.next_fast_len(2 * length - 1), fft.next_fast_len(2 * width - 1, real=True))
    cross = np.zeros((padded[0], padded[1] // 2 + 1, n_slices, n_slices), complex)
    for columns, weight in parts:
        for first in range(0, columns.shape[1], _COLUMNS_AT_ONCE):
            fields = columns[:, first : first + _COLUMNS_AT_ONCE].reshape(*shape, -1)
            across = fft.rfft(fields, padded[1], axis=1)
            plain = fft.fft(across, padded[0], axis=0)
            across *= weight[:, None, None, None]
            weighted = fft.fft(across, padded[0], axis=0)
            cross += weighted @ np.conjugate(plain, out=plain).swapaxes(-1, -2)
    sums = fft.irfftn(cross, padded, axes=(0, 1))[:length, np.arange(1 - width, width)]
    return sums.transpose(2, 3, 0, 1)
