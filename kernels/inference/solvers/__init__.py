"""Ways to factor the covariance matrix Σ of fixed points, exactly or approximately.

A solver is given the columns Z = [design, values] once. For each model it gives a `Factor`.
"""

from typing import Protocol

import numpy as np

from kernels.inference.optimise.coordinates import Jacobian
from kernels.models import Model


class Factor(Protocol):
    log_determinant: float
    gram: np.ndarray  # Zᵀ Σ⁻¹ Z

    def derivatives(self, jacobian: Jacobian, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of −½ (log|Σ| + trace(Wᵀ gram W)), and the information matrix.

        Z times the last column of W is the residual. May be called only once.
        """


class Solver(Protocol):
    def factor(self, model: Model) -> Factor:
        """Raises LinAlgError if Σ is not positive definite in floating point."""
