"""The likelihood on a grid, where Σ is block Toeplitz with a block for each row of cells.

With a window of all the rows it is exact. With fewer, each row is given only the next few, whole
and at every time. That costs a small part of the exact likelihood, and has nearly its maxima.

A gap is treated as a value with a mean of its own, which leaves the others' likelihood exact.
"""

from collections.abc import Sequence

import numpy as np

from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.solvers import Factor
from kernels.inference.solvers.blas import cholesky, log_determinant, solve, whiten
from kernels.inference.solvers.dense import DenseFactor
from kernels.inference.solvers.whittle import Filters, gains
from kernels.inference.solvers.window import RowWindow
from kernels.layout import Layout
from kernels.matrix import MAX_TABLE_ENTRIES
from kernels.models import Model

# The recursion loses more digits than Cholesky as Σ nears singularity. Past this error in a
# quadratic form, in log-likelihood units per value, the dense factor is used.
_TOLERATED_ERROR = 1e-8
_FEWEST_ROWS = 4
_LITTLE_GAIN = 3.0


def operations(layout: Layout, axis: int | None = None, rows: int | None = None) -> float:
    """Roughly what a likelihood with its derivatives costs this way; a dense one costs n³."""
    grid, n = layout.grid, len(layout.points)
    if grid is None or n <= 600 or layout.n_slices**2 * grid.n_lags > MAX_TABLE_ENTRIES:
        return np.inf
    axis = int(np.argmax(grid.shape)) if axis is None else axis
    length, size = grid.shape[axis], layout.n_slices * grid.shape[1 - axis]
    rows, gaps = rows or length, length * size - n
    return float(rows * size**2) * (5 * rows * size + 8 * length * gaps)


def short_window(
    layout: Layout,
    models: Sequence[Model],
    share: float,
    residuals: np.ndarray | None = None,
    preferred_axis: int | None = None,
) -> tuple[int, int] | None:
    """The axis and rows of a window that serves near the models, within a `share` of the cost.

    A window serves once its last row adds little to the log-likelihood that the first model
    expects, and moves that of the `residuals` little too. Without a preference, the cheapest.
    """
    grid, cost = layout.grid, share * operations(layout)
    if grid is None or cost == np.inf:
        return None
    model, step = models[0], layout.time_step
    means = [law.mean for each in models if (law := each.velocity_law())]
    speed = np.abs(np.concatenate([[0, 0], *means])).reshape(-1, 2).max(axis=0)
    best = None
    first = int(np.argmax(grid.spacing)) if preferred_axis is None else preferred_axis
    for axis in (first, 1 - first):
        if best and preferred_axis is not None:
            break
        affordable = sum(operations(layout, axis, k + 1) < cost for k in range(grid.shape[axis]))
        # Rows can say nothing for a while, and then much where the drift reaches them.
        fewest = max(_FEWEST_ROWS, int(speed[axis] * step / grid.spacing[axis]) + 3)
        if affordable < fewest:
            continue
        window = RowWindow(layout, axis, affordable, model.stationary_in_time)
        series = np.zeros((grid.shape[axis], window.width * window.n_slices))
        if residuals is not None and residuals.size == series.size:
            series = _series(layout, axis, residuals[:, None])[0][0]
        for rows, both in enumerate(gains(window.blocks(window.values(model)), series), 2):
            if rows >= fewest and np.abs(both).max() < _LITTLE_GAIN:
                best, cost = (axis, rows), operations(layout, axis, rows)
                break
    return best


def _series(layout: Layout, axis: int, columns: np.ndarray) -> tuple[np.ndarray, int]:
    """An indicator of each gap and then the columns, as (column, row, m); and how many gaps."""
    grid = layout.grid
    assert grid is not None
    shape = (grid.shape[axis], grid.shape[1 - axis], layout.n_slices)
    cells = (grid.cell[:, axis], grid.cell[:, 1 - axis], layout.slice_of)
    observed = np.ravel_multi_index(cells, shape)
    gaps = np.setdiff1d(np.arange(np.prod(shape)), observed)
    series = np.zeros((gaps.size + columns.shape[1], np.prod(shape)))
    series[np.arange(gaps.size), gaps] = 1
    series[gaps.size :, observed] = columns.T
    return series.reshape(len(series), shape[0], -1), gaps.size


