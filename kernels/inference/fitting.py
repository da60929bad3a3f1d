"""Fit a model to observations, or evaluate a given one."""

import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from kernels.errors import InputError
from kernels.inference.fit_summary import summarise_evaluation, summarise_fit
from kernels.inference.optimise.coordinates import (
    Coordinates,
    Parameter,
    Scales,
    entries_of,
    held_values,
    holding,
)
from kernels.inference.optimise.newton import Ascent, Report
from kernels.inference.problem import CheapLikelihoods, Problem
from kernels.inference.results import Fit, Progress
from kernels.inference.search.final_climb import climb_in_steps, climb_jointly
from kernels.inference.search.starts import best_ascents, rivals, starting_models
from kernels.inference.settings import FitSettings
from kernels.inference.solvers.vecchia import Effort
from kernels.inference.threads import blas_threads
from kernels.models import Model
from kernels.points import Observations

_JOINT_EFFORT = Effort(patch=12, neighbours=100, steps_back=2, max_values=2500)
_WARM_EFFORT = Effort(patch=16, neighbours=200, steps_back=4, max_values=8000)
# Below this size the full likelihood is as quick as its warm start.
_WORTH_WARMING = 1500
_SINGULAR = (
    "The model's covariance matrix is singular on these points, so it has no likelihood. "
    "Add a nugget, or give the velocity some spread."
)


class _Interrupted(BaseException):
    """Carries an exception from `progress` past the search's handling of failed starts."""

    def __init__(self, cause: Exception) -> None:
        self.cause = cause


def fit(
    observations: Observations,
    settings: FitSettings | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Maximise the likelihood over the model's parameters, with the mean at its GLS estimate.

    observations:  the values, their points and the mean's design. The fitted model is in their
                   units: `range` in those of `xy`, and `mu_v` in those of `xy` per unit of `time`.
    settings:      the model and the method; by default M3 (M1 for one variable) by REML
    progress:      called on this thread after every step; an exception raised in it ends the fit

    Raises ValueError, with the remedy, for data or settings that cannot be fitted.
    """
    settings = _for_variables(settings or FitSettings(), observations.n_variables)
    problem, counter = Problem(observations, settings), itertools.count(1)

    def reporter(stage: str) -> Report:
        def report(loglik: float, model: Model) -> None:
            try:
                if progress:
                    progress(Progress(stage, next(counter), loglik, model))
            except Exception as error:
                raise _Interrupted(error) from None

        return report

    try:
        with blas_threads(problem.factors_densely):
            return summarise_fit(problem, *_maximum(problem, reporter))
    except np.linalg.LinAlgError:
        nugget = ["`nugget=True`"] * ("nugget" in settings.absent_fields())
        remedies = nugget + ["less in `fixed`"] * bool(settings.fixed) + ["sites further apart"]
        fault = "The covariance matrix is singular at every starting point."
        raise InputError(f"{fault} Try {', or '.join(remedies)}.") from None
    except _Interrupted as interruption:
        cause = interruption.cause
    raise cause


def evaluate(observations: Observations, model: Model, settings: FitSettings | None = None) -> Fit:
    """The likelihood of a given model, without optimising. At a fit's model it is the fit's.

    observations:  the values, their points and the mean's design
    model:         with as many variables as the observations, and in their units
    settings:      only `method`, `likelihood`, `memory` and `seed` apply
    """
    problem = Problem(observations, settings or FitSettings())
    if model.n_variables != problem.n_variables:
        raise InputError(
            f"The model has {model.n_variables} variables and the data {problem.n_variables}. "
            "Choose as many variables as the model has."
        )
    try:
        with blas_threads(problem.factors_densely):
            evaluation = problem.likelihood(model)(model)
    except np.linalg.LinAlgError:
        raise InputError(_SINGULAR) from None
    return summarise_evaluation(problem, model, evaluation)


def _maximum(problem: Problem, reporter: Callable[[str], Report]) -> tuple[Ascent, list[Parameter]]:
    """The best ascent, and the parameters that the settings leave free."""
    settings, scales = problem.settings, problem.scales()

    def show(variable: int, loglik: float, model: Model) -> None:
        which = f" of variable {variable + 1}" if problem.n_variables > 1 else ""
        reporter(f"Searching for the velocity{which}")(loglik, model)

    starts = [
        _as_settings_ask(model, problem, scales, origin)
        for model in starting_models(problem, scales, show)
        for origin in _time_origins(problem)
    ]
    free, models = starts[0].free, [start.template for start in starts]
    if settings.in_steps:
        return climb_in_steps(problem, _warm_starts(problem, starts, reporter), reporter), free
    window = problem.first_window(models)
    if window is None:
        starts = _warm_starts(problem, starts, reporter)
    return climb_jointly(problem, starts, window, reporter), free


def _for_variables(settings: FitSettings, count: int) -> FitSettings:
    if settings.heights is not None and (len(settings.heights) != count or count < 2):
        raise InputError(
            f"There are {len(settings.heights)} heights for {count} variables. "
            "Heights need two variables or more, and one height for each."
        )
    if count == 1 and settings.time_origin != 0:
        raise InputError("A time origin needs at least two variables. Add one, or leave it out.")
    return settings.for_variables(count)


def _time_origins(problem: Problem) -> list[float]:
    if problem.settings.time_origin != "estimate":
        return [float(problem.settings.time_origin)]
    times = problem.layout.slice_time
    return list(times[0] + np.array([0.03, 0.47, 0.97]) * (times[-1] - times[0]))


def _as_settings_ask(model: Model, problem: Problem, scales: Scales, origin: float) -> Coordinates:
    settings = problem.settings
    if "time_origin" in model.parameters():
        model = model.replace(time_origin=origin)
    if "nugget" in settings.absent_fields():
        # What the nugget explained must now be roughness, or the start would be far off.
        noisy = (model.nugget > 1e-3 * scales.variance).any()
        model = model.replace(nugget=None)
        with suppress(InputError):
            model = model.replace(smoothness=np.minimum(model.smoothness, 1.0 if noisy else 8.0))
    entries = entries_of(model, settings.absent_fields())
    held = held_values(entries, settings.fixed)
    return Coordinates(
        holding(model, held), [entry for entry in entries if entry not in held], scales
    )


def _warm_starts(
    problem: Problem, starts: list[Coordinates], reporter: Callable[[str], Report]
) -> list[Coordinates]:
    """The maxima of cheap likelihoods that deserve the full one."""
    settings, scales = problem.settings, starts[0].scales

    def climb(
        effort: Effort, starts: list[Coordinates], tolerance: float, iterations: int, stage: str
    ) -> list[Ascent]:
        restricted = settings.method == "reml"
        columns = problem.regression.columns
        if len(columns) > (effort.max_values or np.inf):
            columns, restricted = columns[:, -1:], False
        likelihoods = CheapLikelihoods(problem.layout, columns, effort, restricted, settings.seed)
        return best_ascents(
            likelihoods, starts, tolerance, [len(starts)] * iterations, reporter(stage)
        )

    ascents = climb(_JOINT_EFFORT, starts, 0.1, 25, "Comparing starting points")
    if len(problem.observations) > _WORTH_WARMING:
        starts = [ascent.restart() for ascent in rivals(ascents, scales)[:3]]
        ascents = climb(_WARM_EFFORT, starts, 0.1, 25, "Warm start")
    return [ascent.restart() for ascent in rivals(ascents, scales)[:3]]
