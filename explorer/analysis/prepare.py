"""From a selection's values to the observations that a model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from explorer.analysis import coarsening, other_winds
from explorer.analysis.places import usual_step
from explorer.analysis.request import Preparation
from explorer.analysis.wind import wind_vectors
from explorer.sources.labelled import steps_of
from kernels.clock import reporting_interval
from kernels.errors import InputError
from kernels.points import Observations, Points, design_matrix

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Prepared:
    """A selection on the scale it is fitted on. The arrays hold every step, held out or not.

    `dataset` and `values` are the block means of `native` and `native_values`, if coarsened.
    `preparation` holds the size of block that `auto` chose. Where stations keep their own clocks,
    one step spans several entries of `time`, and `n_fitted_steps` counts the entries.
    """

    dataset: xr.Dataset
    preparation: Preparation
    values: np.ndarray  # (variable, time, site)
    covariates: np.ndarray | None  # (variable, covariate, time, site)
    site_means: np.ndarray  # (variable, 1, site), already taken from `values`
    n_fitted_steps: int
    native: xr.Dataset
    native_values: np.ndarray  # (variable, time, site), only transformed

    @property
    def coarsen(self) -> int:
        return int(self.preparation.coarsen)

    @cached_property
    def suggested_block(self) -> int:
        """What `coarsen="auto"` chooses for these data."""
        fitted = self.native_values[:, : self.n_fitted_steps]
        return coarsening.choose_block(fitted, self.native.attrs.get("grid_shape"))

    @property
    def cell_size(self) -> tuple[float, float] | None:
        return coarsening.cell_size(self.dataset)

    @property
    def cells(self) -> str:
        return coarsening.describe_cells(self.coarsen, self.cell_size, self.physical)

    @property
    def steps(self) -> np.ndarray:
        """The step that each entry of `time` belongs to, counted from 0."""
        return steps_of(self.dataset)

    @cached_property
    def step(self) -> float:
        """The usual time from one step to the next: for stations, their reporting interval."""
        if self.steps[-1] + 1 == len(self.times):
            return usual_step(self.times)
        time, site = np.nonzero(np.isfinite(self.values).any(axis=0))
        return reporting_interval(site, self.times[time])

    @cached_property
    def step_times(self) -> np.ndarray:
        """The time of each step: that of its middle report."""
        reports = np.isfinite(self.values).any(axis=0).sum(axis=1).clip(min=1)
        firsts = np.searchsorted(self.steps, np.arange(self.steps[-1] + 1))
        totals = np.add.reduceat(reports, firsts)
        return self.times[np.searchsorted(reports.cumsum(), totals.cumsum() - totals / 2)]

    def by_step(self, values: np.ndarray) -> np.ndarray:
        """From (..., time, site) to (..., step, site), keeping each site's last value in a step."""
        return _by_step(values, self.steps)

    @property
    def sites(self) -> np.ndarray:
        return np.column_stack([self.dataset["x"].values, self.dataset["y"].values])

    @property
    def times(self) -> np.ndarray:
        return self.dataset["t"].values

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(str(label) for label in self.dataset["variable"].values)

    @property
    def geographic(self) -> bool:
        return bool(self.dataset.attrs.get("geographic", False))

    @property
    def physical(self) -> bool:
        """Whether the data are in km and hours, so that velocities can be given in m/s."""
        return bool(self.dataset.attrs.get("physical", self.geographic))

    @property
    def wind(self) -> np.ndarray | None:
        return wind_vectors(self.native.isel(time=slice(self.n_fitted_steps)))

    @cached_property
    def observations(self) -> Observations:
        return self.first_steps(self.n_fitted_steps)

    @property
    def mean_terms(self) -> list[str]:
        """A name for each column of the design matrix."""
        terms = {"plane": ["1", "x", "y"], "constant": ["1"], "none": []}[self.preparation.trend]
        if self.covariates is not None:
            terms += [str(name) for name in self.dataset["covariate"].values]
        return [f"{label}: {term}" for label in self.labels for term in terms]

    def first_steps(self, count: int, variables: list[int] | slice = slice(None)) -> Observations:
        covariates = None if self.covariates is None else self.covariates[variables, :, :count]
        return Observations.from_arrays(
            self.values[variables, :count],
            self.sites,
            self.times[:count],
            covariates=covariates,
            trend=self.preparation.trend,
        )

    def design(self, steps: slice | np.ndarray) -> np.ndarray:
        """The design matrix at every site of some steps; NaN where a covariate is missing."""
        points = Points.product(len(self.values), self.sites, self.times[steps])
        covariates = None
        if self.covariates is not None:
            covariates = np.moveaxis(self.covariates[:, :, steps], 1, -1).reshape(len(points), -1)
        return design_matrix(points, len(self.values), covariates, self.preparation.trend)

    def to_data_scale(self, values: np.ndarray) -> np.ndarray:
        """Undo the preparation of an array (..., variable, time, site)."""
        if self.preparation.remove_site_means:
            values = values + self.site_means
        return _untransformed(values, self.preparation.transform)


