"""The field that the sliders describe."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from explorer.app.jobs.samplers import SAMPLERS
from explorer.app.sliders.state import Sliders

if TYPE_CHECKING:
    import xarray as xr

TIMES = (0.0, 1.0, 2.0, 3.0, 4.0)
_NOT_IN_THE_PATTERN = ("variance1", "variance2", "km", "hours")


def axis(sliders: Sliders) -> np.ndarray:
    return np.linspace(0, 1, sliders.grid)


def field(sliders: Sliders) -> np.ndarray:
    """Indexed (variable, time, y, x)."""
    sd = np.sqrt([sliders.variance1, sliders.variance2])
    return sd[:, None, None, None] * _pattern(sliders.resetting(*_NOT_IN_THE_PATTERN))


# A pinned field and a class on one lesson ask for the same pattern again and again.
@lru_cache(maxsize=96)
def _pattern(sliders: Sliders) -> np.ndarray:
    x = axis(sliders)
    return SAMPLERS.simulate(sliders.to_model(), x, x, TIMES, sliders.seed)


def has_run() -> bool:
    """Whether this process has drawn a field, and so has the sampler compiled."""
    return _pattern.cache_info().currsize > 0


def dataset(sliders: Sliders) -> xr.Dataset:
    from explorer.sources.labelled import from_field

    return from_field(field(sliders), axis(sliders), axis(sliders), np.array(TIMES))
