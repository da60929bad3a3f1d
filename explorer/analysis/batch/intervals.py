"""95% intervals for what a study measures. Each is None if there are too few values."""

from typing import NamedTuple

import numpy as np
from scipy import special

_RESAMPLES = 2000
_FEWEST_TO_RESAMPLE = 8


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def mean(values: np.ndarray) -> Interval | None:
    return _student([values], [1])


def difference(first: np.ndarray, second: np.ndarray) -> Interval | None:
    """Of the means of two independent samples, by Welch's method."""
    return _student([first, second], [1, -1])


def narrowing(first: np.ndarray, second: np.ndarray) -> Interval | None:
    """The percentage by which `second` is less spread than `first`, by resampling pairs.

    Both are (replicate, parameter). The ratio of standard deviations is averaged geometrically.
    """
    complete = np.isfinite(first + second).all(axis=1)
    first, second = first[complete], second[complete]
    if len(first) < _FEWEST_TO_RESAMPLE:
        return None

    def percentage(rows: np.ndarray) -> float:
        before, after = (np.log(sample[rows].std(axis=0) + 1e-300) for sample in (first, second))
        return float(-100 * np.expm1(np.mean(after - before)))

    draws = np.random.default_rng(0).integers(len(first), size=(_RESAMPLES, len(first)))
    low, high = np.percentile([percentage(rows) for rows in draws], [2.5, 97.5])
    return Interval(percentage(np.arange(len(first))), float(low), float(high))


def _student(samples: list[np.ndarray], weights: list[int]) -> Interval | None:
    samples = [sample[np.isfinite(sample)] for sample in samples]
    sizes = np.array([len(sample) for sample in samples])
    if sizes.min() < 2:
        return None
    estimate = float(np.dot(weights, [sample.mean() for sample in samples]))
    variances = np.array([sample.var(ddof=1) for sample in samples]) / sizes + 1e-100
    freedom = variances.sum() ** 2 / np.sum(variances**2 / (sizes - 1))
    reach = float(special.stdtrit(freedom, 0.975) * np.sqrt(variances.sum()))
    return Interval(estimate, estimate - reach, estimate + reach)
