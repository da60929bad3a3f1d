"""What is known of a finished fit. `Result` adds its text, its figure and its file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from explorer.analysis.coarsening import describe_cells
from explorer.analysis.request import Request
from explorer.analysis.wind import WindCheck, velocity_law
from kernels.inference.results import Estimate
from kernels.models import Model, VelocityLaw
from kernels.options import as_text


@dataclass(frozen=True)
class Velocity:
    """The physical velocity law: (east, north) for each variable in turn.

    `resolved` has one entry per variable. It is False where the fit ended on the likelihood's cusp
    at zero, or found no pattern; that mean is then no estimate of a motion.
    """

    mean: tuple[float, ...]
    sd: tuple[float, ...]
    mean_se: tuple[float | None, ...]
    sd_se: tuple[float | None, ...]
    resolved: tuple[bool, ...] = ()

    def __post_init__(self) -> None:
        if not self.resolved:
            object.__setattr__(self, "resolved", (True,) * (len(self.mean) // 2))

    def text(self, name: str, component: int) -> str:
        """One component of "mean" or "sd", to the second digit of its standard error."""
        if name == "mean" and not self.resolved[component // 2]:
            return "not resolved"
        value, error = getattr(self, name)[component], getattr(self, f"{name}_se")[component]
        # A spread on its bound of zero has no usable standard error.
        if not error or (name == "sd" and error > 10 * value):
            return f"{value:z.3g}"
        decimals = min(max(1 - math.floor(math.log10(abs(error))), 0), 12)
        return f"{value:z.{decimals}f} ± {error:.{decimals}f}"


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
    """What was fitted. `stamps` are the first and last of the `n_steps` fitted steps.

    The sites are blocks of `coarsen` × `coarsen` cells, and `cell_size` is that of a block along x
    and y: in km if `physical`, and None for stations.
    """

    variables: tuple[str, ...]
    units: tuple[str, ...]
    geographic: bool
    physical: bool
    synthetic: bool
    credit: str
    n_sites: int
    n_steps: int
    stamps: tuple[str, str]
    coarsen: int = 1
    cell_size: tuple[float, float] | None = None

    @property
    def cells(self) -> str:
        return describe_cells(self.coarsen, self.cell_size, self.physical)


@dataclass(frozen=True)
class StoredFigures:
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


@dataclass(frozen=True)
class FitRecord(StoredFigures):
    model: Model
    request: Request
    has_pattern: bool = True

    @property
    def velocity_unit(self) -> str:
        return "m/s" if self.data.physical else "data units"

    @property
    def star(self) -> str:
        """What follows "AIC" and "BIC"."""
        return self.request.settings.criterion_mark

    @property
    def name_parts(self) -> tuple[str, ...]:
        """The model, then each option in use that changes what was fitted or how."""
        preparation, settings = self.request.preparation, self.request.settings
        covariates, k = self.request.selection.covariates, self.data.coarsen
        held = ", ".join(f"{name}={value:g}" for name, value in settings.fixed.items())
        label = self.model.label
        if settings.decay and self.model.transported and not label.endswith("decay"):
            label += " with decay"  # It was fitted, though it came out as zero.
        parts = {
            label: True,
            preparation.transform: preparation.transform != "none",
            "site means removed": preparation.remove_site_means,
            f"{k} × {k} block means": k > 1,
            "constant mean": preparation.trend == "constant",
            "zero mean": preparation.trend == "none",
            f"covariates {', '.join(covariates)}": covariates,
            "no nugget": "nugget" in settings.absent_fields(),
            f"heights {as_text(settings.heights)}": settings.heights is not None,
            f"time origin {as_text(settings.time_origin)}": settings.time_origin != 0,
            f"held {held}": held,
            "ML": settings.method == "ml",
            "multi-step": settings.in_steps,
            f"{self.likelihood} likelihood": settings.likelihood != "auto",
            "last step held out": preparation.holdout,
        }
        return tuple(part for part, used in parts.items() if used)

    @property
    def name(self) -> str:
        """Such as "M3, gaussian form with decay; log, 3 × 3 block means"."""
        model, *options = self.name_parts
        return f"{model}; {', '.join(options)}" if options else model

    def law(self) -> VelocityLaw | None:
        """The law of one velocity per variable, in `velocity_unit`; None without transport."""
        return velocity_law(self.model, self.data.physical)
