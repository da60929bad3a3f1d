"""Every model's correlation functions, written as sums of Gaussians in the lag.

    M(r / a; ν) = E[exp(−r² / 2c)],   c = 2 a² s,   s ~ Gamma(ν, 1)

Transport turns each such Gaussian into another, with covariance c (I + S) in the closed form and
c I + S in the gaussian form. A Gaussian is cheap both over lags and over frequencies, and is
compact in at least one of the two.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, loggamma

from kernels.compiled.spectral import (
    DEPTH,
    PEAK,
    SLOPE,
    X_SHIFT,
    X_VARIANCE,
    Y_SHIFT,
    Y_VARIANCE,
    merge_alike,
)
from kernels.layout import distinct_rows
from kernels.models import Model
from kernels.sampling.work_limits import TooMuchWork
from kernels.terms import Terms

# In units where white noise of variance 1 has spectrum 1.
NEGLIGIBLE = 1e-10

# One trapezoid rule in log s for all pairs, so that the sum is itself a valid covariance.
_STEP = 0.4
_LOG_S = np.arange(-120, 11) * _STEP
_FARTHEST_SHIFT = 1e9


@dataclass(frozen=True)
class Gaussians:
    """Rows laid out as `kernels.compiled.spectral` says, sorted by the function that owns them."""

    rows: np.ndarray
    owner: np.ndarray

    def subset(self, keep: np.ndarray) -> "Gaussians":
        return Gaussians(self.rows.compress(keep, axis=0), self.owner[keep])

    @cached_property
    def variances(self) -> np.ndarray:
        """Marginal variances along x and y; (2, n)."""
        along_x = self.rows[:, X_VARIANCE]
        return np.stack([along_x, self.rows[:, Y_VARIANCE] + self.rows[:, SLOPE] ** 2 * along_x])

    @cached_property
    def thicknesses(self) -> np.ndarray:
        """The variance along x at fixed y, and along y at fixed x; (2, n)."""
        return self.rows[:, X_VARIANCE] * self.rows[:, Y_VARIANCE] / self.variances[::-1]

    def over_frequencies(self, highest: np.ndarray) -> "Gaussians":
        """With the peaks and depths of the Fourier transforms, for use up to `highest` (x, y)."""
        rows = self.rows.copy()
        rows[:, PEAK] *= 2 * np.pi * np.sqrt(rows[:, X_VARIANCE] * rows[:, Y_VARIANCE])
        merge_alike(rows, self.owner, highest[0], highest[1], NEGLIGIBLE)
        kept = Gaussians(rows, self.owner).subset(np.abs(rows[:, PEAK]) > NEGLIGIBLE)
        kept.rows[:, DEPTH] = np.log(np.abs(kept.rows[:, PEAK]) / NEGLIGIBLE)
        return kept

    def narrow(self) -> np.ndarray:
        """Which have a transform that reaches past the highest frequency of the grid."""
        return np.pi**2 / 2 * self.thicknesses.min(axis=0) < self.rows[:, DEPTH]


@dataclass(frozen=True)
class Correlations:
    """The correlations among slices, which are numbered by variable, then time.

    Slices a and b ≤ a have function number `function_of[a (a + 1) / 2 + b]`.
    """

    gaussians: Gaussians
    function_of: np.ndarray
    sd: np.ndarray

    @property
    def n_functions(self) -> int:
        return int(self.function_of.max()) + 1

    @classmethod
    def of(cls, model: Model, times: np.ndarray, spacing: np.ndarray) -> "Correlations":
        a, b = np.tril_indices(model.n_variables * times.size)
        (i, first), (j, second) = np.divmod(a, times.size), np.divmod(b, times.size)
        origin = np.where(model.stationary_in_time | (i == j), times[second], 0.0)
        t1, t2 = times[first] - origin, times[second] - origin
        distinct, function_of = distinct_rows(i, j, t1, t2)
        i, j = i[distinct], j[distinct]
        terms = model.terms(i, j, t1[distinct], t2[distinct])

        own = function_of[a == b][:: times.size]
        sd = np.sqrt(terms.scale[own].sum(axis=1))
        scale = terms.scale / (sd[i] * sd[j])[:, None]
        if terms.form == "gaussian" and np.ptp(terms.smoothness, axis=0).any():
            # With ρ at this form's limit, the rule's error alone would make a matrix indefinite.
            scale[i != j] *= 1 - 3 * _rule_error(terms.smoothness.max() + 1.5)
        return cls(_expand(terms, scale, spacing), function_of, np.repeat(sd, times.size))


def _rule_error(shape: float) -> float:
    """The relative error of the trapezoid rule for a Gamma integral."""
    return 2 * np.exp(loggamma(shape + 2j * np.pi / _STEP).real - gammaln(shape))


def _weights(smoothness: np.ndarray) -> np.ndarray:
    nu = smoothness[..., None]
    weights = _STEP * np.exp(nu * _LOG_S - np.exp(_LOG_S) - gammaln(nu))
    # The nodes further left form a geometric series.
    weights[..., 0] /= -np.expm1(-smoothness * _STEP)
    return weights


@np.errstate(all="ignore")
def _expand(terms: Terms, scale: np.ndarray, spacing: np.ndarray) -> Gaussians:
    """Each Gaussian in three dimensions, cut at the pair's difference in height."""
    weights = scale[..., None] * _weights(terms.smoothness)
    owner, term, node = np.nonzero(np.abs(weights) > NEGLIGIBLE / 100)
    c = 2 * terms.range[owner, term] ** 2 * np.exp(_LOG_S[node])
    # The covariance is c (I + g S).
    g = 1 / c if terms.form == "gaussian" else 1.0

    # Minors come from the eigenvalues: by subtraction, a singular S would leave rounding error.
    values, axes = np.linalg.eigh(terms.spread)
    values[values < 1e-14 * values[..., -1:]] = 0
    cofactors = np.roll(values, 1, axis=-1) * np.roll(values, 2, axis=-1)
    both = np.einsum("...ak,m...k,...bk->mab...", axes, np.stack([values, cofactors]), axes)
    spread, adjugate = both[..., owner, term]
    zz = 1 + g * spread[2, 2]
    minor = zz + g * (spread[0, 0] + g * adjugate[1, 1])
    determinant = (1 + g * values[owner, term].T).prod(axis=0)

    shift = terms.shift[owner, term].T
    rows = np.zeros((c.size, DEPTH + 1))
    height = np.exp(-0.5 * shift[2] ** 2 / (c * zz)) / np.sqrt(determinant)
    rows[:, PEAK] = weights[owner, term, node] * height
    cells = (shift[:2] - g * spread[:2, 2] / zz * shift[2]) / spacing[:, None]
    # A rough Matérn would magnify the rounding in a shift by whole cells.
    whole = np.rint(cells)
    rows[:, X_SHIFT], rows[:, Y_SHIFT] = np.where(np.abs(cells - whole) < 1e-12, whole, cells)
    rows[:, X_VARIANCE] = c * minor / zz / spacing[0] ** 2
    rows[:, SLOPE] = g * (spread[0, 1] - g * adjugate[0, 1]) / minor * spacing[0] / spacing[1]
    rows[:, Y_VARIANCE] = c * determinant / minor / spacing[1] ** 2

    cells_covered = np.sqrt(np.maximum(2 * np.pi * rows[:, [X_VARIANCE, Y_VARIANCE]], 1)).prod(1)
    mass = np.abs(rows[:, PEAK]) * cells_covered
    keep = mass > NEGLIGIBLE / 10
    rows[keep, DEPTH] = np.maximum(np.log(mass[keep] / NEGLIGIBLE), 1)
    # The loops check no bounds, so nothing that could overflow an index may reach them.
    if not np.isfinite(rows).all() or (np.abs(cells[:, keep]) > _FARTHEST_SHIFT).any():
        raise TooMuchWork
    return Gaussians(rows[keep], owner[keep])
