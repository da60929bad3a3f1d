"""The I/O API's layout, in which CMAQ, MCIP, SMOKE and CAMx write, described again by CF's."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.sources.readers.grids.arrays import StoredArray, in_memory
from explorer.sources.size_limits import MAX_AXIS_LENGTH
from kernels.errors import InputError

_GRID = ("GDTYP", "XORIG", "YORIG", "XCELL", "YCELL")
_DEGREES, _UTM = 1, 5
_EARTH_RADIUS_M = 6_370_000  # the sphere of WRF, whose grids these are


def follows(arrays: Mapping[str, StoredArray], attrs: Mapping[str, Any]) -> bool:
    return all(key in attrs for key in _GRID) and any("COL" in a.dims for a in arrays.values())


def as_cf(
    arrays: Mapping[str, StoredArray], attrs: Mapping[str, Any], origin: str
) -> dict[str, StoredArray]:
    lengths = {dim: array.length(dim) for array in arrays.values() for dim in array.dims}
    found = {}
    for name, array in arrays.items():
        wind = re.fullmatch(r"([UV])(WINDC?|10)", name)
        along = {"standard_name": "x_wind" if wind[1] == "U" else "y_wind"} if wind else {}
        described = {"long_name": array.text("var_desc")} if array.text("var_desc") else {}
        if not name.endswith("TFLAG"):
            found[name] = replace(array, attrs={**along, **array.attrs, **described})
    try:
        if max(lengths["ROW"] * lengths["COL"], *lengths.values()) > MAX_AXIS_LENGTH:
            raise ValueError("it is too large")
        for name, degrees in zip(("longitude", "latitude"), _degrees(attrs, lengths), strict=True):
            found[name] = in_memory(name, ("ROW", "COL"), degrees, standard_name=name)
        if int(attrs.get("TSTEP", 0)) and lengths.get("TSTEP"):
            seconds = _times(arrays.get("TFLAG"), attrs, lengths["TSTEP"])
            found["TSTEP"] = in_memory("TSTEP", ("TSTEP",), seconds, units="seconds since 1970-1-1")
    except (KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{origin} is in the I/O API format of CMAQ, on a grid that is not read here "
            f"({error}). Convert it to CF netCDF with longitudes and latitudes, for example with "
            "PseudoNetCDF."
        ) from None
    if lengths.get("LAY", 0) > 1:
        numbers = np.arange(1, lengths["LAY"] + 1)
        found["LAY"] = in_memory("LAY", ("LAY",), numbers, units="layer", positive="up")
    return found


def _degrees(attrs: Mapping[str, Any], lengths: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Of the cells' centres. The origin is the grid's corner, from the point XCENT, YCENT."""
    x, y = np.meshgrid(
        *(
            float(attrs[f"{axis}ORIG"]) + (np.arange(lengths[dim]) + 0.5) * attrs[f"{axis}CELL"]
            for axis, dim in (("X", "COL"), ("Y", "ROW"))
        )
    )
    kind = int(attrs["GDTYP"])
    if kind == _DEGREES:
        return x, y
    import pyproj

    alpha, beta, gamma, *centre = (
        float(attrs[key]) for key in ("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT")
    )
    if kind == _UTM:
        utm = pyproj.Proj(proj="utm", zone=int(abs(alpha)), south=alpha < 0, ellps="WGS84")
        return utm(x + centre[0], y + centre[1], inverse=True)
    maps: dict[int, dict[str, Any]] = {
        2: {"proj": "lcc", "lat_1": alpha, "lat_2": beta},
        6: {"proj": "stere", "lat_0": 90 * alpha, "lat_ts": beta},
        7: {"proj": "merc", "lat_ts": alpha},
        9: {"proj": "aea", "lat_1": alpha, "lat_2": beta},
    }
    if kind not in maps:
        raise ValueError(f"GDTYP is {kind}")
    projection = pyproj.Proj(**maps[kind], lon_0=gamma, R=_EARTH_RADIUS_M)
    x0, y0 = projection(centre[0], centre[1])
    return projection(x + x0, y + y0, inverse=True)


def _times(flags: StoredArray | None, attrs: Mapping[str, Any], count: int) -> np.ndarray:
    """Seconds since 1970, from dates written YYYYDDD and times written HHMMSS."""

    def seconds(clock: Any) -> Any:
        return clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100

    if flags and len(flags.dims) == 3 and flags.shape[2] == 2:
        read = flags.take({flags.dims[0]: np.arange(count), flags.dims[2]: np.arange(2)})
        (dates, clocks), elapsed = np.nan_to_num(read).clip(0, 1e7).astype(int).T, np.zeros(count)
    else:
        dates, clocks = (np.full(count, int(attrs[key])) for key in ("SDATE", "STIME"))
        elapsed = np.arange(count) * seconds(int(attrs["TSTEP"]))
    years = (dates // 1000 - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(float)
    times = years + (dates % 1000 - 1) * 86400 + seconds(clocks) + elapsed
    return np.where(dates > 1000, times, np.nan)
