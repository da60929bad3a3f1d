"""Finished fits of one selection side by side (the paper's Table 1), and their file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from explorer.analysis import report, storage
from explorer.analysis.result import Result
from explorer.analysis.verdict import listed
from explorer.sources.writing import write_atomically
from kernels.errors import InputError
from kernels.models import MODELS

_SCORES = ("loglik", "aic", "bic", "mse")
_TIED_AIC = 2.0


@dataclass(frozen=True)
class ComparedFit:
    """One row of a comparison: a result, or why there is none."""

    label: str
    result: Result | None = None
    error: str | None = None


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
        return report.as_text(self.blocks())

    def _repr_html_(self) -> str:
        return report.as_html(self.blocks())

    def plot(self, **options: Any) -> Any:
        """Every fitted ellipse over the wind, as `api.plot` draws them."""
        return import_module("explorer.plots").plot(self, **options)

    def blocks(self) -> list[report.Block]:
        """The table and what is said of it."""
        results = [entry.result for entry in self.entries if entry.result]
        star = max((result.star for result in results), default="")
        columns = {
            "loglik": ("Log-lik.", ",.1f"),
            "aic": (f"AIC{star}", ",.1f"),
            "bic": (f"BIC{star}", ",.1f"),
            "mse": ("MSE", "#.4g"),
            "coverage": ("In 95%", ".0%"),
            "n_parameters": ("Par.", "d"),
            "seconds": ("Seconds", ".1f"),
        }
        if any(result.wind for result in results):
            columns |= {"wind_coverage": ("Wind in 95%", ".0%"), "spread_ratio": ("Spread", ".1f")}
        best = self.best()

        def cell(row: dict, column: str) -> str:
            text = report.number(row[column], columns[column][1])
            return f"[{text}]" if best.get(column) == row["label"] else text

        rows = [[row["label"], *(cell(row, name) for name in columns)] for row in self.rows()]
        remarks = [
            f"[Best] in brackets. {self.sentence()}",
            *self.notes(),
            *(f"{e.label} failed: {e.error}" for e in self.entries if e.error),
        ]
        return [
            [report.data_line(result) for result in results[:1]],
            report.Table(["Model", *(title for title, _ in columns.values())], rows),
            remarks,
        ]

    def notes(self) -> list[str]:
        """Which rows stand for other models too."""
        single = [e.label for e in self.entries if e.result and e.result.model.n_variables == 1]
        alike = {
            label: [name for name, kind in MODELS.items() if kind.univariate == label != name]
            for label in single
        }
        return [
            f"With one variable, {listed([label, *others])} are one model, listed as {label}."
            for label, others in alike.items()
            if others
        ]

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
        summary: dict[str, Any] = {
            "table": self.rows(),
            "best": self.best(),
            "sentence": self.sentence(),
        }
        summary["notes"] = self.notes()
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
