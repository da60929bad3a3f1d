"""Many small conditional densities: the loops behind the Vecchia and temporal likelihoods.

A group is k points whose last r are conditioned on the others. Its covariance matrix is read from
a table of values through `cells`, the packed lower triangle of table positions. Groups with the
same matrix are given once, with their `members` one replicate after another.
"""

import numpy as np

from kernels.compiled.jit import compiled

SIZE, RESPONSES, REPLICATES, FIRST_MEMBER, FIRST_CELL = range(5)


@compiled
def index_cells(
    groups: np.ndarray,
    members: np.ndarray,
    row_key: np.ndarray,
    column_key: np.ndarray,
    cells: np.ndarray,
) -> np.ndarray:
    """Number the distinct values of row_key[a] + column_key[b]; return one (a, b) for each."""
    bits = 12
    keys = np.full(1 << bits, -1, np.int64)
    numbers = np.empty(1 << bits, np.int32)
    examples = np.empty((cells.size, 2), np.int32)
    count = 0
    for g in range(len(groups)):
        points, cell = members[groups[g, FIRST_MEMBER] :], groups[g, FIRST_CELL]
        if 3 * (count + groups[g, SIZE] ** 2 // 2) > keys.size:
            while 6 * (count + groups[g, SIZE] ** 2 // 2) > 1 << bits:
                bits += 1
            keys = np.full(1 << bits, -1, np.int64)
            numbers = np.empty(1 << bits, np.int32)
            for known in range(count):
                key = row_key[examples[known, 0]] + column_key[examples[known, 1]]
                slot = _slot(keys, key, bits)
                keys[slot], numbers[slot] = key, known
        for a in range(groups[g, SIZE]):
            for b in range(a + 1):
                key = row_key[points[a]] + column_key[points[b]]
                slot = _slot(keys, key, bits)
                if keys[slot] < 0:
                    keys[slot], numbers[slot] = key, count
                    examples[count, 0], examples[count, 1] = points[a], points[b]
                    count += 1
                cells[cell] = numbers[slot]
                cell += 1
    return examples[:count]


@compiled
def _slot(keys: np.ndarray, key: int, bits: int) -> int:
    """Open addressing with Fibonacci hashing."""
    slot = np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
    while keys[np.uint64(slot)] >= 0 and keys[np.uint64(slot)] != key:
        slot = (slot + 1) & (keys.size - 1)
    return int(slot)


@compiled
def _eliminate(work: np.ndarray, first: int, last: int, size: int) -> bool:
    """Cholesky by rows, in 4 × 4 tiles; all three counts are multiples of 4.

    Rows below `size` become rows of L, with reciprocals on the diagonal.
    A later row z becomes L⁻¹ z.
    """
    for i in range(np.uint64(first), np.uint64(last), np.uint64(4)):
        a0, a1, a2, a3 = work[i], work[i + 1], work[i + 2], work[i + 3]
        for j in range(0, min(np.int64(i) + 4, size), 4):  # type: ignore[call-overload]
            b0, b1, b2, b3 = work[j], work[j + 1], work[j + 2], work[j + 3]
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            for p in range(j):
                x0, x1, x2, x3 = a0[p], a1[p], a2[p], a3[p]
                y0, y1, y2, y3 = b0[p], b1[p], b2[p], b3[p]
                s00, s01, s02, s03 = s00 + x0 * y0, s01 + x0 * y1, s02 + x0 * y2, s03 + x0 * y3
                s10, s11, s12, s13 = s10 + x1 * y0, s11 + x1 * y1, s12 + x1 * y2, s13 + x1 * y3
                s20, s21, s22, s23 = s20 + x2 * y0, s21 + x2 * y1, s22 + x2 * y2, s23 + x2 * y3
                s30, s31, s32, s33 = s30 + x3 * y0, s31 + x3 * y1, s32 + x3 * y2, s33 + x3 * y3
            c0, c1, c2, c3 = np.uint64(j), np.uint64(j + 1), np.uint64(j + 2), np.uint64(j + 3)
            a0[c0], a0[c1], a0[c2], a0[c3] = a0[c0] - s00, a0[c1] - s01, a0[c2] - s02, a0[c3] - s03
            a1[c0], a1[c1], a1[c2], a1[c3] = a1[c0] - s10, a1[c1] - s11, a1[c2] - s12, a1[c3] - s13
            a2[c0], a2[c1], a2[c2], a2[c3] = a2[c0] - s20, a2[c1] - s21, a2[c2] - s22, a2[c3] - s23
            a3[c0], a3[c1], a3[c2], a3[c3] = a3[c0] - s30, a3[c1] - s31, a3[c2] - s32, a3[c3] - s33
            if j == i:
                for row in range(j, j + 4):
                    for column in range(j, row + 1):
                        rest = work[row, column]
                        for p in range(j, column):
                            rest -= work[row, p] * work[column, p]
                        if column < row:
                            work[row, column] = rest * work[column, column]
                        elif rest > 0:
                            work[row, row] = 1 / np.sqrt(rest)
                        else:
                            return False
                continue
            for lane in range(4):
                r = i + np.uint64(lane)
                x0 = work[r, c0] * b0[c0]
                x1 = (work[r, c1] - x0 * b1[c0]) * b1[c1]
                x2 = (work[r, c2] - x0 * b2[c0] - x1 * b2[c1]) * b2[c2]
                x3 = (work[r, c3] - x0 * b3[c0] - x1 * b3[c1] - x2 * b3[c2]) * b3[c3]
                work[r, c0], work[r, c1], work[r, c2], work[r, c3] = x0, x1, x2, x3
    return True


@compiled
def _padded(count: int) -> int:
    return (count + 3) & ~3


@compiled
def _factor(work: np.ndarray, size: int, cells: np.ndarray, values: np.ndarray) -> bool:
    """The group's L, extended by an identity to a multiple of 4."""
    for a in range(size):
        row, positions = work[a], cells[a * (a + 1) // 2 :]
        for b in range(a + 1):
            row[b] = values[np.uint32(positions[b])]
    for a in range(size, _padded(size)):
        for b in range(a + 1):
            work[a, b] = a == b
    return _eliminate(work, 0, _padded(size), _padded(size))


@compiled
def _whiten(work: np.ndarray, size: int, points: np.ndarray, columns: np.ndarray) -> None:
    """L⁻¹ times each column, left in the rows after L."""
    first = _padded(size)
    for f in range(columns.shape[1]):
        for a in range(first):
            work[first + f, a] = columns[points[a], f] if a < size else 0.0
    _eliminate(work, first, first + _padded(columns.shape[1]), first)


@compiled
def _back_substitute(work: np.ndarray, size: int, rows: np.ndarray, count: int) -> None:
    """Each row x becomes x L⁻¹, taking four rows of L at a time."""
    for j in range(_padded(size) - 4, -1, -4):
        b0, b1, b2, b3 = work[j], work[j + 1], work[j + 2], work[j + 3]
        for r in range(count):
            x = rows[r]
            x3 = x[j + 3] * b3[j + 3]
            x2 = (x[j + 2] - x3 * b3[j + 2]) * b2[j + 2]
            x1 = (x[j + 1] - x3 * b3[j + 1] - x2 * b2[j + 1]) * b1[j + 1]
            x0 = (x[j] - x3 * b3[j] - x2 * b2[j] - x1 * b1[j]) * b0[j]
            x[j], x[j + 1], x[j + 2], x[j + 3] = x0, x1, x2, x3
            for p in range(j):
                x[p] -= x0 * b0[p] + x1 * b1[p] + x2 * b2[p] + x3 * b3[p]


@compiled
def conditional_moments(
    groups: np.ndarray,
    members: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    work: np.ndarray,
    gram: np.ndarray,
) -> float:
    """Add to the Gram matrix of the whitened columns; return the log determinant, or NaN."""
    determinant = 0.0
    for g in range(len(groups)):
        size, given = groups[g, SIZE], groups[g, SIZE] - groups[g, RESPONSES]
        if not _factor(work, size, cells[groups[g, FIRST_CELL] :], values):
            return np.nan
        for a in range(given, size):
            determinant -= 2 * groups[g, REPLICATES] * np.log(work[a, a])
        white = work[_padded(size) :]
        for replicate in range(groups[g, REPLICATES]):
            _whiten(work, size, members[groups[g, FIRST_MEMBER] + replicate * size :], columns)
            for e in range(len(gram)):
                for f in range(len(gram)):
                    for a in range(given, size):
                        gram[e, f] += white[e, a] * white[f, a]
    return determinant


@compiled
def conditional_derivatives(
    groups: np.ndarray,
    members: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    work: np.ndarray,
    derivatives: np.ndarray,
    probes: np.ndarray,
    probe_counts: np.ndarray,
    by_value: np.ndarray,
    information: np.ndarray,
) -> None:
    """Add to the gradient by each table value, and to the Fisher information.

    With B the last r rows of L⁻¹, the gradient by the matrix is the symmetric part of Bᵀ U, where
    U L holds the sums of products of the whitened columns. The information is a sum over the rows
    of B; a group with fewer probes than rows estimates it from random-sign mixtures of them.
    `derivatives` is (table value, parameter).
    """
    width, n_parameters = work.shape[1], derivatives.shape[1]
    rows = np.empty((2 * probes.shape[1], width))
    line, direction = np.empty(width), np.empty(width)
    moved = np.empty((width, n_parameters))
    for g in range(len(groups)):
        size, responses = groups[g, SIZE], groups[g, RESPONSES]
        given, replicates = size - responses, groups[g, REPLICATES]
        own_cells, padded = cells[groups[g, FIRST_CELL] :], _padded(size)
        _factor(work, size, own_cells, values)
        white = work[padded:]
        for r in range(2 * responses):
            for a in range(padded):
                rows[r, a] = 0.0
        for replicate in range(replicates):
            _whiten(work, size, members[groups[g, FIRST_MEMBER] + replicate * size :], columns)
            for r in range(responses):
                sums = rows[responses + r]
                for f in range(columns.shape[1]):
                    weight, column = white[f, given + r], white[f]
                    for a in range(size):
                        sums[a] += weight * column[a]
        for r in range(responses):
            rows[r, given + r] = 1.0
            rows[responses + r, given + r] -= replicates
            for a in range(given, size):
                rows[responses + r, a] *= 0.5
        _back_substitute(work, size, rows, 2 * responses)
        for a in range(size):
            for b in range(a + 1):
                line[b] = 0.0
            for r in range(responses):
                left, right = rows[r], rows[responses + r]
                left_a, right_a = left[a], right[a]
                for b in range(a + 1):
                    line[b] += left_a * right[b] + right_a * left[b]
            line[a] *= 0.5
            positions = own_cells[a * (a + 1) // 2 :]
            for b in range(a + 1):
                by_value[np.uint32(positions[b])] += line[b]

        n_probes = min(probe_counts[g], responses)
        for probe in range(n_probes):
            for a in range(size):
                direction[a] = 0.0
                for q in range(n_parameters):
                    moved[a, q] = 0.0
            for r in range(probe, responses, n_probes):
                sign = probes[g, r]
                for a in range(size):
                    direction[a] += sign * rows[r, a]
            for a in range(size):
                positions, at_a = own_cells[a * (a + 1) // 2 :], moved[a]
                for b in range(a + 1):
                    change, at_b = derivatives[np.uint32(positions[b])], moved[b]
                    to_a, to_b = direction[b], direction[a] * (a != b)
                    for q in range(n_parameters):
                        at_a[q] += change[q] * to_a
                    for q in range(n_parameters):
                        at_b[q] += change[q] * to_b
            for q in range(n_parameters):
                for a in range(padded):
                    white[q, a] = moved[a, q] if a < size else 0.0
            _eliminate(work, padded, padded + _padded(n_parameters), padded)
            for q in range(n_parameters):
                for a in range(given, size):
                    white[q, a] *= np.sqrt(0.5)
                for other in range(q + 1):
                    total = 0.0
                    for a in range(size):
                        total += white[q, a] * white[other, a]
                    information[q, other] += replicates * total
