"""Bridging the gaps of a map, for methods that need a value in every cell."""

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

_ITERATIONS = 40


def bridged(field: np.ndarray) -> np.ndarray:
    """`field` (y, x) with its NaN replaced so that it bends little, as a thin plate would.

    Deep inside a wide gap the result is only the nearest value. A map with no value becomes zero.
    """
    gaps = ~np.isfinite(field)
    if gaps.all() or not gaps.any():
        return np.where(gaps, 0.0, field)
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    filled = field[*nearest]

    def bending(surface: np.ndarray) -> np.ndarray:
        return ndimage.laplace(ndimage.laplace(surface))[gaps]

    def bending_of_change(change: np.ndarray) -> np.ndarray:
        surface = np.zeros(field.shape)
        surface[gaps] = change
        return bending(surface)

    operator = LinearOperator((gaps.sum(),) * 2, bending_of_change, dtype=float)
    filled[gaps] += cg(operator, -bending(filled), rtol=1e-4, maxiter=_ITERATIONS)[0]
    return filled
