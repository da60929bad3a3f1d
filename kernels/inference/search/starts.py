"""The search for where to start: the likelihood has several maxima in the mean velocity.

Each variable is first fitted alone, from many velocities, with a cheap likelihood. The best of
these make the starting points of the joint model.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from kernels.inference.optimise.coordinates import Coordinates, Scales, entries_of
from kernels.inference.optimise.newton import Ascent, Report
from kernels.inference.problem import CheapLikelihoods, Problem
from kernels.inference.search.drift import candidate_velocities
from kernels.inference.search.race import race
from kernels.inference.solvers.vecchia import Effort
from kernels.layout import Layout
from kernels.models import Model, model_from_dict
from kernels.models.base import Marginals
from kernels.models.m1 import M1
from kernels.points import Points

_SPATIAL_EFFORT = Effort(patch=8, neighbours=24, steps_back=0, max_values=1000)
_SCAN_EFFORT = Effort(patch=12, neighbours=72, steps_back=2, max_values=1500)
# How many of a variable's starts take each step.
_PLACES = (20, 5, 5, 5, 5)
# A cheap likelihood can rank two maxima wrongly by about this much.
_DOUBT = 25.0
# Keeps starts off the cusps at whole numbers of cells per step.
_OFF_CUSP = np.array([0.037, 0.023])


def best_ascents(
    likelihoods: CheapLikelihoods,
    starts: Sequence[Coordinates],
    tolerance: float,
    places: Sequence[int],
    report: Report | None = None,
) -> list[Ascent]:
    """A `race`, each on the cheap likelihood that suits its start."""
    ascents = race(
        likelihoods.around, starts, tolerance, places, _DOUBT, report, (), likelihoods.are_light
    )
    if not ascents:
        raise np.linalg.LinAlgError("The likelihood is defined at none of the starts.")
    return ascents


def rivals(ascents: list[Ascent], scales: Scales, doubt: float = _DOUBT) -> list[Ascent]:
    """The first ascent, and those at other velocities that come near it."""
    kept = ascents[:1]
    for ascent in ascents[1:]:
        if ascent.loglik > ascents[0].loglik - doubt and all(
            _apart(_velocity(ascent.model), _velocity(other.model), scales, 0.3) for other in kept
        ):
            kept.append(ascent)
    return kept


def _velocity(model: Model) -> np.ndarray:
    return getattr(model, "mu_v", np.zeros(2)).ravel()


def _apart(a: np.ndarray, b: np.ndarray, scales: Scales, cells: float) -> bool:
    return bool(np.linalg.norm(a - b) * scales.time_step > cells * scales.spacing)


class _Alone:
    """One variable, as a model M1 of its own."""

    def __init__(self, problem: Problem, scales: Scales, variable: int) -> None:
        points, own = problem.layout.points, problem.layout.points.variable == variable
        self.layout = Layout(Points(np.zeros(own.sum(), int), points.xy[own], points.time[own]))
        self.residuals = problem.regression.residuals[own]
        self.settings = problem.settings
        self.scales = Scales(
            scales.spacing, scales.extent, scales.time_step, scales.variance[[variable]]
        )
        self.velocities = candidate_velocities(self.layout.snapped, self.residuals, scales)
        variance = scales.variance[variable]
        guess = model_from_dict(
            {
                "model": M1.name,
                "form": self.settings.form,
                "variance": [variance],
                "range": [min(0.15 * scales.extent, 5 * scales.spacing)],
                "smoothness": [1.0],
                "nugget": [0.01 * variance],
                "mu_v": np.zeros((1, 2)),
                "sigma_v": np.zeros((1, 2, 2)),
                "decay_rate": 0.05 / scales.time_step * self.settings.decay,
            }
        )
        start = self._coordinates(guess, "mu_v", "sigma_v", "decay_rate")
        self.spatial = best_ascents(self._likelihoods(_SPATIAL_EFFORT), [start], 0.3, [1] * 15)[
            0
        ].model

    def _likelihoods(self, effort: Effort) -> CheapLikelihoods:
        columns = self.residuals[:, None]
        return CheapLikelihoods(self.layout, columns, effort, False, self.settings.seed)

    def _coordinates(self, model: Model, *held: str) -> Coordinates:
        without = [*held, *["decay_rate"] * (not self.settings.decay)]
        return Coordinates(model, entries_of(model, without), self.scales)

    def moving(self, velocity: np.ndarray) -> Model:
        """The spatial fit, carried at this velocity with a moderate spread."""
        scales = self.scales
        spread = 0.3 if self.settings.form == "closed" else (0.6 * scales.spacing) ** 2
        return self.spatial.replace(
            mu_v=[velocity + _OFF_CUSP * scales.spacing / scales.time_step],
            sigma_v=[np.eye(2) * spread / scales.time_step**2],
            nugget=self.spatial.nugget + 1e-4 * scales.variance,
        )

    def maxima(self, hints: list[np.ndarray], report: Report) -> list[Ascent]:
        """Distinct maxima that may be the highest, best first."""
        scales = self.scales
        angles = np.arange(6) * np.pi / 3
        ring = (
            0.35
            * scales.extent
            / scales.time_step
            * np.column_stack([np.cos(angles), np.sin(angles)])
        )
        # With few sites the maps say little, so a ring of velocities is tried as well.
        sparse = len(self.layout.snapped.sites) < 60
        velocities: list[np.ndarray] = []
        for velocity in [
            *self.velocities[:2],
            *hints,
            np.zeros(2),
            *self.velocities[2:],
            *ring[: 6 * sparse],
        ]:
            if all(_apart(velocity, other, scales, 0.6) for other in velocities):
                velocities.append(velocity)
        likelihoods = self._likelihoods(_SCAN_EFFORT)
        starts = [self._coordinates(self.moving(velocity)) for velocity in velocities]
        tried = best_ascents(likelihoods, starts, 1.0, _PLACES, report)
        # The neighbours of a cheap likelihood follow its start, so they are chosen again.
        starts = [ascent.restart() for ascent in rivals(tried, scales, 4 * _DOUBT)[:3]]
        return rivals(best_ascents(likelihoods, starts, 0.3, [3] * 25, report), scales)


def starting_models(
    problem: Problem, scales: Scales, show: Callable[[int, float, Model], None]
) -> list[Model]:
    """Starts for the settings' model. `show(variable, loglik, model)` sees each better velocity."""
    settings, kind = problem.settings, problem.settings.kind
    variables = [_Alone(problem, scales, i) for i in range(problem.n_variables)]
    correlation = _colocated_correlation(problem)
    hints = [alone.velocities[0] for alone in variables if len(alone.velocities)]
    current = [alone.moving(np.append(alone.velocities, [0, 0])[:2]) for alone in variables]
    options = [[model] for model in current]
    for i, alone in enumerate(variables if kind.transported else []):
        record = [-np.inf]

        def report(loglik: float, model: Model, i: int = i, record: list[float] = record) -> None:
            if loglik > record[0]:
                record[0], current[i] = loglik, model
                together = M1.starts(_marginals(current, correlation, scales))[0]
                show(i, loglik, together.with_form(settings.form))

        options[i] = [ascent.model for ascent in alone.maxima(hints, report)]
        current[i] = options[i][0]

    given = {"heights": settings.heights} if kind.has("heights") else {}
    starts = kind.starts(_marginals(current, correlation, scales), **given)
    others = [
        [*current[:i], model, *current[i + 1 :]]
        for i, models in enumerate(options)
        for model in models[1:]
    ]
    # A variable with a weak signal of its own may do better at another's velocity.
    borrows = kind.transported and kind.correlated and not kind.shares_velocity
    for i, j in itertools.permutations(range(len(current) if borrows else 0), 2):
        if _apart(_velocity(current[i]), _velocity(current[j]), scales, 1.0) and len(others) < 6:
            others.append(
                [*current[:i], variables[i].moving(_velocity(current[j])), *current[i + 1 :]]
            )
    starts += [kind.starts(_marginals(each, correlation, scales), **given)[0] for each in others]
    starts = [start.with_form(settings.form) for start in starts]
    if settings.decay and kind.transported:
        rate = np.mean([model.parameters()["decay_rate"] for model in current])
        starts = [start.replace(decay_rate=rate + 0.01 / scales.time_step) for start in starts]
    return starts