def prepare(dataset: xr.Dataset, preparation: Preparation, unseen_steps: int = 0) -> Prepared:
    """Transform and centre a labelled dataset, refusing what no model could be fitted to.

    The last `unseen_steps` only supply covariates to a forecast.
    """
    dataset = native = _mended_after_slicing(dataset)
    values = native_values = transformed(dataset, preparation.transform)
    if "covariates" in dataset:
        values = np.where(np.isfinite(dataset["covariates"].values).all(axis=1), values, np.nan)
    steps = steps_of(dataset)
    n_seen = steps.max(initial=-1) + 1 - unseen_steps
    fitted_steps = int(np.searchsorted(steps, n_seen - preparation.holdout))

    grid_shape, k = dataset.attrs.get("grid_shape"), preparation.coarsen
    if isinstance(k, str):
        k = coarsening.choose_block(native_values[:, :fitted_steps], grid_shape)
        preparation = replace(preparation, coarsen=k)
    if k > 1:
        coarsening.require_coarsenable(grid_shape, k)
        values = coarsening.block_means(values, native.grid_shape, k)
        dataset = coarsening.coarsened(dataset.drop_vars(other_winds.NAME, errors="ignore"), k)
        dataset["value"].values = _untransformed(values, preparation.transform)
    covariates = dataset["covariates"].values if "covariates" in dataset else None
    _require_space_and_time(_by_step(values, steps)[:, :n_seen], preparation.holdout)

    site_means = np.zeros((len(values), 1, values.shape[2]))
    size = np.max(np.abs(values), axis=(1, 2), where=np.isfinite(values), initial=0.0)
    if preparation.remove_site_means:
        # From the fitted steps alone, or the held-out step would leak into its own forecast.
        site_means = _time_means(values[:, :fitted_steps])
        values = values - site_means
        if covariates is not None:
            covariates = covariates - _time_means(covariates[:, :, :fitted_steps])

    prepared = Prepared(
        dataset, preparation, values, covariates, site_means, fitted_steps, native, native_values
    )
    for label, field, magnitude in zip(prepared.labels, values, size, strict=True):
        _require_variation(label, field[:fitted_steps], magnitude)
    return prepared


def _by_step(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    if steps.max(initial=-1) + 1 == len(steps):
        return values
    merged = np.full((*values.shape[:-2], steps[-1] + 1, values.shape[-1]), np.nan)
    for entry, step in enumerate(steps):
        np.copyto(
            merged[..., step, :], values[..., entry, :], where=np.isfinite(values[..., entry, :])
        )
    return merged


def _mended_after_slicing(dataset: xr.Dataset) -> xr.Dataset:
    """Time 0 is the first step, and a part of a grid's sites is no longer that grid."""
    times = dataset["t"].values
    if times.size and times[0] != 0:
        dataset = dataset.assign_coords(t=("time", times - times[0]))
    if "grid_shape" in dataset.attrs and np.prod(dataset.grid_shape) != dataset.sizes["site"]:
        dataset = dataset.copy()
        del dataset.attrs["grid_shape"]
    return dataset


def transformed(dataset: xr.Dataset, transform: str) -> np.ndarray:
    values = dataset["value"].values
    if transform == "none":
        return values
    refused = values <= 0 if transform == "log" else values < 0
    if refused.any():
        variable, time, _ = np.argwhere(refused)[0]
        operation, kind = {
            "log": ("logarithm", "zero or negative"),
            "sqrt": ("square root", "negative"),
        }[transform]
        remedy = "use the square root" if np.nanmin(values) == 0 else "choose another variable"
        raise InputError(
            f"Cannot take the {operation} of {dataset['variable'].values[variable]}: "
            f"{refused[variable].sum():,} of its values are {kind} (the least is "
            f"{np.nanmin(values[variable]):.3g}; the first is at {dataset['stamp'].values[time]}). "
            f"Fit without a transform, select other levels or times, or {remedy}."
        )
    return np.log(values) if transform == "log" else np.sqrt(values)


def _untransformed(values: np.ndarray, transform: str) -> np.ndarray:
    if transform == "log":
        return np.exp(values)
    return np.maximum(values, 0.0) ** 2 if transform == "sqrt" else values


def _time_means(values: np.ndarray) -> np.ndarray:
    present = np.isfinite(values)
    count = present.sum(axis=-2, keepdims=True)
    total = np.sum(values, axis=-2, where=present, keepdims=True)
    return total / np.where(count > 0, count, np.nan)


def _require_space_and_time(values: np.ndarray, holdout: bool) -> None:
    present = np.isfinite(values)
    has_data = present.any(axis=(0, 2))
    if has_data.sum() < 2:
        raise InputError(
            f"The selection has {'only one time step' if has_data.any() else 'no time step'} with "
            "data, and movement shows only between two or more. Select more steps, or add the "
            "files of the following times."
        )
    if holdout and has_data[:-1].sum() < 2:
        raise InputError(
            "Holding out the last step leaves only one time step to fit. Select three or more."
        )
    if holdout and not has_data[-1]:
        raise InputError(
            "The last step has no data, so its forecast cannot be scored. "
            "Select one step more or fewer."
        )
    if present.any(axis=(0, 1)).sum() < 3:
        raise InputError(
            "The selection has data at fewer than three sites, too few to show a movement. "
            "Select a larger box."
        )


def _require_variation(label: str, field: np.ndarray, magnitude: float) -> None:
    present = field[np.isfinite(field)]
    if not present.size:
        raise InputError(f"{label} has no values in the fitted steps. Select another box or time.")
    if np.ptp(present) <= 1e-12 * magnitude:
        raise InputError(
            f"{label} is constant in this selection, so it has no pattern to follow. "
            "Choose another variable, level, box or time."
        )
    if np.nanmax(np.abs(field - _time_means(field))) <= 1e-12 * magnitude:
        raise InputError(
            f"{label} is the same at every time step, so nothing moves. "
            "Choose a variable that changes with time."
        )
