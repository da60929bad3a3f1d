"""Forecasts, gap filling and conditional simulation, and the score of a held-out step."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from explorer.analysis import places
from explorer.analysis.prepare import Prepared, prepare
from explorer.analysis.request import Request
from explorer.analysis.result import Score
from explorer.analysis.wind import finite_or_none
from explorer.sources.labelled import steps_of
from kernels.errors import InputError
from kernels.models import Model
from kernels.points import Observations, Points, design_matrix
from kernels.prediction import kriging

Z95 = 1.959963984540054
MAX_TARGETS = 500_000
MAX_DRAWN_VALUES = 50_000_000


def predict_last_step(
    prepared: Prepared, model: Model, beta: ArrayLike | None = None
) -> kriging.Prediction:
    """The last step's measurements (variable, site) from the steps before, on the fitted scale."""
    first = int(np.searchsorted(prepared.steps, prepared.steps[-1]))
    count, _, n_sites = prepared.values.shape
    # Each site's entry of `time` in that step: that of its last report, if it has any.
    back = np.isfinite(prepared.values[:, first:])[:, ::-1].argmax(axis=1)
    entry = len(prepared.times) - 1 - back
    variable, site = np.indices((count, n_sites))
    targets = Points(variable.ravel(), prepared.sites[site.ravel()], prepared.times[entry.ravel()])
    design = prepared.design(slice(first, None))
    design = design.reshape(count, len(prepared.times) - first, n_sites, design.shape[1])
    design = design[variable.ravel(), entry.ravel() - first, site.ravel()]
    mean, variance = _krige(model, prepared.first_steps(first), targets, design, beta)
    shape = (len(prepared.values), -1)
    return kriging.Prediction(mean.reshape(shape), variance.reshape(shape))


def score_holdout(prepared: Prepared, model: Model, beta: ArrayLike | None = None) -> Score:
    """Score the forecast of the last step beside persistence, on the same values."""
    values = prepared.by_step(prepared.values)
    truth, earlier = values[:, -1], values[:, :-1]
    latest = earlier.shape[1] - 1 - np.isfinite(earlier)[:, ::-1].argmax(axis=1, keepdims=True)
    persistence = np.take_along_axis(earlier, latest, axis=1)[:, 0]
    scored = np.isfinite(truth) & np.isfinite(persistence)
    if not scored.any():
        raise InputError("No site has a value both at the last step and before. Select others.")
    forecast = predict_last_step(prepared, model, beta)
    errors, baseline = (forecast.mean - truth) ** 2, (persistence - truth) ** 2

    def by_variable(squares: np.ndarray) -> tuple[float | None, ...]:
        counts = np.where(scored.any(axis=1), scored.sum(axis=1), np.nan)
        return finite_or_none(np.sum(squares, axis=1, where=scored) / counts)

    return Score(
        mse=float(errors[scored].mean()),
        coverage=float((errors <= Z95**2 * forecast.variance)[scored].mean()),
        persistence_mse=float(baseline[scored].mean()),
        n=int(scored.sum()),
        mse_by_variable=by_variable(errors),
        persistence_mse_by_variable=by_variable(baseline),
    )


def predict_request(
    request: Request,
    model: Model,
    beta: ArrayLike | None = None,
    ahead: int | None = None,
    times: Any = None,
    sites: ArrayLike | None = None,
    draws: int = 0,
    seed: int = 0,
) -> xr.Dataset:
    """Predict from every selected step, at times and sites spelled as in the data."""
    if ahead is not None and times is not None:
        raise InputError("Both `ahead` and `times` were given. Give only one of them.")
    ahead = 1 if ahead is None else ahead
    _require_count("ahead", ahead, 1)
    dataset = request.load()
    preparation = replace(request.preparation, holdout=False)
    prepared = prepare(dataset, preparation)
    offsets = None if times is None else places.offsets_of(prepared.dataset, times)
    if "covariates" in dataset and request.selection.steps and not request.labelled:
        selected = len(prepared.step_times)
        if offsets is not None:
            beyond = offsets.max(initial=0.0) - prepared.step_times[-1]
            ahead = max(0, int(np.ceil(beyond / prepared.step - 1e-9)))
        # The files may go on past the selection, and then they hold the covariates to come.
        longer = request.selection.replace(steps=selected + ahead)
        with suppress(InputError):
            dataset = replace(request, selection=longer).load()
        prepared = prepare(dataset, prepared.preparation, steps_of(dataset)[-1] + 1 - selected)
    return predict(prepared, model, beta, ahead, offsets, sites, draws, seed)


