"""A subset of one MERRA-2 granule, read from a stream so that only its chunks are fetched."""

from contextlib import nullcontext
from functools import partial
from typing import Any

import h5py
import numpy as np
import xarray as xr

from explorer.sources.coordinates.space import inside
from explorer.sources.readers.grids.arrays import StoredArray
from explorer.sources.readers.grids.layout import add_arrays
from explorer.sources.readers.pieces import Contents
from explorer.sources.selecting.align import SitesAndTimes, sample
from explorer.sources.selecting.catalogue import Catalogue
from explorer.sources.selecting.field import Field
from explorer.sources.selecting.selection import Box, ReadOptions

_KEPT_ATTRIBUTES = ("Title", "ShortName", "Filename", "Institution", "VersionID", "Source")
_FILL = np.float32(1e15)


def cut_granule(
    stream: Any, origin: str, names: tuple[str, ...], levels: tuple[float, ...], box: Box
) -> tuple[xr.Dataset, list[str]]:
    """Those of `names` that the granule has, in its own layout; and all the names it has."""
    with h5py.File(stream, "r") as file:
        arrays = {
            name: _stored(name, item)
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
        }
        attrs, contents = _attributes(file), Contents()
        add_arrays(arrays, attrs, origin, ReadOptions(), contents)
        catalogue = Catalogue(contents)
        fields = [field for name in names if (field := catalogue.get(name))]
        subset = xr.Dataset({field.name: _cut(field, levels, box) for field in fields})
    if "lev" in subset.coords:
        kept = ("units", "long_name", "standard_name", "positive")
        subset["lev"].attrs = {key: text for key in kept if (text := arrays["lev"].text(key))}
    subset.attrs = {key: attrs[key] for key in _KEPT_ATTRIBUTES if key in attrs}
    return subset, list(catalogue.fields)


def _attributes(item: Any) -> dict[str, Any]:
    values = ((key, item.attrs[key]) for key in item.attrs if not key.endswith("_LIST"))
    return {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in values}


def _stored(name: str, item: Any) -> StoredArray:
    dims = tuple(axis[0].name.lstrip("/") if len(axis) else name for axis in item.dims)
    opened = partial(nullcontext, item)
    return StoredArray(name, dims, item.shape, item.dtype, _attributes(item), opened, item.chunks)


def _cut(field: Field, asked: tuple[float, ...], box: Box) -> xr.DataArray:
    region = inside(field.space, box)
    frame = SitesAndTimes(region, field.times, field.clock)
    levels: list[Any] = [None]
    if field.levels:
        chosen = {field.levels.choose(level, field.name) for level in asked}
        levels = [level for level in field.levels.values if level in chosen or not asked]
    values = np.stack([sample(field, level, frame, False, field.name) for level in levels], axis=1)
    array = xr.DataArray(
        values.reshape(field.times.size, len(levels), *region.shape).astype("float32"),
        dims=("time", "lev", "lat", "lon"),
        coords={
            "time": field.times.astype("datetime64[s]"),
            "lat": ("lat", region.y, {"units": "degrees_north"}),
            "lon": ("lon", region.x, {"units": "degrees_east"}),
        },
        attrs={"units": field.units, "long_name": field.description},
    )
    array = array.assign_coords(lev=levels) if field.levels else array.isel(lev=0)
    array.encoding = {"zlib": True, "_FillValue": _FILL}
    return array
