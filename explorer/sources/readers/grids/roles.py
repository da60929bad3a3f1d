"""Which arrays are coordinates: by the user's word, then by CF's metadata, then by name."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from explorer.sources.coordinates.axes import role_of
from explorer.sources.coordinates.units import hectopascals_per, hours_per
from explorer.sources.description import BY_METADATA, BY_NAME, BY_USER
from explorer.sources.readers.grids.arrays import StoredArray
from explorer.sources.selecting.selection import ReadOptions

# Beside a user's roles there are a forecast's: the time of its run, and its lead.
COORDINATES = ("time", "run", "lead", "lon", "lat", "x", "y", "level")
_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "grid_longitude": "x",  # degrees, but about another pole
    "grid_latitude": "y",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "projection_x_angular_coordinate": "x",
    "projection_y_angular_coordinate": "y",
    "time": "time",
    "forecast_reference_time": "run",
    "forecast_period": "lead",
}
_VERTICAL = r"air_pressure|height|altitude|depth|model_level_number|(atmosphere|ocean)_\w+_coord\w+"
_AXES = {"X": "x", "Y": "y", "Z": "level", "T": "time"}


class ArrayRole(NamedTuple):
    role: str
    reason: str


def assign_roles(arrays: Mapping[str, StoredArray], reading: ReadOptions) -> dict[str, ArrayRole]:
    def named_in(*attributes: str) -> set[str]:
        texts = (array.text(key) for array in arrays.values() for key in attributes)
        return {word.rstrip(":") for text in texts for word in text.split()}

    coordinates = named_in("coordinates")
    described = named_in("bounds", "climatology")
    terms = {
        name
        for array in arrays.values()
        for name in re.findall(r":\s*(\S+)", array.text("formula_terms"))
        if name != array.name and name in arrays and len(arrays[name].long_dims) < 2
    }
    roles = {}
    for name, array in arrays.items():
        structural = {"sample_dimension", "instance_dimension", "grid_mapping_name"}
        if said := reading.role_of(name):
            roles[name] = ArrayRole(said, BY_USER)
        elif name in described | terms or structural & array.attrs.keys():
            roles[name] = ArrayRole("ignore", BY_METADATA)
        elif role := _by_metadata(array, name in coordinates):
            roles[name] = ArrayRole(role, BY_METADATA)
        elif role := _by_name(array):
            roles[name] = ArrayRole(role, BY_NAME)
        else:
            is_data = array.dtype.kind in "iuf" and array.dims not in ((), (name,))
            roles[name] = ArrayRole("value" if is_data else "ignore", BY_METADATA)
    return roles


def is_dated(array: StoredArray) -> bool:
    return " since " in array.time_units or array.dtype.kind == "M"


def _by_metadata(array: StoredArray, is_listed: bool) -> str | None:
    standard, units = array.text("standard_name"), array.text("units").lower()
    numeric = array.dtype.kind in "iuf"
    if array.text("cf_role") in ("timeseries_id", "trajectory_id"):
        return "station"
    role = _STANDARD_NAMES.get(standard)
    if role in ("time", "run", "lead") or (role and numeric):
        # Tools label a variable with its axis's standard name; a coordinate has few dimensions.
        return role if len(array.long_dims) <= 2 or role in ("lon", "lat") else None
    if numeric and "direction" not in standard and len(array.long_dims) <= 2 + is_listed:
        for role, direction in (("lon", "e(ast)?"), ("lat", "n(orth)?")):
            if re.fullmatch(f"degrees?[_ ]?{direction}", units):
                return role
    own_axis = array.dims == (array.name,)
    if not (own_axis or is_listed):
        return None
    if is_dated(array) and len(array.long_dims) <= 2:
        return "run" if re.search(r"ref(erence)?_?time|init", array.name) else "time"
    if len(array.long_dims) > 1:
        return None
    axis = _AXES.get(array.text("axis").upper())
    if axis in ("x", "y") and role_of(array.name) in ("lon", "lat") and not _is_length(units):
        return role_of(array.name)
    vertical = "positive" in array.attrs or hectopascals_per(units)
    if vertical or "formula_terms" in array.attrs or re.fullmatch(_VERTICAL, standard):
        return "level" if numeric else None
    return axis


def _is_length(units: str) -> bool:
    return units in ("m", "km")


def _by_name(array: StoredArray) -> str | None:
    name, rank = array.name.lower(), len(array.long_dims)
    numeric = array.dtype.kind in "iuf"
    if name.endswith(("_bnds", "_bounds")):
        return "ignore"
    counts_hours = array.dtype.kind == "m" or hours_per(array.text("units"))
    own_axis = array.dims == (array.name,)
    named_lead = re.fullmatch(r"step|lead(_?time)?|forecast_(period|hour)", name)
    if rank <= 1 and named_lead and (counts_hours or own_axis):
        return "lead"
    if own_axis and counts_hours and name != "t" and not role_of(name):
        return "lead"
    role = role_of(name) or role_of(array.text("standard_name"))
    if role in ("lon", "lat") and numeric:
        return {"lon": "x", "lat": "y"}[role] if _is_length(array.text("units")) else role
    if role in ("x", "y") and numeric and rank <= 2:
        return role
    if role == "time" or (own_axis and name == "t"):
        as_characters = array.dtype == "S1" and len(array.dims) == 2
        return "time" if rank <= 1 or (rank == 2 and (is_dated(array) or as_characters)) else None
    return "level" if role_of(name) == "level" and rank <= 1 else None
