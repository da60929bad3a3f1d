"""One step of the optimiser: the top of a quadratic model within the model's limits."""

from dataclasses import dataclass

import numpy as np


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
    for _ in range(150):
        here = x + step
        root = np.linalg.inv(np.linalg.cholesky(limits.matrix(here)))
        whitened = root @ limits.basis @ root.T
        flat = whitened.reshape(x.size, -1)
        below, above = 1 / (here - limits.low), 1 / (limits.high - here)
        push = below - above + np.einsum("qaa->q", whitened)
        slope = gradient - curvature @ step
        stiffness = flat @ flat.T + np.diag(below**2 + above**2)
        direction = _solve(curvature + weight * stiffness, slope + weight * push)
        # Along the direction, the barrier is Σ log(1 + length · rate).
        along_cone = np.linalg.eigvalsh((direction @ flat).reshape(root.shape))
        rates = np.concatenate([direction * below, -direction * above, along_cone])
        longest = min(1.5, 0.95 / max(-rates.min(), 1e-300))
        lengths = longest * np.array([1, 0.95, 0.85, 2 / 3, 0.5, 0.3, 0.1, 0.02])
        heights = lengths * (
            slope @ direction - 0.5 * lengths * (direction @ curvature @ direction)
        )
        heights += weight * np.log1p(lengths[:, None] * rates).sum(axis=1)
        moved = step + lengths[heights.argmax()] * direction
        if not limits.admits(x + moved):
            break
        step = moved
        if (slope + weight * push) @ direction < weight:
            if weight * n_limits < max(0.01 * gain(step), 1e-4):
                break
            weight /= 12
    return step, gain(step)


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """With rows and columns equilibrated: parameters differ by many orders of magnitude."""
    scale = 1 / np.sqrt(np.diag(matrix))
    balanced = matrix * scale * scale[:, None] + 1e-14 * np.eye(scale.size)
    return scale * np.linalg.solve(balanced, scale * vector)
