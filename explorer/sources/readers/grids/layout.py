"""Making pieces of a file's arrays, once their coordinates are known."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from explorer.sources.coordinates.axes import role_of
from explorer.sources.coordinates.clock import Clock
from explorer.sources.coordinates.units import kilometres_per
from explorer.sources.description import BY_USER, AssignedRole
from explorer.sources.merra2 import specification
from explorer.sources.readers.grids import ioapi, wrf
from explorer.sources.readers.grids.arrays import StoredArray, in_memory
from explorer.sources.readers.grids.coordinates import FileCoordinates, Moments, Places
from explorer.sources.readers.grids.roles import COORDINATES
from explorer.sources.readers.grids.stations import station_piece
from explorer.sources.readers.pieces import Contents, Listing, Piece, Reader
from explorer.sources.selecting.selection import WIND_ROLES, ReadOptions
from explorer.sources.wording import listing, shorten
from kernels.errors import InputError

_ERA5_VERSIONS = "expver"  # final and preliminary data, each missing where the other is not
_MOST_LISTED = 2_000_000  # station values that are read whole, to learn the stations' clocks


def add_xarray(
    data: xr.Dataset | xr.DataArray,
    origin: str,
    reading: ReadOptions,
    contents: Contents,
    guard: Callable[[], AbstractContextManager] = nullcontext,
) -> None:
    """Values are read inside `guard()`, which can turn a library's errors into plain ones."""

    @contextmanager
    def opened(variable: xr.Variable) -> Iterator[xr.Variable]:
        with guard():
            yield variable

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    # xarray shares every coordinate among all variables; their encodings recall who named which.
    named = {k: str(v.encoding.get("coordinates") or "").split() for k, v in data.data_vars.items()}
    taken = {*data.dims, *(name for names in named.values() for name in names)}
    shared = [str(name) for name in data.coords if name not in taken]
    arrays = {}
    for name, variable in data.variables.items():
        attrs = _attributes_after_decoding(variable)
        if name in data.data_vars:
            attrs.setdefault("coordinates", " ".join([*named[name], *shared]))
        arrays[str(name)] = StoredArray(
            str(name),
            tuple(map(str, variable.dims)),
            variable.shape,
            variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object),
            attrs,
            partial(opened, variable),
            variable.encoding.get("chunks"),
        )
    add_arrays(arrays, data.attrs, origin, reading, contents)


def _attributes_after_decoding(variable: xr.Variable) -> dict[str, Any]:
    """xarray unpacks values, but leaves their valid range packed."""
    moved = ("grid_mapping", "bounds", "formula_terms", "ancillary_variables")
    encoding = variable.encoding
    attrs = {key: encoding[key] for key in moved if key in encoding} | variable.attrs
    if variable.dtype.kind != "f":
        return attrs
    was_integer = np.dtype(encoding.get("dtype", float)).kind in "iu"
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    for key, slack in (("valid_range", [-0.5, 0.5]), ("valid_min", -0.5), ("valid_max", 0.5)):
        bounds = np.asarray(attrs.get(key, np.nan))
        if bounds.dtype.kind not in "iu":
            continue
        if was_integer and "_Unsigned" not in encoding and scale > 0:
            attrs[key] = (np.resize(bounds, np.shape(slack)) + slack) * scale + offset
        elif was_integer or ("dtype" not in encoding and bounds.dtype.itemsize < 8):
            del attrs[key]
    return attrs


