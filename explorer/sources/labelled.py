"""The one shape that every source becomes: (variable, time, site)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.projection import project
from explorer.sources.coordinates.space import Space
from explorer.sources.wording import listing
from kernels.errors import InputError

DIMS = ("variable", "time", "site")
_DIMS_OF = {
    "covariates": ("variable", "covariate", "time", "site"),
    "units": ("variable",),
    **dict.fromkeys(("t", "stamp", "step"), ("time",)),
    **dict.fromkeys(("value", "wind_u", "wind_v"), DIMS),
    **dict.fromkeys(("x", "y", "lon", "lat", "station", "row", "column"), ("site",)),
}


def build(
    arrays: Mapping[str, np.ndarray],
    labels: Sequence[str],
    units: Sequence[str],
    region: Space,
    times: np.ndarray,
    clock: Clock,
    notes: Sequence[str] = (),
    covariates: Sequence[str] = (),
    credit: str = "",
    synthetic: bool = False,
    steps: np.ndarray | None = None,
) -> xr.Dataset:
    """`steps` numbers each time's round of reports, where stations keep their own clocks."""
    notes = list(notes)
    x, y, even = project(region, notes)
    physical = is_physical(region, clock)
    if region.geographic and clock.hours is None:
        notes.append("Time has no unit and is taken as hours. If not, set `time_unit`.")
    if physical and region.kilometres:
        x, y = x * region.kilometres, y * region.kilometres
    t = times - times[0]
    if clock.calendar:
        t = t / 3600
    elif physical:
        t = t * (clock.hours or 1.0)
    coords = {"units": units, "x": x, "y": y, "t": t, "stamp": clock.stamps(times)}
    if region.geographic:
        coords["lon"], coords["lat"] = region.sites()
    if region.names is not None:
        coords["station"] = region.names.astype(str)
    if region.cells is not None:
        coords["row"], coords["column"] = region.cells.T
    if steps is not None and np.unique(steps).size < steps.size:
        coords["step"] = np.unique(steps, return_inverse=True)[1]
    indexes = {"variable": labels} | ({"covariate": covariates} if covariates else {})
    attrs = {
        "geographic": region.geographic,
        "physical": physical,
        "synthetic": synthetic,
        "calendar": clock.calendar,
        "credit": credit,
        "notes": tuple(dict.fromkeys(notes)),
    }
    return xr.Dataset(
        _variables(arrays),
        _variables(coords) | {k: pd.Index(v, dtype=object) for k, v in indexes.items()},
        attrs | ({"grid_shape": region.shape} if even else {}),
    )


def is_physical(region: Space, clock: Clock) -> bool:
    """Whether x, y and t become kilometres and hours."""
    return region.geographic or bool(region.kilometres and clock.hours)


def steps_of(dataset: xr.Dataset) -> np.ndarray:
    """The step of each time, from 0. Stations' own stamps for one round of reports share a step."""
    if "step" in dataset.variables:
        return np.unique(dataset.variables["step"].values, return_inverse=True)[1]
    return np.arange(dataset.sizes["time"])


def _variables(arrays: Mapping[str, Any]) -> dict[str, Any]:
    # fastpath skips a type check for which xarray imports dask, at half a second's cost.
    return {k: xr.Variable(_DIMS_OF[k], np.asarray(v), fastpath=True) for k, v in arrays.items()}


def from_field(
    values: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    times: np.ndarray,
    names: Sequence[str] | None = None,
) -> xr.Dataset:
    """A simulated field of shape (variable, time, y, x)."""
    grid = Space(np.asarray(x, float), np.asarray(y, float), geographic=False, gridded=True)
    flat = np.asarray(values, float).reshape(len(values), len(times), grid.size)
    labels = names or [f"Z{number + 1}" for number in range(len(flat))]
    steps = np.asarray(times, float)
    return build({"value": flat}, labels, [""] * len(flat), grid, steps, Clock(), synthetic=True)


def is_labelled(dataset: Any) -> bool:
    return (
        isinstance(dataset, xr.Dataset)
        and {"value", "t", "stamp", "x", "y"} <= set(dataset.variables)
        and dataset.variables["value"].dims == DIMS
    )


def check_several_steps(stamps: Sequence[str]) -> None:
    if len(stamps) < 2:
        raise InputError(
            f"The selection has only one time step ({stamps[0]}), and motion needs at least two. "
            "Add files with more steps, or change `start`, `steps` or `every`."
        )


def check_fittable(dataset: xr.Dataset) -> None:
    """Refuse data from which no motion can be learnt."""
    arrays = {name: variable.values for name, variable in dataset.variables.items()}
    steps = steps_of(dataset)
    check_several_steps(list(arrays["stamp"][np.unique(steps, return_index=True)[1]]))
    for index, label in enumerate(arrays["variable"]):
        values = arrays["value"][index]
        present = np.isfinite(values)
        if np.unique(steps[present.any(axis=1)]).size < 2:
            what = "data at only one time step" if present.any() else "no data"
            raise InputError(f"{label} has {what} in the selection. Choose other times or places.")
        if present.any(axis=0).sum() < 2:
            raise InputError(f"{label} has data at only one site in the selection. Widen the box.")
        known = values[present]
        if np.ptp(known) <= 1e-12 * np.abs(known).max():
            raise InputError(
                f"{label} is constant ({known[0]:g}) in the selection, so it has no pattern to "
                "follow. Choose another variable, level or box."
            )
        if "covariates" in arrays:
            _check_covariates(arrays["covariates"][index][:, present], arrays["covariate"], known)


def _check_covariates(columns: np.ndarray, names: np.ndarray, values: np.ndarray) -> None:
    centred = np.vstack([columns, values])
    centred -= centred.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1)
    for name, column in zip(names, columns, strict=True):
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            raise InputError(
                f"The covariate {name} is constant in the selection, and so collinear with the "
                "mean. Leave it out."
            )
    if values.size <= len(centred):
        return
    # The diagonal of R is what is left of each column after those before it.
    left = np.abs(np.diag(np.linalg.qr((centred / lengths[:, None]).T, mode="r")))
    dependent = np.flatnonzero(left < 1e-6)
    if dependent.size and dependent[0] == len(names):
        raise InputError(
            f"The covariates ({listing(names)}) reproduce the variable exactly, so nothing is "
            "left to fit. Leave out the one that is made from it."
        )
    if dependent.size:
        raise InputError(
            f"The covariate {names[dependent[0]]} is collinear with "
            f"{listing(names[: dependent[0]])}: it adds nothing to them. Leave it out."
        )
