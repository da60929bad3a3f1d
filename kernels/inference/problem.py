"""One set of observations, checked and made ready for any likelihood."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from kernels.errors import InputError
from kernels.inference.likelihood import Likelihood, Regression, exact_solver, has_quick_solver
from kernels.inference.optimise.coordinates import Scales
from kernels.inference.planning import FEW_VALUES_PER_STEP, plan
from kernels.inference.settings import FitSettings
from kernels.inference.solvers import Solver, toeplitz
from kernels.inference.solvers.conditional import ConditionalSolver
from kernels.inference.solvers.temporal import temporal_solver
from kernels.inference.solvers.vecchia import Effort, Neighbourhoods
from kernels.layout import Layout, distinct_rows
from kernels.models import Model
from kernels.points import Observations

FULL_EFFORT = Effort(patch=16, neighbours=220, steps_back=4)
_FEW_PROBES = 128
# The most that a guide may cost, as a share of the exact likelihood.
_FIRST_GUIDE_SHARE, _LATER_GUIDE_SHARE = 0.26, 0.5


class Problem:
    def __init__(self, observations: Observations, settings: FitSettings) -> None:
        self.observations, self.settings = observations, settings
        self.n_variables = observations.n_variables
        if len(observations) <= observations.design.shape[1] + 1:
            raise InputError(
                f"{len(observations)} values are too few even for the mean. "
                "Choose more sites or times, or a simpler trend."
            )
        self.layout = layout = Layout(observations.points)
        gridded = layout.grid is not None
        size = (len(observations), len(layout.snapped.sites), self.n_variables)
        self.likelihood_name = plan(*size, gridded, settings).likelihood
        if distinct_rows(layout.slice_of, layout.site_of)[0].size < len(observations):
            raise InputError(
                "A variable has two values at the same site and time. Average them, or keep one."
            )
        self.regression = Regression(observations)

    @property
    def n_locations(self) -> int:
        """Distinct (site, time) pairs: the n of BIC."""
        return distinct_rows(self.layout.points.time, self.layout.site_of)[0].size

    @property
    def operations(self) -> float:
        """Roughly what one step with the full likelihood costs."""
        n, per_step = len(self.observations), len(self.layout.snapped.sites) * self.n_variables
        if self.likelihood_name == "exact":
            return min(toeplitz.operations(self.layout), n**3)
        if self.likelihood_name == "temporal":
            return 10 * n * (self.settings.memory + 1) ** 3 * per_step**2
        return 3e6 * n

    @property
    def factors_densely(self) -> bool:
        """Whether the time goes to large dense factors, which gain from BLAS's own threads."""
        return self.likelihood_name != "vecchia" and not has_quick_solver(self.layout)

    def scales(self) -> Scales:
        """Also refuses data from which no model can be fitted."""
        layout = self.layout.snapped
        sites, times = layout.sites, np.unique(layout.slice_time)
        if times.size < 2:
            raise InputError("There is one time step, and a velocity needs at least two. Add more.")
        if len(sites) < 3:
            raise InputError(f"There are only {len(sites)} sites; a fit needs 3 or more. Add some.")
        variance = np.zeros(self.n_variables)
        for i in range(self.n_variables):
            own = self.layout.points.variable == i
            if np.unique(layout.points.time[own]).size < 2:
                raise InputError(
                    f"Variable {i + 1} has values at fewer than two times. "
                    "Leave it out, or add times."
                )
            variance[i] = np.mean(self.regression.residuals[own] ** 2)
            if variance[i] <= 1e-24 * np.mean(self.observations.values[own] ** 2):
                raise InputError(
                    f"Variable {i + 1} is constant, or is wholly explained by its mean, so it has "
                    "no pattern to follow. Choose another variable, box or time."
                )
        spacing = float(np.median(KDTree(sites).query(sites, 3)[0][:, 1:]))
        extent = float(np.ptp(sites, axis=0).max())
        return Scales(spacing, extent, self.layout.time_step, variance)

    def likelihood(self, model: Model) -> Likelihood:
        """The likelihood that the settings ask for; Vecchia's neighbours follow this model."""
        settings, layout, columns = self.settings, self.layout, self.regression.columns
        stationary = model.stationary_in_time
        solver: Solver
        if self.likelihood_name == "exact":
            solver = exact_solver(layout, columns)
        elif self.likelihood_name == "temporal":
            solver = temporal_solver(
                layout, columns, settings.memory, stationary, settings.seed, exact_solver
            )
        else:
            groups = Neighbourhoods(layout.snapped, FULL_EFFORT, settings.seed).groups(model)
            solver = ConditionalSolver(layout, columns, groups, stationary, settings.seed)
        return Likelihood(solver, len(columns), settings.method == "reml")

    def first_window(self, starts: Sequence[Model]) -> tuple[int, int] | None:
        """On a grid, the window of a `guide` from these starts, if it beats a warm start."""
        return self._window(starts, _FIRST_GUIDE_SHARE)

    def fitted_window(self, fitted: Model, axis: int | None = None) -> tuple[int, int] | None:
        """The window of a `guide` that the data bear out at a maximum, if one saves anything."""
        return self._window([fitted], _LATER_GUIDE_SHARE, self.regression.residuals, axis)

    def _window(self, models: Sequence[Model], *terms: Any) -> tuple[int, int] | None:
        with suppress(np.linalg.LinAlgError):
            if self.likelihood_name == "exact":
                return toeplitz.short_window(self.layout, models, *terms)
        return None

    def guide(self, window: tuple[int, int]) -> Likelihood:
        """A quick likelihood with nearly the exact one's maxima."""
        solver = toeplitz.ToeplitzSolver(self.layout, self.regression.columns, *window)
        return Likelihood(solver, len(self.observations), self.settings.method == "reml")


class CheapLikelihoods:
    """Quick stand-ins for the search. Those of one instance model the same values, and so compare.

    Columns are [design, values]; with the values alone, the mean is taken as removed.
    """

    def __init__(
        self, layout: Layout, columns: np.ndarray, effort: Effort, restricted: bool, seed: int
    ) -> None:
        times = np.unique(layout.snapped.slice_time)
        per_step = len(columns) / times.size
        self._neighbourhoods = None
        if per_step > FEW_VALUES_PER_STEP:
            self._neighbourhoods = Neighbourhoods(layout.snapped, effort, seed)
        elif effort.max_values and 4 * effort.max_values < len(columns):
            keep = layout.snapped.points.time <= times[int(4 * effort.max_values / per_step)]
            layout, columns = Layout(layout.points.subset(keep)), columns[keep]
        self._layout, self._columns, self._effort = layout, columns, effort
        self._restricted, self._seed = restricted, seed
        self._temporal: dict[bool, Likelihood] = {}
        self.are_light = len(columns) > 600

    def around(self, model: Model) -> Likelihood:
        layout, columns, stationary = self._layout, self._columns, model.stationary_in_time
        if self._neighbourhoods is not None:
            groups = self._neighbourhoods.groups(model)
            solver = ConditionalSolver(layout, columns, groups, stationary, self._seed, _FEW_PROBES)
            return Likelihood(solver, solver.n_responses, self._restricted)
        if stationary not in self._temporal:
            memory = min(self._effort.steps_back, 2)
            steps = temporal_solver(layout, columns, memory, stationary, self._seed, exact_solver)
            self._temporal[stationary] = Likelihood(steps, len(columns), self._restricted)
        return self._temporal[stationary]