def add_arrays(
    arrays: Mapping[str, StoredArray],
    attrs: Mapping[str, Any],
    origin: str,
    reading: ReadOptions,
    contents: Contents,
) -> None:
    for convention in (wrf, ioapi):
        if convention.follows(arrays, attrs):
            arrays = convention.as_cf(arrays, attrs, origin)
    codes = reading.missing_numbers
    arrays = {name: replace(array, missing=codes) for name, array in arrays.items()}
    for array in list(arrays.values()):
        for dim in array.dims:
            if dim not in arrays and reading.role_of(dim) in COORDINATES:
                arrays[dim] = in_memory(dim, (dim,), np.arange(array.length(dim)))
    file = FileCoordinates(arrays, attrs, origin, reading)
    contents.roles += [
        AssignedRole(origin, name, "time" if role in ("run", "lead") else role, reason)
        for name, (role, reason) in file.roles.items()
    ]
    flags = {name for a in arrays.values() for name in a.text("ancillary_variables").split()}
    pieces, reasons = [], {}
    for name, (role, reason) in file.roles.items():
        array = arrays[name]
        # A station's altitude is a vertical coordinate, and also a covariate.
        is_altitude = role == "level" and array.dims not in ((), (name,)) and reason != BY_USER
        if role not in ("value", *WIND_ROLES) and not is_altitude:
            continue
        try:
            is_flag = name in flags or "flag_meanings" in array.attrs
            pieces += _pieces(file, array, auxiliary=is_altitude or (is_flag and reason != BY_USER))
        except InputError as error:
            reasons[name] = str(error)
    widest = max(reasons, key=lambda name: len(arrays[name].dims), default="")
    if reasons and all(piece.auxiliary for piece in pieces):
        raise InputError(reasons[widest])
    if reasons and all(len(arrays[p.name].dims) < len(arrays[widest].dims) for p in pieces):
        file.notes.append(reasons[widest])
    if not pieces:
        raise InputError(
            f"{origin} holds coordinates only ({listing(arrays) or 'none'}), and no data "
            "variables. Request or save it again with at least one variable."
        )
    contents.pieces += pieces
    contents.unusable |= reasons
    contents.notes += file.notes
    if str(attrs.get("synthetic", "")).lower() in ("true", "1", "yes"):
        contents.synthetic = True
    if attrs.get("credit"):
        contents.credits.append(shorten(str(attrs["credit"]), 300))
    elif specification.is_merra2(attrs):
        contents.credits.append(specification.CREDIT)


def _pieces(file: FileCoordinates, array: StoredArray, auxiliary: bool) -> list[Piece]:
    if array.dtype.kind not in "iuf":
        raise InputError(f"{array.name} in {file.origin} holds no numbers. Choose another.")
    if 0 in array.shape:
        dim = array.dims[array.shape.index(0)]
        what = "time steps" if role_of(dim) == "time" else f"values along {dim}"
        raise InputError(
            f"{file.origin} has no {what}. Request it again, with dates and a box that the "
            "data cover."
        )
    details: dict[str, Any] = {
        "units": array.text("units"),
        "description": array.text("long_name") or array.text("description"),
        "precision": array.precision,
        "standard_name": array.text("standard_name"),
        "auxiliary": auxiliary,
    }
    east, _ = file.position_arrays(array)
    moments = file.moments(array)
    ragged = len(file.reach(array)) > len(array.dims)
    if moments and (ragged or set(moments.dims) & set(east.long_dims)):
        return [station_piece(file, array, moments, details)]
    if ragged:
        raise file.lacking(f"no times for {array.name}", "time")
    places, time_dims = file.places(array), moments.dims if moments else ()
    spare = [dim for dim in array.long_dims if dim not in (*time_dims, *places.dims)]
    level = _level(file, array, [dim for dim in spare if dim != _ERA5_VERSIONS])
    level_dim = level.long_dims[0] if level and level.long_dims else None
    levels = file.once(file.levels, level) if level else None
    count = array.length(_ERA5_VERSIONS) if _ERA5_VERSIONS in spare else 0
    versions = [{_ERA5_VERSIONS: k} for k in range(count)] or [{}]
    clock, pieces = moments.clock if moments else Clock(), []
    for times, time_dim, chosen, lead in _series(file, moments):
        kept = np.zeros(1, int) if times is None else np.flatnonzero(np.isfinite(times))
        if times is not None and kept.size < times.size:
            file.notes.append(f"{file.origin}: steps that have no time are left out.")
        for version in versions if kept.size else []:
            read = partial(_read, array, places, time_dim, kept, level_dim, chosen | version)
            known = None if times is None else times[kept]
            piece = Piece(array.name, file.origin, places.space, known, clock, levels, read)
            pieces.append(replace(piece, lead=lead, listing=_lister(piece), **details))
    return pieces


