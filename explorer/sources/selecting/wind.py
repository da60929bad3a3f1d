"""Finding the wind that goes with a variable, and reading it in m/s."""

import re

import numpy as np

from explorer.sources.coordinates.units import metres_per_second, plain
from explorer.sources.merra2 import specification
from explorer.sources.readers.pieces import Field
from explorer.sources.selecting.align import SitesAndTimes, Target, sample_beside
from explorer.sources.selecting.catalogue import Catalogue, Quantity
from kernels.errors import InputError

Pair = tuple[str, str]

_PARTNERS = (
    (r"^u(?=$|[\d_ ]|a$|as$|wnd|wind|grd|o$|vel)", "v"),
    (r"(?<=[\d_ ])u(?=$|[\d_ ])|(?<=wind)u$", "v"),
    (r"east(?=ward)|(?<=wind[_ ])east", "north"),
    (r"zonal", "meridional"),
    (r"^x(?=_wind)|(?<=wind_)x$", "y"),
)
# Patterns near the ground move with the air a little above it, not with the slowed surface layer.
_NEAR_GROUND = ("50", "100", "10", "2", "850", "500")
_ALOFT = ("850", "500", "50", "100", "10", "2")


def wind_pairs(catalogue: Catalogue) -> list[Pair]:
    pairs = []
    for name, field in catalogue.fields.items():
        if field.units and metres_per_second(field.units) is None:
            continue
        others = (re.sub(east, north, name, flags=re.IGNORECASE) for east, north in _PARTNERS)
        partner = next((p for o in others if o != name and (p := catalogue.get(o))), None)
        if partner:
            pairs.append((name, partner.name))
    for flux, mass in specification.COLUMN_MASSES.items():
        if {flux + "U", flux + "V", mass} <= catalogue.fields.keys():
            pairs.append((flux + "U", flux + "V"))
    return pairs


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
            not own_flux and pair[0].upper() != f"U_{name}",
            (east.levels and east.levels.kind) != (levels and levels.kind),
            bool(east.levels) != bool(levels),
            not (len(height) == 3 and height == _digits(name)),
            flux,
            heights.index(height) if height in heights else len(heights),
        )

    return min(wind_pairs(catalogue), key=mismatch, default=())


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))


def read_wind(
    catalogue: Catalogue, pair: Pair, target: Target, frame: SitesAndTimes, assumed_unit: str | None
) -> np.ndarray:
    """(2, time, site): eastward and northward."""
    east, north = (catalogue.find(name).first for name in pair)
    if east is north or (north.name, east.name) in wind_pairs(catalogue):
        raise InputError(
            f"--wind {east.name},{north.name} must name the eastward part, then the northward."
        )
    subject = f"The wind ({east.name}, {north.name})"
    # Directions cannot be interpolated: halfway from 350° to 10° is not 180°.
    polar = bool(
        re.match(r"deg|°", plain(north.units)) and not re.search(r"[cfk]$", plain(north.units))
    ) or bool(re.search(r"dir|^wd$|^dd$", north.name, re.IGNORECASE))
    wind = np.stack([sample_beside(f, target, frame, subject, not polar) for f in (east, north)])
    if polar:
        frame.notes.append(f"{subject} is read as a speed and the bearing that it blows from.")
        speed = wind[0] * _to_metres_per_second(east, frame, assumed_unit, subject)
        wind = -speed * np.stack([np.sin(np.radians(wind[1])), np.cos(np.radians(wind[1]))])
    elif mass_name := specification.COLUMN_MASSES.get(east.name[:-1]):
        if not catalogue.get(mass_name):
            raise InputError(f"{subject} is a mass flux. Add a file with {mass_name} to divide by.")
        mass = sample_beside(catalogue.find(mass_name).first, target, frame, subject)
        wind /= np.where(mass > 0, mass, np.nan)
        frame.notes.append(f"{subject} is the column's mass flux divided by {mass_name}.")
    else:
        for part, field in zip(wind, (east, north), strict=True):
            part *= _to_metres_per_second(field, frame, assumed_unit, subject)
    gaps = np.isnan(wind).any(axis=0)
    if gaps.all():
        raise InputError(
            f"{subject} is missing everywhere in the selection. Choose another, or fit without."
        )
    wind[:, gaps] = np.nan
    return wind


def _to_metres_per_second(
    field: Field, frame: SitesAndTimes, assumed: str | None, subject: str
) -> float:
    unit = "" if field.units.lower() in ("1", "-", "none", "unknown") else field.units
    suffix = re.search(r"[_ ]([a-zA-Z]{2,5})$", field.name)
    if not unit and suffix and metres_per_second(suffix[1]):
        unit = suffix[1]
    if metres_per_second(unit) is None:
        unit = assumed or unit
    if not unit:
        taken = "m/s" if frame.region.geographic else "being in the data's own units"
        frame.notes.append(
            f"{subject} has no unit and is taken as {taken}. If not, set --wind-unit."
        )
        return 1.0
    factor = metres_per_second(unit)
    if factor is None:
        raise InputError(
            f"{field.name} is in {unit}, which is not a known unit of speed. "
            "Choose another wind, or state its unit with --wind-unit."
        )
    if factor != 1:
        frame.notes.append(f"{subject} was converted from {unit} to m/s.")
    return factor
