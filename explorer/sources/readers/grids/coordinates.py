"""The coordinates that go with one array of a file, found and decoded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from explorer.sources.coordinates.axes import role_of
from explorer.sources.coordinates.clock import Clock, decode_times
from explorer.sources.coordinates.levels import Levels, read_levels
from explorer.sources.coordinates.projection import unprojected
from explorer.sources.coordinates.space import Space, check_degrees, placed
from explorer.sources.coordinates.units import hours_per, is_degrees, is_radians
from explorer.sources.description import BY_METADATA, BY_USER
from explorer.sources.merra2 import specification
from explorer.sources.readers.grids.arrays import StoredArray
from explorer.sources.readers.grids.roles import assign_roles, is_dated
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.size_limits import MAX_AXIS_LENGTH
from explorer.sources.wording import listing, shorten
from kernels.errors import InputError


@dataclass(frozen=True)
class Places:
    """A space, and how its indices become indices on the file's dimensions."""

    space: Space
    dims: tuple[str | None, ...]
    shape: tuple[int, ...] = ()
    kept: np.ndarray | None = None  # of scattered sites: the flat indices of those with a position


@dataclass(frozen=True)
class Moments:
    """Valid times along `dims`; NaN where the file has none."""

    times: np.ndarray
    clock: Clock
    dims: tuple[str, ...]
    lead_dim: str | None = None
    leads: np.ndarray | None = None  # in hours


