"""The map of how a tracer moved, in true units, as a CF dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from explorer.analysis.motion_grid import MapLayout, map_layout, on_even_steps
from explorer.analysis.motion_summary import summarise, wind_scores
from explorer.analysis.prepare import transformed
from explorer.analysis.storage import package_version
from explorer.analysis.wind import MS_PER_KMH
from explorer.sources.coordinates.projection import DISTORTED
from kernels.errors import InputError
from kernels.motion.mapping import local_motion
from kernels.motion.patches import STEPS

if TYPE_CHECKING:
    from explorer.analysis.request import Request

_MAPS = {
    "u": "eastward velocity, read from the tracer alone",
    "v": "northward velocity, read from the tracer alone",
    "u_se": "standard error of u",
    "v_se": "standard error of v",
    "uv_correlation": "correlation of the errors of u and v",
    "tracer": "the tracer at the middle step, after any transform",
    "wind_u": "eastward wind, averaged over the steps",
    "wind_v": "northward wind, averaged over the steps",
}
_FIGURES = {
    "scale": "cells between the samples of a patch, at the leading scale",
    "resolved": "share of the cells near which a pattern lasted from step to step",
    "rms_error": "root-mean-square difference from the wind",
    "wind_rms": "root-mean-square speed of the wind",
    "mean_error": "difference of the box's mean from the wind's",
    "coverage": "share of the cells whose 95% region holds the wind",
}
_PLAIN_NUMBERS = ("uv_correlation", "scale", "resolved", "coverage")
_WIND_NAMES = {"wind_u": "eastward_wind", "wind_v": "northward_wind"}


def motion_of(request: Request) -> xr.Dataset:
    """The motion of a request's selection. Of its preparation, only the transform applies."""
    if request.labelled:
        dataset = request.load()
    else:
        with request.open() as source:
            dataset = source.select(request.selection, for_fit=False)
    return estimate_motion(dataset, request.preparation.transform)


def estimate_motion(dataset: xr.Dataset, transform: str = "none") -> xr.Dataset:
    """The motion of each variable of a labelled dataset. docs/motion.md describes the result."""
    dataset = _without_poles(dataset)
    layout = map_layout(dataset)
    if dataset.sizes["time"] < STEPS:
        raise InputError(
            f"A map of motion needs {STEPS} steps or more, and the selection has "
            f"{dataset.sizes['time']}. Select more with `steps`, or add the following files."
        )
    physical = bool(dataset.attrs.get("physical"))
    labels = [str(label) for label in dataset["variable"].values]
    found = []
    for index, values in enumerate(transformed(dataset, transform)):
        try:
            own = _of_variable(layout, layout.maps(values), dataset["t"].values, physical)
        except InputError as error:
            raise InputError(f"{labels[index]}: {error}") from error
        if "wind_u" in dataset:
            own |= {
                name: _time_mean(layout.maps(dataset[name].values[index])) for name in _WIND_NAMES
            }
            own |= wind_scores(own)
        found.append(own)

    variables = {
        name: (
            ("variable", *layout.dims) if name in _MAPS else ("variable",),
            np.array([own[name] for own in found]),
            _attributes(name, physical),
        )
        for name in found[0]
    }
    units = ("variable", dataset["units"].values.astype(str))
    coords = {"variable": labels, "tracer_units": units}
    stamps = dataset["stamp"].values
    attrs = {
        "Conventions": "CF-1.8",
        "title": "Motion read from a tracer",
        "source": f"Lagrangian Explorer {package_version()}",
        "time_coverage_start": str(stamps[0]),
        "time_coverage_end": str(stamps[-1]),
        "steps": len(stamps),
        "transform": transform,
        "credit": str(dataset.attrs.get("credit", "")),
        # netCDF has no true or false.
        "physical": int(physical),
        "synthetic": int(bool(dataset.attrs.get("synthetic"))),
        # The flat map of a fit plays no part here.
        "notes": "\n".join(n for n in dataset.attrs.get("notes", ()) if DISTORTED not in n),
    }
    motion = xr.Dataset(variables, coords | layout.coords, attrs)
    for name in layout.dims:
        if name in motion.coords:
            motion[name].encoding["_FillValue"] = None
    return motion.assign_attrs(summary=summarise(motion))


def _of_variable(
    layout: MapLayout, maps: np.ndarray, times: np.ndarray, physical: bool
) -> dict[str, Any]:
    even, step = on_even_steps(maps, times)
    motion = local_motion(even, layout.aspect, layout.round_the_globe)
    to_speed = layout.cell / step * (MS_PER_KMH if physical else 1.0)
    velocity = (to_speed @ motion.velocity[..., None])[..., 0]
    covariance = to_speed @ motion.covariance @ to_speed.swapaxes(-1, -2)
    u_se, v_se = np.sqrt(covariance[..., 0, 0]), np.sqrt(covariance[..., 1, 1])
    with_data = np.flatnonzero(np.isfinite(maps).any(axis=(1, 2)))
    # A box cut from a curved grid does not fill its rows and columns.
    outside = layout.maps(np.zeros(len(layout.rows)))
    return {
        "u": velocity[..., 0] + outside,
        "v": velocity[..., 1] + outside,
        "u_se": u_se + outside,
        "v_se": v_se + outside,
        "uv_correlation": covariance[..., 0, 1] / (u_se * v_se) + outside,
        "tracer": maps[with_data[len(with_data) // 2]],
        "scale": np.int32(motion.scale),
        "resolved": float(motion.resolved[layout.rows, layout.columns].mean()),
    }


def _without_poles(dataset: xr.Dataset) -> xr.Dataset:
    """A pole has no east, so a global file's first and last rows are left out."""
    if not dataset.attrs.get("geographic"):
        return dataset
    clear = np.abs(dataset["lat"].values) < 89.99
    if clear.all():
        return dataset
    notes = (*dataset.attrs.get("notes", ()), "The poles are left out: they have no east.")
    return dataset.isel(site=clear).assign_attrs(notes=notes)


def _time_mean(maps: np.ndarray) -> np.ndarray:
    count = np.isfinite(maps).sum(axis=0)
    return np.nansum(maps, axis=0) / np.where(count, count, np.nan)


def _attributes(name: str, physical: bool) -> dict[str, str]:
    attrs = {"long_name": (_MAPS | _FIGURES)[name]}
    if name in _PLAIN_NUMBERS:
        attrs["units"] = "1"
    elif physical and name != "tracer":
        attrs["units"] = "m s-1"
    if name in ("u", "v"):
        attrs["ancillary_variables"] = f"{name}_se"
    if name in _WIND_NAMES and physical:
        attrs["standard_name"] = _WIND_NAMES[name]
    return attrs
