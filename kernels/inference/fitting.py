"""Fit a model to observations, or evaluate a given one."""

import dataclasses
import itertools
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from kernels.errors import InputError
from kernels.inference.coordinates import (
    Coordinates,
    Entry,
    Scales,
    entries_of,
    held_values,
    holding,
)
from kernels.inference.cusps import ascend_past_cusps
from kernels.inference.multistep import ascend_in_steps
from kernels.inference.optimiser import Ascent, Report
from kernels.inference.problem import CheapLikelihoods, Problem
from kernels.inference.results import Estimate, Fit, Progress
from kernels.inference.search import best_ascents, rivals, starting_models
from kernels.inference.settings import FitSettings
from kernels.inference.solvers.vecchia import Effort
from kernels.inference.uncertainty import Uncertainty
from kernels.models import Model
from kernels.points import Observations

# A fit has converged when a Newton step promises less log-likelihood than this.
TOLERANCE = 0.01
MAX_ITERATIONS = 80

_JOINT_EFFORT = Effort(patch=12, neighbours=100, steps_back=2, max_values=2500)
_WARM_EFFORT = Effort(patch=16, neighbours=200, steps_back=4, max_values=8000)
# Below this size the full likelihood is as quick as its warm start.
_WORTH_WARMING = 1500
_SINGULAR = (
    "The model's covariance matrix is singular on these points, so it has no likelihood. "
    "Add a nugget, or give the velocity some spread."
)


