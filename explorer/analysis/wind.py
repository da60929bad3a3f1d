"""The check of a model's velocity law against the wind that was really blowing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from explorer.analysis.options import with_options
from explorer.analysis.request import Request
from explorer.analysis.verdict import (
    FINDINGS,
    NO_PATTERN,
    Finding,
    Match,
    Verdict,
    as_sentence,
    judge,
)

if TYPE_CHECKING:
    import xarray as xr

    from kernels.models import Model, VelocityLaw
    from kernels.motion.carrying import Carried

MS_PER_KMH = 1 / 3.6
KEPT_VECTORS = 4000

PerVariable = tuple[float | None, ...] | None


@dataclass(frozen=True)
class Cause:
    """A likely reason why a fit and the wind differ, with the evidence for it in `sentence`.

    `options` are the keywords of its remedy and `button` names that; both are empty if no option
    can help.
    """

    kind: Literal["scale", "standing", "varying_wind", "level", "step", "fading"]
    sentence: str
    button: str
    options: dict[str, Any]

    def applied_to(self, request: Request) -> Request:
        return with_options(request, self.options)


@dataclass(frozen=True)
class LevelSkill:
    """The carry test of one `variable`, counted from 0, with one of the winds in the same files.

    `own` marks the wind that was selected, and `options` are the keywords that select this one.
    """

    variable: int
    label: str
    level: float | None
    skill: float
    factor: float
    own: bool
    options: dict[str, Any]


@dataclass(frozen=True)
class WindCheck:
    """`mean` and `sd` are flat, (east, north) for each variable; None marks what is undefined.

    `finding` tells apart cases that share a `verdict`. docs/results.md defines every figure.
    """

    mean: tuple[float | None, ...]
    sd: tuple[float | None, ...]
    n: int
    coverage: PerVariable
    speed_error: PerVariable
    direction_error: PerVariable
    spread_ratio: PerVariable
    verdict: Verdict
    sentence: str
    sample: tuple[tuple[float | None, ...], ...]
    finding: Finding = None  # type: ignore[assignment]
    carried_skill: PerVariable = None
    carried_factor: PerVariable = None
    axis_ratios: tuple[tuple[float, float] | None, ...] | None = None
    causes: tuple[Cause, ...] = ()
    level_skills: tuple[LevelSkill, ...] = ()

    def __post_init__(self) -> None:
        if self.finding is None:
            object.__setattr__(self, "finding", self.verdict)

    @property
    def headline(self) -> str:
        return FINDINGS[self.finding].headline

    @property
    def tone(self) -> str:
        return FINDINGS[self.finding].tone

    def vectors(self) -> np.ndarray:
        """The kept sample of the wind: (n, 2 × variables), with NaN in the gaps."""
        return np.array(self.sample, float).reshape(-1, len(self.mean))


@dataclass(frozen=True)
class VelocityEvidence:
    """What is known of one variable's velocity besides its value."""

    resolved: bool = True
    patterned: bool = True
    carried: Carried | None = None


def velocity_law(model: Model, physical: bool) -> VelocityLaw | None:
    """One velocity per variable: in m/s if the data are in km and hours, else in their units."""
    law = model.velocity_law()
    if law is None:
        return None
    law = law.take(model.velocity_owners().tolist())
    return law.scaled(MS_PER_KMH) if physical else law


def wind_vectors(dataset: xr.Dataset) -> np.ndarray | None:
    """The wind of a labelled dataset as rows (U1, V1, U2, V2, …), or None if it has none."""
    if "wind_u" not in dataset:
        return None
    pairs = np.stack([dataset["wind_u"].values, dataset["wind_v"].values], axis=1)
    pairs = np.where(np.isfinite(pairs).all(axis=1, keepdims=True), pairs, np.nan)
    vectors = pairs.reshape(2 * len(pairs), -1).T
    vectors = vectors[np.isfinite(vectors).any(axis=1)]
    return vectors if len(vectors) else None


