"""The field that the sliders describe."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

import kernels
from explorer.app.sliders.state import Sliders

if TYPE_CHECKING:
    import xarray as xr

TIMES = (0.0, 1.0, 2.0, 3.0, 4.0)


def axis(sliders: Sliders) -> np.ndarray:
    return np.linspace(0, 1, sliders.grid)


# A pinned field, a player and a class on one lesson all ask for the same field again and again.
@lru_cache(maxsize=32)
def field(sliders: Sliders) -> np.ndarray:
    """Read-only values, indexed (variable, time, y, x)."""
    x = axis(sliders)
    values = kernels.simulate(sliders.to_model(), x, x, TIMES, seed=sliders.seed)
    values.flags.writeable = False
    return values


def dataset(sliders: Sliders) -> xr.Dataset:
    from explorer.sources.labelled import from_field

    return from_field(field(sliders).copy(), axis(sliders), axis(sliders), np.array(TIMES))
