"""WRF's output, and that of its preprocessor, described again by CF's conventions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from explorer.sources.readers.grids.arrays import StoredArray, in_memory
from kernels.errors import InputError

_HORIZONTAL = ("south_north", "west_east")
_STAGGERED = {f"{dim}_stag": dim for dim in (*_HORIZONTAL, "bottom_top")}
_LEVEL_DIMS = ("bottom_top", "num_metgrid_levels")
_WINDS = dict.fromkeys(("U", "U10", "UU"), "x_wind") | dict.fromkeys(("V", "V10", "VV"), "y_wind")
_KEPT = ("units", "description", "long_name", "standard_name")


def follows(arrays: Mapping[str, StoredArray], attrs: Mapping[str, Any]) -> bool:
    dims = {_STAGGERED.get(dim, dim) for array in arrays.values() for dim in array.dims}
    return set(_HORIZONTAL) <= dims


def as_cf(
    arrays: Mapping[str, StoredArray], attrs: Mapping[str, Any], origin: str
) -> dict[str, StoredArray]:
    """Everything at the cells' centres, with one position for each and dated steps."""
    found = {name: _centred(array) for name, array in arrays.items() if all(array.shape)}
    found |= {name: array for name, array in arrays.items() if name not in found}
    for name in _WINDS.keys() & found.keys():
        found[name] = replace(
            found[name], attrs={"standard_name": _WINDS[name], **found[name].attrs}
        )
    for dim in _LEVEL_DIMS:
        length = next((a.length(dim) for a in found.values() if dim in a.dims), 0)
        if length and dim not in found:
            numbers = np.arange(1, length + 1)
            found[dim] = in_memory(dim, (dim,), numbers, units="level", positive="up")
    _date(found, attrs)
    _place(found, attrs, origin)
    return found


def _date(found: dict[str, StoredArray], attrs: Mapping[str, Any]) -> None:
    stamps, minutes = found.get("Times"), found.get("XTIME")
    if stamps and stamps.dims and all(stamps.shape) and stamps.dtype.kind in "SUO":
        found["Times"] = in_memory("Times", stamps.dims[:1], stamps.texts(), standard_name="time")
        for name in ("XTIME", stamps.dims[0]):
            found.pop(name, None)
    elif minutes and minutes.dtype.kind in "iuf":
        units, start = minutes.time_units or "minutes", attrs.get("SIMULATION_START_DATE")
        if start and not any(map(str.isdigit, units)):
            units = f"minutes since {start}"
        found["XTIME"] = replace(minutes, attrs={"units": units, "standard_name": "time"})


def _place(found: dict[str, StoredArray], attrs: Mapping[str, Any], origin: str) -> None:
    suffixes = ("", "_M", "_U", "_V", "_C")
    pairs = [(found.pop(f"XLONG{s}", None), found.pop(f"XLAT{s}", None)) for s in suffixes]
    for name in ("CLONG", "CLAT"):
        found.pop(name, None)
    lon, lat = next(
        (pair for pair in pairs if all(a and a.dtype.kind in "iuf" for a in pair)), (None, None)
    )
    spread = 0.0
    if lon and lat and all(lon.shape) and set(_HORIZONTAL) <= set(lon.dims) & set(lat.dims):
        for array, name in ((lon, "longitude"), (lat, "latitude")):
            degrees = _fixed(array, origin)
            found[array.name] = in_memory(array.name, _HORIZONTAL, degrees, standard_name=name)
            spread += np.ptp(degrees)
    if spread == 0 and "DX" in attrs and "DY" in attrs:  # an idealised run, which lies nowhere
        for array in filter(None, (lon, lat)):
            found.pop(array.name, None)
        for dim, axis in zip(_HORIZONTAL, "YX", strict=True):
            length = next(a.length(dim) for a in found.values() if dim in a.dims)
            metres = np.arange(length) * float(attrs[f"D{axis}"])
            found.setdefault(dim, in_memory(dim, (dim,), metres, units="m", axis=axis))


def _fixed(array: StoredArray, origin: str) -> np.ndarray:
    """WRF writes the positions again at every step."""
    whole = {dim: np.arange(array.length(dim)) for dim in _HORIZONTAL}
    ends = {d: np.unique([0, array.length(d) - 1]) for d in array.dims if d not in _HORIZONTAL}
    degrees = array.take(ends | whole).reshape(-1, *(index.size for index in whole.values()))
    if np.ptp(degrees, axis=0).max() > 1e-4:
        raise InputError(
            f"{origin} is a moving nest of WRF, whose cells have no fixed position. "
            "Open its parent domain, or regrid it."
        )
    return degrees[0]


def _centred(array: StoredArray) -> StoredArray:
    axes = [k for k, dim in enumerate(array.dims) if dim in _STAGGERED and array.shape[k] > 1]
    if not axes or array.dtype.kind not in "iuf":
        return array
    return replace(
        array,
        dims=tuple(_STAGGERED.get(dim, dim) for dim in array.dims),
        shape=tuple(size - (k in axes) for k, size in enumerate(array.shape)),
        dtype=np.dtype(float),
        attrs={key: array.attrs[key] for key in _KEPT if key in array.attrs},
        opened=partial(_opened_centred, array, axes),
    )


@contextmanager
def _opened_centred(array: StoredArray, axes: list[int]) -> Iterator["_Centred"]:
    with array.opened() as raw:
        yield _Centred(array, raw, axes)


@dataclass(frozen=True)
class _Centred:
    """Slices as the mean of the two faces of each cell."""

    array: StoredArray
    raw: Any
    axes: list[int]

    def __getitem__(self, window: Any) -> np.ndarray:
        if window is not Ellipsis:
            window = tuple(slice(s.start, s.stop + (k in self.axes)) for k, s in enumerate(window))
        values = self.array.unpack(np.asarray(self.raw[window]))
        for axis in self.axes:
            values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
        return values
