"""Reading a wind, in the frame and the unit of the positions that it will be compared with."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from explorer.sources.coordinates.projection import map_axes
from explorer.sources.coordinates.units import is_degrees, is_radians, metres_per_second
from explorer.sources.coordinates.wind_parts import BEARINGS, NORTHWARD_OF, blows_towards
from explorer.sources.labelled import is_physical
from explorer.sources.merra2 import specification
from explorer.sources.selecting.align import (
    SitesAndTimes,
    Target,
    at_sites,
    sample_beside,
    unit_within,
)
from explorer.sources.selecting.catalogue import Catalogue
from explorer.sources.selecting.field import Field
from explorer.sources.selecting.wind_choice import Pair, part_of, wind_pairs
from explorer.sources.wording import role_option
from kernels.errors import InputError

_FASTEST = 100  # an unlabelled series that often exceeds this is a bearing, not a speed
_UNTURNED = np.radians(2)  # within this of north, it hardly matters whose axes a wind has


class UnmatchedWind(InputError):
    """The wind cannot be put in the positions' frame and unit. A selection goes on without it."""


def read_wind(
    catalogue: Catalogue, pair: Pair, target: Target, frame: SitesAndTimes, said_unit: str | None
) -> np.ndarray:
    """(2, time, site): along the selection's x and y, in m/s unless the data have no units."""
    first, second = (catalogue.find(name).first for name in pair)
    subject = f"The wind ({first.name}, {second.name})"

    def read(field: Field, notes: list[str] = frame.notes) -> np.ndarray:
        return sample_beside(field, target, replace(frame, notes=notes), subject)

    frame.notes.extend(note for field in (first, second) for note in field.notes())
    if mass_name := specification.COLUMN_MASSES.get(first.name[:-1]):
        if not catalogue.get(mass_name):
            raise InputError(f"{subject} is a mass flux. Add a file with {mass_name} to divide by.")
        _check_order(catalogue, first, second)
        mass = read(catalogue.find(mass_name).first)
        wind = np.stack([read(first), read(second)]) / np.where(mass > 0, mass, np.nan)
        frame.notes.append(f"{subject} is the column's mass flux divided by {mass_name}.")
        part: str | None = "eastward_wind"
    elif polar := _speed_and_bearing(catalogue, first, second, lambda field: read(field, [])):
        speed, bearing = polar
        factor = _to_metres_per_second(speed, frame, said_unit, subject)
        wind = factor * _components(speed, bearing, read, frame.notes, subject)
        part = "eastward_wind"
    else:
        _check_order(catalogue, first, second)
        factors = [_to_metres_per_second(f, frame, said_unit, subject) for f in (first, second)]
        wind = np.stack([read(first) * factors[0], read(second) * factors[1]])
        part = part_of(first) or {v: u for u, v in NORTHWARD_OF.items()}.get(part_of(second) or "")
    if np.isnan(wind).any(axis=0).all():
        raise InputError(
            f"{subject} is missing everywhere in the selection. Choose another, or fit without."
        )
    if (turn := _turn(first, part, frame, subject)) is not None:
        wind = np.einsum("sij,jts->its", turn, wind)
    wind[:, np.isnan(wind).any(axis=0)] = np.nan
    return wind


def _check_order(catalogue: Catalogue, first: Field, second: Field) -> None:
    backwards = (second.pieces[0].name, first.pieces[0].name) in wind_pairs(catalogue)
    parts = part_of(first), part_of(second)
    if parts[0] in NORTHWARD_OF and parts[1] == NORTHWARD_OF[parts[0]]:
        return
    mixed = parts[0] in NORTHWARD_OF.values() or parts[1] in NORTHWARD_OF or all(parts)
    if first.name == second.name or backwards or mixed or "wind_speed" in parts:
        raise InputError(
            f"`wind` {first.name},{second.name} must name the eastward part, then the northward; "
            "or a speed and a bearing. If it does, say which is which with `roles`."
        )


def _speed_and_bearing(
    catalogue: Catalogue, first: Field, second: Field, read: Callable[[Field], np.ndarray]
) -> tuple[Field, Field] | None:
    """In either order, by their metadata, units and names; failing those, by their values."""
    orders = ((first, second), (second, first))
    for speed, bearing in orders:
        is_angle = is_degrees(bearing.units) or is_radians(bearing.units)
        if part_of(bearing) in BEARINGS or (is_angle and not part_of(bearing)):
            if part_of(speed) not in (None, "wind_speed"):
                raise InputError(
                    f"{bearing.name} is a bearing, and {speed.name} is not a speed. Give `wind` a "
                    "speed with it, or say what each is with `roles`."
                )
            return speed, bearing
    names = first.pieces[0].name, second.pieces[0].name
    if names in wind_pairs(catalogue):
        return None
    for speed, bearing in orders:
        if bearing.units or part_of(bearing) or part_of(speed) not in (None, "wind_speed"):
            continue
        speeds, bearings = (v[np.isfinite(v)] for v in (read(speed), read(bearing)))
        if not speeds.size or not bearings.size or speeds.min() < 0:
            continue
        on_the_compass = np.mean((bearings >= 0) & (bearings <= 360)) > 0.8
        too_fast = np.quantile(bearings, 0.9) > _FASTEST > np.quantile(speeds, 0.9)
        if on_the_compass and (too_fast or part_of(speed) == "wind_speed"):
            return speed, bearing
        if on_the_compass and speed.units:
            raise InputError(
                f"{bearing.name} has no unit, and may be a bearing or a northward wind. Set "
                f"{role_option(bearing.name, 'wind_from_direction')} or "
                f"{role_option(bearing.name, 'northward_wind')}."
            )
    return None


