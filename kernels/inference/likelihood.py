"""REML and ML from any solver's factor."""

from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.inference.optimise.coordinates import Jacobian
from kernels.inference.solvers import Factor, Solver, toeplitz
from kernels.inference.solvers.dense import DenseSolver
from kernels.layout import Layout
from kernels.models import Model
from kernels.points import Observations


def has_quick_solver(layout: Layout) -> bool:
    return toeplitz.operations(layout) < len(layout.points) ** 3


def exact_solver(layout: Layout, columns: np.ndarray) -> Solver:
    kind = toeplitz.ToeplitzSolver if has_quick_solver(layout) else DenseSolver
    return kind(layout, columns)


class Regression:
    """The design made orthonormal, and the values' residual from least squares.

    REML's ½ log|XᵀX| is then 0. Gram–Schmidt keeps the zeros between variables exact, which
    matters when one is near 1e-12 and another near 1e5.
    """

    def __init__(self, observations: Observations) -> None:
        self.columns = np.column_stack([observations.design, observations.values])
        count = observations.design.shape[1]
        self._triangle = np.eye(count + 1)
        for k, column in enumerate(self.columns.T):
            length, earlier = np.sqrt((column**2).sum()), self.columns[:, :k]
            for _ in range(2):
                overlap = np.einsum("ak,a->k", earlier, column)
                column -= np.einsum("ak,k->a", earlier, overlap)
                self._triangle[:k, k] += overlap
            if k < count:
                self._triangle[k, k] = np.sqrt((column**2).sum())
                if self._triangle[k, k] <= 1e-7 * length:
                    raise InputError(
                        f"Column {k + 1} of the mean's design is collinear with those before it: "
                        "a covariate is constant or repeats others, or the sites lie on one line. "
                        "Leave that covariate out, or use a constant trend."
                    )
                column /= self._triangle[k, k]

    @property
    def residuals(self) -> np.ndarray:
        return self.columns[:, -1]

    def beta(self, correction: np.ndarray) -> np.ndarray:
        """Weights of the original design, from the GLS correction to least squares."""
        return np.linalg.solve(self._triangle[:-1, :-1], self._triangle[:-1, -1] + correction)


def noise_loglik(columns: np.ndarray, variable: np.ndarray, restricted: bool) -> float:
    """The highest likelihood of independent noise with a variance for each variable.

    `columns` are those of a `Regression`. Unless variables share a column of the design, the
    first round is already exact.
    """
    design, values, counts = columns[:, :-1], columns[:, -1], np.bincount(variable)
    variance = np.maximum(np.bincount(variable, values**2) / np.maximum(counts, 1), 1e-300)
    for _ in range(8):
        sd = np.sqrt(variance)[variable]
        white = design / sd[:, None]
        size = np.linalg.norm(white, axis=0)
        white /= size
        gram = white.T @ white
        hat = white @ np.linalg.inv(gram)
        residual = values / sd - hat @ (white.T @ (values / sd))
        deviance = np.log(2 * np.pi * sd**2).sum() + residual @ residual
        spent = restricted * np.bincount(variable, (hat * white).sum(axis=1))
        variance *= np.bincount(variable, residual**2) / np.maximum(counts - spent, 1e-9)
        variance = np.maximum(variance, 1e-300)
    if restricted:
        deviance += np.linalg.slogdet(gram)[1] + np.log(size**2 / (2 * np.pi)).sum()
    return -0.5 * float(deviance)


@dataclass(frozen=True)
class Evaluation:
    """`correction` is GLS less least squares, in the orthonormal design."""

    loglik: float
    correction: np.ndarray
    factor: Factor
    weights: np.ndarray

    def derivatives(self, jacobian: Jacobian) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the information. May be called only once."""
        gradient, information = self.factor.derivatives(jacobian, self.weights)
        return gradient, (information + information.T) / 2


@dataclass(frozen=True)
class Likelihood:
    """Of n values, with the mean at its GLS estimate unless `held_correction` fixes it."""

    solver: Solver
    n: int
    restricted: bool
    held_correction: np.ndarray | None = None

    @property
    def is_light(self) -> bool:
        """Whether two at once are worth a thread each. A dense one has BLAS's threads already."""
        return self.n > 600 and not isinstance(self.solver, DenseSolver)

    def __call__(self, model: Model) -> Evaluation:
        """Raises LinAlgError if the model's matrix is singular in floating point."""
        factor = self.solver.factor(model)
        gram = (factor.gram + factor.gram.T) / 2
        if not np.isfinite(gram).all():
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
        size = 1 / np.sqrt(np.abs(np.diag(gram)[:-1]))
        root = np.linalg.cholesky(gram[:-1, :-1] * size * size[:, None])
        whitening = size[:, None] * np.linalg.inv(root).T
        correction = whitening @ (gram[-1, :-1] @ whitening)
        residual = np.append(
            -(correction if self.held_correction is None else self.held_correction), 1
        )
        deviance = self.n * np.log(2 * np.pi) + factor.log_determinant + residual @ gram @ residual
        weights = residual[:, None]
        if self.restricted:
            deviance += 2 * np.log(np.diag(root) / size).sum() - size.size * np.log(2 * np.pi)
            weights = np.column_stack([np.vstack([whitening, np.zeros(size.size)]), residual])
        return Evaluation(-0.5 * float(deviance), correction, factor, weights)
