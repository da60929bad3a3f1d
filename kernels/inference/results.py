"""What a fit reports, along the way and at the end."""

from dataclasses import dataclass

import numpy as np

from kernels.models import Model


@dataclass(frozen=True)
class Progress:
    """Where a fit stands.

    stage:      what it is doing, in words
    iteration:  counts the reports of the whole fit, from 1
    loglik:     comparable only within one stage
    model:      the best so far; early in the search, each variable's own M1
    """

    stage: str
    iteration: int
    loglik: float
    model: Model


@dataclass(frozen=True)
class Estimate:
    """One number of the model, named by its place in the dictionary, such as "mu_v[0]"."""

    name: str
    value: float
    standard_error: float | None
    fixed: bool
    at_bound: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `fit` or `evaluate`, in the units of the observations.

    model:             the fitted one
    loglik:            REML or ML at it, on the data's own scale
    beta:              (M,) the GLS weights of the design's columns
    n:                 how many values were used
    n_parameters:      how many covariance parameters were free; `aic` and `bic` count these
    converged:         whether a further step promises under 0.01; `message` says what is left
    notes:             sentences on cusps and limits that the fit reached
    likelihood:        the one used: "exact", "temporal" or "vecchia"
    iterations:        the steps of the last climb
    estimates:         each number of the model, with its standard error if it has one
    velocity_mean_se:  (2 × velocities,) of the mean of `model.velocity_law()`; NaN where there is
                       none, and None without transport. `velocity_sd_se` is that of its spread.
    noise_bic:         the BIC of independent noise, with the same mean and method
    unresolved:        for each velocity of that law, whether it lies on the cusp at zero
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
