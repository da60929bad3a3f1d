"""M3: one advection per variable, jointly distributed (Theorems 2 and 3)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kernels.models.base import ABSENT, Marginals
from kernels.models.parsimonious import Parsimonious
from kernels.models.transported import Transported
from kernels.terms import Terms

# The closed form's general limit on ρ falls to 0.03 for very unequal smoothnesses. With two
# independent velocities a sharper bound holds, which is never below this; a test computes it.
RHO_VALID_IF_INDEPENDENT = 0.09


def _without_rounding(difference: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Zero what is left when equal things cancel: a rough Matérn would magnify it."""
    return difference - difference.real * (np.abs(difference.real) < 1e-15 * size)


@dataclass(frozen=True, eq=False, kw_only=True)
class M3(Parsimonious, Transported):
    """A parsimonious Matérn displaced by V_i t1 − V_j t2, with times counted from `time_origin`.

        shift = μ_i t1 − μ_j t2,   spread = t1² Σ_ii + t2² Σ_jj − t1 t2 (Σ_ij + Σ_ji)

    With `heights` each velocity has a vertical component, and the lag gains their difference.
    """

    name = "M3"
    title = "multiple advections"
    description = "M3 gives each variable a velocity, and lets them vary together."
    univariate = "M1"
    heights: np.ndarray = ABSENT
    time_origin: np.ndarray = ABSENT

    @property
    def dimensions(self) -> int:
        return 2 if self.heights is None else 3

    @property
    def stationary_in_time(self) -> bool:
        return False

    def shapes(self) -> dict[str, tuple[int, ...]]:
        size = self.n_variables * self.dimensions
        shapes = super().shapes() | {"mu_v": (size,), "sigma_v": (size, size), "time_origin": ()}
        return shapes if self.heights is None else shapes | {"heights": (self.n_variables,)}

    def check(self) -> None:
        super().check()
        independent = self.sigma_v.shape == (4, 4) and not self.sigma_v[:2, 2:].any()
        self.check_rho(RHO_VALID_IF_INDEPENDENT if independent else 0.0)

    def terms(self, i: np.ndarray, j: np.ndarray, t1: np.ndarray, t2: np.ndarray) -> Terms:
        i, j = np.asarray(i), np.asarray(j)
        lag = np.subtract(t1, t2, dtype=float)
        count, size, batch = self.n_variables, self.dimensions, self.mu_v.shape[:-1]
        mu = self.mu_v.reshape(*batch, count, size)
        sigma = self.sigma_v.reshape(*batch, count, size, count, size).swapaxes(-3, -2)
        own, other = sigma[..., i, i, :, :], sigma[..., j, j, :, :]
        cross = sigma[..., i, j, :, :] + sigma[..., j, i, :, :]
        # Written as V_i u + (V_i − V_j) t2, so that nothing large cancels late in a long series.
        u, t = lag[:, None], (t2 - self.time_origin[..., None])[..., None]
        carried, parted = mu[..., i, :] * u, (mu[..., i, :] - mu[..., j, :]) * t
        shift = _without_rounding(carried + parted, np.abs(carried))
        u, t = u[..., None], t[..., None]
        parting = _without_rounding(own + other - cross, np.abs(cross))
        spread = u**2 * own + u * t * (2 * own - cross) + t**2 * parting
        if self.heights is not None:
            shift[..., 2] -= self.heights[..., i] - self.heights[..., j]
        scale, smoothness, range_ = self.spatial(i, j)
        return Terms.of(
            self.form,
            scale * self.decay(lag)[..., None],
            smoothness,
            range_,
            shift[..., None, :],
            _without_rounding(spread, u**2 * np.abs(own))[..., None, :, :],
        )

    def horizontal_velocities(self) -> tuple[np.ndarray, np.ndarray]:
        keep = np.flatnonzero(np.arange(self.mu_v.size) % self.dimensions < 2)
        return self.mu_v[keep], self.sigma_v[np.ix_(keep, keep)]

    def closed_spread_ratio(self) -> np.ndarray:
        root = np.repeat(np.sqrt(2 * self.smoothness) * self.range, self.dimensions)
        return np.outer(root, root)

    @classmethod
    def starts(cls, marginals: Marginals, **given: Any) -> list[Self]:
        spatial = cls.spatial_start(marginals)
        count, size = len(marginals.variance), 2 if given.get("heights") is None else 3
        mu = np.zeros((count, size))
        mu[:, :2] = marginals.velocity
        roots = np.zeros((count, size, size))
        roots[:, :2, :2] = np.linalg.cholesky(marginals.velocity_covariance)
        roots[:, 2:, 2:] = 0.3 * roots[:, :1, :1]
        starts = []
        for dependence in (0.9, 0.0):
            mixing = dependence + (1 - dependence) * np.eye(count)
            sigma = np.einsum("ij,iac,jbc->iajb", mixing, roots, roots).reshape(mu.size, mu.size)
            starts.append(cls(form="gaussian", mu_v=mu.ravel(), sigma_v=sigma, **spatial, **given))
        return starts
