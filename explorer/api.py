"""The Python interface: what the commands do, on files or on xarray and pandas objects.

`data` is a path, an `xarray.Dataset` or `DataArray`, a `pandas.DataFrame`, or a list of them.
`options` are the command line's flags as keywords: `variables`, `levels`, `wind`, `bbox`, `start`,
`steps`, `model`, `form`, `sample` and so on. Bad input raises `InputError`, a `ValueError`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from explorer.analysis import compare as _comparing
from explorer.analysis.batch.interface import study, windows
from explorer.analysis.comparison import Comparison, saved_from_dict
from explorer.analysis.fitting import OnProgress, run
from explorer.analysis.options import make_request, with_data
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Request
from explorer.analysis.result import Result
from explorer.analysis.storage import read_json
from kernels.errors import InputError
from kernels.models import Model, model_from_dict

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
    "predict",
    "select",
    "study",
    "windows",
]


def select(data: Any = None, **options: Any) -> xr.Dataset:
    """The values that `fit` would read: `value` (variable, time, site), before any transform."""
    return make_request(data, **options).load()


def fit(
    data: Any = None,
    *,
    at: Model | Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
    **options: Any,
) -> Result:
    """Fit a model and check it against the wind; or evaluate the model `at` without optimising.

    `progress` is called with a `kernels.Progress` at each iteration.
    """
    model = at if at is None or isinstance(at, Model) else model_from_dict(at)
    return run(make_request(data, **options), progress, model)


def compare(
    data: Any = None, *, models: Sequence[str] | None = None, forms: bool = False, **options: Any
) -> Comparison:
    """Fit `models` (by default M1 to M5) to all steps but the last, and score their forecasts.

    With `forms`, compare one model's closed and gaussian forms, with and without decay.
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
    """Cokrige `ahead` steps (by default one) past the selection, or at `times`.

    Returns `prediction`, the 95% interval `lower` to `upper`, `sd`, and `draws` conditional
    simulations. `sites` are pairs (lon, lat) or (x, y); by default, the data's own.
    `data` is needed if the fit was of an object in memory, or if its files have moved.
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
    """`residuals`, the last step's `forecast`, and empirical beside fitted correlations.

    `lagged` holds maps for the variables `pair`, `lags` steps apart. With several variables,
    `colocated` follows that pair through time, or the first two if `pair` names only one.
    """
    from explorer.analysis import diagnostics

    request = _request_of(result, data)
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


def load(path: str | os.PathLike[str]) -> Result | Comparison:
    """Open what `Result.save`, `Comparison.save`, `--out` or the app wrote."""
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
