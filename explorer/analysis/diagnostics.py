"""Arrays that show where a model matches the data and where it does not, on the fitted scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from explorer.analysis import other_winds
from explorer.analysis.prediction import predict_last_step
from explorer.analysis.prepare import Prepared, prepare
from explorer.analysis.wind import MS_PER_KMH
from kernels.diagnostics import empirical
from kernels.errors import InputError
from kernels.models import Model
from kernels.prediction.kriging import least_squares

_MAX_AVERAGED_TIMES = 12


def residuals(prepared: Prepared, beta: ArrayLike | None = None) -> xr.Dataset:
    """The labelled dataset with `value` and `residual`. Without `beta`, the mean is by OLS."""
    dims = ("variable", "time", "site")
    dataset = prepared.dataset.drop_vars(other_winds.NAME, errors="ignore")
    return dataset.assign(
        value=(dims, prepared.values), residual=(dims, _residuals(prepared, beta))
    ).assign_attrs(_scale(prepared))


def forecast_last_step(
    prepared: Prepared, model: Model, beta: ArrayLike | None = None
) -> xr.Dataset:
    """The last step, forecast from those before: `forecast`, `truth`, `error` and `sd`."""
    offset = np.zeros(())
    if prepared.preparation.remove_site_means and not prepared.preparation.holdout:
        # Site means that include the last step would leak it into its own forecast.
        unseen = prepare(prepared.native, replace(prepared.preparation, holdout=True))
        offset, prepared = (unseen.site_means - prepared.site_means)[:, 0], unseen
    found = predict_last_step(prepared, model, beta)
    truth = prepared.by_step(prepared.values)[:, -1]
    fields = {
        "forecast": found.mean + offset,
        "truth": truth + offset,
        "error": found.mean - truth,
        "sd": np.sqrt(found.variance),
    }
    last = prepared.dataset["value"].isel(time=-1)
    return xr.Dataset(
        {name: (last.dims, values) for name, values in fields.items()},
        last.coords,
        prepared.dataset.attrs | _scale(prepared),
    )


def colocated_correlation(
    prepared: Prepared, model: Model | None, beta: ArrayLike | None = None, i: int = 0, j: int = 1
) -> xr.Dataset:
    """The correlation of two variables at the same site, step by step: `empirical`, `fitted`."""
    first, second = _pair(prepared, beta, i, j)
    times = prepared.step_times
    entries = np.searchsorted(prepared.times, times)
    fitted = np.full(len(times), np.nan)
    if model is not None:
        fitted = _model_correlation(model, i, j, np.zeros((len(times), 2)), times, times)
    return xr.Dataset(
        {
            "empirical": ("time", empirical.colocated_correlation(first, second)),
            "fitted": ("time", fitted),
        },
        {name: prepared.dataset[name][entries] for name in ("t", "stamp")},
        _about(prepared, i, j),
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
    same pairs of times. A lag that no two steps are apart is left out. With a wind, `wind_hx`
    and `wind_hy` (lag,) are where the mean wind of variable i would have put the peak.
    """
    first, second = _pair(prepared, beta, i, j)
    times, step = prepared.step_times, prepared.step
    # Stations on their own clocks keep to the interval only roughly.
    slack = 0.01 if len(times) == len(prepared.times) else 0.25
    kept, measured, fitted = [], [], []
    for lag in lags:
        later = np.searchsorted(times, times + (lag - slack) * step).clip(max=len(times) - 1)
        earlier = np.flatnonzero(np.abs(times[later] - times - lag * step) <= slack * step)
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
    dims, dt = ("lag", "hy", "hx"), step * np.array(kept)
    lagged = xr.Dataset(
        {"empirical": (dims, measured), "fitted": (dims, fitted)},
        {"lag": kept, "dt": ("lag", dt), "hx": found.hx, "hy": found.hy},
        _about(prepared, i, j),
    )
    wind = prepared.wind
    if wind is not None and np.isfinite(own := wind[:, 2 * i : 2 * i + 2]).any():
        east, north = np.nanmean(own, axis=0) / (MS_PER_KMH if prepared.physical else 1.0)
        lagged = lagged.assign(wind_hx=("lag", east * dt), wind_hy=("lag", north * dt))
    return lagged


def _scale(prepared: Prepared) -> dict[str, object]:
    done = prepared.preparation
    return {"transform": done.transform, "site_means_removed": int(done.remove_site_means)}


def _about(prepared: Prepared, i: int, j: int) -> dict[str, object]:
    return {"physical": int(prepared.physical), "labels": (prepared.labels[i], prepared.labels[j])}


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
    return prepared.by_step(_residuals(prepared, beta)[[i, j]])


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