def predict(
    prepared: Prepared,
    model: Model,
    beta: ArrayLike | None = None,
    ahead: int = 1,
    times: ArrayLike | None = None,
    sites: ArrayLike | None = None,
    draws: int = 0,
    seed: int = 0,
) -> xr.Dataset:
    """Predict `ahead` steps past the fitted ones, or at `times` counted from the first step.

    `sites` are (lon, lat) for geographic data and (x, y) otherwise; by default, the data's own.
    """
    count = len(prepared.values)
    if model.n_variables != count:
        raise InputError(
            f"The model has {model.n_variables} variable(s), but these data have {count}. "
            "Give the data that it was fitted to."
        )
    _require_count("draws", draws, 0)
    _require_count("seed", seed, 0)
    where = places.site_coordinates(prepared.dataset if sites is None else prepared.native, sites)
    xy = np.column_stack([where["x"][1], where["y"][1]])
    _require_room(count * len(xy) * (ahead if times is None else np.size(times)), draws)
    offsets = _next_times(prepared, ahead) if times is None else np.atleast_1d(times).astype(float)
    targets = Points.product(count, xy, offsets)
    design = _design(prepared, targets, offsets, own_sites=sites is None)

    observations = prepared.observations
    shape = (count, len(offsets), len(xy))
    mean, variance = (a.reshape(shape) for a in _krige(model, observations, targets, design, beta))
    sd = np.sqrt(variance)
    dims = ("variable", "time", "site")
    fields: dict[str, Any] = {
        "prediction": (dims, prepared.to_data_scale(mean)),
        "lower": (dims, prepared.to_data_scale(mean - Z95 * sd)),
        "upper": (dims, prepared.to_data_scale(mean + Z95 * sd)),
        "sd": (dims, sd),
    }
    if draws:
        known = np.isfinite(design).all(axis=1)
        drawn = np.full((draws, len(targets)), np.nan)
        drawn[:, known] = kriging.simulate_conditional(
            model,
            observations,
            targets.subset(known),
            design[known],
            _needed(beta, observations),
            draws,
            seed,
        )
        fields["draws"] = (("draw", *dims), prepared.to_data_scale(drawn.reshape(-1, *shape)))
    coordinates = {
        "variable": list(prepared.labels),
        "units": ("variable", prepared.dataset["units"].values),
        "t": ("time", offsets),
        "stamp": ("time", places.stamps_of(prepared.dataset, offsets)),
    }
    attributes = {
        "transform": prepared.preparation.transform,
        "synthetic": int(prepared.dataset.attrs.get("synthetic", False)),
        "credit": str(prepared.dataset.attrs.get("credit", "")),
        "seed": seed,
        "geographic": int(prepared.geographic),
        "physical": int(prepared.physical),
        "coarsen": prepared.coarsen,
    }
    if sites is None and "grid_shape" in prepared.dataset.attrs:
        attributes["grid_shape"] = list(prepared.dataset.attrs["grid_shape"])
    return xr.Dataset(fields, coordinates | where, attributes)


def _krige(
    model: Model,
    observations: Observations,
    targets: Points,
    design: np.ndarray,
    beta: ArrayLike | None,
) -> np.ndarray:
    """Rows of means and of variances of a new measurement; NaN where a covariate is missing."""
    known = np.isfinite(design).all(axis=1)
    found = kriging.krige(
        model, observations, targets.subset(known), design[known], _needed(beta, observations), True
    )
    moments = np.full((2, len(targets)), np.nan)
    moments[:, known] = found.mean, found.variance
    return moments


def _needed(beta: ArrayLike | None, observations: Observations) -> ArrayLike | None:
    """Exact kriging finds the GLS mean itself, and then counts its uncertainty too."""
    return beta if len(observations) > kriging.EXACT_LIMIT else None


def _next_times(prepared: Prepared, ahead: int) -> np.ndarray:
    """The data's own later steps while there are any, then steps of the usual length."""
    known = prepared.step_times[prepared.steps[prepared.n_fitted_steps - 1] + 1 :][:ahead]
    further = np.arange(1, ahead - len(known) + 1) * prepared.step
    return np.concatenate([known, prepared.step_times[-1] + further])


def _design(prepared: Prepared, targets: Points, times: np.ndarray, own_sites: bool) -> np.ndarray:
    if not own_sites and (
        prepared.covariates is not None or prepared.preparation.remove_site_means
    ):
        raise InputError(
            "The fit uses covariates or site means, which are known only at the data's own sites. "
            "Leave out `sites`, or fit without them."
        )
    if prepared.covariates is None:
        return design_matrix(targets, len(prepared.values), None, prepared.preparation.trend)
    steps = np.abs(times[:, None] - prepared.times).argmin(axis=1)
    unknown = np.abs(prepared.times[steps] - times) > 1e-6 * prepared.step
    if unknown.any():
        stamp = places.stamps_of(prepared.dataset, times[unknown][:1])[0]
        raise InputError(
            f"The mean uses covariates, and the data do not hold them at {stamp}. Add the files of "
            "that time, choose one of the data's own steps with `times`, or fit without covariates."
        )
    return prepared.design(steps)


def _require_count(name: str, value: Any, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"`{name}` is {value!r}. Give a whole number, {least} or more.")


def _require_room(targets: int, draws: int) -> None:
    if not targets:
        raise InputError("There is nothing to predict. Give at least one time and one site.")
    if targets > MAX_TARGETS or targets * draws > MAX_DRAWN_VALUES:
        raise InputError(
            f"That is {targets:,} predictions and {targets * draws:,} drawn values; the limits are "
            f"{MAX_TARGETS:,} and {MAX_DRAWN_VALUES:,}. Ask for fewer times, sites or draws."
        )
