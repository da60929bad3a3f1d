"""Which part of a wind a variable is: by its standard name, then its unit, then its name."""

import re

from explorer.sources.coordinates.axes import words_of
from explorer.sources.coordinates.units import is_degrees, is_radians, metres_per_second
from explorer.sources.selecting.selection import WIND_ROLES

BEARINGS = ("wind_from_direction", "wind_to_direction")
NORTHWARD_OF = {"eastward_wind": "northward_wind", "x_wind": "y_wind"}

_OLD_NAMES = {"grid_eastward_wind": "x_wind", "grid_northward_wind": "y_wind"}
_BEARING = r"wd\d*m?|dd+|drct|(w|wi?nd)?dir(ec\w*n)?\d*m?|\w*richtung|bearing|heading"
_SPEED = r"ws\d*m?|ff|sknt|sped|wdsp|si10|sfcwind|(w|wi?nd)?sp(ee)?d\d*m?|\w*geschwindigkeit"
_AXES = {
    "eastward_wind": r"\b(eastward|zonal|earth|umet\d*)\b",
    "northward_wind": r"\b(northward|meridional|vmet\d*)\b",
    "x_wind": r"\b(x wind|wind x|grid relative)\b",
    "y_wind": r"\b(y wind|wind y)\b",
}


def declared_part(standard_name: str) -> str | None:
    name = _OLD_NAMES.get(standard_name, standard_name)
    return name if name in WIND_ROLES else None


def wind_part(name: str, units: str, standard_name: str, description: str = "") -> str | None:
    """One of `WIND_ROLES`. None also stands for a u or v whose axes nothing names."""
    if declared := declared_part(standard_name):
        return declared
    own, described = words_of(name), words_of(description)
    is_speed = metres_per_second(units) is not None
    named_bearing = any(re.fullmatch(_BEARING, word) for word in own)
    if is_degrees(units) or is_radians(units) or (named_bearing and not is_speed):
        if not named_bearing and "wind" not in (*own, *described):
            return None
        return BEARINGS[blows_towards(name, description)]
    if units and not is_speed:
        return None
    text = " ".join((*own, *described))
    if part := next((part for part, says in _AXES.items() if re.search(says, text)), None):
        return part
    return "wind_speed" if any(re.fullmatch(_SPEED, word) for word in own) else None


def blows_towards(name: str, description: str) -> bool:
    text = " ".join(words_of(f"{name} {description}"))
    towards = re.search(r"\b(towards?|to (dir|which)\w*|(dir\w*|blow\w*) to$)", text)
    return bool(towards) and "from" not in text.split()