def _series(
    file: FileCoordinates, moments: Moments | None
) -> list[tuple[np.ndarray | None, str | None, dict[str, int], float | None]]:
    """Times and their dimension; for several forecast runs, those of each lead and its index."""
    if moments is None:
        return [(None, None, {}, None)]
    if len(moments.dims) < 2:
        return [(moments.times, next(iter(moments.dims), None), {}, None)]
    if moments.leads is None or moments.lead_dim not in moments.dims or len(moments.dims) > 2:
        raise InputError(
            f"The times in {file.origin} have several dimensions ({listing(moments.dims)}), as a "
            "forecast's do, but none is marked as its lead. Keep one run, with ncks -d or xarray."
        )
    axis = moments.dims.index(moments.lead_dim)
    return [
        (moments.times.take(k, axis), moments.dims[1 - axis], {moments.lead_dim: k}, float(lead))
        for k, lead in enumerate(moments.leads)
    ]


def _level(file: FileCoordinates, array: StoredArray, spare: list[str]) -> StoredArray | None:
    """The vertical coordinate. One other spare dimension, such as members, can stand in."""
    level = file.find("level", array, along=spare)
    if bare := [d for d in spare if d not in file.arrays and not (level and d in level.dims)]:
        role = role_of(bare[0]) or "level"
        raise file.lacking(f"no coordinates for the dimension {bare[0]} of {array.name}", role)
    if len(spare) > 1:
        raise InputError(
            f"{array.name} in {file.origin} has more dimensions than time, level and place "
            f"({listing(spare)}). Keep one value of the extra one, with ncks -d or xarray."
        )
    if spare and not (level and spare[0] in level.dims):
        if file.arrays[spare[0]].dims != (spare[0],):
            raise file.lacking(f"no coordinates for the dimension {spare[0]}", "level")
        file.notes.append(f"The dimension {spare[0]} is chosen with `levels`.")
        return file.arrays[spare[0]]
    # A lone 2 m or 10 m height describes the variable; it is not an axis to match along.
    return None if level and not spare and kilometres_per(level.text("units")) else level


def _lister(piece: Piece) -> Any:
    """For a modest set of stations, a function that lists their known values."""
    space, layers = piece.space, len(piece.levels.values) if piece.levels else 1
    if space.gridded or space.cells is not None or piece.times is None:
        return None
    if space.size * piece.times.size * layers > _MOST_LISTED:
        return None
    return cache(partial(_list, piece.read, piece.times.size, layers, space.size))


def _list(read: Reader, stamps: int, layers: int, sites: int) -> Listing:
    values = np.stack([read(np.arange(stamps), k, (np.arange(sites),)) for k in range(layers)])
    layer, stamp, site = np.nonzero(np.isfinite(values))
    return Listing(values[layer, stamp, site], stamp, layer, (site,))


def _read(
    array: StoredArray,
    places: Places,
    time_dim: str | None,
    timed: np.ndarray,
    level_dim: str | None,
    chosen: dict[str, int],
    stamps: np.ndarray,
    level: int,
    where: tuple[np.ndarray, ...],
) -> np.ndarray:
    fixed = chosen | ({level_dim: level} if level_dim else {})
    indices = {dim: np.array([index]) for dim, index in fixed.items()}
    indices |= {time_dim: timed[stamps]} if time_dim else {}
    if places.kept is None:
        indices |= {dim: index for dim, index in zip(places.dims, where, strict=True) if dim}
        return array.take(indices).reshape(stamps.size, *(index.size for index in where))
    cells = np.unravel_index(places.kept[where[0]], places.shape)
    lines = [np.unique(index, return_inverse=True) for index in cells]
    indices |= {dim: line for dim, (line, _) in zip(places.dims, lines, strict=False) if dim}
    block = array.take(indices).reshape(stamps.size, *(line.size for line, _ in lines))
    return block[np.arange(stamps.size)[:, None], *(inverse for _, inverse in lines)]