class ToeplitzSolver:
    """Rows are stacked along `axis`, and a window has `rows` of them; by default it is exact."""

    def __init__(
        self, layout: Layout, columns: np.ndarray, axis: int | None = None, rows: int | None = None
    ) -> None:
        grid = layout.grid
        assert grid is not None
        self._layout, self._columns = layout, columns
        axis = int(np.argmax(grid.shape)) if axis is None else axis
        self._windows = {
            stationary: RowWindow(layout, axis, rows or grid.shape[axis], stationary)
            for stationary in (False, True)
        }
        self._series, self._n_gaps = _series(layout, axis, columns)

    def factor(self, model: Model) -> Factor:
        window = self._windows[model.stationary_in_time]
        try:
            return ToeplitzFactor(window, self._series, self._n_gaps, model)
        except np.linalg.LinAlgError:
            if window.rows < self._series.shape[1]:
                raise
            return DenseFactor(self._layout, self._columns, model)


class ToeplitzFactor:
    """The `series` are an indicator of each gap, then the columns."""

    def __init__(self, window: RowWindow, series: np.ndarray, n_gaps: int, model: Model) -> None:
        self._window, table = window, window.values(model)
        self._filters = filters = Filters.of(window.blocks(table))
        self._errors = filters.errors(series)
        self.log_determinant = filters.log_determinant(series.shape[1])
        gram, self._n_gaps = filters.gram(self._errors), n_gaps
        # `_filled` turns the series into the columns, with each gap at its conditional mean.
        self._filled = np.eye(len(series))[:, n_gaps:]
        self._gap_whitening = np.zeros((len(series), n_gaps))
        if n_gaps:
            upper = cholesky(gram[:n_gaps, :n_gaps])
            self.log_determinant += log_determinant(upper)
            self._filled[:n_gaps] = -solve(upper, gram[:n_gaps, n_gaps:])
            self._gap_whitening[:n_gaps] = whiten(upper, np.eye(n_gaps)).T
        self.gram = self._filled.T @ gram @ self._filled
        self._check_digits(table, np.tensordot(self._filled[:, -1], series, 1))

    def _check_digits(self, table: np.ndarray, values: np.ndarray) -> None:
        """Solve for the values in the last window, and multiply back."""
        rows = self._window.rows
        errors = np.einsum("c,scrm->srm", self._filled[:, -1], self._errors[:, :, -rows:])
        solution = self._filters.solved_windows(errors[:, None])[0]
        misfit = self._window.multiply(table[None], solution).ravel() - values[-rows:].ravel()
        allowed = _TOLERATED_ERROR * max(values.size, self.gram[-1, -1])
        if not abs(solution[0] @ misfit) <= allowed:
            raise np.linalg.LinAlgError("The recursion lost too many digits.")

    def derivatives(self, jacobian: Jacobian, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        window, filters = self._window, self._filters
        length, size = self._errors.shape[2:]
        mixing = np.hstack([self._gap_whitening, self._filled @ weights])
        errors = (mixing.T @ self._errors.reshape(2, len(mixing), -1)).reshape(2, -1, length, size)
        # The density of a row given the next ones is that of its window over that of the rest.
        solved = filters.solved_windows(errors)
        own = errors[0, :, : len(solved) - 1].swapaxes(0, 1).reshape(-1, size) @ filters.backward.T
        rest = solved[:-1] - own.reshape(solved[:-1].shape)
        row, total = np.arange(window.rows), solved.shape[-1]
        parts = [
            (filters.backward, length - row),
            (filters.forward, row + 1.0 - window.rows),
            (solved.reshape(-1, total).T, -np.ones(row.size)),
            (rest.reshape(-1, total).T, np.ones(row.size)),
        ]
        excess = window.lag_sums([part for part in parts if part[0].size])
        tables = window.derivatives(jacobian)
        gradient = -0.5 * tables.reshape(len(tables), -1) @ excess.ravel()

        # Average information: of the last window whole, then of each row's mean and variance.
        probes = rest[:, -1] + (solved[:-1, -1] - rest[:, -1]) / np.sqrt(2)
        moved = window.multiply(tables, np.vstack([probes, solved[-1, -1]]))
        last = filters.gram(filters.errors(moved[:, -1].reshape(len(tables), -1, size)))
        along_design = moved[:, -1] @ solved[-1, :-1].T
        rowwise = (moved[:, :-1].reshape(-1, total) @ filters.backward).reshape(len(tables), -1)
        return gradient, 0.5 * (last - along_design @ along_design.T) + rowwise @ rowwise.T
