"""Cokriging and conditional simulation.

Up to `EXACT_LIMIT` values every observation is used. Above it the targets are taken in compact
blocks, each predicted from the observations most correlated with it, which lie upwind.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from kernels.errors import InputError
from kernels.matrix import covariance_matrix
from kernels.models import Model
from kernels.points import Observations, Points

EXACT_LIMIT = 7000
NEIGHBOURS = 1200
_JOINT_TARGETS = 3000
_BLOCK_TARGETS = 200
_PROBES = 12
_NEAREST_TIMES = 6
_JITTERS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6)


@dataclass(frozen=True)
class Prediction:
    """The conditional mean and variance at each target."""

    mean: np.ndarray
    variance: np.ndarray


def krige(
    model: Model,
    observations: Observations,
    targets: Points,
    design: np.ndarray | None = None,
    beta: ArrayLike | None = None,
    noisy: bool = False,
    exact_limit: int = EXACT_LIMIT,
) -> Prediction:
    """Predict `targets`, whose rows of the design matrix are `design` (m, M).

    A given `beta` is taken as known. Otherwise it is the GLS estimate, and the variance includes
    its uncertainty; above `exact_limit` it is the OLS estimate, taken as known.
    `noisy` predicts a new measurement, with the nugget, instead of the field itself.
    """
    design = _target_design(observations, targets, design)
    mean, explained = np.empty(len(design)), np.empty(len(design))
    if len(observations.values) <= exact_limit:
        solver = _ExactSolver(model, observations, beta)
        for start in range(0, len(design), _JOINT_TARGETS):
            rows = np.arange(start, min(start + _JOINT_TARGETS, len(design)))
            mean[rows], gained, lost = solver.condition(targets.subset(rows), design[rows])
            explained[rows] = _column_norms(gained) - _column_norms(lost)
    else:
        beta, residuals = _detrend(observations, beta)
        known, noise = observations.points, model.nugget[observations.points.variable]
        for rows in _blocks(targets):
            near, factor, gained = _localise(model, known, noise, targets.subset(rows))
            mean[rows] = design[rows] @ beta + gained.T @ _whiten(factor, residuals[near])
            explained[rows] = _column_norms(gained)
    # Rounding can take the difference just below zero at an observed point.
    variance = np.maximum(_variances(model)[targets.variable] - explained, 0.0)
    return Prediction(mean, variance + model.nugget[targets.variable] if noisy else variance)


def simulate_conditional(
    model: Model,
    observations: Observations,
    targets: Points,
    design: np.ndarray | None = None,
    beta: ArrayLike | None = None,
    draws: int = 1,
    seed: int = 0,
    exact_limit: int = EXACT_LIMIT,
) -> np.ndarray:
    """Draw the field at `targets` given the observations: an array (draws, m), with no nugget.

    Large problems are drawn block by block, each block given the earlier ones as well, so that
    no seam shows between blocks.
    """
    design = _target_design(observations, targets, design)
    white = np.random.default_rng(seed).standard_normal((draws, len(design))).T
    if len(observations.values) <= exact_limit and len(design) <= _JOINT_TARGETS:
        mean, gained, lost = _ExactSolver(model, observations, beta).condition(targets, design)
        covariance = covariance_matrix(model, targets) - gained.T @ gained + lost.T @ lost
        return (mean[:, None] + _square_root(covariance, model, targets) @ white).T

    beta, residuals = _detrend(observations, beta)
    known, noise = observations.points, model.nugget[observations.points.variable]
    drawn = np.empty((0, draws))
    fields = np.empty_like(white)
    for rows in _blocks(targets):
        block = targets.subset(rows)
        near, factor, gained = _localise(model, known, noise, block)
        observed = near < len(residuals)
        given = np.empty((len(near), draws))
        given[observed] = residuals[near[observed], None]
        given[~observed] = drawn[near[~observed] - len(residuals)]
        root = _square_root(covariance_matrix(model, block) - gained.T @ gained, model, block)
        fields[rows] = gained.T @ _whiten(factor, given) + root @ white[rows]
        known, noise = _join(known, block), np.concatenate([noise, np.zeros(len(rows))])
        drawn = np.concatenate([drawn, fields[rows]])
    return fields.T + design @ beta


class _ExactSolver:
    """Factors the covariance of all the observations once, then conditions any targets on them."""

    def __init__(self, model: Model, observations: Observations, beta: ArrayLike | None) -> None:
        self.model, self.points = model, observations.points
        self.factor = _cholesky(model, self.points, model.nugget[self.points.variable])
        self.design = _whiten(self.factor, observations.design)
        values = _whiten(self.factor, observations.values)
        self.beta_factor = None
        if beta is None and self.design.shape[1]:
            basis, self.beta_factor = np.linalg.qr(self.design)
            beta = linalg.solve_triangular(self.beta_factor, basis.T @ values)
        self.beta = np.zeros(0) if beta is None else np.asarray(beta, float)
        self.residuals = values - self.design @ self.beta

    def condition(
        self, targets: Points, design: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, G and L, where the conditional covariance is C − GᵀG + LᵀL."""
        gained = _whiten(self.factor, covariance_matrix(self.model, self.points, targets))
        lost = np.zeros((0, len(design)))
        if self.beta_factor is not None:
            unexplained = design.T - self.design.T @ gained
            lost = linalg.solve_triangular(self.beta_factor, unexplained, trans="T")
        return design @ self.beta + gained.T @ self.residuals, gained, lost


