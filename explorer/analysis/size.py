"""Whether a selection can be fitted and how long that may take, before the fit starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from explorer.analysis import other_winds
from explorer.analysis.prepare import Prepared, prepare
from explorer.analysis.request import Request
from explorer.analysis.verdict import listed
from explorer.sources.selecting.selection import Selection
from kernels.errors import InputError
from kernels.inference.planning import LikelihoodPlan, plan
from kernels.inference.settings import FitSettings
from kernels.options import keywords

if TYPE_CHECKING:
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
    """What a fit would cost. `max_values` is a server's own, lower limit.

    No value is read from a file, so its gaps count as values, and `coarsen="auto"` as 1.
    """
    with nullcontext(source) if source or request.labelled else request.open() as opened:
        if opened is None or request.labelled:
            count = _count(prepare(request.dataset, request.preparation))
        else:
            count = _count_unread(request, opened)
        return _judged(count, request, opened, max_values)


def prepare_if_it_fits(request: Request, announce: Callable[[str], None] | None = None) -> Prepared:
    """Read and prepare the request's data, or raise an error that offers a selection that fits.

    `announce` is told what the fit will cost, and of options that are worth adding.
    """
    with nullcontext() if request.labelled else request.open() as source:
        count, dataset, prepared = None, request.dataset, None
        if source is not None:
            count, dataset = _count_unread(request, source), None
            if count.n_values <= _COUNTABLE_CELLS and count.n_variables <= MAX_VARIABLES:
                dataset = source.select(request.selection)
                dataset = other_winds.attach(dataset, source, request.selection)
        if dataset is not None:
            prepared = prepare(dataset, request.preparation)
            count = _count(prepared)
        assert count is not None
        check = _judged(count, request, source, None)
        if prepared is None or not check.fits:
            raise _refusal(request, check)
        if announce:
            announce(f"Fitting {listed(prepared.labels)}. {check.message}")
            for advice in _advice(request, source, prepared):
                announce(advice)
    return prepared


def _advice(request: Request, source: Source | None, prepared: Prepared) -> Iterator[str]:
    names = () if request.selection.wind else request.selection.variables
    if source and names and (wind := source.suggest_wind(names[0])):
        yield f"To check it against the wind, add {keywords({'wind': wind})}"
    if prepared.coarsen > 1:
        yield f"The sites are {prepared.cells}."
    elif request.preparation.coarsen == 1 and (k := prepared.suggested_block) > 1:
        yield (
            "Less motion shows in the finest detail than in the broader pattern, which can hold a "
            f'fit back. `coarsen="auto"` would fit {k} × {k} block means.'
        )


def _judged(
    count: _Count, request: Request, source: Source | None, max_values: int | None
) -> SizeCheck:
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


def _refusal(request: Request, check: SizeCheck) -> InputError:
    if check.offer is None:
        return InputError(check.message)
    changes = {
        name: getattr(check.offer, name)
        for name in ("bbox", "start", "steps", "every")
        if getattr(check.offer, name) not in (getattr(request.selection, name), None)
    }
    return InputError(f"{check.message} This part fits: {keywords(changes)}")


def duration(seconds: float) -> str:
    """A rough time, in words no more precise than an estimate deserves."""
    if seconds < 8:
        return "a few seconds"
    if seconds < 90:
        return f"about {round(seconds, -1):.0f} seconds"
    if seconds < 5400:
        return f"about {seconds / 60:.0f} minutes"
    return f"about {seconds / 3600:.0f} hours"


def _count(prepared: Prepared) -> _Count:
    values = prepared.values[:, : prepared.n_fitted_steps]
    # A grid with many gaps is factored as densely as stations are.
    gridded = "grid_shape" in prepared.dataset.attrs and bool(np.isnan(values).mean() < 0.05)
    return _Count(int(np.isfinite(values).sum()), values.shape[2], len(values), gridded)


def _count_unread(request: Request, source: Source) -> _Count:
    size, k = source.size(request.selection), request.preparation.coarsen
    n_sites = size.n_sites
    if isinstance(k, int) and size.grid_shape:
        n_sites = math.prod(side // k for side in size.grid_shape)
    n_steps = max(size.n_times - request.preparation.holdout, 1)
    n_values = size.n_values * n_steps * n_sites // max(size.n_times * size.n_sites, 1)
    return _Count(n_values, n_sites, size.n_variables, size.gridded)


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
    return plan(*count, settings.for_variables(count.n_variables))


def _offer(request: Request, source: Source, max_values: int | None) -> Selection | None:
    try:
        k = request.preparation.coarsen
        most = min(OFFERED_VALUES, max_values or OFFERED_VALUES) * (
            k * k if isinstance(k, int) else 1
        )
        smaller = source.shrink(request.selection, most)
        _plan(
            _count_unread(replace(request, selection=smaller), source), request.settings, max_values
        )
    except InputError:
        return None
    return smaller
