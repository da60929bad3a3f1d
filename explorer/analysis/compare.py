"""Several models fitted to one selection: the paper's Table 1."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from explorer.analysis import storage
from explorer.analysis.prepare import Prepared, prepare
from explorer.analysis.request import Request
from explorer.analysis.result import Result
from explorer.sources.writing import write_atomically
from kernels.checks import FORMS, check_choice
from kernels.errors import InputError
from kernels.models import MODELS

if TYPE_CHECKING:
    from kernels import Progress

_SCORES = ("loglik", "aic", "bic", "mse")
_TIED_AIC = 2.0


@dataclass(frozen=True)
class ComparedFit:
    """One row of a comparison: a result, or why there is none."""

    label: str
    result: Result | None = None
    error: str | None = None


def model_variants(request: Request, models: Sequence[str] = tuple(MODELS)) -> dict[str, Request]:
    """A request for each model, with the last step held out. One variable has only M1 and M5."""
    for name in models:
        check_choice("model", name, MODELS)
    if _n_variables(request) == 1:
        models = [name if name == "M5" else "M1" for name in models]
    variants = {}
    for name in models:
        changes: dict[str, Any] = {"model": name}
        if name != "M3":
            changes |= {"heights": None, "time_origin": 0.0}
        if name == "M5":
            changes |= {"form": "closed", "decay": False, "procedure": "joint"}
        variants[name] = _variant(request, _lacks(name), **changes)
    return variants


def form_variants(request: Request) -> dict[str, Request]:
    """The request's model in each form, without and with decay, with the last step held out."""
    if request.settings.model == "M5":
        raise InputError("M5 has one form and no decay. Compare the forms of M1 to M4.")
    return {
        f"{form} with decay" if decay else form: _variant(
            request, set() if decay else {"decay_rate"}, form=form, decay=decay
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
    return form_variants(request) if forms else model_variants(request, models or tuple(MODELS))


def run_variants(
    variants: Mapping[str, Request], progress: Callable[[str, Progress], None] | None = None
) -> Iterator[ComparedFit]:
    """Fit each in turn, to data that are read once. One failed fit does not stop the rest."""
    from explorer.analysis.fitting import fit_prepared
    from explorer.analysis.size import load_if_it_fits

    prepared: Prepared | None = None
    for label, request in variants.items():
        prepared = prepared or prepare(load_if_it_fits(request), request.preparation)
        try:
            result = fit_prepared(prepared, request, partial(progress, label) if progress else None)
        except (ValueError, ArithmeticError, MemoryError) as error:
            yield ComparedFit(label, error=str(error) or type(error).__name__)
        else:
            yield ComparedFit(label, result)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Fits of one selection, side by side. `comparison["M3"]` is one of them."""

    entries: tuple[ComparedFit, ...]

    def __getitem__(self, label: str) -> Result:
        entry = {entry.label: entry for entry in self.entries}[label]
        if entry.result is None:
            raise InputError(f"{label} could not be fitted: {entry.error}")
        return entry.result

    def __repr__(self) -> str:
        from explorer.analysis.report import describe_comparison

        return describe_comparison(self)

    def rows(self) -> list[dict[str, Any]]:
        """The table, with None where a figure is missing. Wind figures are means over variables."""
        return [_row(entry) for entry in self.entries]

    def best(self) -> dict[str, str]:
        """The label that wins each of loglik, aic, bic and mse."""
        rows, winners = self.rows(), {}
        for column in _SCORES:
            scores = {row["label"]: row[column] for row in rows if row[column] is not None}
            if scores:
                winners[column] = (max if column == "loglik" else min)(
                    scores, key=scores.__getitem__
                )
        return winners

    def sentence(self) -> str:
        """Which fit wins, by how much, and what qualifies that."""
        fitted = {entry.label: entry.result for entry in self.entries if entry.result}
        if len(fitted) < 2:
            return "There are not two finished fits to compare."
        first, second, *_ = sorted(fitted, key=lambda label: fitted[label].aic)
        lead = fitted[second].aic - fitted[first].aic
        text = f"By AIC, {first} is best, {lead:,.1f} ahead of {second}"
        if lead < _TIED_AIC:
            text = f"By AIC, {first} and {second} are too close to call"
        forecaster = self.best().get("mse")
        if forecaster and (score := fitted[forecaster].holdout):
            text += (
                f"; {forecaster} forecasts the last step best, with an MSE of {score.mse:.3g} "
                f"against {score.persistence_mse:.3g} for persistence"
            )
        if stopped := [label for label, result in fitted.items() if not result.converged]:
            text += f"; {', '.join(stopped)} did not converge and may be underrated"
        if len({result.likelihood for result in fitted.values()}) > 1:
            text += "; the fits used different likelihoods, so only their forecasts compare"
        return text + "."

    def to_dict(self) -> dict[str, Any]:
        entries = [
            {"label": e.label, "error": e.error, "result": e.result and e.result.to_dict()}
            for e in self.entries
        ]
        summary = {"table": self.rows(), "best": self.best(), "sentence": self.sentence()}
        return storage.header("comparison") | summary | {"entries": entries}

    def to_json(self) -> str:
        return storage.to_json(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(os.fspath(path), self.to_json())

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Comparison:
        storage.require_header(stored, "comparison")
        with storage.damage_reported("comparison"):
            entries = storage.validated(_StoredComparison, stored).entries
            if any((entry.result is None) == (entry.error is None) for entry in entries):
                raise InputError("each entry needs either a result or an error")
        return cls(
            tuple(
                ComparedFit(
                    e.label, None if e.result is None else Result.from_dict(e.result), e.error
                )
                for e in entries
            )
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> Comparison:
        return cls.from_dict(storage.parse_json(text))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Comparison:
        return cls.from_dict(storage.read_json(path))


def open_saved(text: str | bytes) -> Result | Comparison:
    """Either kind of saved file, from its content."""
    return saved_from_dict(storage.parse_json(text))


def saved_from_dict(stored: Any) -> Result | Comparison:
    if isinstance(stored, dict) and stored.get("format") == storage.header("comparison")["format"]:
        return Comparison.from_dict(stored)
    return Result.from_dict(stored)


@dataclass(frozen=True)
class _StoredEntry:
    label: str
    error: str | None
    result: dict[str, Any] | None


@dataclass(frozen=True)
class _StoredComparison:
    entries: tuple[_StoredEntry, ...]


def _n_variables(request: Request) -> int:
    if request.labelled:
        return request.dataset.sizes["variable"]
    with request.open() as source:
        return source.size(request.selection).n_variables


def _lacks(model: str) -> set[str]:
    """Parameters of the other models: in a comparison, one is held only where it exists."""
    names = {name: {field.name for field in fields(kind)} for name, kind in MODELS.items()}
    return set().union(*names.values()) - names[model]


def _variant(request: Request, lacks: set[str], **changes: Any) -> Request:
    held = dict(request.settings.fixed)
    fixed = {name: value for name, value in held.items() if name.split("[")[0] not in lacks}
    return replace(
        request,
        preparation=replace(request.preparation, holdout=True),
        settings=replace(request.settings, fixed=fixed, **changes),
    )


def _row(entry: ComparedFit) -> dict[str, Any]:
    def mean(values: Sequence[float | None] | None) -> float | None:
        known = [value for value in values or () if value is not None]
        return sum(known) / len(known) if known else None

    result = entry.result
    score, wind = (result.holdout, result.wind) if result else (None, None)
    return {
        "label": entry.label,
        **{name: getattr(result, name, None) for name in ("loglik", "aic", "bic")},
        **{name: getattr(score, name, None) for name in ("mse", "coverage", "persistence_mse")},
        **{name: getattr(result, name, None) for name in ("n_parameters", "seconds", "converged")},
        "wind_coverage": mean(wind.coverage) if wind else None,
        "spread_ratio": mean(wind.spread_ratio) if wind else None,
        "error": entry.error,
    }
