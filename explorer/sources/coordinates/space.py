"""Where data lie, and the part inside a box."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from explorer.sources.coordinates.axes import EVEN_TOLERANCE, merged
from explorer.sources.coordinates.units import is_degrees, kilometres_per
from explorer.sources.selecting.selection import Box
from explorer.sources.size_limits import MAX_SELECTED_NUMBERS
from kernels.errors import InputError

EARTH_RADIUS_KM = 6371.0
DEGREE_TOLERANCE = 1e-4  # above float32's error at 360°, far below any grid's step


@dataclass(frozen=True, eq=False)
class Space:
    """Two axes if `gridded`, otherwise one x, y pair for each site."""

    x: np.ndarray
    y: np.ndarray
    geographic: bool
    gridded: bool
    names: np.ndarray | None = None
    kilometres: float | None = None  # in one unit of a plain x or y, if the file says
    cells: np.ndarray | None = None  # (site, 2): row and column, if the sites are a bent grid
    mapping: Mapping[str, Any] | None = None  # CF's grid mapping of a plain x and y; {} if unknown

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.y.size, self.x.size) if self.gridded else (self.x.size,)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def tolerance(self) -> float:
        if self.geographic:
            return DEGREE_TOLERANCE if self.gridded else DEGREE_TOLERANCE / 100
        return 1e-7 * float(max(np.ptp(self.x), np.ptp(self.y)))

    def sites(self) -> tuple[np.ndarray, np.ndarray]:
        if self.gridded:
            return np.tile(self.x, self.y.size), np.repeat(self.y, self.x.size)
        return self.x, self.y

    def thinned(self, side: int) -> "Space":
        """Every n-th place, so that at most `side` × `side` remain."""
        most = side if self.gridded else side**2
        x, y = (axis[:: -(-axis.size // most)] for axis in (self.x, self.y))
        return replace(self, x=x, y=y, names=None, cells=None)

    def take(self, index: np.ndarray) -> "Space":
        """Some of the scattered sites."""
        names, cells = (None if a is None else a[index] for a in (self.names, self.cells))
        return replace(self, x=self.x[index], y=self.y[index], names=names, cells=cells)

    def same_places(self, other: "Space") -> bool:
        return self is other or (
            np.array_equal(self.x, other.x) and np.array_equal(self.y, other.y)
        )

    def extent(self) -> Box:
        return float(self.x.min()), float(self.y.min()), float(self.x.max()), float(self.y.max())

    def describe(self) -> str:
        west, south, east, north = self.extent()
        x, y = ("longitude", "latitude") if self.geographic else ("x", "y")
        return f"{x} {west:g} to {east:g}, {y} {south:g} to {north:g}"

    def east_of(self, west: float, x: np.ndarray) -> np.ndarray:
        """`x`, as longitudes from `west` up to `west` + 360."""
        if not self.geographic:
            return x
        return np.round(x - 360 * np.floor((x - west + DEGREE_TOLERANCE) / 360), 9) + 0.0

    def keys(self) -> np.ndarray:
        """A sortable identity for each scattered site."""
        if not self.geographic:
            return self.y + 1j * self.x
        return np.round(self.y, 6) + 1j * np.round(self.east_of(-180, self.x), 6)


def check_degrees(lon: np.ndarray, lat: np.ndarray, origin: str) -> None:
    if np.abs(lat).max() > 90 + DEGREE_TOLERANCE or np.abs(lon).max() > 720:
        raise InputError(
            f"{origin} has latitudes up to {np.abs(lat).max():g} and longitudes up to "
            f"{np.abs(lon).max():g}, which are not degrees. Check that the two are not swapped; "
            "give projected coordinates the `roles` x and y."
        )


def placed(
    x: np.ndarray, y: np.ndarray, gridded: bool, units: tuple[str, str], mapping: Any = None
) -> Space:
    """Positions called x and y, which their units may show to be degrees or lengths."""
    if is_degrees(units[0]) and not mapping:
        return Space(x, y, True, gridded)
    scale, other = map(kilometres_per, units)
    if scale and other:
        y = y * (other / scale)
    return Space(x, y, False, gridded, kilometres=scale or other, mapping=mapping)


def united(spaces: list[Space]) -> Space:
    """Every place of `spaces` once, ascending, with longitudes unbroken across the region."""
    first = spaces[0]
    spaces = [first, *(space for space in dict.fromkeys(spaces) if not space.same_places(first))]
    x = [first.east_of(-180, space.x) for space in spaces]
    axis = merged(x, first.tolerance)
    west = _western_edge(axis) if first.geographic else 0.0
    if first.gridded:
        y = merged([space.y for space in spaces], first.tolerance)
        y = np.round(y, 9) + 0.0 if first.geographic else y
        return replace(first, x=np.sort(first.east_of(west, axis)), y=y)
    _, keep = np.unique(np.concatenate([space.keys() for space in spaces]), return_index=True)
    names = [space.names for space in spaces if space.names is not None]
    return replace(
        first,
        x=first.east_of(west, np.concatenate(x))[keep],
        y=np.concatenate([space.y for space in spaces])[keep],
        names=np.concatenate(names)[keep] if len(names) == len(spaces) else None,
        cells=first.cells[keep] if len(spaces) == 1 and first.cells is not None else None,
    )


def _western_edge(lon: np.ndarray) -> float:
    gaps = np.diff(lon, prepend=lon[-1] - 360)
    return float(lon[np.argmax(gaps)] if gaps.max() > 1.5 * gaps[0] else lon[0])


def inside(space: Space, box: Box | None) -> Space:
    if box is None:
        return space
    west, south, east, north = box
    if space.geographic:
        west, east = box_longitudes(box)
    elif west > east:
        raise InputError(f"The box starts at x = {west:g} and ends at {east:g}. Swap the two.")
    x, slack = space.east_of(west, space.x), space.tolerance
    in_x = (x >= west - slack) & (x <= east + slack)
    in_y = (space.y >= south - slack) & (space.y <= north + slack)
    if not space.gridded:
        in_x = in_y = in_x & in_y
    if not (in_x.any() and in_y.any()):
        raise InputError(
            f"The box {','.join(f'{edge:g}' for edge in box)} is empty: the data cover "
            f"{space.describe()}. Move or widen it; the order is W,S,E,N."
        )
    x = x[in_x]
    if space.geographic:
        whole = east - west >= 360
        x = space.x[in_x] if whole else x - 360 * np.floor((x.min() + 180) / 360)
    if space.gridded:
        return replace(space, x=np.sort(x), y=space.y[in_y])
    return replace(space.take(in_x), x=x)


def box_longitudes(box: Box) -> tuple[float, float]:
    """West and east of a geographic box, with east beyond 180 if it crosses the date line."""
    west, south, east, north = box
    if south < -90 or north > 90:
        raise InputError(
            f"The box runs from latitude {south:g} to {north:g}, past a pole. The order is W,S,E,N."
        )
    if east < west and (east - west) % 360 > 180:
        raise InputError(
            f"The box's west edge ({west:g}) lies east of its east edge ({east:g}). Swap them; "
            "a box across the date line is written like 170,-10,-170,10."
        )
    return west, east if east >= west else west + (east - west) % 360


def check_clear_of_poles(region: Space) -> None:
    if region.geographic and np.abs(region.y).max() >= 90 - DEGREE_TOLERANCE:
        raise InputError(
            "The selection touches a pole, where a flat map has no east or north. "
            "Choose a regional box with `bbox`, clear of the pole."
        )


def as_lattice(sites: Space) -> tuple[Space, np.ndarray, np.ndarray] | None:
    """The grid that scattered sites fill at least half of, with each site's row and column."""
    whole = united([sites])
    x = sites.east_of(whole.x.min(), sites.x)
    columns, rows = _lattice_axis(x, whole.tolerance), _lattice_axis(sites.y, whole.tolerance)
    if columns is None or rows is None:
        return None
    cells = columns[0].size * rows[0].size
    if whole.size < 4 or cells > min(2 * whole.size, MAX_SELECTED_NUMBERS):
        return None
    if sites.names is not None and cells > whole.size:
        return None
    return replace(sites, x=columns[0], y=rows[0], gridded=True, names=None), rows[1], columns[1]


def _lattice_axis(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray] | None:
    lines = merged([values], tolerance)
    if lines.size < 2:
        return None
    steps = np.diff(lines)
    index = np.concatenate([[0], np.cumsum(np.rint(steps / steps.min()))])
    if index[-1] > 2 * lines.size:
        return None
    axis, step = np.linspace(lines[0], lines[-1], int(index[-1]) + 1, retstep=True)
    if np.abs(axis[index.astype(int)] - lines).max() > EVEN_TOLERANCE * step:
        return None
    axis[index.astype(int)] = lines
    return axis, np.rint((values - lines[0]) / step).astype(int)
