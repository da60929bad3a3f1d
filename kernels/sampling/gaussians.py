"""Every model's correlation functions, written as sums of Gaussians in the lag.

    M(r / a; ν) = E[exp(−r² / 2c)],   c = 2 a² s,   s ~ Gamma(ν, 1)

Transport turns each such Gaussian into another, with covariance c (I + S) in the closed form and
c I + S in the gaussian form. A Gaussian is cheap both over lags and over frequencies, and is
compact in at least one of the two.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, loggamma

from kernels.compiled.spectral_gaussians import (
    DEPTH,
    SLOPE,
    X_SHIFT,
    X_VARIANCE,
    Y_SHIFT,
    Y_VARIANCE,
    expand,
    transforms,
)
from kernels.layout import distinct_rows
from kernels.models import Model
from kernels.sampling.work_limits import TooMuchWork
from kernels.terms import Terms

# One trapezoid rule in log s for all pairs, so that the sum is itself a valid covariance.
_STEP = 0.4
_LOG_S = np.arange(-120, 11) * _STEP
_S = np.exp(_LOG_S)
_FARTHEST_SHIFT = 1e9


@dataclass(frozen=True)
class Gaussians:
    """Rows laid out as `kernels.compiled.spectral_gaussians` says."""

    rows: np.ndarray
    owner: np.ndarray

    def subset(self, keep: np.ndarray) -> "Gaussians":
        return Gaussians(self.rows.compress(keep, axis=0), self.owner[keep])

    def over_frequencies(self, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Fourier transforms and their owners, for use up to `highest` (x, y)."""
        return transforms(self.rows, self.owner, highest[0], highest[1])

    def narrow(self) -> np.ndarray:
        """Which have a transform that reaches past the highest frequency of the grid."""
        x, y, slope = self.rows[:, X_VARIANCE], self.rows[:, Y_VARIANCE], self.rows[:, SLOPE]
        thinnest = np.minimum(y, x * y / (y + slope**2 * x))
        return np.pi**2 / 2 * thinnest < self.rows[:, DEPTH]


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
        key = model.n_variables, tuple(times.tolist()), model.stationary_in_time
        i, j, t1, t2, function_of, own = _distinct_pairs(*key)
        terms = model.terms(i, j, t1, t2)
        sd = np.sqrt(terms.scale[own].sum(axis=1))
        scale = terms.scale / (sd[i] * sd[j])[:, None]
        if terms.form == "gaussian" and np.ptp(terms.smoothness, axis=0).any():
            # With ρ at this form's limit, the rule's error alone would make a matrix indefinite.
            scale[i != j] *= 1 - 3 * _rule_error(terms.smoothness.max() + 1.5)
        return cls(_expand(terms, scale, spacing), function_of, np.repeat(sd, times.size))


@lru_cache(maxsize=8)
def _distinct_pairs(
    n_variables: int, instants: tuple[float, ...], stationary: bool
) -> tuple[np.ndarray, ...]:
    """Each function's i, j, t1 and t2; the function of each pair of slices, and of a variable."""
    times = np.array(instants)
    a, b = np.tril_indices(n_variables * times.size)
    (i, first), (j, second) = np.divmod(a, times.size), np.divmod(b, times.size)
    origin = np.where(stationary | (i == j), times[second], 0.0)
    t1, t2 = times[first] - origin, times[second] - origin
    distinct, function_of = distinct_rows(i, j, t1, t2)
    own = function_of[a == b][:: times.size]
    return i[distinct], j[distinct], t1[distinct], t2[distinct], function_of, own


def _rule_error(shape: float) -> float:
    """The relative error of the trapezoid rule for a Gamma integral."""
    return 2 * np.exp(loggamma(shape + 2j * np.pi / _STEP).real - gammaln(shape))


def _weights(smoothness: np.ndarray) -> np.ndarray:
    nu = smoothness[..., None]
    weights = _STEP * np.exp(nu * _LOG_S - _S - gammaln(nu))
    # The nodes further left form a geometric series.
    weights[..., 0] /= -np.expm1(-smoothness * _STEP)
    return weights


@np.errstate(all="ignore")
def _expand(terms: Terms, scale: np.ndarray, spacing: np.ndarray) -> Gaussians:
    weights = scale[..., None] * _weights(terms.smoothness)
    widths = np.broadcast_to(2 * terms.range[..., None] ** 2 * _S, weights.shape).copy()
    spreads, axes = np.linalg.eigh(terms.spread)
    spreads[spreads < 1e-14 * spreads[..., -1:]] = 0
    shifts, scaled = np.array(terms.shift, float, order="C"), terms.form != "gaussian"
    rows, owner = expand(weights, widths, shifts, spreads, axes, scaled, spacing.astype(float))
    # The loops check no bounds, so nothing that could overflow an index may reach them.
    if not np.isfinite(rows).all() or (np.abs(rows[:, [X_SHIFT, Y_SHIFT]]) > _FARTHEST_SHIFT).any():
        raise TooMuchWork
    return Gaussians(rows, owner)