def _marginals(models: list[Model], correlation: np.ndarray, scales: Scales) -> Marginals:
    parts = [model.with_form("gaussian").parameters() for model in models]

    def joined(name: str) -> np.ndarray:
        return np.concatenate([part[name] for part in parts])

    spread = joined("sigma_v")
    # Clear of the boundary, so that the joint fit can move either way.
    spread = spread + (0.01 * np.einsum("kaa->k", spread)[:, None, None] + 1e-300) * np.eye(2)
    return Marginals(
        joined("variance"),
        joined("range"),
        joined("smoothness"),
        joined("nugget"),
        joined("mu_v"),
        spread,
        correlation,
        scales.time_step,
    )


def _colocated_correlation(problem: Problem) -> np.ndarray:
    """Of differences between consecutive sites, since small scales carry the information."""
    layout, count = problem.layout.snapped, problem.n_variables
    step = np.unique(layout.points.time, return_inverse=True)[1]
    location = np.unique(step * len(layout.sites) + layout.site_of, return_inverse=True)[1]
    values = np.full((count, location.max() + 1), np.nan)
    values[layout.points.variable, location] = problem.regression.residuals
    differences = np.nan_to_num(np.diff(values))
    products = np.einsum("ia,ja->ij", differences, differences)
    size = np.sqrt(np.diag(products)) + 1e-150
    correlation = products / size / size[:, None]
    np.fill_diagonal(correlation, 1)
    return correlation
