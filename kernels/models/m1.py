"""M1: independent univariate Lagrangian models."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kernels.models.base import Marginals
from kernels.models.transported import IndependentlyTransported
from kernels.terms import Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class M1(IndependentlyTransported):
    """C_ii has shift μ_i u and spread Σ_i u²; C_ij = 0."""

    name = "M1"
    title = "independent"
    description = "M1 treats the variables apart."
    correlated = False
    variance: np.ndarray

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"variance": (self.n_variables,)}

    def terms(self, i: np.ndarray, j: np.ndarray, t1: np.ndarray, t2: np.ndarray) -> Terms:
        lag = np.subtract(t1, t2, dtype=float)
        own = np.asarray(i)[:, None]
        return Terms.of(
            self.form,
            self.variance[..., own] * (np.equal(i, j) * self.decay(lag))[..., None],
            self.smoothness[..., own],
            self.range[..., own],
            self.mu_v[..., own, :] * lag[:, None, None],
            self.sigma_v[..., own, :, :] * lag[:, None, None, None] ** 2,
        )

    @classmethod
    def starts(cls, marginals: Marginals, **given: Any) -> list[Self]:
        return [
            cls(
                form="gaussian",
                variance=marginals.variance,
                range=marginals.range,
                smoothness=marginals.smoothness,
                nugget=marginals.nugget,
                mu_v=marginals.velocity,
                sigma_v=marginals.velocity_covariance,
            )
        ]
