"""The top of a quadratic within bounds and a semi-definite cone, by a log barrier.

The matrices are so small that calling NumPy for each would cost a hundred times their arithmetic.
"""

import numpy as np

from kernels.compiled.jit import compiled

_LENGTHS = (1.0, 0.95, 0.85, 2 / 3, 0.5, 0.3, 0.1, 0.02)


@compiled
def _factor(matrix: np.ndarray) -> bool:
    """Cholesky in place, in the lower triangle; whether the matrix was definite."""
    for a in range(len(matrix)):
        for b in range(a + 1):
            rest = matrix[a, b]
            for p in range(b):
                rest -= matrix[a, p] * matrix[b, p]
            if b == a and not rest > 0:
                return False
            matrix[a, b] = np.sqrt(rest) if b == a else rest / matrix[b, b]
    return True


@compiled
def _whiten(root: np.ndarray, vector: np.ndarray) -> None:
    for a in range(len(root)):
        for p in range(a):
            vector[a] -= root[a, p] * vector[p]
        vector[a] /= root[a, a]


@compiled
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@compiled
def _barrier(
    x: np.ndarray, low: np.ndarray, high: np.ndarray, cone: np.ndarray, root: np.ndarray
) -> float:
    """The sum of the logs of the distances to the limits, or −inf. Leaves the cone's factor."""
    total = 0.0
    for q in range(x.size):
        for distance in (x[q] - low[q], high[q] - x[q]):
            if not distance > 0:
                return -np.inf
            total += np.log(distance) if distance < np.inf else 0.0
    for a in range(len(root)):
        for b in range(a + 1):
            root[a, b] = cone[-1, a, b]
            for q in range(x.size):
                root[a, b] += x[q] * cone[q, a, b]
    if not _factor(root):
        return -np.inf
    for a in range(len(root)):
        total += 2 * np.log(root[a, a])
    return total


@compiled
def follow_barrier(
    x: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    cone: np.ndarray,
    weight: float,
    n_limits: int,
    step: np.ndarray,
) -> None:
    """Improve an admitted `step` in place. `cone` is the basis (Q, k, k) and then the constant.

    The barrier's `weight` falls until it costs under 1% of the gain.
    """
    count, size = x.size, cone.shape[1]
    root, square = np.zeros((size, size)), np.zeros((size, size))
    whitened, system = np.zeros((count, size * size)), np.zeros((count, count))
    here, slope, direction = np.zeros(count), np.zeros(count), np.zeros(count)
    for _ in range(150):
        for q in range(count):
            here[q], slope[q] = x[q] + step[q], gradient[q] - _dot(curvature[q], step)
        if _barrier(here, low, high, cone, root) == -np.inf:
            return
        for q in range(count):
            for a in range(size):
                for b in range(size):
                    square[a, b] = cone[q, a, b]
                _whiten(root, square[a])
            below, above = 1 / (here[q] - low[q]), 1 / (high[q] - here[q])
            push = below - above
            for a in range(size):
                row = whitened[q, a * size : (a + 1) * size]
                for b in range(size):
                    row[b] = square[b, a]
                _whiten(root, row)
                push += row[a]
            for other in range(q + 1):
                system[q, other] = curvature[q, other] + weight * _dot(whitened[q], whitened[other])
            system[q, q] = (system[q, q] + weight * (below**2 + above**2)) * (1 + 1e-13)
            direction[q] = slope[q] + weight * push
        if not _factor(system):
            return
        _whiten(system, direction)
        decrement = _dot(direction, direction)
        for q in range(count - 1, -1, -1):
            for later in range(q + 1, count):
                direction[q] -= system[later, q] * direction[later]
            direction[q] /= system[q, q]

        # Bisect for the limit along the direction, then take the best of a few lengths short of it.
        inside, outside = 0.0, 3.2
        while outside - inside > 0.01 * inside + 1e-18 and inside < 1.6:
            middle = (inside + outside) / 2
            for q in range(count):
                here[q] = x[q] + step[q] + middle * direction[q]
            if _barrier(here, low, high, cone, root) > -np.inf:
                inside = middle
            else:
                outside = middle
        rise, bend, best, highest = _dot(slope, direction), 0.0, 0.0, -np.inf
        for q in range(count):
            bend += direction[q] * _dot(curvature[q], direction)
        for share in _LENGTHS:
            length = share * min(1.5, 0.95 * inside)
            for q in range(count):
                here[q] = x[q] + (step[q] + length * direction[q])
            height = length * (rise - 0.5 * length * bend)
            height += weight * _barrier(here, low, high, cone, root)
            if height > highest:
                best, highest = length, height
        if highest == -np.inf:
            return
        gain = 0.0
        for q in range(count):
            step[q] += best * direction[q]
        for q in range(count):
            gain += step[q] * (gradient[q] - 0.5 * _dot(curvature[q], step))
        if decrement < weight:
            if weight * n_limits < max(0.01 * gain, 1e-4):
                return
            weight /= 12
