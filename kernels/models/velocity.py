"""The physical law of a model's velocities, which is what may be compared with a wind."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


@lru_cache(maxsize=256)
def matern_radius(smoothness: float, correlation: float) -> float:
    """The r at which M(r; smoothness) falls to `correlation`, by repeated refinement of a grid."""
    log_r = np.linspace(-60.0, 5.0, 33)
    factor = 2 ** (1 - smoothness) / special.gamma(smoothness)
    for _ in range(10):
        r = np.exp(log_r)
        values = factor * r**smoothness * special.kv(smoothness, r)
        above = int(np.clip(np.count_nonzero(values > correlation), 1, 32))
        log_r = np.linspace(log_r[above - 1], log_r[above], 33)
    return float(np.exp(log_r[16]))


@dataclass(frozen=True, eq=False)
class VelocityLaw:
    """Components are ordered U1, V1, U2, V2, …

    The law is Gaussian when `smoothness` is None. Otherwise it is the closed form's scale mixture
    V | s ~ N(mean, s · covariance / ν), s ~ Gamma(ν, 1), with one ν per component.
    `joint` says whether the model estimates how the velocities of two variables vary together.
    """

    mean: np.ndarray
    sd: np.ndarray
    correlation: np.ndarray
    smoothness: np.ndarray | None
    joint: bool

    def scaled(self, factor: float) -> "VelocityLaw":
        """The same law in another unit of speed."""
        return dataclasses.replace(self, mean=self.mean * factor, sd=self.sd * factor)

    def take(self, velocities: Sequence[int]) -> "VelocityLaw":
        """The law of some of the velocities, in the order given."""
        keep = (2 * np.asarray(velocities)[:, None] + [0, 1]).ravel()
        smoothness = None if self.smoothness is None else self.smoothness[keep]
        correlation = self.correlation[np.ix_(keep, keep)]
        return VelocityLaw(self.mean[keep], self.sd[keep], correlation, smoothness, self.joint)

    def _semi_widths(self, a: int, b: int, level: float) -> np.ndarray:
        """Half the extent of the region along components a and b."""
        sd = self.sd[[a, b]]
        if self.smoothness is None:
            return sd * np.sqrt(-2 * np.log1p(-level))
        smoothness = self.smoothness[[a, b]]
        return sd / np.sqrt(2 * smoothness) * matern_radius(float(smoothness.mean()), 1 - level)

    def outline(self, a: int, b: int, level: float = 0.95, points: int = 120) -> np.ndarray:
        """The closed ellipse that holds `level` of components a and b; shape (points, 2)."""
        angle = np.linspace(0, 2 * np.pi, points)
        unit = np.column_stack([np.cos(angle), np.cos(angle - np.arccos(self.correlation[a, b]))])
        return self.mean[[a, b]] + unit * self._semi_widths(a, b, level)

    def contains(self, a: int, b: int, pairs: ArrayLike, level: float = 0.95) -> np.ndarray:
        """Which of the pairs (..., 2) lie in that ellipse. NaN lies outside."""
        widths = np.maximum(self._semi_widths(a, b, level), 1e-100)
        scaled = (np.asarray(pairs, float) - self.mean[[a, b]]) / widths
        u, v, r = scaled[..., 0], scaled[..., 1], self.correlation[a, b]
        return u**2 + (v - r * u) ** 2 / max(1 - r**2, 1e-15) <= 1

    def density(self, a: int, grid: ArrayLike) -> np.ndarray:
        """The density of component a; zero everywhere if it has no spread."""
        offset = np.asarray(grid, float) - self.mean[a]
        sd = self.sd[a]
        if sd == 0:
            return np.zeros_like(offset)
        if self.smoothness is None:
            return np.exp(-0.5 * (offset / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        nu = self.smoothness[a]
        width = sd / np.sqrt(2 * nu)
        # For ν ≤ ½ the density is infinite at the mean; the floor keeps it plottable.
        r = np.clip(np.abs(offset) / width, 1e-3, 700.0)
        peak = (r / 2) ** (nu - 0.5) * special.kv(nu - 0.5, r)
        return peak / (np.sqrt(np.pi) * special.gamma(nu) * width)

    def draw(self, n: int, seed: int = 0) -> np.ndarray:
        """n velocities, shape (n, components). Variables share the quantile of the scale s."""
        generator = np.random.default_rng(seed)
        values, vectors = np.linalg.eigh(self.correlation)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        normal = generator.standard_normal((n, self.mean.size)) @ root
        if self.smoothness is not None:
            distinct, which = np.unique(self.smoothness, return_inverse=True)
            scale = special.gammaincinv(distinct, generator.random((n, 1)))[:, which]
            normal *= np.sqrt(scale / self.smoothness)
        return self.mean + normal * self.sd
