"""The paper's simulation studies: which fields are drawn, and what is fitted to each."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

import kernels
from explorer.analysis.batch.outcome import Figures, Outcome
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Preparation, Request
from kernels.checks import FORMS, check_choice
from kernels.errors import InputError

TRUE_PLANE = 0.5  # each of the mean's coefficients in Figure 3
# Past this, the exact draw and the exact forecast would no longer be exact.
MAX_GRID = 26
MAX_REPLICATES = 1000


class Experiment(NamedTuple):
    """`scenarios` gives the correlation between like components of the two velocities."""

    figures: tuple[int, ...]
    mu_v: tuple[float, ...]
    spread: float
    scenarios: dict[str, float]
    labels: tuple[str, str]


EXPERIMENTS = {
    "methods": Experiment((3,), (0.1, 0.1, -0.2, -0.2), 0.1, {"b": 0.0}, ("ML", "REML")),
    "apart": Experiment(
        (4,), (0.1, 0.1, -0.1, 0.1), 0.1, {"a": 0.9, "b": 0.0, "c": -0.9}, ("M1", "M3")
    ),
    "alike": Experiment(
        (5, 6), (0.1, 0.1, 0.1, 0.1), 0.001, {"d": 0.9, "e": 0.0, "f": -0.9}, ("M2", "M3")
    ),
}
METHODS_RHO = 0.6


class Realisation(NamedTuple):
    """One realisation, to which both of its experiment's models are fitted."""

    experiment: str
    scenario: str
    rho: float
    replicate: int

    def key(self, label: str) -> str:
        return f"{self.experiment}/{self.scenario}/{self.rho:+g}/{self.replicate}/{label}"


@dataclass(frozen=True)
class StudyPlan:
    """The two `methods_` sizes are Figure 3's; `grid` and `replicates` are the others'."""

    kind: ClassVar = "study"

    figures: tuple[int, ...]
    methods_grid: int
    methods_replicates: int
    grid: int
    replicates: int
    rhos: tuple[float, ...]
    form: str = "closed"
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("form", self.form, FORMS)
        if not self.figures or not set(self.figures) <= {3, 4, 5, 6}:
            raise InputError("The studies are those of Figures 3 to 6. Give `figures` among those.")
        for name, least, most in (("grid", 5, MAX_GRID), ("replicates", 1, MAX_REPLICATES)):
            for value in (getattr(self, name), getattr(self, f"methods_{name}")):
                if type(value) is not int or not least <= value <= most:
                    raise InputError(f"`{name}` is {value!r}. Give {least} to {most}.")
        if type(self.seed) is not int or self.seed < 0:
            raise InputError(f"`seed` is {self.seed!r}. Give a whole number, at least 0.")
        limit = kernels.rho_limit(0.5, 1.5, self.form)
        if not 0 < len(self.rhos) <= 12 or not all(abs(rho) <= limit for rho in self.rhos):
            raise InputError(
                f"Give `rhos` one to twelve values between −{limit:.3f} and {limit:.3f}: past "
                f"those, the {self.form} form is not a covariance."
            )

    @classmethod
    def of_size(
        cls,
        size: str = "quick",
        figures: Sequence[int] | None = None,
        grid: int | None = None,
        replicates: int | None = None,
        rhos: Sequence[float] | None = None,
        form: str = "closed",
        seed: int = 0,
    ) -> StudyPlan:
        """A named size, with any of its parts replaced."""
        check_choice("size", size, SIZES)
        changes: dict[str, Any] = {"form": form, "seed": seed}
        if figures is not None:
            # Figures 5 and 6 show the same fits.
            changes["figures"] = tuple(sorted({*figures, *((5, 6) if {5, 6} & {*figures} else ())}))
        if grid is not None:
            changes |= {"grid": grid, "methods_grid": grid}
        if replicates is not None:
            changes |= {"replicates": replicates, "methods_replicates": replicates}
        if rhos is not None:
            changes["rhos"] = tuple(sorted({round(float(rho), 4) + 0.0 for rho in rhos}))
        return cls(**SIZES[size] | changes)

    def fields(self) -> list[Realisation]:
        """Replicate by replicate, so that an unfinished study is a smaller balanced one."""
        fields = [
            Realisation(name, scenario, rho, replicate)
            for name, experiment in EXPERIMENTS.items()
            if set(experiment.figures) & set(self.figures)
            for scenario in experiment.scenarios
            for rho in ((METHODS_RHO,) if name == "methods" else self.rhos)
            for replicate in range(self._replicates(name))
        ]
        return sorted(fields, key=lambda f: (f.replicate + 1) / self._replicates(f.experiment))

    def fit_keys(self) -> list[str]:
        return list(self.fits)

    @cached_property
    def fits(self) -> dict[str, tuple[Realisation, str]]:
        return {
            field.key(label): (field, label)
            for field in self.fields()
            for label in EXPERIMENTS[field.experiment].labels
        }

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def extended_by(self, _: Any) -> StudyPlan:
        return self

    def check(self, outcome: Outcome) -> None:
        if outcome.motion or (outcome.fit and len(outcome.fit.beta) not in (0, 6)):
            raise InputError("its figures are not those of a study")

    def _replicates(self, experiment: str) -> int:
        return self.methods_replicates if experiment == "methods" else self.replicates


