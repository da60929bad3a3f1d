"""Arrays that show where a model matches the data and where it does not, on the fitted scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from explorer.analysis.places import usual_step
from explorer.analysis.prediction import predict_last_step
from explorer.analysis.prepare import Prepared, prepare
from kernels.diagnostics import empirical
from kernels.errors import InputError
from kernels.models import Model
from kernels.prediction.kriging import least_squares

_MAX_AVERAGED_TIMES = 12


def residuals(prepared: Prepared, beta: ArrayLike | None = None) -> xr.Dataset:
    """The labelled dataset with `value` and `residual`. Without `beta`, the mean is by OLS."""
    dims = ("variable", "time", "site")
    return prepared.dataset.assign(
        value=(dims, prepared.values), residual=(dims, _residuals(prepared, beta))
    )


def forecast_last_step(
    prepared: Prepared, model: Model, beta: ArrayLike | None = None
) -> xr.Dataset:
    """The last step, forecast from those before: `forecast`, `truth`, `error` and `sd`."""
    offset = np.zeros(())
    if prepared.preparation.remove_site_means and not prepared.preparation.holdout:
        # Site means that include the last step would leak it into its own forecast.
        unseen = prepare(prepared.dataset, replace(prepared.preparation, holdout=True))
        offset, prepared = (unseen.site_means - prepared.site_means)[:, 0], unseen
    found = predict_last_step(prepared, model, beta)
    fields = {
        "forecast": found.mean + offset,
        "truth": prepared.values[:, -1] + offset,
        "error": found.mean - prepared.values[:, -1],
        "sd": np.sqrt(found.variance),
    }
    last = prepared.dataset["value"].isel(time=-1)
    return xr.Dataset(
        {name: (last.dims, values) for name, values in fields.items()},
        last.coords,
        prepared.dataset.attrs,
    )


def colocated_correlation(
    prepared: Prepared, model: Model | None, beta: ArrayLike | None = None, i: int = 0, j: int = 1
) -> xr.Dataset:
    """The correlation of two variables at the same site, step by step: `empirical`, `fitted`."""
    first, second = _pair(prepared, beta, i, j)
    times = prepared.times
    fitted = np.full(len(times), np.nan)
    if model is not None:
        fitted = _model_correlation(model, i, j, np.zeros((len(times), 2)), times, times)
    return xr.Dataset(
        {
            "empirical": ("time", empirical.colocated_correlation(first, second)),
            "fitted": ("time", fitted),
        },
        {name: prepared.dataset[name] for name in ("t", "stamp")},
    )


def lagged_correlation(
    prepared: Prepared,
    model: Model | None,
    beta: ArrayLike | None = None,
    i: int = 0,
    j: int = 0,
    lags: Sequence[int] = (0, 1, 2),
) -> xr.Dataset:
    """Maps (lag, hy, hx) of corr(Z_i(s + h, t + dt), Z_j(s, t)): `empirical` and `fitted`.

    dt is `lag` usual steps, and the peak sits near velocity × dt. Both maps are averaged over the
    same pairs of times. A lag that no two steps are apart is left out.
    """
    first, second = _pair(prepared, beta, i, j)
    times, step = prepared.times, usual_step(prepared.times)
    kept, measured, fitted = [], [], []
    for lag in lags:
        later = np.searchsorted(times, times + (lag - 0.01) * step).clip(max=len(times) - 1)
        earlier = np.flatnonzero(np.abs(times[later] - times - lag * step) <= 0.01 * step)
        if not earlier.size:
            continue
        found = _lag_map(prepared, first[later[earlier]], second[earlier])
        expected = np.full_like(found.correlation, np.nan)
        if model is not None:
            stride = -(-earlier.size // _MAX_AVERAGED_TIMES)
            starts = times[earlier[:1] if model.stationary_in_time else earlier[::stride]]
            h = np.stack(np.meshgrid(found.hx, found.hy), axis=-1)
            maps = [_model_correlation(model, i, j, h, t + lag * step, t) for t in starts]
            expected = np.mean(maps, axis=0)
        kept.append(lag)
        measured.append(found.correlation)
        fitted.append(expected)
    if not kept:
        raise InputError(f"No two steps are {list(lags)} steps apart. Ask for shorter lags.")
    dims = ("lag", "hy", "hx")
    return xr.Dataset(
        {"empirical": (dims, measured), "fitted": (dims, fitted)},
        {"lag": kept, "dt": ("lag", step * np.array(kept)), "hx": found.hx, "hy": found.hy},
    )


def _residuals(prepared: Prepared, beta: ArrayLike | None) -> np.ndarray:
    beta = least_squares(prepared.observations) if beta is None else np.asarray(beta, float)
    return prepared.values - (prepared.design(slice(None)) @ beta).reshape(prepared.values.shape)


def _pair(prepared: Prepared, beta: ArrayLike | None, i: int, j: int) -> np.ndarray:
    count = len(prepared.values)
    if not (0 <= i < count and 0 <= j < count):
        raise InputError(
            f"This needs variables {i} and {j}, counted from 0, but the selection has {count}. "
            "Select another variable or level."
        )
    return _residuals(prepared, beta)[[i, j]]


def _lag_map(prepared: Prepared, first: np.ndarray, second: np.ndarray) -> empirical.LagMap:
    shape = prepared.dataset.attrs.get("grid_shape")
    if shape is None:
        return empirical.scattered_lag_map(first, second, prepared.sites)
    grid = prepared.sites.reshape(*shape, 2)
    return empirical.gridded_lag_map(
        first.reshape(-1, *shape), second.reshape(-1, *shape), grid[0, :, 0], grid[:, 0, 1]
    )


def _model_correlation(
    model: Model, i: int, j: int, h: np.ndarray, t1: ArrayLike, t2: ArrayLike
) -> np.ndarray:
    """Of measurements, so with the nugget, as the empirical correlation is."""
    variances = [model.covariance(k, k, np.zeros(2), 0.0, 0.0) + model.nugget[k] for k in (i, j)]
    itself = (i == j) & np.equal(t1, t2) & ~h.any(axis=-1)
    covariance = model.covariance(i, j, h, t1, t2) + itself * model.nugget[i]
    return covariance / np.sqrt(variances[0]) / np.sqrt(variances[1])
