"""A finished fit, and the file it is saved as."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from importlib import import_module
from typing import Any

from explorer.analysis import report, storage
from explorer.analysis.fit_record import DataSummary, FitRecord, Score, StoredFigures, Velocity
from explorer.analysis.request import Request
from explorer.analysis.spelling import OPTIONS
from explorer.analysis.verdict import FINDINGS
from explorer.sources.writing import write_atomically
from kernels.errors import InputError
from kernels.inference.results import Estimate
from kernels.models import Model, model_from_dict

__all__ = ["DataSummary", "Estimate", "Result", "Score", "Velocity", "read_model"]

# In the file these keys end in _ms when they are in m/s.
_SPEEDS = ("mean", "sd", "mean_se", "sd_se", "speed_error", "sample")


@dataclass(frozen=True, repr=False)
class Result(FitRecord):
    """A fitted model, its figures, its check against the wind, and the request behind it."""

    def __repr__(self) -> str:
        return report.as_text(report.of_fit(self))

    def _repr_html_(self) -> str:
        return report.as_html(report.of_fit(self))

    def plot(self, **options: Any) -> Any:
        """The fitted ellipse over the wind (the paper's Figure 9), as `api.plot` draws it."""
        return import_module("explorer.plots").plot(self, **options)

    def to_dict(self) -> dict[str, Any]:
        figures = {field.name: getattr(self, field.name) for field in fields(StoredFigures)}
        figures["has_pattern"] = self.has_pattern
        stored = json.loads(json.dumps(figures, default=_as_mapping))
        if self.data.physical:
            stored = _renamed(stored, {key: f"{key}_ms" for key in _SPEEDS})
        described = {"model": self.model.to_dict(), "request": self.request.to_dict()}
        return storage.header("fit") | described | stored

    def to_json(self) -> str:
        return storage.to_json(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file. An older file of that name is replaced whole or not at all."""
        write_atomically(os.fspath(path), self.to_json())

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Result:
        """Version 2 only added fields, and their defaults are right for a version 1 file."""
        storage.require_header(stored, "fit")
        with storage.damage_reported("fit"):
            plain = _renamed(stored, {f"{key}_ms": key for key in _SPEEDS})
            result = cls(
                **vars(storage.validated(StoredFigures, plain)),
                model=model_from_dict(stored.get("model", {})),
                request=Request.from_dict(stored.get("request", {})),
                has_pattern=stored.get("has_pattern", True),
            )
            _check_consistent(result)
        return result

    @classmethod
    def from_json(cls, text: str | bytes) -> Result:
        return cls.from_dict(storage.parse_json(text))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        return cls.from_dict(storage.read_json(path))


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model in a file that holds a model dictionary or a saved fit."""
    stored = storage.read_json(path)
    if isinstance(stored, dict) and isinstance(stored.get("model"), dict):
        stored = stored["model"]
    try:
        return model_from_dict(stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _as_mapping(value: Any) -> dict[str, Any]:
    if not is_dataclass(value):
        raise TypeError(f"{type(value).__name__} cannot be stored")
    return vars(value)


def _renamed(stored: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return dict(stored) | {
        part: {names.get(key, key): value for key, value in stored[part].items()}
        for part in ("velocity", "wind")
        if isinstance(stored.get(part), Mapping)
    }


def _check_consistent(result: Result) -> None:
    """Every list is as long as the model says, so that nothing fails later, half drawn."""
    count, wind, score = result.model.n_variables, result.wind, result.holdout
    single: dict[str, Any] = {"data": (result.data.variables, result.data.units)}
    paired: dict[str, Any] = {}
    if (result.velocity is None) != (result.law() is None):
        raise InputError(f"velocity does not go with model {result.model.name}")
    if result.velocity:
        velocity = result.velocity
        paired["velocity"] = (velocity.mean, velocity.sd, velocity.mean_se, velocity.sd_se)
        single["velocity"] = (velocity.resolved,)
    if not isinstance(result.has_pattern, bool):
        raise InputError("has_pattern must be true or false")
    if result.data.coarsen != result.request.preparation.coarsen:
        raise InputError("data and request differ in coarsen")
    if score:
        single["holdout"] = (score.mse_by_variable, score.persistence_mse_by_variable)
    if wind:
        paired["wind"] = (wind.mean, wind.sd, *wind.sample)
        if result.velocity:
            checks = (wind.coverage, wind.speed_error, wind.direction_error, wind.spread_ratio)
            single["wind"] = checks
        later = (wind.carried_skill, wind.carried_factor, wind.axis_ratios)
        single["the wind check"] = [figures for figures in later if figures is not None]
        if FINDINGS[wind.finding].verdict != wind.verdict:
            raise InputError("the wind's finding does not go with its verdict")
        if not all(0 <= level.variable < count for level in wind.level_skills):
            raise InputError("level_skills names a variable that the fit lacks")
        if not all(cause.options.keys() <= OPTIONS.keys() for cause in wind.causes):
            raise InputError("a cause names an unknown option")
        if not wind.sample or not all(0 <= (share or 0) <= 1 for share in wind.coverage or ()):
            raise InputError("wind has no sample, or a coverage outside 0 to 1")
    for length, parts in ((count, single), (2 * count, paired)):
        for name, lists in parts.items():
            if any(len(values or ()) != length for values in lists):
                raise InputError(f"a list in {name} does not match the model's {count} variables")