SIZES: dict[str, dict[str, Any]] = {
    # Turning Z2 over turns ρ into −ρ and changes nothing else, so the quick size omits ρ < 0.
    "quick": {
        "figures": (3, 4, 5, 6),
        "methods_grid": 13,
        "methods_replicates": 14,
        "grid": 13,
        "replicates": 5,
        "rhos": (0.3, 0.75),
    },
    "paper": {
        "figures": (3, 4, 5, 6),
        "methods_grid": 20,
        "methods_replicates": 100,
        "grid": 23,
        "replicates": 100,
        "rhos": (-0.75, -0.6, -0.3, 0.3, 0.6, 0.75),
    },
}


@dataclass(frozen=True)
class StudyWork:
    plan: StudyPlan

    @property
    def bytes_per_fit(self) -> float:
        values = 12 * max(self.plan.grid, self.plan.methods_grid) ** 2
        return 400e6 + 3 * 8 * values**2

    def job(self, key: str) -> Callable[[], Figures]:
        plan, (field, label) = self.plan, self.plan.fits[key]
        side = plan.methods_grid if field.experiment == "methods" else plan.grid
        return partial(fit_field, field, label, side, plan.form, plan.seed)


def true_model(field: Realisation, form: str) -> kernels.Model:
    experiment = EXPERIMENTS[field.experiment]
    dependence = experiment.scenarios[field.scenario]
    return kernels.model_from_dict(
        {
            "model": "M3",
            "form": form,
            "variance": [1.0, 1.0],
            "range": 0.23,
            "smoothness": [0.5, 1.5],
            "rho": field.rho,
            "mu_v": experiment.mu_v,
            "sigma_v": experiment.spread * np.kron([[1, dependence], [dependence, 1]], np.eye(2)),
        }
    )


def drawn(field: Realisation, side: int, form: str, seed: int) -> np.ndarray:
    """The field's values (variable, time, y, x), the same on any worker and in any order."""
    axis = np.linspace(0, 1, side)
    sites = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    has_mean = field.experiment == "methods"
    times = np.arange(5.0 if has_mean else 6.0)
    words = np.random.SeedSequence([seed, zlib.crc32(field.key("").encode())]).generate_state(1)
    # Not the spectral sampler: to a nearly frozen field its small error would be a nugget.
    values = kernels.simulate_sites(true_model(field, form), sites, times, int(words[0]))
    if has_mean:
        values = values + TRUE_PLANE * (1 + sites.sum(axis=1))
    return values.reshape(2, len(times), side, side)


def fit_field(field: Realisation, label: str, side: int, form: str, seed: int) -> Figures:
    from explorer.analysis.fitting import fit_prepared
    from explorer.analysis.prediction import predict_last_step
    from explorer.sources.labelled import from_field

    values, axis = drawn(field, side, form, seed), np.linspace(0, 1, side)
    dataset = from_field(values, axis, axis, np.arange(values.shape[1]))
    settings = kernels.FitSettings(form=form, nugget=False, likelihood="exact")
    if field.experiment == "methods":
        preparation, settings = Preparation(), replace(settings, method=label.lower())
    else:
        preparation = Preparation(trend="none", holdout=True)
        settings = replace(settings, model=label)
    prepared, truth = prepare(dataset, preparation), true_model(field, form)
    result = fit_prepared(prepared, Request(preparation=preparation, settings=settings))
    figures = Figures.of(result)
    if settings.model == truth.name:
        at_truth = kernels.evaluate(prepared.observations, truth, settings)
        figures = replace(figures, loglik_at_truth=float(at_truth.loglik))
    if result.holdout:
        # The MSE averaged over every last step that could follow the fitted ones: far less noisy.
        ideal, fitted = (predict_last_step(prepared, model) for model in (truth, result.model))
        expected = np.mean(ideal.variance + (fitted.mean - ideal.mean) ** 2)
        figures = replace(figures, expected_mse=float(expected))
    return figures
