"""Moving between a matrix over grid points and its tables of lags.

Entry (a, b) lives at tables[offsets[slice[a], slice[b]] + code[a] − code[b]].
"""

import numpy as np

from kernels.compiled.jit import compiled


@compiled
def fill_from_tables(
    tables: np.ndarray,
    offsets: np.ndarray,
    row_slice: np.ndarray,
    row_code: np.ndarray,
    column_slice: np.ndarray,
    column_code: np.ndarray,
    out: np.ndarray,
) -> None:
    for a in range(row_code.size):
        bases, code, row = offsets[row_slice[a]], row_code[a], out[a]
        for b in range(column_code.size):
            row[b] = tables[np.uint64(bases[np.uint64(column_slice[b])] + code - column_code[b])]


@compiled
def sum_onto_tables(
    lower: np.ndarray, offsets: np.ndarray, slices: np.ndarray, code: np.ndarray, sums: np.ndarray
) -> None:
    """Add up a symmetric matrix, given its lower triangle, by table entry."""
    for a in range(code.size):
        bases, row = offsets[slices[a]], lower[a]
        for b in range(a):
            sums[np.uint64(bases[np.uint64(slices[b])] + code[a] - code[b])] += 2 * row[b]
        sums[bases[slices[a]]] += row[a]
