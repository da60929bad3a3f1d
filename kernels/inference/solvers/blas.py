"""Large products through SciPy's BLAS alone.

NumPy and SciPy each bring a thread pool, and the idle one spins while the other works.
"""

import numpy as np
from scipy.linalg import blas, lapack


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    flags = {"trans_a": not a.flags.f_contiguous, "trans_b": not b.flags.f_contiguous}
    return blas.dgemm(1.0, a.T if flags["trans_a"] else a, b.T if flags["trans_b"] else b, **flags)


def cholesky(matrix: np.ndarray, overwrite: bool = False) -> np.ndarray:
    """U with Uᵀ U = matrix, in the upper triangle; the lower one is left as it was."""
    upper, status = lapack.dpotrf(matrix, clean=False, overwrite_a=overwrite)
    if status:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    return upper


def whiten(upper: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """U⁻ᵀ columns."""
    return blas.dtrsm(1.0, upper, columns, trans_a=True)


def solve(upper: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(Uᵀ U)⁻¹ columns."""
    return lapack.dpotrs(upper, columns)[0]


def log_determinant(upper: np.ndarray) -> float:
    return 2 * float(np.log(np.diag(upper)).sum())
