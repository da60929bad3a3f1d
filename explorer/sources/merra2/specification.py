"""What MERRA-2 files leave to their specification (GMAO Office Note 9)."""

import re
from collections.abc import Mapping
from typing import Any

from explorer.sources.selecting.selection import Selection

CREDIT = "MERRA-2, NASA Global Modeling and Assimilation Office"
ASK_FOR_COORDINATES = (
    "Request it again from NASA: in OPeNDAP, also ask for lat, lon and time (and lev); or use "
    "lagrangian-explorer download."
)

SUMS = {
    "black carbon": ("BCPHILIC", "BCPHOBIC"),
    "organic carbon": ("OCPHILIC", "OCPHOBIC"),
    "dust": ("DU001", "DU002", "DU003", "DU004", "DU005"),
    "sea salt": ("SS001", "SS002", "SS003", "SS004", "SS005"),
}

# A column's mass flux, divided by its mass, is the wind that carries it.
COLUMN_MASSES = {
    "DUFLUX": "DUCMASS",
    "BCFLUX": "BCCMASS",
    "OCFLUX": "OCCMASS",
    "SSFLUX": "SSCMASS",
    "SUFLUX": "SO4CMASS",
}

# Nominal pressure at the top of layers 1 to 72, in hPa.
LAYER_TOPS = (
    *(0.01, 0.02, 0.0327, 0.0476, 0.066, 0.0893, 0.1197, 0.1595, 0.2113, 0.2785, 0.365, 0.4758),
    *(0.6168, 0.7951, 1.0194, 1.3005, 1.6508, 2.085, 2.6202, 3.2764, 4.0766, 5.0468, 6.2168),
    *(7.6198, 9.2929, 11.2769, 13.6434, 16.4571, 19.7916, 23.7304, 28.3678, 33.81, 40.1754),
    *(47.6439, 56.3879, 66.6034, 78.5123, 92.3657, 108.663, 127.837, 150.393, 176.93, 208.152),
    *(244.875, 288.083, 337.5, 375, 412.5, 450, 487.5, 525, 562.5, 600, 637.5, 675, 700, 725),
    *(750, 775, 800, *range(820, 986, 15)),
)

# The case of Salvaña, Lenzi and Genton, who fit its logarithm.
PAPER_SELECTION = Selection(
    variables=("black carbon",),
    levels=(68, 65),
    wind=("U", "V"),
    bbox=(33.7, 10.6, 56.1, 33.2),
    start="2019-01-13T00:00",
    steps=5,
    covariates=("organic carbon", "dust", "SO2", "SO4"),
)


def _identity(attrs: Mapping[str, Any]) -> str:
    return " ".join(str(attrs.get(key, "")) for key in ("ShortName", "Title", "title", "Filename"))


def is_merra2(attrs: Mapping[str, Any]) -> bool:
    return bool(re.search(r"MERRA-?2|\bM2[ITC]\w{6}\b", _identity(attrs)))


def has_native_layers(attrs: Mapping[str, Any], level_attrs: Mapping[str, Any]) -> bool:
    """Whether the levels are Nv layers, 1 at the top. GEOS-Chem's copies count from the ground."""
    identity = _identity(attrs)
    if "GEOS-Chem" in identity or str(level_attrs.get("positive", "")).lower() == "up":
        return False
    named = re.search(r"\bM2[IT]\wNV|_Nv\b", identity)
    return bool(named) or level_attrs.get("standard_name") == "model_layers"
