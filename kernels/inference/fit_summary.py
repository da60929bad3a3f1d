"""Turning the end of an ascent into a `Fit`."""

import dataclasses
from contextlib import suppress

import numpy as np

from kernels.checks import BOUNDS, FORMS
from kernels.inference.likelihood import Evaluation, noise_loglik
from kernels.inference.optimise.coordinates import Parameter, entries_of
from kernels.inference.optimise.cusps import on_cusp_at_zero
from kernels.inference.optimise.newton import Ascent
from kernels.inference.problem import Problem
from kernels.inference.results import Estimate, Fit
from kernels.inference.settings import FitSettings
from kernels.inference.uncertainty import Uncertainty
from kernels.models import Model
from kernels.options import keywords

_NO_NOISE = 1e-8  # as a share of the variance


def summarise_evaluation(problem: Problem, model: Model, evaluation: Evaluation) -> Fit:
    entries = entries_of(model, set(model.parameters()) - set(model.to_dict()))
    estimates = tuple(Estimate(e.name, e.of(model), None, True, False) for e in entries)
    return _scored(problem, model, evaluation, len(entries), estimates)


def summarise_fit(problem: Problem, ascent: Ascent, free: list[Parameter]) -> Fit:
    uncertainty = Uncertainty(ascent)
    model, at_bound = uncertainty.model, uncertainty.at_bound()
    entries = entries_of(model, problem.settings.absent_fields())
    errors = uncertainty.standard_errors(lambda m: np.array([e.of(m) for e in entries]))
    standing = on_cusp_at_zero(model, free, ascent.coordinates.scales)
    estimates = tuple(
        Estimate(
            entry.name,
            entry.of(model),
            None if np.isnan(error) or entry in uncertainty.twins | standing else float(error),
            entry not in free,
            entry in at_bound,
        )
        for entry, error in zip(entries, errors, strict=True)
    )
    point: Ascent | Evaluation = ascent
    if problem.likelihood_name == "vecchia":
        # The climb's neighbours followed its start. `evaluate` knows only the model.
        with suppress(np.linalg.LinAlgError):
            point = problem.likelihood(model)(model)
    result = _scored(problem, model, point, len(free), estimates)
    if model.velocity_law() is not None:
        mean_se, sd_se = uncertainty.standard_errors(_velocity_moments).reshape(2, -1)
        unresolved = [bool(pair.any()) for pair in _moved_by(model, standing).reshape(-1, 2)]
        mean_se[np.repeat(unresolved, 2)] = np.nan
        result = dataclasses.replace(
            result,
            velocity_mean_se=mean_se,
            velocity_sd_se=sd_se,
            unresolved=tuple(unresolved),
        )
    return dataclasses.replace(
        result,
        converged=bool(ascent.converged),
        message=_message(ascent, problem.settings),
        notes=_notes(at_bound, bool(standing), len(ascent.coordinates) < len(free)),
        iterations=ascent.iterations,
    )


def _message(ascent: Ascent, settings: FitSettings) -> str:
    left = f"about {max(ascent.remaining, 0):.2g} in log-likelihood is left to gain"
    if ascent.converged:
        return f"Converged: {left}."
    stopped = f"Not converged after {ascent.iterations} steps: {left}."
    variance = ascent.coordinates.scales.variance
    noiseless = ascent.model.nugget < _NO_NOISE * variance
    if noiseless.any() and ascent.model.smoothness.max() > 0.9 * BOUNDS["smoothness"].high:
        held = {
            f"nugget[{i}]": float(f"{1e-4 * variance[i]:.0e}") for i in np.flatnonzero(noiseless)
        }
        remedy = keywords({"fixed": settings.fixed | held})
        return (
            f"{stopped} The data look smooth and free of noise, so the likelihood rises until "
            f"rounding stops it. Hold a little noise with {remedy}."
        )
    return f"{stopped} Try {_remedies(settings)}."


def _remedies(settings: FitSettings) -> str:
    """Only those that would change the fit."""
    if settings.in_steps:
        return '`procedure="joint"`'
    other_form = next(form for form in FORMS if form != settings.form)
    remedies = ["`nugget=True`"] * ("nugget" in settings.absent_fields())
    remedies += [f'`form="{other_form}"`'] * settings.kind.transported
    return ", or ".join([*remedies, "holding a parameter with `fixed`"])


def _scored(
    problem: Problem,
    model: Model,
    point: Ascent | Evaluation,
    n_parameters: int,
    estimates: tuple[Estimate, ...],
) -> Fit:
    law, loglik = model.velocity_law(), point.loglik
    unknown = None if law is None else np.full(law.mean.size, np.nan)
    per_parameter = float(np.log(problem.n_locations))
    noise = noise_loglik(
        problem.regression.columns,
        problem.layout.points.variable,
        problem.settings.method == "reml",
    )
    return Fit(
        model=model,
        loglik=loglik,
        beta=problem.regression.beta(point.correction),
        n=len(problem.observations),
        n_parameters=n_parameters,
        aic=-2 * loglik + 2 * n_parameters,
        bic=-2 * loglik + n_parameters * per_parameter,
        converged=False,
        message="Evaluated at the given model, without optimising.",
        notes=(),
        likelihood=problem.likelihood_name,
        iterations=0,
        estimates=estimates,
        velocity_mean_se=unknown,
        velocity_sd_se=unknown,
        noise_bic=-2 * noise + problem.n_variables * per_parameter,
        unresolved=() if law is None else (False,) * (law.mean.size // 2),
    )


def _velocity_moments(model: Model) -> np.ndarray:
    law = model.velocity_law()
    assert law is not None
    return np.concatenate([law.mean, law.sd])


def _moved_by(model: Model, entries: set[Parameter]) -> np.ndarray:
    """Which components of the velocity law's mean are these entries of `mu_v`."""
    marked = np.zeros(model.parameters()["mu_v"].shape)
    for entry in entries:
        marked[entry.index] = 1
    return _velocity_moments(model.replace(mu_v=marked)).reshape(2, -1)[0] != 0


def _notes(at_bound: set[Parameter], standing: bool, on_cusp: bool) -> tuple[str, ...]:
    notes = []
    if standing:
        notes.append(
            "A velocity is not resolved: the likelihood has a cusp at zero, and the fit ended on "
            "it. Anything that stays in place, such as terrain, can hold a fit there."
        )
    elif on_cusp:
        notes.append(
            "The maximum is on a cusp, where the drift equals a lag between sites. "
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
