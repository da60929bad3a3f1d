"""The inverse of a block Toeplitz matrix, by Whittle's recursion.

For n blocks of size m the recursion takes 3 n² m³ operations, against n³ m³ for a dense factor
and inverse. It leaves two filters (n m, m), which predict the first block of a window from those
after it and the last from those before. The inverse is a sum of their shifted outer products
(Gohberg and Heinig). Series have shape (columns, blocks, m).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack

from kernels.inference.threads import in_threads

_SIZE_WORTH_THREADS = 100
_WINDOW_ROWS_AT_ONCE = 128


class _Predictor:
    """The weights of the blocks that predict one end of a window, and its error's covariance."""

    def __init__(self, variance: np.ndarray, most_rows: int, backward: bool) -> None:
        self._backward, self._error = backward, variance.copy()
        self._buffers = list(np.empty((2, most_rows, len(variance))))
        self.weights = self._buffers[0][:0]
        self._factor()

    def _factor(self) -> None:
        root = np.linalg.cholesky(self._error)
        self.log_determinant = 2 * float(np.log(np.diag(root)).sum())
        self.whitening = lapack.dtrtri(root.T)[0]

    def lengthen(self, mismatch: np.ndarray, weights: np.ndarray, whitening: np.ndarray) -> None:
        """Take in one more block, given the other predictor's weights and whitening."""
        size = len(mismatch)
        white = whitening.T @ mismatch
        gain = whitening @ white
        self._buffers.reverse()
        longer = self._buffers[0][: len(weights) + size]
        kept, added = (
            (longer[:-size], longer[-size:]) if self._backward else (longer[size:], longer[:size])
        )
        np.subtract(self.weights, np.matmul(weights, gain, out=kept), out=kept)
        added[:], self.weights = gain, longer
        self._error -= white.T @ white
        self._factor()

    def filter(self) -> np.ndarray:
        """From a window to the whitened error of this prediction."""
        parts = [self.whitening, self.weights @ -self.whitening]
        return np.vstack(parts if self._backward else parts[::-1])


def _recursion(blocks: np.ndarray) -> Iterator[tuple[_Predictor, _Predictor]]:
    """The backward and forward predictor from 0, 1, … blocks, each time the same two objects.

    `blocks` (n, m, m) holds cov(block i + k, block i). Raises LinAlgError on a singular matrix.
    """
    size = blocks.shape[1]
    stacked, large = blocks[1:].reshape(-1, size), size >= _SIZE_WORTH_THREADS
    backward, forward = (_Predictor(blocks[0], len(stacked), first) for first in (True, False))
    yield backward, forward
    for block in blocks[1:]:
        halves = np.array_split(forward.weights.T, 1 + large)
        explained = in_threads(stacked[: len(forward.weights)].__rmatmul__, halves)
        mismatch = block - np.vstack(explained)
        steps = [
            partial(backward.lengthen, mismatch, forward.weights, forward.whitening),
            partial(forward.lengthen, mismatch.T, backward.weights, backward.whitening),
        ]
        in_threads(lambda step: step(), steps, large)
        yield backward, forward


def gains(blocks: np.ndarray, series: np.ndarray) -> Iterator[tuple[float, float]]:
    """What the second, third, … block of a window adds to the log-likelihood of a series (N, m).

    Each gain is given twice: as the matrix expects it, and as it is.
    """
    before = None
    for order, (backward, _) in enumerate(_recursion(blocks)):
        windows = _windows(series[None], order + 1)[0]
        errors = windows[:, : series.shape[1]] - windows[:, series.shape[1] :] @ backward.weights
        deviances = backward.log_determinant + ((errors @ backward.whitening) ** 2).sum(axis=1)
        if before is not None:
            expected = (before[0] - backward.log_determinant) * deviances.size
            yield expected / 2, float((before[1][:-1] - deviances).sum()) / 2
        before = backward.log_determinant, deviances


@dataclass(frozen=True)
class Filters:
    """`log_determinants` are those of the errors' covariances, given 0 to n − 1 blocks.

    A series longer than n blocks is taken as Markov: each block depends on only the next n − 1.
    """

    backward: np.ndarray
    forward: np.ndarray
    log_determinants: np.ndarray

    @classmethod
    def of(cls, blocks: np.ndarray) -> "Filters":
        determinants = []
        for predictors in _recursion(blocks):
            determinants.append(predictors[0].log_determinant)
        backward, forward = in_threads(
            _Predictor.filter, predictors, blocks.shape[1] >= _SIZE_WORTH_THREADS
        )
        return cls(backward, forward, np.array(determinants))

    def log_determinant(self, length: int) -> float:
        beyond = length - self.log_determinants.size
        return float(self.log_determinants.sum() + beyond * self.log_determinants[-1])

    def errors(self, series: np.ndarray) -> np.ndarray:
        """Both filters on the window at each block, with zeros past the end; (2, *series.shape)."""
        count, length, size = series.shape
        padded = np.pad(series, [(0, 0), (0, self.log_determinants.size - 1), (0, 0)])
        windows = _windows(padded, self.log_determinants.size)
        errors = np.empty((2, *series.shape))

        def apply(starts: slice) -> None:
            used = min(len(self.backward), (length - starts.start) * size)
            rows = windows[:, starts, :used].reshape(-1, used)
            for side, weights in zip(errors, (self.backward, self.forward), strict=True):
                side[:, starts] = (rows @ weights[:used]).reshape(count, -1, size)

        in_threads(apply, _batches(length, count), size >= _SIZE_WORTH_THREADS)
        return errors

    def gram(self, errors: np.ndarray) -> np.ndarray:
        """Zᵀ Σ⁻¹ Z, from the `errors` of a series Z."""
        count, overhanging = errors.shape[1], errors.shape[2] - self.log_determinants.size + 1
        added, removed = errors[0].reshape(count, -1), errors[1, :, overhanging:].reshape(count, -1)
        return added @ added.T - removed @ removed.T

    def solved_windows(self, errors: np.ndarray) -> np.ndarray:
        """The inverse of a window's matrix times each whole window; (windows, columns, n m)."""
        _, count, length, size = errors.shape
        whole = length - self.log_determinants.size + 1
        solved = np.empty((whole, count, len(self.backward)))
        carried = np.zeros(solved.shape[1:])
        for starts in _batches(length, count)[::-1]:
            # Of a window that overhangs the end, only this many rows reach a whole one.
            used = len(self.backward) - max(starts.start - whole + 1, 0) * size
            added, removed = (
                (side[:, starts].reshape(-1, size) @ weights[:used].T).reshape(count, -1, used)
                for side, weights in zip(errors, (self.backward, self.forward), strict=True)
            )
            for start in range(starts.stop - 1, starts.start - 1, -1):
                carried[:, size:] = carried[:, :-size]
                carried[:, :size] = 0
                carried[:, :used] += added[:, start - starts.start]
                if start < whole:
                    solved[start] = carried
                carried[:, :used] -= removed[:, start - starts.start]
        return solved


def _windows(series: np.ndarray, n_blocks: int) -> np.ndarray:
    """A view (columns, windows, n m)."""
    flat, size = series.reshape(len(series), -1), series.shape[2]
    return np.lib.stride_tricks.sliding_window_view(flat, n_blocks * size, axis=1)[:, ::size]


def _batches(length: int, count: int) -> list[slice]:
    step = max(1, _WINDOW_ROWS_AT_ONCE // count)
    return [slice(first, min(first + step, length)) for first in range(0, length, step)]