def matches_of(
    vectors: np.ndarray, law: VelocityLaw, known: Sequence[VelocityEvidence], physical: bool
) -> list[Match | None]:
    """Each variable's velocity beside its wind; None where it has no wind."""
    covariance = law.correlation * np.outer(law.sd, law.sd)
    matches: list[Match | None] = []
    for index, evidence in enumerate(known):
        own, pairs = slice(2 * index, 2 * index + 2), _pairs(vectors, index)
        matches.append(
            Match(
                wind=complex(*pairs.mean(axis=0)),
                fitted=complex(*law.mean[own]),
                wind_covariance=np.cov(pairs.T, ddof=0),
                fitted_covariance=covariance[own, own],
                coverage=float(law.contains(2 * index, 2 * index + 1, pairs).mean()),
                physical=physical,
                **vars(evidence),
            )
            if len(pairs)
            else None
        )
    return matches


def check_wind(
    vectors: np.ndarray,
    law: VelocityLaw | None,
    labels: Sequence[str],
    converged: bool = True,
    physical: bool = True,
    known: Sequence[VelocityEvidence] = (),
) -> WindCheck:
    """Compare `law` with wind `vectors` (n, 2 × variables), which are in the same unit."""
    known = known or [VelocityEvidence()] * len(labels)
    mean, sd = np.full((2, len(labels), 2), np.nan)
    for index in range(len(labels)):
        if len(pairs := _pairs(vectors, index)):
            mean[index], sd[index] = pairs.mean(axis=0), pairs.std(axis=0)
    matches = [] if law is None else matches_of(vectors, law, known, physical)

    finding: Finding
    if not any(evidence.patterned for evidence in known):
        finding, sentence = "no_pattern", as_sentence(NO_PATTERN)
    elif law is None:
        finding = "no_velocity"
        sentence = "This model has no velocity, so there is none to set against the wind."
    elif not converged:
        finding = "unconverged"
        sentence = "The fit did not converge, so its velocity says nothing reliable about the wind."
    else:
        finding, sentence = judge(matches, labels)

    def figures(name: str) -> Any:
        return tuple(getattr(match, name, None) for match in matches) or None

    return WindCheck(
        mean=finite_or_none(mean.ravel()),
        sd=finite_or_none(sd.ravel()),
        n=len(vectors),
        coverage=figures("coverage"),
        speed_error=figures("speed_error"),
        direction_error=figures("direction_error"),
        spread_ratio=figures("spread_ratio"),
        verdict=FINDINGS[finding].verdict,
        sentence=sentence,
        sample=_sample(vectors),
        finding=finding,
        carried_skill=tuple(getattr(each.carried, "skill", None) for each in known),
        carried_factor=tuple(getattr(each.carried, "factor", None) for each in known),
        axis_ratios=figures("axis_ratios"),
    )


def _pairs(vectors: np.ndarray, index: int) -> np.ndarray:
    pairs = vectors[:, 2 * index : 2 * index + 2]
    return pairs[np.isfinite(pairs).all(axis=1)]


def finite_or_none(values: Sequence[float] | np.ndarray) -> tuple[float | None, ...]:
    """Plain floats, with None for NaN, which JSON cannot hold."""
    return tuple(float(value) if math.isfinite(value) else None for value in values)


def _sample(vectors: np.ndarray) -> tuple[tuple[float | None, ...], ...]:
    if len(vectors) > KEPT_VECTORS:
        # At random, because a stride could fall in step with the grid and keep one column.
        rows = np.random.default_rng(0).choice(len(vectors), KEPT_VECTORS, replace=False)
        vectors = vectors[np.sort(rows)]
    largest = np.max(np.abs(vectors), where=np.isfinite(vectors), initial=0.0) or 1.0
    rounded = np.round(vectors.astype(float), 3 - math.floor(math.log10(largest)))
    return tuple(finite_or_none(row) for row in rounded.tolist())
