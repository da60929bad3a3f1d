"""M2: one advection for all variables."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kernels.models.base import Marginals
from kernels.models.parsimonious import Parsimonious
from kernels.models.transported import Transported
from kernels.terms import Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class M2(Parsimonious, Transported):
    """A parsimonious Matérn with shift μ u and spread Σ u²."""

    name = "M2"
    title = "one advection"
    description = "M2 gives all variables one velocity."
    shares_velocity = True
    univariate = "M1"

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"mu_v": (2,), "sigma_v": (2, 2)}

    def check(self) -> None:
        super().check()
        self.check_rho()

    def terms(self, i: np.ndarray, j: np.ndarray, t1: np.ndarray, t2: np.ndarray) -> Terms:
        lag = np.subtract(t1, t2, dtype=float)
        scale, smoothness, range_ = self.spatial(i, j)
        return Terms.of(
            self.form,
            scale * self.decay(lag)[..., None],
            smoothness,
            range_,
            self.mu_v[..., None, None, :] * lag[:, None, None],
            self.sigma_v[..., None, None, :, :] * lag[:, None, None, None] ** 2,
        )

    def horizontal_velocities(self) -> tuple[np.ndarray, np.ndarray]:
        count = self.n_variables
        return np.tile(self.mu_v, count), np.tile(self.sigma_v, (count, count))

    def closed_spread_ratio(self) -> np.ndarray:
        # One matrix serves variables of different smoothness, so only their average is kept.
        return 2 * self.smoothness.mean() * self.range**2

    @classmethod
    def starts(cls, marginals: Marginals, **given: Any) -> list[Self]:
        spatial = cls.spatial_start(marginals)
        parting = np.cov(marginals.velocity.T, bias=True)
        spread = marginals.velocity_covariance.mean(axis=0) + parting
        return [
            cls(form="gaussian", mu_v=velocity, sigma_v=spread, **spatial)
            for velocity in [marginals.velocity.mean(axis=0), *marginals.velocity]
        ]
