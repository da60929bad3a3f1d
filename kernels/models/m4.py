"""M4: a linear mix of independently advected latent fields (Theorem 4)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kernels.errors import InputError
from kernels.models.base import Marginals
from kernels.models.transported import IndependentlyTransported
from kernels.terms import Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class M4(IndependentlyTransported):
    """C_ij = Σ_r A_ir A_jr · (Lagrangian correlation r), with A = `mixing`."""

    name = "M4"
    title = "latent fields"
    description = "M4 mixes latent fields that travel."
    univariate = "M1"
    mixing: np.ndarray

    @property
    def n_variables(self) -> int:
        return self.mixing.shape[-2]

    def velocity_owners(self) -> np.ndarray:
        """The latent field that carries most of each variable's variance."""
        return np.abs(self.mixing).argmax(axis=1)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        if self.mixing.ndim != 2:
            raise InputError("mixing must have a row per variable and a column per latent field.")
        return super().shapes() | {"mixing": (self.n_variables, self.smoothness.size)}

    def check(self) -> None:
        super().check()
        if not self.mixing.any(axis=1).all():
            raise InputError("mixing has a row of zeros. Give each variable a non-zero weight.")

    def terms(self, i: np.ndarray, j: np.ndarray, t1: np.ndarray, t2: np.ndarray) -> Terms:
        lag = np.subtract(t1, t2, dtype=float)
        return Terms.of(
            self.form,
            self.mixing[..., i, :] * self.mixing[..., j, :] * self.decay(lag)[..., None],
            self.smoothness[..., None, :],
            self.range[..., None, :],
            self.mu_v[..., None, :, :] * lag[:, None, None],
            self.sigma_v[..., None, :, :, :] * lag[:, None, None, None] ** 2,
        )

    @classmethod
    def starts(cls, marginals: Marginals, **given: Any) -> list[Self]:
        count = len(marginals.variance)
        correlation = 0.9 * marginals.correlation + 0.1 * np.eye(count)
        lower = np.linalg.cholesky(correlation)
        upper = np.linalg.cholesky(correlation[::-1, ::-1])[::-1, ::-1]
        return [
            cls(
                form="gaussian",
                mixing=np.sqrt(marginals.variance)[:, None] * root,
                range=marginals.range,
                smoothness=marginals.smoothness,
                nugget=marginals.nugget,
                mu_v=marginals.velocity,
                sigma_v=marginals.velocity_covariance,
            )
            for root in (np.eye(count), lower, upper)
        ]
