"""Which variables make a wind, and which wind goes with a variable."""

import re
from difflib import SequenceMatcher

from explorer.sources.coordinates.units import metres_per_second
from explorer.sources.coordinates.wind_parts import BEARINGS, NORTHWARD_OF, wind_part
from explorer.sources.merra2 import specification
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from explorer.sources.selecting.field import Field

Pair = tuple[str, str]

_PARTNERS = (
    (r"^u(?!v$)", "v"),
    (r"(?<=[\d_ ])u(?=$|[\d_ ])|(?<=wind)u$", "v"),
    (r"east(?=ward)|(?<=wind[_ ])east", "north"),
    (r"zonal", "meridional"),
    (r"^x(?=_wind)|(?<=wind_)x$", "y"),
)
# Patterns near the ground move with the air a little above it, not with the slowed surface layer.
_NEAR_GROUND = ("50", "100", "10", "2", "850", "500")
_ALOFT = ("850", "500", "50", "100", "10", "2")


def part_of(field: Field) -> str | None:
    return wind_part(field.pieces[0].name, field.units, field.standard_name, field.description)


def wind_pairs(catalogue: Catalogue) -> list[Pair]:
    """Components, then speeds with their bearings, then MERRA-2's mass fluxes."""
    parts = {name: part_of(field) for name, field in catalogue.fields.items()}
    pairs = []
    for name, field in catalogue.fields.items():
        if parts[name] not in (None, *NORTHWARD_OF):
            continue
        if field.units and metres_per_second(field.units) is None:
            continue
        others = (re.sub(east, north, name, flags=re.IGNORECASE) for east, north in _PARTNERS)
        partner = next((p.name for o in others if o != name and (p := catalogue.get(o))), None)
        if parts[name] and parts.get(partner or "") != NORTHWARD_OF[parts[name] or ""]:
            partner = (
                _most_alike(catalogue, name, parts, NORTHWARD_OF[parts[name] or ""]) or partner
            )
        if partner:
            pairs.append((name, partner))
    for name in (name for name, part in parts.items() if part in BEARINGS):
        if speed := _most_alike(catalogue, name, parts, "wind_speed"):
            pairs.append((speed, name))
    for flux, mass in specification.COLUMN_MASSES.items():
        if {flux + "U", flux + "V", mass} <= catalogue.fields.keys():
            pairs.append((flux + "U", flux + "V"))
    return pairs


def _most_alike(
    catalogue: Catalogue, name: str, parts: dict[str, str | None], wanted: str
) -> str | None:
    levels = catalogue.fields[name].levels
    found = [n for n, part in parts.items() if part == wanted]
    found = [n for n in found if bool(catalogue.fields[n].levels) == bool(levels)]

    def likeness(other: str) -> tuple[bool, bool, float]:
        steady = not re.search(r"gust|max|std", other, re.IGNORECASE)
        return steady, _digits(other) == _digits(name), SequenceMatcher(None, name, other).ratio()

    return max(found, key=likeness, default=None)


def suggest(catalogue: Catalogue, quantity: Quantity) -> Pair | tuple[()]:
    name, levels = quantity.first.name.upper(), quantity.first.levels
    in_column = bool(re.match(r"TQ|TO[T3X]|TC", name) or re.search(r"CMASS|TAU$", name))
    heights = _ALOFT if in_column else _NEAR_GROUND

    def mismatch(pair: Pair) -> tuple:
        east = catalogue.fields[pair[0]]
        flux = pair[0][:-1] in specification.COLUMN_MASSES
        own_flux = flux and name[:2].replace("SO", "SU") == pair[0][:2] and "SMASS" not in name
        height = _digits(pair[0])
        return (
            not (own_flux and not levels) and pair[0].upper() != f"U_{name}",
            (east.levels and east.levels.kind) != (levels and levels.kind),
            bool(east.levels) != bool(levels),
            not (len(height) == 3 and height == _digits(name)),
            flux and not own_flux,
            heights.index(height) if height in heights else len(heights),
        )

    return min(wind_pairs(catalogue), key=mismatch, default=())


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))
