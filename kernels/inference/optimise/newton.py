"""Damped Newton ascent with the information matrix, inside the model's limits."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.inference.likelihood import Evaluation, Likelihood
from kernels.inference.optimise.coordinates import Coordinates
from kernels.inference.optimise.step import best_step
from kernels.models import Model

Report = Callable[[float, Model], None]
Secants = tuple[tuple[np.ndarray, np.ndarray], ...]

_LEAST_DAMPING = 1e-3
_LONGEST_STEP = 1.5  # in the units of `Coordinates.units`
_REMEMBERED_STEPS = 6


@dataclass(frozen=True)
class Ascent:
    """Where an ascent stands. `remaining` is what the local quadratic model still promises.

    `secants` are its last steps, each with the fall in the gradient along it, and `aim` is the
    top of that quadratic model.
    """

    model: Model
    loglik: float
    correction: np.ndarray
    coordinates: Coordinates
    information: np.ndarray
    remaining: float
    converged: bool
    iterations: int
    secants: Secants
    aim: np.ndarray
    n_values: int

    def restart(self) -> Coordinates:
        return Coordinates(self.model, self.coordinates.free, self.coordinates.scales)

    def may_reach(self, height: float) -> bool:
        return self.iterations < 2 or self.loglik + 5 * self.remaining + 15 >= height


def ascend(
    likelihood: Likelihood,
    coordinates: Coordinates,
    tolerance: float,
    max_iterations: int,
    report: Report | None = None,
    to_beat: float = -np.inf,
    secants: Secants = (),
) -> Ascent:
    """The end of `climb`, or where it has no more prospect of reaching `to_beat`."""
    for ascent in climb(likelihood, coordinates, tolerance, secants):
        if report:
            report(ascent.loglik, ascent.model)
        if ascent.iterations >= max_iterations or not ascent.may_reach(to_beat):
            break
    return ascent


def climb(
    likelihood: Likelihood,
    coordinates: Coordinates,
    tolerance: float,
    secants: Secants = (),
    floor: float = -np.inf,
) -> Iterator[Ascent]:
    """Each point from the coordinates' own model, until less than `tolerance` is left to gain.

    `secants` may come from a climb of a similar likelihood in the same coordinates.
    A start below `floor` yields nothing.
    Raises LinAlgError if the likelihood is not defined at the start.
    """
    model, limits = coordinates.template, coordinates.constraints()
    x = coordinates.vector(model)
    if len(coordinates) and not limits.admits(x):
        x = limits.pulled_in(x, coordinates.units(model), 1e-6)
        if not limits.admits(x):
            raise np.linalg.LinAlgError("The values held leave the other parameters no room.")
        model = coordinates.model(x)
    here: Evaluation | None
    x, model, here = _defined_start(likelihood, coordinates, x, model)
    damping, iteration, slow = _LEAST_DAMPING if secants else 1.0, 0, 0
    gradient, information, remaining = np.zeros(0), np.zeros((0, 0)), 0.0
    step = ahead = np.zeros(x.size)
    while here is not None and here.loglik >= floor:
        loglik, correction = here.loglik, here.correction
        if len(coordinates):
            before = gradient
            gradient, information = here.derivatives(coordinates.jacobian(x))
            if iteration:
                secants = (*secants[1 - _REMEMBERED_STEPS :], (step, before - gradient))
            units = coordinates.units(model)
            ridge = np.diag(units**-2.0)
            information = _semi_definite(information)
            least = information + _LEAST_DAMPING * ridge
            curvature = _corrected(least, secants)
            # Either matrix can overstate the curvature, so both must promise little.
            ahead, remaining = best_step(x, gradient, least, units, limits)
            if remaining < tolerance and secants:
                remaining = max(remaining, best_step(x, gradient, curvature, units, limits)[1])
        here, converged = None, remaining < tolerance  # Frees the factor before the next is made.
        yield Ascent(
            model, loglik, correction, coordinates, information, remaining, converged,
            iteration, secants, x + ahead, likelihood.n,
        )  # fmt: skip
        if converged or slow >= 4:
            return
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
                # After a miss, enough to more than halve a step in the same direction.
                stiffness = step @ curvature @ step / (step @ ridge @ step) + damping
                damping += stiffness * (0.1 if gained > 0 else 1.5)
            if trial is not None and gained > 0:
                (model, here), x, iteration = trial, x + step, iteration + 1
                slow = slow + 1 if gained < tolerance / 4 else 0
                trial = None
                break
            trial = None


def _defined_start(
    likelihood: Likelihood, coordinates: Coordinates, x: np.ndarray, model: Model
) -> tuple[np.ndarray, Model, Evaluation]:
    """The start, with as much more of a free nugget as its matrix needs to be factored."""
    is_nugget = np.array([entry.field == "nugget" for entry in coordinates.free], bool)
    for share in (1e-8, 1e-5, 1e-2) if is_nugget.any() else ():
        with suppress(np.linalg.LinAlgError):
            return x, model, likelihood(model)
        x = x + share * is_nugget * coordinates.units(model)
        model = coordinates.model(x)
    return x, model, likelihood(model)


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


def _corrected(curvature: np.ndarray, secants: Secants) -> np.ndarray:
    """BFGS updates from recent steps that were short, or met more curvature than expected.

    The information is the curvature only if the model is true, and without these updates the
    last digits come slowly on real data.
    """
    for step, change in secants:
        expected = curvature @ step
        predicted, seen = step @ expected, step @ change
        if 0 < predicted < max(seen, 20):
            if seen < 0.2 * predicted:  # Powell's damping keeps the matrix definite.
                share = 0.8 * predicted / (predicted - seen)
                change, seen = share * change + (1 - share) * expected, 0.2 * predicted
            curvature = (
                curvature
                + np.outer(change, change / seen)
                - np.outer(expected, expected / predicted)
            )
    return curvature
