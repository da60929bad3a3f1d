"""Dense covariance matrices."""

from collections.abc import Iterator

import numpy as np

from kernels.compiled.lookup import fill_from_tables
from kernels.compiled.transport import Evaluator, Runs, lag_tables
from kernels.errors import InputError
from kernels.layout import Layout
from kernels.models import Model
from kernels.points import Points

MAX_TABLE_ENTRIES = 3_000_000
_ENTRIES_AT_ONCE = 200_000


def tabulates(layout: Layout, entries: int) -> bool:
    """Whether tables of all lags are less work than that many entries one by one."""
    if layout.grid is None:
        return False
    return layout.n_slices**2 * layout.grid.n_lags <= min(entries, MAX_TABLE_ENTRIES)


def row_batches(n_rows: int, n_columns: int) -> Iterator[slice]:
    step = max(1, _ENTRIES_AT_ONCE // max(n_columns, 1))
    return (slice(first, min(first + step, n_rows)) for first in range(0, n_rows, step))


def block_runs(pair_of: np.ndarray, rows: np.ndarray, columns: np.ndarray, layout: Layout) -> Runs:
    """The entries of a block, row by row, between points chosen by two index arrays."""
    xy, slices = layout.points.xy, layout.slice_of
    firsts = np.flatnonzero(np.diff(slices[columns], prepend=-1))
    starts = np.arange(rows.size)[:, None] * columns.size + firsts
    return Runs(
        pair_of[np.ix_(slices[rows], slices[columns[firsts]])].ravel(),
        np.append(starts, rows.size * columns.size),
        np.subtract.outer(xy[rows, 0], xy[columns, 0]).ravel(),
        np.subtract.outer(xy[rows, 1], xy[columns, 1]).ravel(),
    )


def covariance_matrix(
    model: Model, points: Points, others: Points | None = None, nugget: bool = False
) -> np.ndarray:
    """The covariances (n, m), each in the product of its two variables' units.

    model:   in the points' units of length and time
    points:  the n rows
    others:  the m columns; by default the same points
    nugget:  add each variable's nugget to the diagonal; applies only without `others`
    """
    both = points
    if others is not None:
        both = Points(
            np.concatenate([points.variable, others.variable]),
            np.concatenate([points.xy, others.xy]),
            np.concatenate([points.time, others.time]),
        )
    rows = np.arange(len(points))
    columns = rows if others is None else np.arange(len(points), len(both))
    matrix = np.empty((rows.size, columns.size))
    if not matrix.size:
        return matrix
    if both.variable.min() < 0 or both.variable.max() >= model.n_variables:
        raise InputError(f"The model has variables 0 to {model.n_variables - 1}; use only those.")
    layout = Layout(both)
    pairs, pair_of = _pairs_between(layout, rows, columns, model.stationary_in_time)
    terms = model.terms(*pairs)
    if layout.grid is not None and tabulates(layout, matrix.size):
        tables = lag_tables(terms, layout.grid.lags()).ravel()
        offsets = pair_of * layout.grid.n_lags + layout.grid.n_lags // 2
        slices, codes = layout.slice_of, layout.grid.codes()
        fill_from_tables(
            tables, offsets, slices[rows], codes[rows], slices[columns], codes[columns], matrix
        )
    else:
        evaluator = Evaluator(terms)
        for batch in row_batches(*matrix.shape):
            wanted = columns[: batch.stop] if others is None else columns
            block = evaluator.values(block_runs(pair_of, rows[batch], wanted, layout))
            matrix[batch, : wanted.size] = block.reshape(-1, wanted.size)
            if others is None:
                matrix[: batch.start, batch] = matrix[batch, : batch.start].T
    if nugget and others is None:
        matrix[rows, rows] += model.nugget[points.variable]
    return matrix


def _pairs_between(
    layout: Layout, rows: np.ndarray, columns: np.ndarray, stationary: bool
) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray], np.ndarray]:
    """Only the pairs of slices that occur: a forecast from a long record needs few of them."""
    used = np.ix_(np.unique(layout.slice_of[rows]), np.unique(layout.slice_of[columns]))
    pairs, rank = layout.pairs(used[0], used[1], stationary)
    pair_of = np.zeros((layout.n_slices, layout.n_slices), np.int64)
    pair_of[used] = rank
    return pairs.arguments, pair_of
