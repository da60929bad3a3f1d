"""Working out which of a file's arrays are coordinates, and making pieces of the rest."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from explorer.sources.coordinates.axes import role_of
from explorer.sources.coordinates.clock import Clock, decode_times
from explorer.sources.coordinates.levels import Levels, read_levels
from explorer.sources.coordinates.space import Space, check_degrees
from explorer.sources.coordinates.units import hectopascals_per, hours_per, kilometres_per
from explorer.sources.merra2 import specification
from explorer.sources.readers.arrays import StoredArray
from explorer.sources.readers.pieces import Contents, Piece
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import listing, shorten
from kernels.errors import InputError

_ASK_FOR_COORDINATES = (
    "Request it again with its coordinates: in OPeNDAP or NASA's subsetter, select lat, lon and "
    "time (and lev) as well as the variables."
)
_ROTATED_AXES = {"grid_longitude": "x", "grid_latitude": "y"}  # degrees, but about another pole
_ERA5_VERSIONS = "expver"  # final and preliminary data, each missing where the other is not


@dataclass(frozen=True)
class _Places:
    """A space, and how its indices become indices on the file's dimensions."""

    space: Space
    dims: tuple[str | None, ...]
    shape: tuple[int, ...] = ()
    kept: np.ndarray | None = None


def add_xarray(
    data: xr.Dataset | xr.DataArray, origin: str, reading: ReadOptions, contents: Contents
) -> None:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    arrays = {}
    for name, variable in data.variables.items():
        attrs = dict(variable.attrs)
        if "scale_factor" in variable.encoding:  # already unpacked, so a packed range is stale
            attrs = {key: value for key, value in attrs.items() if not key.startswith("valid_")}
        arrays[str(name)] = StoredArray(
            str(name),
            tuple(map(str, variable.dims)),
            variable.shape,
            variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object),
            attrs,
            partial(nullcontext, variable),
            variable.encoding.get("chunks"),
        )
    add_arrays(arrays, data.attrs, origin, reading, contents)


def add_arrays(
    arrays: Mapping[str, StoredArray],
    attrs: Mapping[str, Any],
    origin: str,
    reading: ReadOptions,
    contents: Contents,
) -> None:
    layout = _Layout(arrays, attrs, origin, reading)
    pieces, reasons = [], {}
    for array in layout.data_arrays():
        try:
            pieces += layout.pieces(array)
        except InputError as error:
            reasons[array.name] = str(error)
    if not pieces and reasons:
        raise InputError(reasons[max(reasons, key=lambda name: len(arrays[name].dims))])
    if not pieces:
        raise InputError(
            f"{origin} holds coordinates only ({listing(arrays) or 'none'}), and no data "
            "variables. Request it again with at least one variable selected."
        )
    contents.pieces += pieces
    contents.unusable |= reasons
    contents.notes += layout.notes
    if str(attrs.get("synthetic", "")).lower() in ("true", "1", "yes"):
        contents.synthetic = True
    if attrs.get("credit"):
        contents.credits.append(shorten(str(attrs["credit"]), 300))
    elif specification.is_merra2(attrs):
        contents.credits.append(specification.CREDIT)


def _role(array: StoredArray) -> str | None:
    units = array.text("units").lower()
    if rotated := _ROTATED_AXES.get(array.text("standard_name")):
        return rotated
    if array.dtype.kind in "iuf":
        for role, direction in (("lon", "e(ast)?"), ("lat", "n(orth)?")):
            if re.fullmatch(f"degrees?[_ ]?{direction}", units):
                return role
    named = role_of(array.name)
    if named in ("x", "y") or (len(array.long_dims) <= 1 and not named):
        named = role_of(array.text("standard_name")) or named
    if named in ("lon", "lat", "x", "y"):
        return named if array.dtype.kind in "iuf" else None
    if len(array.long_dims) > 1:
        return None
    own_axis = array.dims in ((array.name,), ())
    if named == "time" or (own_axis and (" since " in units or array.dtype.kind == "M")):
        return "time"
    if named == "level" and role_of(array.name) == "level":
        return "level"
    if not own_axis:
        return None
    if array.dims and array.name.lower() == "t":
        return "time"
    if "positive" in array.attrs or hectopascals_per(units):
        return "level"
    return {"X": "x", "Y": "y", "Z": "level", "T": "time"}.get(array.text("axis").upper())


