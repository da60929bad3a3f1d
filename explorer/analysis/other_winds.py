"""The other winds that the same files hold, sent along with a selection to be tried on it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.selecting.selection import Selection
    from explorer.sources.source import Source

NAME = "other_winds"
MAX_WINDS = 24
MAX_NUMBERS = 8_000_000


def attach(dataset: xr.Dataset, source: Source, selection: Selection) -> xr.Dataset:
    """`dataset`, which is that selection of that source, with the winds to try beside its own.

    They are left out where the carry test cannot be made, or where they would be too large.
    """
    if "wind_u" not in dataset or not ("grid_shape" in dataset.attrs or "row" in dataset.coords):
        return dataset
    most = min(MAX_WINDS, MAX_NUMBERS // (2 * dataset["value"].size))
    try:
        found = source.winds_by_level(selection, most) if most > 1 else []
    except InputError:
        return dataset
    described, winds = [], []
    for index, others in enumerate(found):
        for label, other in others.items() if len(others) > 1 else ():
            known = {"label": label, "level": other.level, "own": other.own}
            described.append([index, known | {"options": other.options}])
            winds.append(other.wind.astype("f4"))
    if not winds:
        return dataset
    dims = ("other_wind", "component", "time", "site")
    return dataset.assign({NAME: (dims, np.stack(winds), {"described": json.dumps(described)})})


def attached(dataset: xr.Dataset, index: int) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Each wind of one variable: its label, level, own and options; and (2, time, site)."""
    if NAME in dataset:
        described = json.loads(dataset[NAME].attrs["described"])
        for (owner, known), wind in zip(described, dataset[NAME].values, strict=True):
            if owner == index:
                yield known, wind
