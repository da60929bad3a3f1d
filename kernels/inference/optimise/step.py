"""One step of the optimiser: the top of a quadratic model within the model's limits."""

from dataclasses import dataclass

import numpy as np

from kernels.compiled.barrier import follow_barrier


@dataclass(frozen=True)
class Constraints:
    """low < x < high, and constant + Σ x[q] · basis[q] positive definite."""

    low: np.ndarray
    high: np.ndarray
    constant: np.ndarray
    basis: np.ndarray

    def matrix(self, x: np.ndarray) -> np.ndarray:
        return self.constant + (x @ self.basis.reshape(x.size, -1)).reshape(self.constant.shape)

    def admits(self, x: np.ndarray) -> bool:
        if not ((self.low < x) & (x < self.high)).all():
            return False
        try:
            np.linalg.cholesky(self.matrix(x))
        except np.linalg.LinAlgError:
            return False
        return True

    def pulled_in(self, x: np.ndarray, units: np.ndarray, share: float) -> np.ndarray:
        """x moved away from the limits by about `share` of a unit, if that is admitted."""
        margin = share * units
        moved = np.clip(x, self.low + margin, self.high - margin)
        on_diagonal = np.einsum("qaa->q", self.basis) > 0
        off_diagonal = self.basis.any(axis=(1, 2)) & ~on_diagonal
        moved = np.where(off_diagonal, moved * (1 - share), moved + on_diagonal * margin)
        return moved if self.admits(moved) else x


def best_step(
    x: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    units: np.ndarray,
    limits: Constraints,
) -> tuple[np.ndarray, float]:
    """The δ that maximises gᵀδ − ½ δᵀHδ with x + δ inside the limits, and that maximum.

    A log barrier is tightened until it costs under 1% of the gain, so early steps keep clear of
    the limits and late ones settle on them.
    """

    def gain(step: np.ndarray) -> float:
        return float(gradient @ step - 0.5 * step @ curvature @ step)

    step = _solve(curvature, gradient)
    if limits.admits(x + step):
        return step, gain(step)
    n_limits = np.isfinite(limits.low).sum() + np.isfinite(limits.high).sum() + len(limits.constant)
    weight = max(gain(step), 1e-3) / n_limits
    step = limits.pulled_in(x, units, 0.01) - x
    cone = np.concatenate([limits.basis, limits.constant[None]])
    curvature = np.ascontiguousarray(curvature)
    follow_barrier(
        x, gradient, curvature, limits.low, limits.high, cone, weight, int(n_limits), step
    )
    return step, gain(step)


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """With rows and columns equilibrated: parameters differ by many orders of magnitude."""
    scale = 1 / np.sqrt(np.diag(matrix))
    balanced = matrix * scale * scale[:, None] + 1e-14 * np.eye(scale.size)
    return scale * np.linalg.solve(balanced, scale * vector)
