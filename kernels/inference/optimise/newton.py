"""Damped Newton ascent with the information matrix, inside the model's limits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.inference.likelihood import Evaluation, Likelihood
from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.step import best_step
from kernels.models import Model

Report = Callable[[float, Model], None]

_LEAST_DAMPING = 1e-3
_LONGEST_STEP = 1.5  # in the units of `Coordinates.units`
_REMEMBERED_STEPS = 6


@dataclass(frozen=True)
class Ascent:
    """Where an ascent ended. `remaining` is what the local quadratic model still promises."""

    model: Model
    loglik: float
    correction: np.ndarray
    coordinates: Coordinates
    information: np.ndarray
    remaining: float
    converged: bool
    iterations: int


def ascend(
    likelihood: Likelihood,
    coordinates: Coordinates,
    tolerance: float,
    max_iterations: int,
    report: Report | None = None,
    to_beat: float = -np.inf,
) -> Ascent:
    """Climb from the coordinates' own model until less than `tolerance` is left to gain.

    Gives up early when there is no prospect of reaching `to_beat`.
    Raises LinAlgError if the likelihood is not defined at the start.
    """
    model, limits = coordinates.template, coordinates.constraints()
    x = coordinates.vector(model)
    if len(coordinates) and not limits.admits(x):
        x = limits.pulled_in(x, coordinates.units(model), 1e-6)
        if not limits.admits(x):
            raise np.linalg.LinAlgError("The values held leave the other parameters no room.")
        model = coordinates.model(x)
    here: Evaluation | None = likelihood(model)
    damping, iteration, slow = 1.0, 0, 0
    gradient, information, remaining = np.zeros(0), np.zeros((0, 0)), 0.0
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    step = np.zeros(x.size)
    while here is not None:
        loglik, correction = here.loglik, here.correction
        if report:
            report(loglik, model)
        if not len(coordinates):
            break
        before = gradient
        gradient, information = here.derivatives(coordinates.jacobian(x))
        here = None  # Frees the factor before the next one is made.
        if iteration:
            secants = [*secants[1 - _REMEMBERED_STEPS :], (step, before - gradient)]
        units = coordinates.units(model)
        ridge = np.diag(units**-2.0)
        information = _semi_definite(information)
        curvature = _corrected(information + _LEAST_DAMPING * ridge, secants)
        # Either matrix can overstate the curvature, so both must promise little.
        remaining = best_step(x, gradient, information + _LEAST_DAMPING * ridge, units, limits)[1]
        if remaining < tolerance and secants:
            remaining = max(remaining, best_step(x, gradient, curvature, units, limits)[1])
        hopeless = iteration > 1 and loglik + 5 * remaining + 15 < to_beat
        if remaining < tolerance or iteration >= max_iterations or slow >= 4 or hopeless:
            break
        for _ in range(12):
            step, promised = best_step(x, gradient, curvature + damping * ridge, units, limits)
            if promised < tolerance / 100:
                break
            if np.abs(step / units).max() > _LONGEST_STEP:
                step *= _LONGEST_STEP / np.abs(step / units).max()
                promised = gradient @ step - 0.5 * step @ curvature @ step
                damping *= 3
            trial = _attempt(likelihood, coordinates, x + step)
            gained = -np.inf if trial is None else trial[1].loglik - loglik
            if gained > 0.6 * promised:
                damping = max(damping / 6, _LEAST_DAMPING)
            elif gained < 0.2 * promised:
                # Enough to halve a step in the same direction, or more after a bad miss.
                stiffness = step @ curvature @ step / (step @ ridge @ step) + damping
                damping += stiffness * (0.5 if gained > 0 else 1.5)
            if trial is not None and gained > 0:
                (model, here), x, iteration = trial, x + step, iteration + 1
                slow = slow + 1 if gained < tolerance / 4 else 0
                trial = None
                break
            trial = None
    converged = remaining < tolerance
    return Ascent(
        model,
        loglik,
        correction,
        coordinates,
        information,
        remaining,
        converged,
        iteration,
    )


def _attempt(
    likelihood: Likelihood, coordinates: Coordinates, x: np.ndarray
) -> tuple[Model, Evaluation] | None:
    try:
        model = coordinates.model(x)
        return model, likelihood(model)
    except (InputError, np.linalg.LinAlgError):
        return None


def _semi_definite(matrix: np.ndarray) -> np.ndarray:
    """Rounding, or a difference of two windows' information, can leave negative eigenvalues."""
    size = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    return (vectors * np.abs(values)) @ vectors.T * size * size[:, None]


def _corrected(curvature: np.ndarray, secants: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """BFGS updates from recent short steps.

    The information is the curvature only if the model is true, and without these updates the
    last digits come slowly on real data.
    """
    for step, change in secants:
        expected = curvature @ step
        predicted, seen = step @ expected, step @ change
        if 0 < predicted < 20:
            if seen < 0.2 * predicted:  # Powell's damping keeps the matrix definite.
                share = 0.8 * predicted / (predicted - seen)
                change, seen = share * change + (1 - share) * expected, 0.2 * predicted
            curvature = (
                curvature
                + np.outer(change, change / seen)
                - np.outer(expected, expected / predicted)
            )
    return curvature
