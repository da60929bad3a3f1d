"""Where and when values were observed, and the values themselves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.checks import check_choice, numbers
from kernels.errors import InputError

TRENDS = ("plane", "constant", "none")


@dataclass(frozen=True, eq=False)
class Points:
    """Where and when n values lie. Any units will do, if the model is in the same.

    variable:  (n,) which variable each is, counted from 0
    xy:        (n, 2) east and north; km for geographic data
    time:      (n,); hours after the first step for geographic data
    """

    variable: np.ndarray
    xy: np.ndarray
    time: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "variable", np.asarray(self.variable, np.int64))
        object.__setattr__(self, "xy", numbers("A site's position", self.xy))
        object.__setattr__(self, "time", numbers("A time", self.time))
        n = self.variable.size
        if (self.variable.shape, self.xy.shape, self.time.shape) != ((n,), (n, 2), (n,)):
            raise InputError("Points need variable (n,), xy (n, 2) and time (n,), with one n.")

    def __len__(self) -> int:
        return self.variable.size

    @classmethod
    def product(cls, n_variables: int, sites: ArrayLike, times: ArrayLike) -> "Points":
        """Each of `n_variables` at all `times` (T,) and all `sites` (S, 2), in that order."""
        sites, times = np.asarray(sites, float), np.atleast_1d(np.asarray(times, float))
        variable, time, site = np.indices((n_variables, len(times), len(sites))).reshape(3, -1)
        return cls(variable, sites[site], times[time])

    def subset(self, keep: np.ndarray | slice) -> "Points":
        """The points that `keep` picks: a mask (n,), indices or a slice."""
        return Points(self.variable[keep], self.xy[keep], self.time[keep])


def design_matrix(
    points: Points, n_variables: int, covariates: np.ndarray | None = None, trend: str = "plane"
) -> np.ndarray:
    """The mean's columns for each variable in turn: 1, x, y, then the covariates (n, k)."""
    check_choice("trend", trend, TRENDS)
    plane = np.column_stack([np.ones(len(points)), points.xy])
    columns = plane[:, : {"plane": 3, "constant": 1, "none": 0}[trend]]
    if covariates is not None:
        columns = np.column_stack([columns, covariates])
    return np.hstack([columns * (points.variable == i)[:, None] for i in range(n_variables)])


@dataclass(frozen=True, eq=False)
class Observations:
    """What `fit` takes. `from_arrays` builds it from a field with gaps.

    points:  where and when the n values were observed
    values:  (n,) all finite, each in its variable's own unit
    design:  (n, M); the mean is this times M unknown weights
    """

    points: Points
    values: np.ndarray
    design: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", numbers("The array of values", self.values))
        object.__setattr__(self, "design", numbers("The design matrix", self.design))
        n = len(self.points)
        if self.values.shape != (n,) or self.design.ndim != 2 or len(self.design) != n:
            raise InputError(f"For {n} points, values must be ({n},) and design ({n}, M).")

    def __len__(self) -> int:
        return len(self.points)

    @property
    def n_variables(self) -> int:
        return int(self.points.variable.max(initial=-1)) + 1

    def subset(self, keep: np.ndarray | slice) -> "Observations":
        """The observations that `keep` picks: a mask (n,), indices or a slice."""
        return Observations(self.points.subset(keep), self.values[keep], self.design[keep])

    @classmethod
    def from_arrays(
        cls,
        values: ArrayLike,
        sites: ArrayLike,
        times: ArrayLike,
        covariates: ArrayLike | None = None,
        trend: str = "plane",
    ) -> "Observations":
        """From a field. A value is left out where it, or one of its covariates, is NaN.

        values:      (variable, time, site), each variable in its own unit
        sites:       (site, 2) east and north, in the unit that `range` will have
        times:       (time,); velocities will be per unit of these
        covariates:  (variable, k, time, site) further terms of each variable's mean
        trend:       each variable's mean: "plane" (1, x, y), "constant" or "none"
        """
        values = np.asarray(values, float)
        expected = (np.size(times), len(np.asarray(sites)))
        if values.ndim != 3 or values.shape[1:] != expected:
            raise InputError(
                f"values has shape {values.shape}; make it (variables, {expected[0]} times, "
                f"{expected[1]} sites)."
            )
        extra = np.empty((values.size, 0))
        if covariates is not None and np.size(covariates):
            stacked = np.moveaxis(np.asarray(covariates, float), 1, -1)
            if stacked.shape[:-1] != values.shape:
                raise InputError("covariates must have shape (variable, k, time, site).")
            extra = stacked.reshape(values.size, -1)
        present = ~np.isnan(values.ravel()) & ~np.isnan(extra).any(axis=1)
        counts = present.reshape(len(values), -1).sum(axis=1)
        if not counts.all():
            raise InputError(
                f"Variable {counts.argmin() + 1} has no values here. Leave it out, or choose "
                "other sites or times."
            )
        points = Points.product(len(values), sites, times).subset(present)
        design = design_matrix(points, len(values), extra[present], trend)
        return cls(points, values.ravel()[present], design)
