"""The Python interface: what the commands do, on files or on xarray and pandas objects.

`data` is a path, an `xarray.Dataset` or `DataArray`, a `pandas.DataFrame`, or a list of them.
`options` are the command line's flags as keywords, which `help(fit)` lists. Bad input raises
`InputError`, a `ValueError`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.analysis import compare as _comparing
from explorer.analysis.batch.interface import study, windows
from explorer.analysis.comparison import Comparison, saved_from_dict
from explorer.analysis.fitting import OnProgress, run
from explorer.analysis.options import make_request, with_data
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Request
from explorer.analysis.result import Result
from explorer.analysis.spelling import GROUPS, Start, documented
from explorer.analysis.storage import read_json
from explorer.sources.selecting.selection import ReadOptions, Selection
from kernels.checks import check_choice
from kernels.errors import InputError
from kernels.models import Model, model_from_dict
from kernels.options import declared

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

__all__ = [
    "Comparison",
    "InputError",
    "Result",
    "compare",
    "diagnose",
    "fit",
    "load",
    "motion",
    "plot",
    "predict",
    "save_plot",
    "select",
    "study",
    "windows",
]


@documented(Start, Selection, ReadOptions)
def select(data: Any = None, **options: Any) -> xr.Dataset:
    """Read the values that `fit` would read, before any transform or coarsening.

    data: A path, an xarray Dataset or DataArray, a DataFrame, or a list of them.
    {options}

    Returns a Dataset with `value` on (variable, time, site), and any `wind_u`, `wind_v` (m/s) and
    `covariates`. Its `x` and `y` are in km and `t` in hours if `attrs["physical"]`, and otherwise
    in the data's own units. It may be edited and passed back as `data`.
    """
    return make_request(data, **options).load()


@documented(*GROUPS)
def fit(
    data: Any = None,
    *,
    at: Model | Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Result:
    """Fit a model by REML, and check its velocity against the wind, which the fit never sees.

    data: A path, an xarray Dataset or DataArray, a DataFrame, a list of them, or what `select`
        returned. Leave it out with `sample`.
    at: A model or its dictionary, to evaluate without optimising. Geographic models are in km
        and hours.
    progress: Called with a `kernels.Progress` at each iteration. An error in it ends the fit.
    {options}

    Returns a `Result`. Its `velocity` and `wind` hold flat lists, (east, north) for each variable
    in turn, in m/s for data in km and hours.
    """
    model = at if at is None or isinstance(at, Model) else model_from_dict(at)
    return run(make_request(data, **options), progress, model)


@documented(Start, Selection, ReadOptions)
def motion(data: Any = None, *, transform: str | None = None, **options: Any) -> xr.Dataset:
    """Map how a gridded tracer moved, cell by cell, from the tracer alone.

    data: As for `fit`: a grid with three steps or more.
    transform: Applied to the values first: none, log or sqrt.
    {options}

    Returns a Dataset on (variable, lat, lon), at the input's own cells: the velocity `u` and `v`
    in m/s east and north, its standard errors `u_se` and `v_se`, and any `wind_u` and `wind_v`.
    `attrs["summary"]` compares the two in words. Plain coordinates give (variable, y, x).
    """
    from explorer.analysis.motion import motion_of

    for name in options:
        known = [key for group in (Start, Selection, ReadOptions) for key in declared(group)]
        check_choice("option", name, known)
    return motion_of(make_request(data, transform=transform, **options))


def compare(
    data: Any = None, *, models: Sequence[str] | None = None, forms: bool = False, **options: Any
) -> Comparison:
    """Fit several models to all steps but the last, and score their forecasts of it.

    data: As for `fit`.
    models: Their names, such as ["M2", "M3"]. Default: all. With one variable M1 to M4 are one
        model, which is listed as M1.
    forms: Compare one model's closed and gaussian forms, with and without decay, instead.
    options: Those of `fit`. Each goes to the models that have it.

    Returns a `Comparison`, in which `comparison["M3"]` is one `Result`.
    """
    variants = _comparing.chosen_variants(make_request(data, **options), models, forms)
    return Comparison(tuple(_comparing.run_variants(variants)))


def predict(
    result: Result,
    data: Any = None,
    *,
    ahead: int | None = None,
    times: Any = None,
    sites: ArrayLike | None = None,
    draws: int = 0,
    seed: int = 0,
) -> xr.Dataset:
    """Forecast, fill gaps or simulate from a fit, by cokriging.

    result: The fit.
    data: Its data again, if they were in memory or their files have moved.
    ahead: How many steps to forecast past the selection. Default: 1. For stations a step is
        their reporting interval.
    times: One time or a list, written as in the data, to predict at instead.
    sites: Shape (n, 2): longitude and latitude in degrees, or x and y. Default: the fit's own.
    draws: How many conditional simulations to add.
    seed: Of those simulations.

    Returns a Dataset on (variable, time, site): `prediction` and the 95% interval `lower` to
    `upper` in the data's unit, `sd` on the fitted scale, and `draws`, with `draw` first. A
    coarsened fit predicts block means.
    """
    from explorer.analysis.prediction import predict_request

    request, beta = _request_of(result, data), list(result.beta.values())
    return predict_request(request, result.model, beta, ahead, times, sites, draws, seed)


def diagnose(
    result: Result,
    data: Any = None,
    *,
    pair: tuple[int, int] = (0, 0),
    lags: Sequence[int] = (0, 1, 2),
) -> dict[str, xr.Dataset]:
    """Show where a fitted model matches its data and where it does not, on the fitted scale.

    result: The fit.
    data: Its data again, if they were in memory or their files have moved.
    pair: The two variables to correlate, counted from 0.
    lags: How many steps apart to correlate them.

    Returns Datasets by name:
    residuals: `value` and `residual` on (variable, time, site).
    forecast: `forecast`, `truth`, `error` and `sd` of the last step, on (variable, site).
    lagged: `empirical` and `fitted` correlations on (lag, hy, hx), in km for geographic data.
        With a wind, `wind_hx` and `wind_hy` are where it would have put the peak.
    colocated: With several variables, the `empirical` and `fitted` correlation of `pair` at one
        site, on (time,); of the first two if `pair` names one variable twice.
    """
    from explorer.analysis import diagnostics

    request = _request_of(result, data)
    if np.shape(pair) != (2,) or np.asarray(pair).dtype.kind not in "iu":
        raise InputError(f"pair is {pair!r}. Give two variables by number, such as (0, 1).")
    if np.ndim(lags) != 1 or np.asarray(lags).dtype.kind not in "iuf":
        raise InputError(f"lags is {lags!r}. Give a list of numbers of steps, such as [0, 1, 2].")
    prepared = prepare(request.load(), request.preparation)
    if len(prepared.values) != result.model.n_variables:
        raise InputError("These data have other variables than the fit. Give those it was made of.")
    given = (prepared, result.model, list(result.beta.values()))
    found = {
        "residuals": diagnostics.residuals(prepared, given[2]),
        "forecast": diagnostics.forecast_last_step(*given),
        "lagged": diagnostics.lagged_correlation(*given, *pair, lags),
    }
    if result.model.n_variables > 1:
        different = pair if pair[0] != pair[1] else (0, 1)
        found["colocated"] = diagnostics.colocated_correlation(*given, *different)
    return found


def plot(thing: Any, **options: Any) -> Any:
    """Draw what these functions return, as a HoloViews object for Bokeh or Matplotlib.

    thing: A `Result`, a `Comparison`, a list or dictionary of results, or what `select`,
        `motion`, `predict` or `diagnose` returned.
    motion: With a result: what `motion` returned, to add its local fits as a second cloud.
    show: With a result, "velocities" or "levels"; with diagnostics, one of their names.
    variable: With maps: which variable to draw.
    step: With a selection, a prediction or residuals: which step to draw, counted from 0.
    difference: With motion: draw the estimate less the wind.
    """
    from explorer import plots

    return plots.plot(thing, **options)


def save_plot(thing: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write the figure that `plot` draws to a file.

    thing: As for `plot`.
    path: A name that ends in .png, .svg or .pdf.
    options: Those of `plot`, and the figure's `width` and `height` in millimetres.
    """
    from explorer import plots

    plots.save(thing, path, **options)


def load(path: str | os.PathLike[str]) -> Result | Comparison:
    """Open the JSON file at `path` that `save`, the commands or the app wrote."""
    return saved_from_dict(read_json(path))


def _request_of(result: Result, data: Any) -> Request:
    if not isinstance(result, Result):
        raise InputError('This needs one fit. From a comparison, take one: comparison["M3"].')
    request = result.request
    if request.holding(data).labelled and _is_the_selection(result, data):
        return request.holding(data)
    if data is not None:
        return with_data(request, data)
    if not request.files and request.sample is None:
        raise InputError("This fit was of data in memory, which a result does not keep. Give them.")
    for name in request.files:
        if not os.path.exists(name):
            raise InputError(
                f"The fit was of {name}, which is not found from this folder. "
                "Name the data files after the fit."
            )
    return request


def _is_the_selection(result: Result, data: xr.Dataset) -> bool:
    """Whether labelled data are what `select` gives for this fit, and so need no second cut."""
    if tuple(data["variable"].values) != result.data.variables:
        return False
    try:
        return len(prepare(data, result.request.preparation).observations) == result.n
    except InputError:
        return False
