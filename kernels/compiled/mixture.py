"""The Matérn correlation as a mixture of Gaussians, in the shapes that the loops need.

    M(r; ν) = E[exp(−r² / 4s)],   s ~ Gamma(ν, 1)

The trapezoid rule in log s converges geometrically, and gives the derivative in ν as well.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import digamma, gammaln

# The table covers q = r² in pieces of a quarter of an octave, found from the bits of q.
# Below it 1 − M is a power of q; above it M < 1e-19.
LOWEST_OCTAVE = -60
HIGHEST_OCTAVE = 12
PIECES_PER_OCTAVE = 4
COEFFICIENTS = 10

_STEP = np.log(2) / 4
_LOG_S = np.arange(-280, 28) * _STEP


@cache
def _basis() -> np.ndarray:
    """Polynomials for 1 − exp(−q / 4s), by (node offset, piece of an octave, coefficient).

    Doubling q shifts the nodes by four, so one octave serves for all.
    """
    nodes = chebyshev.chebpts1(COEFFICIENTS)
    q = 1 + (np.arange(PIECES_PER_OCTAVE)[:, None] + (nodes + 1) / 2) / PIECES_PER_OCTAVE
    offsets = np.arange(-280 - 4 * HIGHEST_OCTAVE, 28 - 4 * LOWEST_OCTAVE)
    values = -np.expm1(-q / (4 * np.exp(offsets * _STEP))[:, None, None])
    vandermonde = polynomial.polyvander(nodes, COEFFICIENTS - 1)
    return np.linalg.solve(vandermonde, values[..., None]).reshape(offsets.size, -1)


@lru_cache(maxsize=64)
def matern_table(smoothness: float) -> np.ndarray:
    """Piecewise polynomials for 1 − M and its derivative in ν; shape (2, pieces, COEFFICIENTS)."""
    weights = _STEP * np.exp(smoothness * _LOG_S - np.exp(_LOG_S) - gammaln(smoothness))
    scores = _LOG_S - digamma(smoothness)
    # Nodes further left form a geometric series, and for them exp(−q / 4s) is 0.
    tail = 1 / np.expm1(smoothness * _STEP)
    both = np.stack([weights, weights * scores])
    both[:, 0] += weights[0] * tail * np.array([1, scores[0] - _STEP * (1 + tail)])
    octaves = np.arange(LOWEST_OCTAVE, HIGHEST_OCTAVE)
    shifted = np.zeros((2, octaves.size, len(_basis())))
    columns = 4 * (HIGHEST_OCTAVE - octaves)[:, None] + np.arange(_LOG_S.size)
    shifted[:, np.arange(octaves.size)[:, None], columns] = both[:, None, :]
    # One product per row: too small for BLAS to wake its threads.
    return (shifted[:, :, None, :] @ _basis()).reshape(2, -1, COEFFICIENTS)


def quadrature_rule(smoothness: np.ndarray) -> np.ndarray:
    """Largest log s, step, log Γ(ν) and ψ(ν) on the last axis, for an error near 1e-13."""
    largest = np.log(31 + 3 * smoothness)
    step = np.pi**2 / (30.5 + 5.6 * smoothness**0.66)
    return np.stack([largest, step, gammaln(smoothness), digamma(smoothness)], axis=-1)
