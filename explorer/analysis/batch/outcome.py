"""What a batch keeps of one fit."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar

from explorer.analysis import storage
from explorer.analysis.result import Estimate, Result, Score, Velocity
from explorer.analysis.verdict import Verdict
from explorer.analysis.wind import PerVariable

FINITE = {"allow_inf_nan": False}


@dataclass(frozen=True)
class Agreement:
    """A result's check against the wind, less the sample of the wind itself."""

    __pydantic_config__: ClassVar = FINITE

    verdict: Verdict
    coverage: PerVariable
    speed_error: PerVariable
    direction_error: PerVariable
    spread_ratio: PerVariable


@dataclass(frozen=True)
class Figures:
    """The last two are known only in a study, where the true model is."""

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

    @classmethod
    def of(cls, result: Result) -> Figures:
        own: dict[str, Any] = {
            "model": result.model.to_dict(),
            "beta": tuple(result.beta.values()),
            "wind": result.wind and Agreement(**_shared(result.wind, Agreement)),
        }
        return cls(**_shared(result, cls) | own)

    @property
    def mse(self) -> float | None:
        return self.holdout.mse if self.holdout else None

    def checked(self) -> Figures:
        """Raises InputError if the journal could not hold these figures, such as a NaN."""
        return storage.validated(Figures, asdict(self))

    def estimate(self, name: str) -> float | None:
        return next((entry.value for entry in self.estimates if entry.name == name), None)


@dataclass(frozen=True)
class Outcome:
    """One line of the journal: a fit's figures, or why there are none."""

    key: str
    package_version: str
    fit: Figures | None = None
    error: str | None = None


def _shared(source: object, kind: type) -> dict[str, Any]:
    names = {field.name for field in fields(kind)}
    return {name: value for name, value in vars(source).items() if name in names}
