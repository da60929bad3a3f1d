"""From a request to a result."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import kernels
from explorer.analysis import wind
from explorer.analysis.prepare import Prepared
from explorer.analysis.request import Request
from explorer.analysis.result import DataSummary, Estimate, Result, Velocity
from explorer.analysis.size import prepare_if_it_fits
from explorer.analysis.storage import package_version
from explorer.analysis.verdict import NO_PATTERN, as_sentence, listed
from kernels.errors import InputError
from kernels.inference.settings import FitSettings

if TYPE_CHECKING:
    from kernels import Fit, Model, Progress

OnProgress = Callable[["Progress"], None]

# Neighbouring sites that are correlated this much need no second test of a pattern.
_PLAINLY_CORRELATED = 0.15


def run(
    request: Request,
    progress: OnProgress | None = None,
    at: Model | None = None,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """Fit the request, or evaluate the model `at` on its data. An error in `progress` aborts."""
    if at is not None:
        request, announce = replace(request, settings=_settings_of(at, request.settings)), None
    prepared = prepare_if_it_fits(request, announce)
    return fit_prepared(prepared, request, progress, at)


def fit_prepared(
    prepared: Prepared,
    request: Request,
    progress: OnProgress | None = None,
    at: Model | None = None,
) -> Result:
    """As `run`, for data that are already loaded."""
    labels, notes = prepared.labels, list(prepared.dataset.attrs.get("notes", ()))
    request = replace(request, preparation=prepared.preparation)
    started = time.perf_counter()
    if at is None:
        asked, settings = request.settings.model, request.settings.for_variables(len(labels))
        if asked not in (settings.model, FitSettings.model):
            notes.append(f"With one variable {asked} is the same model as {settings.model}.")
        request = replace(request, settings=settings)
        fit = kernels.fit(prepared.observations, request.settings, progress)
    elif at.n_variables == len(labels):
        fit = kernels.evaluate(prepared.observations, at, request.settings)
    else:
        raise InputError(
            f"The model has {at.n_variables} variable(s), but the selection has {len(labels)}: "
            f"{', '.join(labels)}. Change `variables` and `levels`, or give another model."
        )
    seconds = time.perf_counter() - started

    notes += fit.notes
    score = None
    if request.preparation.holdout:
        from explorer.analysis.prediction import score_holdout

        try:
            score = score_holdout(prepared, fit.model, fit.beta)
        except (InputError, MemoryError) as error:
            notes.append(f"The held-out step could not be scored. {error}")

    patterned = _patterned(prepared, fit, request.settings) if at is None else [True] * len(labels)
    if not all(patterned):
        plain = [label for label, found in zip(labels, patterned, strict=True) if not found]
        subject = f"for {listed(plain)}, " if any(patterned) else ""
        notes.insert(0, as_sentence(subject + NO_PATTERN) + " Its estimates mean nothing.")
    velocity = _velocity(fit, prepared.physical, patterned)
    check = None
    if (vectors := prepared.wind) is not None:
        resolved = velocity.resolved if velocity else patterned
        trusted = fit.converged or at is not None
        check = _checked(prepared, vectors, request, fit.model, trusted, resolved, patterned)
        if not prepared.physical:
            notes.append("The data have their own units, and the wind is taken to be in them.")

    return Result(
        model=fit.model,
        request=request.stored(),
        package_version=package_version(),
        seed=int(request.settings.seed),
        loglik=float(fit.loglik),
        n=int(fit.n),
        n_parameters=int(fit.n_parameters),
        aic=float(fit.aic),
        bic=float(fit.bic),
        converged=bool(fit.converged),
        optimised=at is None,
        message=fit.message,
        likelihood=fit.likelihood,
        iterations=int(fit.iterations),
        seconds=round(seconds, 3),
        notes=tuple(notes),
        data=_summary(prepared),
        estimates=_estimates(fit),
        beta=dict(zip(prepared.mean_terms, map(float, fit.beta), strict=True)),
        holdout=score,
        velocity=velocity,
        wind=check,
        has_pattern=any(patterned),
    )


def _patterned(prepared: Prepared, fit: Fit, settings: FitSettings) -> list[bool]:
    """For each variable, whether the fit beats independent noise by BIC.

    One patterned variable is enough for the whole fit to win, so any other that looks like noise
    is tried alone.
    """

    def beats_noise(found: Fit) -> bool:
        return found.noise_bic is None or found.bic < found.noise_bic

    model, count = fit.model, len(prepared.labels)
    if count == 1 or not beats_noise(fit):
        return [beats_noise(fit)] * count
    sites, found = prepared.sites, []
    apart = sites[:: 1 + len(sites) // 100, None] - sites
    distance = np.linalg.norm(apart, axis=-1)
    nearest = np.median(np.where(distance > 0, distance, np.inf).min(axis=1))
    for i in range(count):
        own, beside = model.covariance(i, i, [[0, 0], [nearest, 0]], 0.0, 0.0)
        if beside > _PLAINLY_CORRELATED * (own + model.nugget[i]):
            found.append(True)
            continue
        alone = prepared.first_steps(prepared.n_fitted_steps, [i])
        simple = replace(settings, heights=None, time_origin=0.0, fixed={}, procedure="joint")
        try:
            found.append(beats_noise(kernels.fit(alone, simple.for_variables(1))))
        except InputError:
            found.append(True)
    return found


def _checked(
    prepared: Prepared,
    vectors: np.ndarray,
    request: Request,
    model: Model,
    trusted: bool,
    resolved: Sequence[bool],
    patterned: Sequence[bool],
) -> wind.WindCheck:
    """The check against the wind, with the carry test and the causes that it points to."""
    from explorer.analysis import causes  # SciPy's image functions take a while to load.

    law, tracers = wind.velocity_law(model, prepared.physical), causes.tracers(prepared)
    carried = [tracer.carried for tracer in tracers] or [None] * len(resolved)
    known = list(map(wind.VelocityEvidence, resolved, patterned, carried))
    check = wind.check_wind(vectors, law, prepared.labels, trusted, prepared.physical, known)
    matches = wind.matches_of(vectors, law, known, prepared.physical) if law and trusted else []
    return replace(
        check,
        causes=causes.find_causes(tracers, matches, request),
        level_skills=tuple(level for tracer in tracers for level in tracer.level_skills),
    )


def _settings_of(model: Model, settings: FitSettings) -> FitSettings:
    """A given model decides its own kind, whatever the request says."""
    described = model.to_dict()
    return replace(
        settings,
        model=model.name,
        form=model.form,
        nugget="nugget" in described,
        decay="decay_rate" in described,
        heights=described.get("heights"),
        time_origin=described.get("time_origin", 0.0),
    )


def _summary(prepared: Prepared) -> DataSummary:
    dataset = prepared.dataset
    stamps = dataset["stamp"].values[: prepared.n_fitted_steps]
    return DataSummary(
        variables=prepared.labels,
        units=tuple(str(unit) for unit in dataset["units"].values),
        geographic=prepared.geographic,
        physical=prepared.physical,
        synthetic=bool(dataset.attrs.get("synthetic", False)),
        credit=str(dataset.attrs.get("credit", "")),
        n_sites=int(np.isfinite(prepared.values).any(axis=(0, 1)).sum()),
        n_steps=int(prepared.steps[len(stamps) - 1]) + 1,
        stamps=(str(stamps[0]), str(stamps[-1])),
        coarsen=prepared.coarsen,
        cell_size=prepared.cell_size,
    )


def _estimates(fit: Fit) -> tuple[Estimate, ...]:
    errors = [math.nan if e.standard_error is None else e.standard_error for e in fit.estimates]
    return tuple(
        Estimate(e.name, float(e.value), error, bool(e.fixed), bool(e.at_bound))
        for e, error in zip(fit.estimates, wind.finite_or_none(errors), strict=True)
    )


def _velocity(fit: Fit, physical: bool, patterned: Sequence[bool]) -> Velocity | None:
    law = wind.velocity_law(fit.model, physical)
    if law is None:
        return None
    owners = fit.model.velocity_owners()
    resolved = np.array(patterned) & ~np.array(fit.unresolved)[owners]

    def converted(errors: np.ndarray | None, known: np.ndarray) -> tuple[float | None, ...]:
        pairs = np.nan if errors is None else errors.reshape(-1, 2)[owners]
        pairs = np.where(np.column_stack([known, known]), pairs, np.nan)
        return wind.finite_or_none(pairs.ravel() * (wind.MS_PER_KMH if physical else 1.0))

    return Velocity(
        mean=tuple(law.mean.tolist()),
        sd=tuple(law.sd.tolist()),
        mean_se=converted(fit.velocity_mean_se, resolved),
        sd_se=converted(fit.velocity_sd_se, np.array(patterned)),
        resolved=tuple(resolved.tolist()),
    )
