"""Thousands of small matrices inverted side by side, so that the loops use vector registers."""

import numpy as np

from kernels.compiled.jit import compiled

_LANES = 32


@compiled
def invert_packed(packed: np.ndarray, size: int, log_determinant: np.ndarray) -> None:
    """Invert positive definite matrices in place by the sweep operator.

    Each column of `packed` is one matrix's lower triangle, row by row. Its log-determinant is added
    to `log_determinant`, which becomes NaN if a pivot is not positive.
    """
    entries, count = packed.shape
    work, swept = np.empty((entries, _LANES)), np.empty((size, _LANES))
    scaled, reciprocal, logs = np.empty(_LANES), np.empty(_LANES), np.empty(_LANES)
    for first in range(0, count, _LANES):
        used = min(_LANES, count - first)
        for entry in range(entries):
            for lane in range(_LANES):
                work[entry, lane] = packed[entry, first + min(lane, used - 1)]
        logs[:] = 0.0
        for k in range(size):
            for i in range(size):
                entry = _place(i, k)
                for lane in range(_LANES):
                    swept[i, lane] = work[entry, lane]
            for lane in range(_LANES):
                reciprocal[lane] = 1 / swept[k, lane]
                logs[lane] += np.log(swept[k, lane])
            for i in range(size):
                row = _place(i, 0)
                for lane in range(_LANES):
                    scaled[lane] = swept[i, lane] * reciprocal[lane]
                for j in range(i + 1):
                    for lane in range(_LANES):
                        work[row + j, lane] -= scaled[lane] * swept[j, lane]
            for i in range(size):
                entry = _place(i, k)
                for lane in range(_LANES):
                    work[entry, lane] = swept[i, lane] * reciprocal[lane]
            entry = _place(k, k)
            for lane in range(_LANES):
                work[entry, lane] = -reciprocal[lane]
        for entry in range(entries):
            for lane in range(used):
                packed[entry, first + lane] = -work[entry, lane]
        for lane in range(used):
            log_determinant[first + lane] += logs[lane]


@compiled
def _place(i: int, j: int) -> int:
    row, column = max(i, j), min(i, j)
    return row * (row + 1) // 2 + column
