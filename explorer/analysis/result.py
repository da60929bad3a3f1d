"""A finished fit, and the file it is saved as."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar

from explorer.analysis import storage
from explorer.analysis.request import Request
from explorer.analysis.wind import WindCheck, velocity_law
from explorer.sources.writing import write_atomically
from kernels.errors import InputError
from kernels.inference.results import Estimate
from kernels.models import Model, VelocityLaw, model_from_dict

# In the file these keys end in _ms when they are in m/s.
_SPEEDS = ("mean", "sd", "mean_se", "sd_se", "speed_error", "sample")


@dataclass(frozen=True)
class Velocity:
    """The physical velocity law: (east, north) for each variable in turn."""

    mean: tuple[float, ...]
    sd: tuple[float, ...]
    mean_se: tuple[float | None, ...]
    sd_se: tuple[float | None, ...]


@dataclass(frozen=True)
class Score:
    """How well the held-out last step was forecast, on the fitted scale.

    `coverage` is that of the 95% intervals. Persistence repeats each site's latest value.
    """

    mse: float
    coverage: float
    persistence_mse: float
    n: int
    mse_by_variable: tuple[float | None, ...]
    persistence_mse_by_variable: tuple[float | None, ...]


@dataclass(frozen=True)
class DataSummary:
    """What was fitted. `stamps` are the first and last of the `n_steps` fitted steps."""

    variables: tuple[str, ...]
    units: tuple[str, ...]
    geographic: bool
    physical: bool
    synthetic: bool
    credit: str
    n_sites: int
    n_steps: int
    stamps: tuple[str, str]


@dataclass(frozen=True)
class _Figures:
    """The fields of a result that are stored as they are."""

    __pydantic_config__: ClassVar = {"allow_inf_nan": False}

    package_version: str
    seed: int
    loglik: float
    n: int
    n_parameters: int
    aic: float
    bic: float
    converged: bool
    optimised: bool
    message: str
    likelihood: str
    iterations: int
    seconds: float
    notes: tuple[str, ...]
    data: DataSummary
    estimates: tuple[Estimate, ...]
    beta: dict[str, float]
    holdout: Score | None
    velocity: Velocity | None
    wind: WindCheck | None


@dataclass(frozen=True, repr=False)
class Result(_Figures):
    """A fitted model, its figures, its check against the wind, and the request behind it."""

    model: Model
    request: Request

    @property
    def velocity_unit(self) -> str:
        return "m/s" if self.data.physical else "data units"

    def law(self) -> VelocityLaw | None:
        """The law of one velocity per variable, in `velocity_unit`; None for M5."""
        return velocity_law(self.model, self.data.physical)

    def __repr__(self) -> str:
        from explorer.analysis.report import describe_result

        return describe_result(self)

    def to_dict(self) -> dict[str, Any]:
        figures = {field.name: getattr(self, field.name) for field in fields(_Figures)}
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
        storage.require_header(stored, "fit")
        with storage.damage_reported("fit"):
            plain = _renamed(stored, {f"{key}_ms": key for key in _SPEEDS})
            result = cls(
                **vars(storage.validated(_Figures, plain)),
                model=model_from_dict(stored.get("model", {})),
                request=Request.from_dict(stored.get("request", {})),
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
        paired["velocity"] = vars(result.velocity).values()
    if score:
        single["holdout"] = (score.mse_by_variable, score.persistence_mse_by_variable)
    if wind:
        paired["wind"] = (wind.mean, wind.sd, *wind.sample)
        if result.velocity:
            checks = (wind.coverage, wind.speed_error, wind.direction_error, wind.spread_ratio)
            single["wind"] = checks
        if not wind.sample or not all(0 <= (share or 0) <= 1 for share in wind.coverage or ()):
            raise InputError("wind has no sample, or a coverage outside 0 to 1")
    for length, parts in ((count, single), (2 * count, paired)):
        for name, lists in parts.items():
            if any(len(values or ()) != length for values in lists):
                raise InputError(f"a list in {name} does not match the model's {count} variables")
