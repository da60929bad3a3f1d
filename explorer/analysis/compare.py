"""Several models, or several forms of one, fitted to one selection."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from explorer.analysis.comparison import ComparedFit
from explorer.analysis.fitting import fit_prepared
from explorer.analysis.prepare import Prepared
from explorer.analysis.request import Request
from explorer.analysis.size import prepare_if_it_fits
from kernels.checks import FORMS
from kernels.errors import InputError
from kernels.models import MODELS

if TYPE_CHECKING:
    from kernels import FitSettings, Progress


def model_variants(request: Request, models: Sequence[str] | None = None) -> dict[str, Request]:
    """A request for each model, with the last step held out.

    Models that are one and the same for a single variable share a row: see `Comparison.notes`.
    """
    each = [request.settings.for_model(name) for name in models or MODELS]
    if _n_variables(request) == 1:
        each = [settings.for_model(settings.kind.univariate) for settings in each]
    return {settings.model: _variant(request, settings) for settings in each}


def form_variants(request: Request) -> dict[str, Request]:
    """The request's model in each form, without and with decay, with the last step held out."""
    settings = request.settings
    if not settings.kind.transported:
        able = ", ".join(name for name, kind in MODELS.items() if kind.transported)
        raise InputError(f"{settings.model} has one form and no decay. Choose from {able}.")
    lasting = {name: v for name, v in settings.fixed.items() if name.split("[")[0] != "decay_rate"}
    return {
        f"{form} with decay" if decay else form: _variant(
            request,
            replace(settings, form=form, decay=decay, fixed=settings.fixed if decay else lasting),
        )
        for form in FORMS
        for decay in (False, True)
    }


def chosen_variants(
    request: Request, models: Sequence[str] | None, forms: bool
) -> dict[str, Request]:
    if forms and models is not None:
        raise InputError('Compare either models or forms. For the forms of M2, give `model="M2"`.')
    models = [models] if isinstance(models, str) else models
    return form_variants(request) if forms else model_variants(request, models)


def run_variants(
    variants: Mapping[str, Request],
    progress: Callable[[str, Progress], None] | None = None,
    announce: Callable[[str], None] | None = None,
) -> Iterator[ComparedFit]:
    """Fit each in turn, to data that are read once. One failed fit does not stop the rest."""
    prepared: Prepared | None = None
    for label, request in variants.items():
        prepared = prepared or prepare_if_it_fits(request, announce)
        try:
            result = fit_prepared(prepared, request, partial(progress, label) if progress else None)
        except (ValueError, ArithmeticError, MemoryError) as error:
            yield ComparedFit(label, error=str(error) or type(error).__name__)
        else:
            yield ComparedFit(label, result)


def _n_variables(request: Request) -> int:
    if request.labelled:
        return request.dataset.sizes["variable"]
    with request.open() as source:
        return source.size(request.selection).n_variables


def _variant(request: Request, settings: FitSettings) -> Request:
    return replace(
        request, preparation=replace(request.preparation, holdout=True), settings=settings
    )
