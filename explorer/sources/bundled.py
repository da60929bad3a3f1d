"""What ships with the package: samples, each with a ready selection, and coastlines."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from explorer.sources.selecting.selection import Box, Selection
from explorer.sources.wording import listing, shorten
from kernels.checks import did_you_mean
from kernels.errors import InputError

if TYPE_CHECKING:
    import numpy as np

COASTLINE_UNITS_PER_DEGREE = 90  # so that longitudes fit int16
COASTLINE_BREAK = -32768


@dataclass(frozen=True)
class Sample:
    name: str
    title: str
    description: str
    credit: str
    synthetic: bool
    paths: tuple[Path, ...]
    selection: Selection
    transform: str
    remove_site_means: bool


def data_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / "bundled"
    return installed if installed.is_dir() else package.parent / "data"


def samples() -> dict[str, Sample]:
    folder = data_folder() / "samples"
    found = {}
    for entry in json.loads((folder / "samples.json").read_text(encoding="utf-8")):
        entry["paths"] = tuple(folder / name for name in entry.pop("files"))
        entry["selection"] = Selection.from_dict(entry["selection"])
        found[entry["name"]] = Sample(**entry)
    return found


def sample(name: str) -> Sample:
    known = samples()
    if name not in known:
        raise InputError(
            f"There is no sample {shorten(name)!r}.{did_you_mean(name, known)} "
            f"The samples are {listing(known)}."
        )
    return known[name]


@cache
def _world() -> np.ndarray:
    import numpy as np

    with np.load(data_folder() / "coastlines.npz") as stored:
        packed = stored["points"]
    return np.where(packed == COASTLINE_BREAK, np.nan, packed / COASTLINE_UNITS_PER_DEGREE)


def coastlines(bbox: Box | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Lines separated by NaN. They run just past the box, in its own range of longitude."""
    import numpy as np

    if bbox is None:
        return _world()[0].copy(), _world()[1].copy()
    west, south, east, north = bbox
    east += 360 * (east < west)
    lon, lat = np.tile(_world(), 3)
    lon = lon + np.repeat([-360, 0, 360], _world().shape[1])
    within = (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
    drawn = within | np.roll(within, 1) | np.roll(within, -1)
    kept = drawn | np.roll(drawn, 1)
    return np.where(drawn, lon, np.nan)[kept], np.where(drawn, lat, np.nan)[kept]