class FileCoordinates:
    def __init__(
        self,
        arrays: Mapping[str, StoredArray],
        attrs: Mapping[str, Any],
        origin: str,
        reading: ReadOptions,
    ) -> None:
        self.arrays, self.attrs, self.origin, self.reading = arrays, attrs, origin, reading
        self.roles = assign_roles(arrays, reading)
        self._claimed = {name for a in arrays.values() for name in a.text("coordinates").split()}
        self.notes: list[str] = []
        # In a ragged file: a dimension, and the array that ties it to its parent.
        self.parents: dict[str, StoredArray] = {}
        for array in arrays.values():
            if len(array.dims) == 1 and (child := array.text("sample_dimension")):
                self.parents[child] = array
            elif len(array.dims) == 1 and array.text("instance_dimension"):
                self.parents[array.dims[0]] = array
        self.decoded: dict[tuple, Any] = {}

    def once(self, decode: Callable, *arrays: Any) -> Any:
        key = decode.__name__, *arrays
        if key not in self.decoded:
            self.decoded[key] = decode(*arrays)
        return self.decoded[key]

    def lacking(self, what: str, role: str) -> InputError:
        remedy = (
            f'If a variable or dimension holds them, name it, as in `roles="NAME={role}"`; '
            "otherwise save the file again with its coordinates."
        )
        if specification.is_merra2(self.attrs) or "MERRA" in self.origin.upper():
            remedy = specification.ASK_FOR_COORDINATES
        return InputError(f"{self.origin} has {what}. {remedy}")

    def reach(self, array: StoredArray) -> list[str]:
        """An array's dimensions, and in a ragged file those of its stations or profiles."""
        dims = list(array.dims)
        for dim in dims:
            if tie := self.parents.get(dim):
                parent = tie.text("instance_dimension") or tie.dims[0]
                dims += [parent] * (parent not in dims)
        return dims

    def find(self, role: str, array: StoredArray, along: Any = None) -> StoredArray | None:
        """The best coordinate of `array` in this role; with `along`, on those dimensions only."""
        listed, reach = array.text("coordinates").split(), set(self.reach(array))

        def belongs(other: StoredArray) -> bool:
            if not set(other.dims[: other.rank]) <= reach or other is array:
                return False
            if along is not None and not set(other.long_dims) <= set(along):
                return False
            if other.dims or other.name in listed or self.roles[other.name].reason == BY_USER:
                return True
            # A scalar is everyone's level only if it is called one, and nobody has claimed it.
            unclaimed = role_of(other.name) == "level" and other.name not in self._claimed
            return role != "level" or unclaimed

        def preference(other: StoredArray) -> tuple[bool, ...]:
            own_axis = other.dims == (other.name,)
            return (
                self.roles[other.name].reason == BY_USER,
                bool(other.long_dims),
                is_dated(other),
                other.name == "valid_time" or other.text("standard_name") == "time",
                own_axis or other.name in listed,
                own_axis,
                self.roles[other.name].reason == BY_METADATA,
                role_of(other.name) == role,
            )

        found = (self.arrays[name] for name, given in self.roles.items() if given.role == role)
        return max(filter(belongs, found), key=preference, default=None)

    def position_arrays(self, array: StoredArray) -> tuple[StoredArray, StoredArray]:
        pairs = [
            (x, y)
            for roles in (("lon", "lat"), ("x", "y"))
            if (x := self.find(roles[0], array)) and (y := self.find(roles[1], array))
        ]
        if not pairs:
            where = f"where {array.name} lies (its dimensions are {listing(array.dims)})"
            raise self.lacking(f"no coordinates that say {where}", "lon")
        # A map's scalar lon and lat may only give its centre.
        return max(
            pairs, key=lambda p: (self.roles[p[0].name].reason == BY_USER, bool(p[0].long_dims))
        )

    def places(self, array: StoredArray) -> Places:
        mapping = self.arrays.get(array.text("grid_mapping").partition(":")[0])
        pair = self.position_arrays(array)
        x_axis = self.find("x", array) if len(pair[0].long_dims) == 2 else None
        return self.once(self._places, *pair, mapping, x_axis)

    def _places(
        self,
        east: StoredArray,
        north: StoredArray,
        mapping: StoredArray | None,
        x_axis: StoredArray | None,
    ) -> Places:
        x, y = east.whole(), north.whole()
        x_dims, y_dims = east.long_dims, north.long_dims
        if len(x_dims) == 2 and set(x_dims) == set(y_dims):
            y = y if x_dims == y_dims else y.T
            y_dims = x_dims
            if (x == x[:, :1]).all() and (y == y[:1]).all():
                x, y, x_dims, y_dims = x.T, y.T, x_dims[::-1], x_dims[::-1]
            if (x == x[:1]).all() and (y == y[:, :1]).all():  # a plain grid, written out in full
                x, y, x_dims, y_dims = x[0], y[:, 0], x_dims[1:], y_dims[:1]
        gridded = x_dims != y_dims or (not x_dims and east.dims != north.dims)
        if max(len(x_dims), len(y_dims)) > (1 if gridded else 2):
            raise InputError(
                f"The coordinates {east.name} and {north.name} in {self.origin} have too many "
                "dimensions. Keep one fixed position for each cell, or regrid the data."
            )
        space = self.space(x, y, gridded, east, north, mapping)
        if gridded and not np.isfinite(np.append(x, y)).all():
            raise self.lacking("gaps in its coordinates", "lon")
        if gridded and space.mapping and not space.kilometres and x.size * y.size < MAX_AXIS_LENGTH:
            space = self._on_the_earth(space, east)
            if not space.gridded:
                x_dims, x_axis = (*y_dims, *x_dims), east
        if space.gridded:
            if space.geographic:
                check_degrees(space.x, space.y, self.origin)
            return Places(space, (*(y_dims or [None]), *(x_dims or [None])))
        shape = np.squeeze(space.x).shape if x_dims else (1,)
        space = replace(space, x=space.x.ravel(), y=space.y.ravel(), names=self.names(x_dims))
        if len(x_dims) == 2:
            rows, columns = np.indices(shape)
            if x_axis and x_axis.long_dims == x_dims[:1]:
                rows, columns = columns, rows
            if x_axis and len(x_axis.long_dims) == 1 and np.diff(x_axis.whole()[:2]) < 0:
                columns = columns.max() - columns
            space = replace(space, cells=np.column_stack([rows.ravel(), columns.ravel()]))
            self.notes.append("The grid is curvilinear, so a fit takes its cells as sites.")
        kept = self.with_positions(space)
        return Places(space.take(kept), x_dims, shape, kept)

    def space(
        self,
        x: np.ndarray,
        y: np.ndarray,
        gridded: bool,
        east: StoredArray,
        north: StoredArray,
        mapping: StoredArray | None = None,
    ) -> Space:
        if x.dtype.kind != "f" or y.dtype.kind != "f":
            raise self.lacking(f"no numbers in {east.name} and {north.name}", "lon")
        kind = mapping.text("grid_mapping_name") if mapping else ""
        is_true = "east" in east.text("units") or east.text("standard_name") == "longitude"
        only_called_so = gridded and kind == "rotated_latitude_longitude" and not is_true
        if (
            self.roles[east.name].role == "lon" and not only_called_so
        ) or kind == "latitude_longitude":
            if is_radians(east.text("units")):
                x, y = np.degrees(x), np.degrees(y)
            return Space(x, y, True, gridded)
        unit = self.reading.xy_unit
        if unit and is_degrees(unit) and not kind:
            return Space(x, y, True, gridded)
        units = (unit, unit) if unit else (east.text("units"), north.text("units"))
        standard = east.text("standard_name")
        if standard == "grid_longitude" and not mapping:
            return Space(x, y, False, gridded, mapping={})
        projected: dict | None = {} if standard.startswith("projection") else None
        return placed(x, y, gridded, units, dict(mapping.attrs) if mapping else projected)

    def _on_the_earth(self, grid: Space, east: StoredArray) -> Space:
        """A grid in angles about another pole, or from a satellite, as longitudes and latitudes."""
        assert grid.mapping
        kind = grid.mapping.get("grid_mapping_name")
        if kind not in ("rotated_latitude_longitude", "geostationary"):
            return grid
        try:
            scale = float(grid.mapping.get("perspective_point_height", 1))
            x, y = np.meshgrid(grid.x * scale, grid.y * scale)
            return Space(*unprojected(grid.mapping, x, y), True, False)
        except ValueError as error:
            raise InputError(
                f"{east.name} in {self.origin} cannot be placed on the earth: "
                f"{shorten(str(error))}. Add longitudes and latitudes to the file."
            ) from None

    def with_positions(self, sites: Space) -> np.ndarray:
        """The indices of the scattered sites that have a position."""
        known = np.isfinite(sites.x) & np.isfinite(sites.y)
        if not known.any():
            raise self.lacking("gaps in its coordinates", "lon")
        if sites.geographic:
            sound = known & (np.abs(sites.y) <= 90) & (np.abs(sites.x) <= 720)
            known &= (sites.x > -999) & (sites.y > -999) | (not sound.any())
            check_degrees(sites.x[known], sites.y[known], self.origin)
        if not known.all():
            self.notes.append(f"{np.sum(~known)} site(s) have no position and are left out.")
        return np.flatnonzero(known)

    def names(self, dims: tuple[str, ...]) -> np.ndarray | None:
        """Of the stations along one dimension."""
        found = [
            (given.reason == BY_USER, given.role == "station", -number, array)
            for number, (name, given) in enumerate(self.roles.items())
            if (array := self.arrays[name]).dims[: array.rank] == dims and len(dims) == 1
            if given.role == "station" or (array.dtype.kind in "OUS" and given.reason != BY_USER)
        ]
        return max(found)[-1].texts() if found else None

    def moments(self, array: StoredArray) -> Moments | None:
        time, run, lead = (self.find(role, array) for role in ("time", "run", "lead"))
        if time and run and self.roles[time.name].reason != BY_USER and lead:
            covered = {*run.long_dims, *lead.long_dims} <= set(time.long_dims)
            time = time if covered or time.long_dims else None
        if time and lead and not set(lead.long_dims) <= set(time.long_dims):
            if time.text("standard_name") == "time" and time.long_dims:
                raise InputError(
                    f"{array.name} in {self.origin} is a forecast with several leads for each "
                    f"time. Keep one value of {lead.name}, with ncks -d or xarray."
                )
            time, run = None, time
        first = time or run or lead
        return self.once(self._moments, first, lead, not time and bool(run)) if first else None

    def _moments(self, time: StoredArray, lead: StoredArray | None, add_lead: bool) -> Moments:
        times, clock = self.decode(time)
        dims = tuple(dim for dim in time.dims[: time.rank] if dim in time.long_dims)
        if lead is None or lead is time or len(lead.long_dims) > 1 or not (add_lead or dims[1:]):
            return Moments(times, clock, dims)
        leads, lead_clock = self.decode(lead)
        if lead_clock.hours is None or (add_lead and clock.hours is None):
            raise InputError(
                f"The forecast's leads in {self.origin} have no unit. Set `time_unit`."
            )
        leads = leads * lead_clock.hours
        if add_lead:
            own = tuple(dim for dim in lead.long_dims if dim not in dims)
            times = np.add.outer(times, leads / clock.hours) if own else times + leads / clock.hours
            times, dims = np.atleast_1d(np.round(times, 3).squeeze()), (*dims, *own)
        return Moments(times, clock, dims, next(iter(lead.long_dims), None), leads)

    def decode(self, time: StoredArray) -> tuple[np.ndarray, Clock]:
        units, said = time.time_units, self.reading.time_unit
        if said and not is_dated(time):
            units = said
        try:
            values = time.texts() if time.dtype.kind == "S" else time.whole()
            if values.dtype.kind == "f" and np.isnan(values).all():
                raise ValueError("all are missing")
            times, clock = decode_times(values, units, time.text("calendar").lower() or "standard")
            if np.isnan(times).all():
                raise ValueError("all are missing")
        except InputError:
            raise
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(
                f"The times in {self.origin} cannot be read ({shorten(str(error))}). Give "
                f"{time.name} numbers, and units such as 'hours since 2019-01-13'."
            ) from None
        if clock.hours is None and said:
            clock = Clock(hours=hours_per(said))
        return times, clock

    def levels(self, level: StoredArray) -> Levels:
        values = level.whole()
        if values.dtype.kind != "f" or values.ndim > 1 or not np.isfinite(values).all():
            raise InputError(
                f"{level.name} in {self.origin} does not hold a number for each level. "
                "Give it numbers, or keep a single level."
            )
        return read_levels(level.name, values, level.attrs, self.attrs)
