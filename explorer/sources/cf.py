"""The labelled shape, laid out by the CF conventions."""

import re
from typing import Any

import numpy as np
import xarray as xr

from explorer.sources.coordinates.clock import Clock


def as_cf(dataset: xr.Dataset) -> xr.Dataset:
    """One netCDF variable for each variable, wind component and covariate."""
    dims, shape, coords = _places(dataset)
    physical = dataset.attrs.get("physical")
    variables: dict[str, Any] = {}

    def add(label: str, values: np.ndarray, **attrs: str) -> None:
        name = re.sub(r"[^A-Za-z0-9]+", "_", label).strip("_")[:100]
        name = name if name[:1].isalpha() else f"v_{name}"
        while name in variables or name in (*coords, *dims, "time"):
            name += "_"
        given = {key: text for key, text in attrs.items() if text}
        variables[name] = ("time", *dims), values.reshape(-1, *shape), {"long_name": label} | given

    for index, label in enumerate(map(str, dataset["variable"].values)):
        add(label, dataset["value"].values[index], units=str(dataset["units"].values[index]))
        for part, direction in (("u", "eastward"), ("v", "northward")):
            if f"wind_{part}" in dataset:
                values, units = dataset[f"wind_{part}"].values[index], "m s-1" if physical else ""
                add(f"{part} {label}", values, units=units, standard_name=f"{direction}_wind")
        if "covariates" in dataset:
            columns = dataset["covariates"].values[index]
            for name, values in zip(dataset["covariate"].values, columns, strict=True):
                add(f"{name} for {label}", values)

    attrs = {"Conventions": "CF-1.8", "source": "Lagrangian Explorer"}
    if dataset.attrs.get("synthetic"):
        attrs["synthetic"] = "true"
    if dataset.attrs.get("credit"):
        attrs["credit"] = dataset.attrs["credit"]
    result = xr.Dataset(variables, coords | {"time": _time(dataset)}, attrs)
    for name in result.coords:
        result[name].encoding["_FillValue"] = None
    return result


def _time(dataset: xr.Dataset) -> tuple:
    stamps, attrs = dataset["stamp"].values, {"standard_name": "time", "axis": "T"}
    if calendar := dataset.attrs.get("calendar"):
        clock = Clock.dated(calendar)
        midnight = str(stamps[0]).partition("T")[0]
        hours = (clock.parse(str(stamps[0])) - clock.parse(midnight)) / 3600
        since = hours + dataset["t"].values - dataset["t"].values[0]
        return "time", since, attrs | {"units": f"hours since {midnight}", "calendar": calendar}
    if dataset.attrs.get("physical"):
        return "time", dataset["t"].values, attrs | {"units": "hours"}
    return "time", stamps.astype(float), attrs | {"units": "1"}


def axes_of(dataset: xr.Dataset) -> dict[str, dict[str, str]]:
    """The name and attributes of a labelled dataset's north axis, and then of its east axis."""
    if dataset.attrs.get("geographic"):
        return {
            "lat": {"standard_name": "latitude", "units": "degrees_north"},
            "lon": {"standard_name": "longitude", "units": "degrees_east"},
        }
    units = "km" if dataset.attrs.get("physical") else "1"
    return {name: {"axis": name.upper(), "units": units} for name in ("y", "x")}


def _places(dataset: xr.Dataset) -> tuple[tuple[str, ...], tuple[int, ...], dict[str, Any]]:
    axes = axes_of(dataset)
    if "grid_shape" in dataset.attrs:
        shape = tuple(dataset.attrs["grid_shape"])
        y, x = (dataset[name].values.reshape(shape) for name in axes)
        lines = zip(axes.items(), (y[:, 0], x[0]), strict=True)
        return tuple(axes), shape, {name: (name, line, attrs) for (name, attrs), line in lines}
    coords = {name: ("site", dataset[name].values, attrs) for name, attrs in axes.items()}
    if "station" in dataset.coords:
        coords["station"] = "site", dataset["station"].values, {"cf_role": "timeseries_id"}
    return ("site",), (dataset.sizes["site"],), coords
