"""Fields at scattered sites, from the Cholesky factor of the whole covariance matrix."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from kernels.errors import InputError
from kernels.matrix import covariance_matrix
from kernels.models import Model
from kernels.points import Points

# Shares of the variance, tried in turn, that let a singular matrix be factored.
_JITTERS = (1e-9, 1e-7, 1e-5, 5e-4)


def dense_factor(model: Model, sites: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A lower triangular L whose L Lᵀ is the covariance, ordered by variable, time and site.

    It is built one variable at a time, so that no variable's rows depend on a later one's.
    """
    matrix = covariance_matrix(model, Points.product(model.n_variables, sites, times))
    size = times.size * len(sites)
    for first in range(0, len(matrix), size):
        own, later = slice(first, first + size), slice(first + size, None)
        variance = matrix[first, first]
        matrix[own.start :, own] -= matrix[own.start :, :first] @ matrix[own, :first].T
        matrix[own, later] = 0
        matrix[own, own] = root = _jittered_cholesky(matrix[own, own], variance)
        matrix[later, own] = solve_triangular(root, matrix[later, own].T, lower=True).T
    return matrix


def _jittered_cholesky(block: np.ndarray, variance: float) -> np.ndarray:
    for jitter in _JITTERS:
        trial = np.array(block, order="F")
        trial[np.diag_indices_from(trial)] += jitter * variance
        try:
            return cholesky(trial, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            continue
    raise InputError(
        "Rounding leaves this covariance matrix too far from positive semi-definite to draw from. "
        "Merge sites that almost coincide, raise the smoothness, or add a little decay."
    )