def _target_design(
    observations: Observations, targets: Points, design: np.ndarray | None
) -> np.ndarray:
    shape = (len(targets.time), observations.design.shape[1])
    design = np.zeros((shape[0], 0)) if design is None else np.asarray(design, float)
    if design.shape != shape:
        raise InputError(
            f"The targets' design matrix has shape {design.shape}. Give one of shape {shape}: "
            "a row for each target, with the columns of the observations' design."
        )
    return design


def _detrend(observations: Observations, beta: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    beta = least_squares(observations) if beta is None else np.asarray(beta, float)
    return beta, observations.values - observations.design @ beta


def least_squares(observations: Observations) -> np.ndarray:
    """The OLS coefficients of the mean."""
    # Unscaled, a covariate of 1e-12 beside coordinates of 1e3 would be dropped as rounding error.
    norms = np.linalg.norm(observations.design, axis=0)
    norms[norms == 0] = 1.0
    return np.linalg.lstsq(observations.design / norms, observations.values)[0] / norms


def _cholesky(model: Model, points: Points, noise: np.ndarray) -> np.ndarray:
    """The lower factor, with the least jitter that a very smooth or frozen field needs."""
    for jitter in _JITTERS:
        matrix = covariance_matrix(model, points)
        diagonal = np.diag_indices_from(matrix)
        matrix[diagonal] = matrix[diagonal] * (1 + jitter) + noise
        try:
            # The transpose is the same matrix in LAPACK's order, which saves a copy.
            return linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            continue
    raise InputError("The model's covariance matrix is singular on these data. Add a nugget.")


def _square_root(covariance: np.ndarray, model: Model, targets: Points) -> np.ndarray:
    """R with R Rᵀ = covariance, which is singular wherever a target was observed exactly."""
    sd = np.sqrt(_variances(model))[targets.variable]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(
        covariance / np.outer(sd, sd), lower=True, tol=1e-12
    )
    root = np.zeros_like(covariance)
    root[pivots - 1, :rank] = np.tril(factor)[:, :rank]
    return sd[:, None] * root


def _localise(
    model: Model, known: Points, noise: np.ndarray, block: Points
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block's neighbours, their Cholesky factor, and their whitened covariance with it."""
    near = _neighbours(model, known, block)
    points = known.subset(near)
    factor = _cholesky(model, points, noise[near])
    return near, factor, _whiten(factor, covariance_matrix(model, points, block))


def _neighbours(model: Model, known: Points, block: Points) -> np.ndarray:
    """Indices into `known`: probes spread over the block take turns to pick their best."""
    if len(known.time) <= NEIGHBOURS:
        return np.arange(len(known.time))
    apart = np.abs(known.time - block.time[0])
    enough = min(4 * NEIGHBOURS, len(apart)) - 1
    reach = max(np.unique(apart)[:_NEAREST_TIMES][-1], np.partition(apart, enough)[enough])
    candidates = np.flatnonzero(apart <= reach)

    probes = block.subset(_spread_out(block, _PROBES))
    strength = np.abs(covariance_matrix(model, probes, known.subset(candidates)))
    strength /= np.sqrt(_variances(model))[known.variable[candidates]]
    best = np.argpartition(-strength, NEIGHBOURS - 1, axis=1)[:, :NEIGHBOURS]
    order = np.argsort(-np.take_along_axis(strength, best, axis=1), axis=1)
    picks = np.take_along_axis(best, order, axis=1).T.ravel()
    first_picked = np.sort(np.unique(picks, return_index=True)[1])
    return np.sort(candidates[picks[first_picked[:NEIGHBOURS]]])


def _spread_out(points: Points, count: int) -> np.ndarray:
    """Up to `count` indices, each as far as possible from those before, and of every variable."""
    extent = np.ptp(points.xy, axis=0).max() or 1.0
    place = np.column_stack([points.xy / extent, 2.0 * points.variable])
    distance = np.full(len(place), np.inf)
    chosen = []
    for _ in range(min(count, len(place))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(place - place[chosen[-1]], axis=1))
    return np.array(chosen)


def _blocks(targets: Points) -> Iterator[np.ndarray]:
    """Indices of targets that share a time and lie close together."""

    def halves(rows: np.ndarray) -> Iterator[np.ndarray]:
        if len(rows) <= _BLOCK_TARGETS:
            yield rows
            return
        xy = targets.xy[rows]
        order = np.argsort(xy[:, np.ptp(xy, axis=0).argmax()], kind="stable")
        for half in np.array_split(rows[order], 2):
            yield from halves(half)

    for time in np.unique(targets.time):
        yield from halves(np.flatnonzero(targets.time == time))


def _variances(model: Model) -> np.ndarray:
    here = np.zeros(2)
    return np.array([model.covariance(i, i, here, 0.0, 0.0) for i in range(model.n_variables)])


def _whiten(factor: np.ndarray, values: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(factor, values, lower=True, check_finite=False)


def _column_norms(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", matrix, matrix)


def _join(first: Points, second: Points) -> Points:
    return Points(
        np.concatenate([first.variable, second.variable]),
        np.concatenate([first.xy, second.xy]),
        np.concatenate([first.time, second.time]),
    )