def _components(
    speed: Field,
    bearing: Field,
    read: Callable[[Field], np.ndarray],
    notes: list[str],
    subject: str,
) -> np.ndarray:
    part = part_of(bearing)
    towards = part == BEARINGS[1] if part else blows_towards(bearing.name, bearing.description)
    radians = is_radians(bearing.units)

    def angles(values: np.ndarray) -> np.ndarray:
        degrees = np.degrees(values) if radians else values
        # Bearings run from 0 to 360, or from −180 to 180. Anything else is a code, such as 999.
        signed = np.any(degrees < -9) and not np.any((degrees > 180.1) & (degrees <= 360.1))
        sound = (degrees >= (-180.1 if signed else 0)) & (degrees <= 360.1)
        return np.radians(np.where(sound, degrees, np.nan))

    # Bearings themselves cannot be interpolated: halfway from 350° to 10° is not 180°.
    sines = read(bearing.mapped(lambda values: np.sin(angles(values))))
    cosines = read(bearing.mapped(lambda values: np.cos(angles(values))))
    speeds = read(speed.mapped(lambda values: np.where(values >= 0, values, np.nan)))
    heading = np.arctan2(sines, cosines) + (0 if towards else np.pi)
    notes.append(
        f"{subject} is read as a speed and the bearing that it blows {'to' if towards else 'from'}."
    )
    return np.where(speeds == 0, 0.0, speeds * np.stack([np.sin(heading), np.cos(heading)]))


def _to_metres_per_second(
    field: Field, frame: SitesAndTimes, said: str | None, subject: str
) -> float:
    unit = unit_within(field, frame)
    unit = "" if unit.lower() in ("1", "-", "none", "unknown") else unit
    suffix = re.search(r"[_ ]([a-zA-Z]{2,5})$", field.name)
    if not unit and suffix and metres_per_second(suffix[1]):
        unit = suffix[1]
    if said and metres_per_second(unit) not in (None, metres_per_second(said)):
        frame.notes.append(f"{subject} is marked as {unit}, and is taken as {said}, as you said.")
    unit = said or unit
    factor = metres_per_second(unit) if unit else 1.0
    if factor is None:
        raise InputError(
            f"{field.name} is in {unit}, which is not a known unit of speed. "
            "Choose another wind, or state its unit with `wind_unit`."
        )
    physical = is_physical(frame.region, frame.clock)
    if not physical and (unit or frame.region.kilometres or frame.clock.hours):
        lacking = [
            *["x and y have no unit. Set `xy_unit`."] * (not frame.region.kilometres),
            *["time has no unit. Set `time_unit`."] * (not frame.clock.hours),
        ]
        raise UnmatchedWind(f"{subject} is left out, because {' Also, '.join(lacking)}")
    if not unit:
        taken = "m/s" if physical else "being in the data's own units"
        frame.notes.append(
            f"{subject} has no unit and is taken as {taken}. If not, set `wind_unit`."
        )
    elif factor != 1:
        frame.notes.append(f"{subject} was converted from {unit} to m/s.")
    return factor


def _turn(field: Field, part: str | None, frame: SitesAndTimes, subject: str) -> np.ndarray | None:
    """(site, 2, 2), from the wind's own axes to the selection's; None if they are the same."""
    if not frame.region.geographic:
        return _onto_the_map(part, frame, subject)
    space, name = field.space, field.pieces[0].name
    if part == "eastward_wind" or space.gridded:
        return None
    if space.cells is None and field.standard_name != "x_wind":
        return None
    axes = None if space.cells is None else at_sites(field, field.grid_axes, frame.region)
    if axes is None or np.isnan(axes).any(axis=(1, 2)).all():
        raise UnmatchedWind(
            f"{subject} is left out: it may follow a grid's axes, and the file does not show where "
            f"they point. If it is true east and north, set {role_option(name, 'eastward_wind')}."
        )
    angle = np.nanmax(np.abs(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])))
    if part == "x_wind":
        frame.notes.append(
            f"{subject} follows the grid, and is turned to true east and north, by up to "
            f"{np.degrees(angle):.0f}°."
        )
        return axes
    if angle <= _UNTURNED:
        return None
    raise UnmatchedWind(
        f"{subject} is left out: the grid is turned from north by up to {np.degrees(angle):.0f}°, "
        f"and the file does not say which the wind follows. Set {role_option(name, 'x_wind')} for "
        f"the grid's axes, or {role_option(name, 'eastward_wind')} for true east and north."
    )


def _onto_the_map(part: str | None, frame: SitesAndTimes, subject: str) -> np.ndarray | None:
    """Plain x and y are a map's, which may be turned from north and stretched."""
    region, axes = frame.region, None
    if region.mapping is None:
        return None
    if region.mapping and region.kilometres:
        try:
            axes = map_axes(region)
        except ValueError:
            axes = None
    if axes is None or not np.isfinite(axes).all():
        if part != "eastward_wind":
            return None
        raise UnmatchedWind(
            f"{subject} is left out: it is true east and north, and the file does not say how its "
            "map is turned. Add its grid mapping, or longitudes and latitudes."
        )
    turn, lengths = np.linalg.inv(axes), np.linalg.norm(axes, axis=1, keepdims=True)
    how = "is turned to" if part == "eastward_wind" else "follows" if part else "is taken to follow"
    frame.notes.append(
        f"{subject} {how} the map's x and y. Like the fitted velocity, it is in the map's metres, "
        f"{np.mean(1 / lengths):.2f} to each true one."
    )
    return turn if part == "eastward_wind" else turn @ (axes / lengths)
