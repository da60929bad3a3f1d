"""From a request to a result."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

import kernels
from explorer.analysis import wind
from explorer.analysis.prepare import Prepared, prepare
from explorer.analysis.request import Request
from explorer.analysis.result import DataSummary, Estimate, Result, Velocity
from explorer.analysis.size import load_if_it_fits, settings_for
from explorer.analysis.storage import package_version
from kernels.errors import InputError

if TYPE_CHECKING:
    from kernels import Fit, FitSettings, Model, Progress

OnProgress = Callable[["Progress"], None]


def run(
    request: Request,
    progress: OnProgress | None = None,
    at: Model | None = None,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """Fit the request, or evaluate the model `at` on its data. An error in `progress` aborts."""
    if at is not None:
        request, announce = replace(request, settings=_settings_of(at, request.settings)), None
    prepared = prepare(load_if_it_fits(request, announce), request.preparation)
    return fit_prepared(prepared, request, progress, at)


def fit_prepared(
    prepared: Prepared,
    request: Request,
    progress: OnProgress | None = None,
    at: Model | None = None,
) -> Result:
    """As `run`, for data that are already loaded."""
    labels = prepared.labels
    started = time.perf_counter()
    if at is None:
        request = replace(request, settings=settings_for(request.settings, len(labels)))
        with _blas_threads(prepared):
            fit = kernels.fit(prepared.observations, request.settings, progress)
    elif at.n_variables == len(labels):
        fit = kernels.evaluate(prepared.observations, at, request.settings)
    else:
        raise InputError(
            f"The model has {at.n_variables} variable(s), but the selection has {len(labels)}: "
            f"{', '.join(labels)}. Change `variables` and `levels`, or give another model."
        )
    seconds = time.perf_counter() - started

    notes = [*prepared.dataset.attrs.get("notes", ()), *fit.notes]
    score = None
    if request.preparation.holdout:
        from explorer.analysis.prediction import score_holdout

        try:
            score = score_holdout(prepared, fit.model, fit.beta)
        except (InputError, MemoryError) as error:
            notes.append(f"The held-out step could not be scored. {error}")

    law = wind.velocity_law(fit.model, prepared.physical)
    check = None
    if (vectors := prepared.wind) is not None:
        trusted = fit.converged or at is not None
        check = wind.check_wind(vectors, law, labels, trusted, prepared.physical)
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
        velocity=_velocity(fit, prepared.physical),
        wind=check,
    )


def _blas_threads(prepared: Prepared) -> threadpool_limits:
    """One BLAS thread for a nearly complete grid, and no limit otherwise.

    The grid's solver makes thousands of small calls. BLAS threads spin between them, so a fit
    becomes several times slower as soon as anything else wants a core.
    """
    import_module("scipy.linalg")  # A limit reaches only the libraries already loaded.
    on_a_grid = "grid_shape" in prepared.dataset.attrs and np.isnan(prepared.values).mean() < 0.1
    return threadpool_limits(1 if on_a_grid else None)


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
        n_steps=len(stamps),
        stamps=(str(stamps[0]), str(stamps[-1])),
    )


def _estimates(fit: Fit) -> tuple[Estimate, ...]:
    errors = [math.nan if e.standard_error is None else e.standard_error for e in fit.estimates]
    return tuple(
        Estimate(e.name, float(e.value), error, bool(e.fixed), bool(e.at_bound))
        for e, error in zip(fit.estimates, wind.finite_or_none(errors), strict=True)
    )


def _velocity(fit: Fit, physical: bool) -> Velocity | None:
    law = wind.velocity_law(fit.model, physical)
    if law is None:
        return None
    own = wind.velocity_components(fit.model)

    def converted(errors: np.ndarray | None) -> tuple[float | None, ...]:
        if errors is None:
            return (None,) * len(own)
        return wind.finite_or_none(errors[own] * (wind.MS_PER_KMH if physical else 1.0))

    return Velocity(
        mean=tuple(law.mean.tolist()),
        sd=tuple(law.sd.tolist()),
        mean_se=converted(fit.velocity_mean_se),
        sd_se=converted(fit.velocity_sd_se),
    )
