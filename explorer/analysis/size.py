"""Whether a selection can be fitted and how long that may take, before any value is read."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from explorer.analysis.request import Request
from explorer.analysis.verdict import listed
from explorer.sources.selecting.selection import Selection
from kernels.errors import InputError
from kernels.inference.planning import LikelihoodPlan, plan
from kernels.inference.settings import FitSettings
from kernels.options import keywords

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.source import Source

# M3 has over 200 parameters by then. More is nearly always a forgotten --var or --level.
MAX_VARIABLES = 8
# About the size of the paper's fits: an offer should be quick, not merely possible.
OFFERED_VALUES = 6000
# Up to this many cells, reading them to count the gaps costs little.
_COUNTABLE_CELLS = 5_000_000


@dataclass(frozen=True)
class SizeCheck:
    n_values: int
    fits: bool
    message: str
    likelihood: str | None = None
    seconds: float | None = None
    memory_bytes: float | None = None
    offer: Selection | None = None


class _Count(NamedTuple):
    n_values: int
    n_sites: int
    n_variables: int
    gridded: bool


def check_size(
    request: Request, source: Source | None = None, max_values: int | None = None
) -> SizeCheck:
    """Gaps in a file count as values. `max_values` is a server's own, lower limit."""
    with ExitStack() as stack:
        if source is None and not request.labelled:
            source = stack.enter_context(request.open())
        count = _count(request, source)
        try:
            chosen = _plan(count, request.settings, max_values)
        except InputError as refusal:
            offer = None if source is None else _offer(request, source, max_values)
            return SizeCheck(count.n_values, False, str(refusal), offer=offer)
    message = (
        f"{count.n_values:,} values: {duration(chosen.seconds)} "
        f"with the {chosen.likelihood} likelihood."
    )
    return SizeCheck(
        count.n_values, True, message, chosen.likelihood, chosen.seconds, chosen.memory_bytes
    )


def load_if_it_fits(request: Request, announce: Callable[[str], None] | None = None) -> xr.Dataset:
    """The request's labelled dataset, or an error that offers a selection that fits.

    `announce` is told what the fit will cost, and of a wind that was not selected.
    """
    if request.labelled:
        _plan(_count(request, None), request.settings, None)
        return request.dataset
    with request.open() as source:
        check = check_size(request, source)
        if not check.fits and (check.offer is None or check.n_values > _COUNTABLE_CELLS):
            raise _refusal(request, check)
        dataset = source.select(request.selection)
        counted = check_size(request.holding(dataset))
        if not counted.fits:
            raise _refusal(request, check)
        if announce:
            announce(f"Fitting {listed(map(str, dataset['variable'].values))}. {counted.message}")
            names = () if request.selection.wind else request.selection.variables
            if names and (wind := source.suggest_wind(names[0])):
                announce(f"To check it against the wind, add {keywords({'wind': wind})}")
    return dataset


def _refusal(request: Request, check: SizeCheck) -> InputError:
    if check.offer is None:
        return InputError(check.message)
    changes = {
        name: getattr(check.offer, name)
        for name in ("bbox", "start", "steps", "every")
        if getattr(check.offer, name) not in (getattr(request.selection, name), None)
    }
    return InputError(f"{check.message} This part fits: {keywords(changes)}")


def settings_for(settings: FitSettings, n_variables: int) -> FitSettings:
    """With one variable, every model with transport is M1."""
    relates_variables = settings.heights is not None or settings.time_origin != 0
    if n_variables == 1 and settings.model in ("M2", "M3", "M4") and not relates_variables:
        return replace(settings, model="M1")
    return settings


def duration(seconds: float) -> str:
    """A rough time, in words no more precise than an estimate deserves."""
    if seconds < 8:
        return "a few seconds"
    if seconds < 90:
        return f"about {round(seconds, -1):.0f} seconds"
    if seconds < 5400:
        return f"about {seconds / 60:.0f} minutes"
    return f"about {seconds / 3600:.0f} hours"


def _count(request: Request, source: Source | None) -> _Count:
    held_out = int(request.preparation.holdout)
    if source is None or request.labelled:
        values = request.dataset["value"].values
        present = int(np.isfinite(values[:, : values.shape[1] - held_out]).sum())
        return _Count(present, values.shape[2], len(values), "grid_shape" in request.dataset.attrs)
    size = source.size(request.selection)
    cells = size.n_variables * max(size.n_times - held_out, 1) * size.n_sites
    return _Count(cells, size.n_sites, size.n_variables, size.gridded)


def _plan(count: _Count, settings: FitSettings, max_values: int | None) -> LikelihoodPlan:
    if count.n_variables > MAX_VARIABLES:
        raise InputError(
            f"The selection has {count.n_variables} variables, counting each level as one, and a "
            f"fit may have {MAX_VARIABLES}. Choose some with `variables` and `levels`."
        )
    if max_values is not None and count.n_values > max_values:
        raise InputError(
            f"The selection has {count.n_values:,} values, and a fit here may have at most "
            f"{max_values:,}. Select a smaller box or fewer steps."
        )
    return plan(*count, settings_for(settings, count.n_variables))


def _offer(request: Request, source: Source, max_values: int | None) -> Selection | None:
    try:
        smaller = source.shrink(
            request.selection, min(OFFERED_VALUES, max_values or OFFERED_VALUES)
        )
        _plan(_count(replace(request, selection=smaller), source), request.settings, max_values)
    except InputError:
        return None
    return smaller