class _Layout:
    def __init__(
        self,
        arrays: Mapping[str, StoredArray],
        attrs: Mapping[str, Any],
        origin: str,
        reading: ReadOptions,
    ) -> None:
        self.arrays, self.attrs, self.origin, self.reading = arrays, attrs, origin, reading
        self.roles = {name: _role(array) for name, array in arrays.items()}
        self.notes: list[str] = []
        self._decoded: dict[tuple, Any] = {}

    def data_arrays(self) -> list[StoredArray]:
        bounds = {array.text("bounds") for array in self.arrays.values()}
        return [
            array
            for name, array in self.arrays.items()
            if array.dtype.kind in "iuf"
            and array.dims not in ((), (name,))
            and not (self.roles[name] or name in bounds or name.endswith(("_bnds", "_bounds")))
        ]

    def pieces(self, array: StoredArray) -> list[Piece]:
        if 0 in array.shape:
            dim = array.dims[array.shape.index(0)]
            what = "time steps" if role_of(dim) == "time" else f"values along {dim}"
            raise InputError(
                f"{self.origin} has no {what}. Request it again, with dates and a box that the "
                "collection covers."
            )
        places = self._places(array)
        time = self._coordinate("time", array)
        times, clock = self._once(self._times, time) if time else (None, Clock())
        time_dim = time.long_dims[0] if time and time.long_dims else None
        if time_dim and time_dim in places.dims:
            raise InputError(
                f"{array.name} in {self.origin} is a list of points, each with its own place and "
                "time. Save it as a table with the columns lon, lat, time and the values."
            )
        spare = [dim for dim in array.long_dims if dim not in (time_dim, *places.dims)]
        level = self._level(array, [dim for dim in spare if dim != _ERA5_VERSIONS])
        level_dim = level.long_dims[0] if level and level.long_dims else None
        versions = array.shape[array.dims.index(_ERA5_VERSIONS)] if _ERA5_VERSIONS in spare else 1
        piece = Piece(
            array.name,
            self.origin,
            places.space,
            times,
            clock,
            self._once(self._levels, level) if level else None,
            partial(_read, array, places, time_dim, level_dim, None),
            array.text("units"),
            array.text("long_name"),
            array.precision,
        )
        if versions == 1:
            return [piece]
        read = partial(_read, array, places, time_dim, level_dim)
        return [replace(piece, read=partial(read, version)) for version in range(versions)]

    def _once(self, decode: Any, *arrays: StoredArray) -> Any:
        key = decode.__name__, *arrays
        if key not in self._decoded:
            self._decoded[key] = decode(*arrays)
        return self._decoded[key]

    def _coordinate(self, role: str, array: StoredArray) -> StoredArray | None:
        def preference(other: StoredArray) -> tuple[bool, ...]:
            dated = " since " in other.text("units") or other.dtype.kind == "M"
            own_axis = other.dims == (other.name,)
            return bool(other.long_dims), dated, other.name == "valid_time", own_axis

        found = [
            other
            for name, other in self.arrays.items()
            if self.roles[name] == role and set(other.dims) <= set(array.dims)
        ]
        return max(found, key=preference, default=None)

    def _places(self, array: StoredArray) -> _Places:
        for roles in (("lon", "lat"), ("x", "y")):
            x, y = (self._coordinate(role, array) for role in roles)
            if x and y:
                return self._once(self._decode_places, x, y)
        raise InputError(
            f"{self.origin} has no coordinates that say where {array.name} lies (its dimensions "
            f"are {listing(array.dims)}). {_ASK_FOR_COORDINATES}"
        )

    def _decode_places(self, east: StoredArray, north: StoredArray) -> _Places:
        x, y, geographic = east.whole(), north.whole(), self.roles[east.name] == "lon"
        if geographic and east.text("units").lower().startswith("rad"):
            x, y = np.degrees(x), np.degrees(y)
        x_dims, y_dims = east.long_dims, north.long_dims
        if len(x_dims) == 2 and set(x_dims) == set(y_dims):
            y = y if x_dims == y_dims else y.T
            y_dims = x_dims
            if (x == x[:1]).all() and (y == y[:, :1]).all():  # a plain grid, written out in full
                x, y, x_dims, y_dims = x[0], y[:, 0], x_dims[1:], y_dims[:1]
        gridded = x_dims != y_dims
        if max(len(x_dims), len(y_dims)) > (1 if gridded else 2):
            raise InputError(
                f"The coordinates {east.name} and {north.name} in {self.origin} have too many "
                "dimensions. Keep one fixed position for each cell, or regrid the data."
            )
        known = np.isfinite(x) & np.isfinite(y) if not gridded else np.isfinite(np.append(x, y))
        if not (known.all() if gridded else known.any()):
            raise InputError(f"{self.origin} has gaps in its coordinates. {_ASK_FOR_COORDINATES}")
        scale = None if geographic else kilometres_per(east.text("units"))
        if gridded:
            dims = (*(y_dims or [None]), *(x_dims or [None]))
            places = _Places(Space(x, y, geographic, True, kilometres=scale), dims)
        else:
            names, kept = self._station_names(x_dims), np.flatnonzero(known)
            names = None if names is None else names[kept]
            space = Space(x[known], y[known], geographic, False, names, scale)
            places = _Places(space, x_dims, x.shape, kept)
            if not known.all():
                self.notes.append(f"{np.sum(~known)} sites have no position and are left out.")
            if len(x_dims) == 2:
                self.notes.append(
                    "The grid is curvilinear, so its cells are taken as scattered sites. "
                    "Any wind must be true east and north, not along the grid."
                )
        if geographic:
            check_degrees(places.space.x, places.space.y, self.origin)
        return places

    def _station_names(self, dims: tuple[str, ...]) -> np.ndarray | None:
        for array in self.arrays.values():
            if len(dims) == 1 and array.dims[:1] == dims and array.dtype.kind in "OUS":
                names = array.whole()
                if names.ndim == 2 and names.dtype == "S1":
                    names = np.array([b"".join(row).decode(errors="replace") for row in names])
                if names.shape == array.shape[:1]:
                    return np.char.decode(names, "latin1") if names.dtype.kind == "S" else names
        return None

    def _times(self, time: StoredArray) -> tuple[np.ndarray, Clock]:
        units = time.text("units")
        try:
            times, clock = decode_times(
                time.whole(), units, time.text("calendar").lower() or "standard"
            )
            if not np.isfinite(times).all():
                raise ValueError("some are missing")
        except InputError:
            raise
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(
                f"The times in {self.origin} cannot be read ({shorten(str(error))}). Give "
                f"{time.name} a value at every step, and units such as 'hours since 2019-01-13'."
            ) from None
        if clock.hours is None and self.reading.time_unit:
            clock = Clock(hours=hours_per(self.reading.time_unit))
        return times, clock

    def _level(self, array: StoredArray, spare: list[str]) -> StoredArray | None:
        """The vertical coordinate. One other spare dimension, such as members, can stand in."""
        level = self._coordinate("level", array)
        if bare := [d for d in spare if d not in self.arrays and not (level and d in level.dims)]:
            raise InputError(
                f"{self.origin} has no coordinates for the dimension {bare[0]} of {array.name}. "
                f"{_ASK_FOR_COORDINATES}"
            )
        if len(spare) > 1:
            raise InputError(
                f"{array.name} in {self.origin} has more dimensions than time, level and place "
                f"({listing(spare)}). Keep one value of the extra one, with ncks -d or xarray."
            )
        if spare and not (level and spare[0] in level.dims):
            self.notes.append(f"The dimension {spare[0]} is chosen with --level.")
            return self.arrays[spare[0]]
        # A lone 2 m or 10 m height describes the variable; it is not an axis to match along.
        return None if level and not spare and kilometres_per(level.text("units")) else level

    def _levels(self, level: StoredArray) -> Levels:
        values = level.whole()
        if values.dtype.kind != "f" or values.ndim > 1 or not np.isfinite(values).all():
            raise InputError(
                f"{level.name} in {self.origin} does not hold a number for each level. "
                "Give it numbers, or keep a single level."
            )
        return read_levels(level.name, values, level.attrs, self.attrs)


def _read(
    array: StoredArray,
    places: _Places,
    time_dim: str | None,
    level_dim: str | None,
    version: int | None,
    steps: np.ndarray,
    level: int,
    where: tuple[np.ndarray, ...],
) -> np.ndarray:
    fixed = {level_dim: level} | ({} if version is None else {_ERA5_VERSIONS: version})
    indices = {dim: np.array([index]) for dim, index in fixed.items() if dim}
    indices |= {time_dim: steps} if time_dim else {}
    if places.kept is None:
        indices |= {dim: index for dim, index in zip(places.dims, where, strict=True) if dim}
        return array.take(indices).reshape(steps.size, *(index.size for index in where))
    cells = np.unravel_index(places.kept[where[0]], places.shape)
    lines = [np.unique(index, return_inverse=True) for index in cells]
    indices |= {dim: line for dim, (line, _) in zip(places.dims, lines, strict=False) if dim}
    block = array.take(indices).reshape(steps.size, *(line.size for line, _ in lines))
    return block[np.arange(steps.size)[:, None], *(inverse for _, inverse in lines)]
