"""The check of a model's velocity law against the wind that was really blowing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from explorer.analysis.verdict import Match, Verdict, judge

if TYPE_CHECKING:
    import xarray as xr

    from kernels.models import Model, VelocityLaw

MS_PER_KMH = 1 / 3.6
KEPT_VECTORS = 4000

PerVariable = tuple[float | None, ...] | None


@dataclass(frozen=True)
class WindCheck:
    """`mean` and `sd` are flat, (east, north) for each variable; None marks what is undefined."""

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

    def vectors(self) -> np.ndarray:
        """The kept sample of the wind: (n, 2 × variables), with NaN in the gaps."""
        return np.array(self.sample, float).reshape(-1, len(self.mean))


def velocity_components(model: Model) -> np.ndarray:
    """Indices into the model's own velocity law that give (east, north) for each variable.

    M4's velocities belong to latent fields, in no particular order. A variable is given that of
    the field which carries most of its variance.
    """
    owners = np.arange(model.n_variables)
    if model.name == "M4":
        owners = np.abs(model.to_dict()["mixing"]).argmax(axis=1)
    return (2 * owners[:, None] + np.arange(2)).ravel()


def velocity_law(model: Model, physical: bool) -> VelocityLaw | None:
    """One velocity per variable: in m/s if the data are in km and hours, else in their units."""
    law = model.velocity_law()
    if law is None:
        return None
    if model.name == "M4":
        law = law.take((velocity_components(model)[::2] // 2).tolist())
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


def check_wind(
    vectors: np.ndarray,
    law: VelocityLaw | None,
    labels: Sequence[str],
    converged: bool = True,
    physical: bool = True,
) -> WindCheck:
    """Compare `law` with wind `vectors` (n, 2 × variables), which are in the same unit."""
    mean, sd = np.full((2, vectors.shape[1]), np.nan)
    matches: list[Match | None] = []
    for index, label in enumerate(labels):
        own = slice(2 * index, 2 * index + 2)
        pairs = vectors[np.isfinite(vectors[:, own]).all(axis=1), own]
        if len(pairs):
            mean[own], sd[own] = pairs.mean(axis=0), pairs.std(axis=0)
        if law is None or not len(pairs):
            matches.append(None)
            continue
        matches.append(
            Match(
                label=label,
                wind=complex(*mean[own]),
                fitted=complex(*law.mean[own]),
                wind_spread=math.hypot(*sd[own]) / math.sqrt(2),
                fitted_spread=math.hypot(*law.sd[own]) / math.sqrt(2),
                coverage=float(law.contains(2 * index, 2 * index + 1, pairs).mean()),
                physical=physical,
            )
        )

    def figures(name: str) -> PerVariable:
        return None if law is None else tuple(getattr(match, name, None) for match in matches)

    verdict, sentence = judge([match for match in matches if match], converged)
    return WindCheck(
        mean=finite_or_none(mean),
        sd=finite_or_none(sd),
        n=len(vectors),
        coverage=figures("coverage"),
        speed_error=figures("speed_error"),
        direction_error=figures("direction_error"),
        spread_ratio=figures("spread_ratio"),
        verdict=verdict,
        sentence=sentence,
        sample=_sample(vectors),
    )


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