def fit(
    observations: Observations,
    settings: FitSettings | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Maximise the likelihood over the model's parameters, with the mean at its GLS estimate.

    `progress` is called after every step; an exception raised in it ends the fit.
    """
    problem = Problem(observations, settings or FitSettings())
    settings, scales = problem.settings, problem.scales()
    name = _model_name(problem)
    counter = itertools.count(1)

    def reporter(stage: str) -> Report:
        def report(loglik: float, model: Model) -> None:
            if progress:
                progress(Progress(stage, next(counter), loglik, model))

        return report

    def show(variable: int, loglik: float, model: Model) -> None:
        which = f" of variable {variable + 1}" if problem.n_variables > 1 else ""
        reporter(f"Searching for the velocity{which}")(loglik, model)

    starts = [
        _as_settings_ask(model, problem, scales, origin)
        for model in starting_models(problem, scales, name, show)
        for origin in _time_origins(problem)
    ]
    free = starts[0].free
    contenders = _warm_starts(problem, starts, reporter)
    ascents = []
    for rank, contender in enumerate(contenders):
        coordinates = Coordinates(contender.model, free, scales)
        stage = f"{problem.likelihood_name.capitalize()} {settings.method.upper()}"
        stage += f", rival maximum {rank}" if rank else ""
        with suppress(np.linalg.LinAlgError):
            ascents.append(_finish(problem, coordinates, stage, reporter))
    if not ascents:
        raise InputError(_SINGULAR)
    return _summary(problem, max(ascents, key=lambda ascent: ascent.loglik), free)


def evaluate(observations: Observations, model: Model, settings: FitSettings | None = None) -> Fit:
    """The likelihood of a given model. Of the settings, those about the likelihood apply."""
    problem = Problem(observations, settings or FitSettings())
    if model.n_variables != problem.n_variables:
        raise InputError(
            f"The model has {model.n_variables} variables and the data {problem.n_variables}. "
            "Choose as many variables as the model has."
        )
    try:
        evaluation = problem.likelihood(model)(model)
    except np.linalg.LinAlgError:
        raise InputError(_SINGULAR) from None
    entries = entries_of(model, set(model.parameters()) - set(model.to_dict()))
    estimates = tuple(Estimate(e.name, _value(model, e), None, True, False) for e in entries)
    return _scored(
        problem, model, evaluation.loglik, evaluation.correction, len(entries), estimates
    )


def _model_name(problem: Problem) -> str:
    settings, count = problem.settings, problem.n_variables
    if settings.heights is not None and (len(settings.heights) != count or count < 2):
        raise InputError(
            f"There are {len(settings.heights)} heights for {count} variables. "
            "Heights need two variables or more, and one height for each."
        )
    if count > 1:
        return settings.model
    if settings.model not in ("M1", "M3") or settings.time_origin != 0:
        asked = "A time origin" if settings.model == "M3" else settings.model
        raise InputError(f"{asked} needs at least two variables. Add one, or fit M1.")
    return "M1"


def _time_origins(problem: Problem) -> list[float]:
    if problem.settings.time_origin != "estimate":
        return [float(problem.settings.time_origin)]
    times = problem.layout.slice_time
    return list(times[0] + np.array([0.03, 0.47, 0.97]) * (times[-1] - times[0]))


def _absent_fields(settings: FitSettings) -> list[str]:
    """Optional terms that the fit leaves out. Holding one at a value brings it in."""
    wanted = {
        "nugget": settings.nugget,
        "decay_rate": settings.decay,
        "time_origin": settings.time_origin == "estimate",
    }
    named = {name.partition("[")[0] for name in settings.fixed}
    return [field for field, present in wanted.items() if not present and field not in named]


def _as_settings_ask(model: Model, problem: Problem, scales: Scales, origin: float) -> Coordinates:
    settings = problem.settings
    if "time_origin" in model.parameters():
        model = model.replace(time_origin=origin)
    if "nugget" in _absent_fields(settings):
        # What the nugget explained must now be roughness, or the start would be far off.
        noisy = (model.nugget > 1e-3 * scales.variance).any()
        model = model.replace(nugget=None)
        with suppress(InputError):
            model = model.replace(smoothness=np.minimum(model.smoothness, 1.0 if noisy else 8.0))
    entries = entries_of(model, _absent_fields(settings))
    held = held_values(entries, settings.fixed)
    return Coordinates(
        holding(model, held), [entry for entry in entries if entry not in held], scales
    )


def _warm_starts(
    problem: Problem, starts: list[Coordinates], reporter: Callable[[str], Report]
) -> list[Ascent]:
    """The maxima of cheap likelihoods that deserve the full one."""
    settings, scales, free = problem.settings, starts[0].scales, starts[0].free

    def climb(
        effort: Effort, starts: list[Coordinates], tolerance: float, iterations: int, stage: str
    ) -> list[Ascent]:
        restricted = settings.method == "reml"
        columns = problem.regression.columns
        if len(columns) > (effort.max_values or np.inf):
            columns, restricted = columns[:, -1:], False
        likelihoods = CheapLikelihoods(problem.layout, columns, effort, restricted, settings.seed)
        return best_ascents(likelihoods, starts, tolerance, iterations, reporter(stage))

    ascents = climb(_JOINT_EFFORT, starts, 0.1, 25, "Comparing starting points")
    if len(problem.observations) > _WORTH_WARMING:
        starts = [Coordinates(ascent.model, free, scales) for ascent in rivals(ascents, scales)[:3]]
        ascents = climb(_WARM_EFFORT, starts, 0.1, 25, "Warm start")
    return rivals(ascents, scales, 10.0)[:3]


def _finish(
    problem: Problem, start: Coordinates, stage: str, reporter: Callable[[str], Report]
) -> Ascent:
    likelihood = problem.likelihood(start.template)
    if problem.settings.procedure == "multistep" and start.template.velocity_law() is not None:
        n_mean_terms = problem.observations.design.shape[1]
        return ascend_in_steps(likelihood, start, n_mean_terms, TOLERANCE, reporter)
    return ascend_past_cusps(
        likelihood, start, problem.layout, TOLERANCE, MAX_ITERATIONS, reporter(stage)
    )


def _value(model: Model, entry: Entry) -> float:
    return float(getattr(model, entry.field)[entry.index])


def _scored(
    problem: Problem,
    model: Model,
    loglik: float,
    correction: np.ndarray,
    n_parameters: int,
    estimates: tuple[Estimate, ...],
) -> Fit:
    law = model.velocity_law()
    unknown = None if law is None else np.full(law.mean.size, np.nan)
    return Fit(
        model=model,
        loglik=loglik,
        beta=problem.regression.beta(correction),
        n=len(problem.observations),
        n_parameters=n_parameters,
        aic=-2 * loglik + 2 * n_parameters,
        bic=-2 * loglik + n_parameters * float(np.log(problem.n_locations)),
        converged=False,
        message="Evaluated at the given model, without optimising.",
        notes=(),
        likelihood=problem.likelihood_name,
        iterations=0,
        estimates=estimates,
        velocity_mean_se=unknown,
        velocity_sd_se=unknown,
    )


def _summary(problem: Problem, ascent: Ascent, free: list[Entry]) -> Fit:
    model, uncertainty = ascent.model, Uncertainty(ascent)
    entries = entries_of(model, _absent_fields(problem.settings))
    errors = uncertainty.standard_errors(lambda m: np.array([_value(m, e) for e in entries]))
    at_bound = uncertainty.at_bound()
    estimates = tuple(
        Estimate(
            e.name,
            _value(model, e),
            None if np.isnan(se) else float(se),
            e not in free,
            e in at_bound,
        )
        for e, se in zip(entries, errors, strict=True)
    )
    result = _scored(problem, model, ascent.loglik, ascent.correction, len(free), estimates)
    if model.velocity_law() is not None:
        mean_se, sd_se = uncertainty.standard_errors(_velocity_moments).reshape(2, -1)
        result = dataclasses.replace(result, velocity_mean_se=mean_se, velocity_sd_se=sd_se)
    message = f"Converged: less than {TOLERANCE * (10 if problem.settings.procedure == 'multistep' else 1):g} in log-likelihood is left to gain."
    if not ascent.converged:
        message = (
            f"Not converged: the optimiser stopped after {ascent.iterations} steps, with about "
            f"{ascent.remaining:.2g} in log-likelihood still to gain. Try the other form, "
            "a nugget, or holding a parameter."
        )
    return dataclasses.replace(
        result,
        converged=bool(ascent.converged),
        message=message,
        notes=_notes(at_bound, len(ascent.coordinates) < len(free)),
        iterations=ascent.iterations,
    )


def _velocity_moments(model: Model) -> np.ndarray:
    law = model.velocity_law()
    assert law is not None
    return np.concatenate([law.mean, law.sd])


def _notes(at_bound: set[Entry], on_cusp: bool) -> tuple[str, ...]:
    notes = []
    if on_cusp:
        notes.append(
            "The maximum is on a cusp, where the drift equals a lag between sites (zero included). "
            "That velocity has no standard error, and may reflect the sites more than the flow."
        )
    if any(entry.field == "sigma_v" for entry in at_bound):
        notes.append(
            "sigma_v is on its boundary: some combination of the velocities has no spread. "
            "That is a result, but its standard errors are only a guide."
        )
    # A nugget or a decay of zero is too common to remark on.
    others = sorted(e.name for e in at_bound if e.field not in ("sigma_v", "nugget", "decay_rate"))
    if others:
        notes.append(f"At the limit of what the model allows: {', '.join(others)}.")
    return tuple(notes)
