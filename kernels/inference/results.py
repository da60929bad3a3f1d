"""What a fit reports, along the way and at the end."""

from dataclasses import dataclass

import numpy as np

from kernels.models import Model


@dataclass(frozen=True)
class Progress:
    """`loglik` is comparable only within one stage."""

    stage: str
    iteration: int
    loglik: float
    model: Model


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    standard_error: float | None
    fixed: bool
    at_bound: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """`beta` holds the GLS weights of the design's columns; `likelihood` is the one used.

    The two `velocity_…_se` arrays match `model.velocity_law()`, with NaN where there is none.
    `unresolved` says, for each velocity of that law, whether it lies on the cusp at zero.
    `noise_bic` is the BIC of independent noise, with the same mean and method.
    """

    model: Model
    loglik: float
    beta: np.ndarray
    n: int
    n_parameters: int
    aic: float
    bic: float
    converged: bool
    message: str
    notes: tuple[str, ...]
    likelihood: str
    iterations: int
    estimates: tuple[Estimate, ...]
    velocity_mean_se: np.ndarray | None
    velocity_sd_se: np.ndarray | None
    noise_bic: float | None = None
    unresolved: tuple[bool, ...] = ()
