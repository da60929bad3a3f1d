"""The parsimonious Matérn: one range, ν_ij = (ν_i + ν_j) / 2, and the limit on ρ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import loggamma

from kernels import checks
from kernels.errors import InputError
from kernels.models.base import ABSENT, Marginals, Model


def rho_limits(smoothness: np.ndarray, form: str, dimensions: int = 2) -> np.ndarray:
    """The largest |ρ_ij| for each pair; (..., p) → (..., p, p).

    The model is valid when ρ divided by this, entry by entry, is positive semi-definite.
    """

    def log_weight(nu: np.ndarray) -> np.ndarray:
        return (loggamma(nu + dimensions / 2) if form == "gaussian" else 0) - loggamma(nu)

    own = log_weight(smoothness)
    shared = log_weight((smoothness[..., :, None] + smoothness[..., None, :]) / 2)
    return np.exp((own[..., :, None] + own[..., None, :]) / 2 - shared)


def rho_limit(nu1: float, nu2: float, form: str = "closed", dimensions: int = 2) -> float:
    """The largest valid |ρ| for two variables.

    nu1, nu2:    their smoothnesses, from 0.1 to 8
    form:        "closed" or "gaussian"; "closed" for a model without transport
    dimensions:  of space: 2, or 3 with heights
    """
    checks.check_choice("form", form, checks.FORMS)
    limits = rho_limits(checks.numbers("smoothness", [nu1, nu2]), form, dimensions)
    return min(float(limits[0, 1]), 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Parsimonious(Model):
    """`rho` is given as a number for two variables, and always kept as a matrix."""

    variance: np.ndarray
    rho: np.ndarray = ABSENT

    def __post_init__(self) -> None:
        count = checks.numbers("smoothness", self.smoothness).size
        if self.rho is None and count > 1:
            raise InputError(f"The {self.name} dictionary lacks rho. Add a value for it.")
        rho = checks.numbers("rho", [[1]] if self.rho is None else self.rho)
        object.__setattr__(
            self, "rho", [[1, rho], [rho, 1]] if (rho.ndim, count) == (0, 2) else rho
        )
        super().__post_init__()

    def shapes(self) -> dict[str, tuple[int, ...]]:
        count = self.n_variables
        return super().shapes() | {"variance": (count,), "range": (), "rho": (count, count)}

    def check_rho(self, also_valid: float = 0.0) -> None:
        """`also_valid` is a |ρ| that the model is known to bear whatever the general limit."""
        if not np.allclose(np.diag(self.rho), 1, rtol=0, atol=checks.ROUNDING):
            raise InputError("rho must have ones on its diagonal.")
        limits = np.maximum(rho_limits(self.smoothness, self.form, self.dimensions), also_valid)
        share = self.rho / limits
        i, j = np.unravel_index(np.abs(share).argmax(), share.shape)
        if abs(share[i, j]) > 1 + checks.ROUNDING:
            raise InputError(
                f"rho is {self.rho[i, j]:g}, but with smoothness {self.smoothness[i]:g} and "
                f"{self.smoothness[j]:g} the {self.form} form is valid only up to "
                f"|rho| = {limits[i, j]:.3f} ({limits[i, j]:.6f}). "
                "Lower it, or bring the smoothnesses closer."
            )
        checks.check_covariance("rho, divided by its limit for each pair,", share)

    def spatial(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Scale, smoothness and range of P pairs, each (P, 1)."""
        scale = self.rho[..., i, j] * np.sqrt(self.variance[..., i] * self.variance[..., j])
        smoothness = (self.smoothness[..., i] + self.smoothness[..., j]) / 2
        return scale[..., None], smoothness[..., None], self.range[..., None, None]

    def to_dict(self) -> dict[str, Any]:
        values = super().to_dict()
        return values | {"rho": float(self.rho[0, 1])} if self.n_variables == 2 else values

    @staticmethod
    def spatial_start(marginals: Marginals) -> dict[str, Any]:
        """One range for all, with variances moved so that small-scale roughness is kept."""
        shared = np.exp(np.log(marginals.range).mean())
        stretch = (shared / marginals.range) ** (2 * marginals.smoothness)
        # The closed form has the tightest limit, so this start is valid in both.
        limits = rho_limits(marginals.smoothness, "closed")
        rho = 0.9 * marginals.correlation * limits
        np.fill_diagonal(rho, 1)
        return {
            "variance": marginals.variance * stretch,
            "range": shared,
            "smoothness": marginals.smoothness,
            "nugget": marginals.nugget,
            "rho": rho,
        }
