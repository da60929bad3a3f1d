"""What a batch keeps of one fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar

from explorer.analysis import storage
from explorer.analysis.result import Estimate, Result, Score, Velocity
from explorer.analysis.verdict import Finding, Verdict
from explorer.analysis.wind import PerVariable, WindCheck

FINITE = {"allow_inf_nan": False}


@dataclass(frozen=True)
class Agreement:
    """A result's check against the wind, less the wind itself. `causes` are their kinds."""

    __pydantic_config__: ClassVar = FINITE

    verdict: Verdict
    coverage: PerVariable
    speed_error: PerVariable
    direction_error: PerVariable
    spread_ratio: PerVariable
    finding: Finding | None = None
    sentence: str = ""
    carried_skill: PerVariable = None
    carried_factor: PerVariable = None
    causes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Version 1 knew only the verdict.
        object.__setattr__(self, "finding", self.finding or self.verdict)

    @classmethod
    def of(cls, check: WindCheck) -> Agreement:
        own: dict[str, Any] = {"causes": tuple(cause.kind for cause in check.causes)}
        return cls(**_shared(check, cls) | own)


@dataclass(frozen=True)
class Figures:
    """`expected_mse` and `loglik_at_truth` are known only in a study, where the true model is."""

    __pydantic_config__: ClassVar = FINITE

    model: dict[str, Any]
    loglik: float
    aic: float
    bic: float
    n: int
    n_parameters: int
    converged: bool
    message: str
    likelihood: str
    seconds: float
    estimates: tuple[Estimate, ...]
    beta: tuple[float, ...]
    holdout: Score | None
    velocity: Velocity | None
    wind: Agreement | None
    expected_mse: float | None = None
    loglik_at_truth: float | None = None
    coarsen: int = 1

    @classmethod
    def of(cls, result: Result) -> Figures:
        own: dict[str, Any] = {
            "model": result.model.to_dict(),
            "beta": tuple(result.beta.values()),
            "wind": result.wind and Agreement.of(result.wind),
            "coarsen": result.data.coarsen,
        }
        return cls(**_shared(result, cls) | own)

    @property
    def mse(self) -> float | None:
        return self.holdout.mse if self.holdout else None

    def estimate(self, name: str) -> float | None:
        return next((entry.value for entry in self.estimates if entry.name == name), None)


@dataclass(frozen=True)
class WindowMotion:
    """A map of motion in brief.

    `mean` and `sd` are over its cells: (east, north) for each variable in turn. For each
    variable, `rms_error` is the distance from the wind, cell by cell, and `resolved` the share of
    the cells near which a pattern lasted.
    """

    __pydantic_config__: ClassVar = FINITE

    mean: tuple[float | None, ...]
    sd: tuple[float | None, ...]
    rms_error: tuple[float | None, ...]
    resolved: tuple[float | None, ...]


Found = Figures | WindowMotion


@dataclass(frozen=True)
class Outcome:
    """One line of the journal: a fit's figures, a window's motion, or why there is neither."""

    key: str
    package_version: str
    fit: Figures | None = None
    error: str | None = None
    motion: WindowMotion | None = None

    @classmethod
    def of(cls, key: str, version: str, found: Found) -> Outcome:
        """Raises InputError if the journal could not hold what was found, such as a NaN."""
        stored = {"fit" if isinstance(found, Figures) else "motion": asdict(found)}
        return storage.validated(cls, {"key": key, "package_version": version, **stored})


def _shared(source: object, kind: type) -> dict[str, Any]:
    names = {field.name for field in fields(kind)}
    return {name: value for name, value in vars(source).items() if name in names}
