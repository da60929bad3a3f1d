"""Correlations of the sliders' model, for the views and the lessons."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from explorer.app.shell.theme import DIVERGING, SEQUENTIAL
from explorer.app.sliders.state import Sliders


def correlation(
    sliders: Sliders, pair: str, h: ArrayLike, t1: ArrayLike, t2: ArrayLike
) -> np.ndarray:
    """corr(Z_i(s + h, t1), Z_j(s, t2)), where `pair` is "ij", counted from 1."""
    i, j = (int(digit) - 1 for digit in pair)
    variances = (sliders.variance1, sliders.variance2)
    return sliders.to_model().covariance(i, j, h, t1, t2) / np.sqrt(variances[i] * variances[j])


def colour_scale(*shown: np.ndarray) -> tuple[tuple[float, float], Sequence[str]]:
    """Limits and a palette. They change rarely, so that a slider's effect shows in the colours."""
    values = np.concatenate([each.ravel() for each in shown])
    top = 0.5 if np.abs(values).max() <= 0.5 + 1e-9 else 1.0
    if np.min(values) < -1e-9:
        return (-top, top), DIVERGING
    return (0, top), SEQUENTIAL
