"""Maps: ours, from degrees to kilometres, and those that files lay their grids on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.sources.coordinates.axes import evened
from explorer.sources.coordinates.space import EARTH_RADIUS_KM, Space

DISTORTED = "East-west distances are distorted"


def to_kilometres(
    lon: np.ndarray, lat: np.ndarray, own_lon: np.ndarray, own_lat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """x and y of any places, on the flat map about the middle of a selection's own sites."""
    centre, middle = ((np.min(own) + np.max(own)) / 2 for own in (own_lon, own_lat))
    east = lon - centre
    east = east - 360 * np.round(east / 360)
    x = EARTH_RADIUS_KM * np.cos(np.radians(middle)) * np.radians(east)
    return x, EARTH_RADIUS_KM * np.radians(lat - middle)


def project(region: Space, notes: list[str]) -> tuple[np.ndarray, np.ndarray, bool]:
    """x and y of each site (km if geographic), and whether they form an even grid."""
    x, y, even = region.x, region.y, False
    if region.gridded:
        even_x, even_y = evened(x), evened(y)
        if even_x is not None and even_y is not None:
            moves = (
                np.abs(a - b).max() * a.size / (np.ptp(a) or 1)
                for a, b in ((x, even_x), (y, even_y))
            )
            if max(moves) > 0.002:
                notes.append("The grid is nearly even, and is treated as evenly spaced.")
            x, y, even = even_x, even_y, True
    if region.geographic:
        shrink = np.cos(np.radians((y.min() + y.max()) / 2))
        distortion = np.abs(np.cos(np.radians(y)) / shrink - 1).max()
        if distortion > 0.2:
            notes.append(
                f"{DISTORTED} by up to {distortion:.0%} at the box's edge. "
                "A box with a smaller range of latitude is more accurate."
            )
        x, y = to_kilometres(x, y, x, y)
    return *replace(region, x=x, y=y).sites(), even


def unprojected(
    mapping: Mapping[str, Any], x: np.ndarray, y: np.ndarray, metres: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude under a CF grid mapping, or ValueError. `metres` is x's unit."""
    import pyproj

    offsets = {k: float(mapping[k]) * metres for k in mapping if k.startswith("false_")}
    try:
        crs = pyproj.CRS.from_cf({**mapping, **offsets})
        earth = crs.source_crs if crs.is_geographic and crs.source_crs else crs.geodetic_crs
        if crs.is_projected:
            metres /= crs.axis_info[0].unit_conversion_factor
        change = pyproj.Transformer.from_crs(crs, earth, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError, IndexError) as error:
        raise ValueError(f"its grid mapping is incomplete ({error})") from None
    lon, lat = change.transform(x * metres, y * metres)
    known = np.isfinite(lon) & np.isfinite(lat)
    return np.where(known, lon, np.nan), np.where(known, lat, np.nan)


def map_axes(region: Space) -> np.ndarray:
    """(site, 2, 2): the km east and north (rows) in one km of the map's x and y (columns)."""
    assert region.mapping and region.kilometres
    x, y = region.sites()
    # The site, and half a kilometre to each side of it.
    dx, dy = 0.5 / region.kilometres * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None]
    degrees = unprojected(region.mapping, x + dx, y + dy, 1000 * region.kilometres)
    here, right, left, up, down = _unit_vectors(*degrees)
    return EARTH_RADIUS_KM * _east_and_north(here, [right - left, up - down])


def grid_axes(sites: Space) -> np.ndarray:
    """(site, 2, 2): the east and north parts (rows) of a bent grid's x and y directions."""
    assert sites.cells is not None
    rows, columns = sites.cells.T
    here = _unit_vectors(sites.x, sites.y)
    grid = np.full((rows.max() + 3, columns.max() + 3, 3), np.nan)
    grid[rows + 1, columns + 1] = here
    along = []
    for down, across in ((0, 1), (1, 0)):
        ends = (grid[rows + 1 + way * down, columns + 1 + way * across] for way in (1, -1))
        ahead, behind = (np.where(np.isnan(end), here, end) for end in ends)
        along.append(ahead - behind)
    axes = _east_and_north(here, along)
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    axes /= np.where(lengths > 0, lengths, np.nan)
    # Whichever way the rows are stored, y lies to the left of x.
    turn = axes[:, 0, 0] * axes[:, 1, 1] - axes[:, 0, 1] * axes[:, 1, 0]
    axes[:, :, 1] *= np.sign(turn)[:, None]
    return axes


def _unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _east_and_north(here: np.ndarray, along: list[np.ndarray]) -> np.ndarray:
    lon = np.arctan2(here[:, 1], here[:, 0])
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    compass = np.stack([east, np.cross(here, east)], axis=1)
    return compass @ np.stack(along, axis=-1)
