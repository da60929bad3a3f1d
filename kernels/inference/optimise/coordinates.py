"""A model as a vector in which all its limits are convex.

Positive scales are logarithms. ρ is a share of its limit, so that validity is a unit-diagonal
matrix being positive semi-definite. `sigma_v` keeps its own entries, so a maximum on the boundary
is an ordinary constrained one, and any entry can be held.
"""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from kernels.checks import BOUNDS, Bounds, suggestion
from kernels.compiled.transport import Evaluator
from kernels.errors import InputError
from kernels.inference.optimise.step import Constraints
from kernels.layout import Pairs
from kernels.models import Model
from kernels.models.parsimonious import rho_limits
from kernels.terms import Terms

_LOGARITHMIC = ("variance", "range", "smoothness", "alpha")
_SYMMETRIC = ("rho", "sigma_v")
_IMAGINARY_STEP = 1e-40
# As a share of the variance. Without noise, a smooth field would lead on to a singular matrix.
_LEAST_NUGGET = 1e-11
_ORDER = ("variance", "mixing", "range", "smoothness", "rho", "mu_v", "sigma_v")


@dataclass(frozen=True)
class Scales:
    """The data's own measures: distance between neighbours, extent, time step, and variances."""

    spacing: float
    extent: float
    time_step: float
    variance: np.ndarray


@dataclass(frozen=True)
class Parameter:
    """One number of a model; `name` is its place in the model dictionary."""

    name: str
    field: str
    index: tuple[int, ...]

    def of(self, model: Model) -> float:
        return float(getattr(model, self.field)[self.index])

    @property
    def mirror(self) -> tuple[int, ...]:
        if self.field in _SYMMETRIC:
            return (*self.index[:-2], self.index[-1], self.index[-2])
        return self.index


def entries_of(model: Model, without: Iterable[str] = ()) -> list[Parameter]:
    """The model's distinct numbers, leaving out its heights and the fields named."""
    arrays, skipped, found = model.parameters(), {"heights", *without}, []
    for field in [name for name in dict.fromkeys([*_ORDER, *arrays]) if name in arrays]:
        for index in np.ndindex(arrays[field].shape) if field not in skipped else ():
            if field in _SYMMETRIC and index[-1] < index[-2] + (field == "rho"):
                continue
            bare = not index or (field == "rho" and model.n_variables == 2)
            name = field if bare else f"{field}[{','.join(map(str, index))}]"
            found.append(Parameter(name, field, index))
    return found


def held_values(entries: list[Parameter], fixed: Mapping[str, float]) -> dict[Parameter, float]:
    """The entries that `fixed` names. A velocity held at no spread has no covariances either."""
    held: dict[Parameter, float] = {}
    for name in sorted(fixed, key=lambda name: "[" in name):
        named = [
            entry
            for entry in entries
            if name
            in (
                entry.field,
                entry.name,
                f"{entry.field}[{str(entry.mirror)[1:-1]}]".replace(" ", ""),
            )
        ]
        if not named:
            choices = suggestion(name, [entry.name for entry in entries])
            raise InputError(f"This fit has no parameter {name!r} to hold. {choices}")
        held |= dict.fromkeys(named, fixed[name])
    frozen = {e.index for e, value in held.items() if e.field == "sigma_v" and value == 0}
    for entry in entries:
        if entry.field == "sigma_v":
            *block, row, column = entry.index
            if frozen & {(*block, row, row), (*block, column, column)}:
                held.setdefault(entry, 0.0)
    return held


class Coordinates:
    """The vector of the `free` entries; all else stays as in `model`."""

    def __init__(self, model: Model, free: Iterable[Parameter], scales: Scales) -> None:
        self.template, self.free, self.scales = model, list(free), scales
        self._arrays = model.parameters()
        self._is_log = np.array([entry.field in _LOGARITHMIC for entry in self.free], bool)
        self._is_rho = np.array([entry.field == "rho" for entry in self.free], bool)
        self._rho_index = tuple(np.array([e.index for e in self.free if e.field == "rho"]).T)

    def __len__(self) -> int:
        return len(self.free)

    def _rho_limits(self, smoothness: np.ndarray) -> np.ndarray:
        return rho_limits(smoothness, self.template.form, self.template.dimensions)

    def vector(self, model: Model) -> np.ndarray:
        vector = np.array([entry.of(model) for entry in self.free], float)
        vector[self._is_log] = np.log(vector[self._is_log])
        if self._is_rho.any():
            vector[self._is_rho] /= self._rho_limits(model.smoothness)[self._rho_index]
        return vector

    def arrays(self, vectors: np.ndarray) -> dict[str, np.ndarray]:
        """The model's fields for one vector (Q,) or a batch (B, Q), which may be complex."""
        batch = vectors.shape[:-1]
        arrays = {
            name: np.array(np.broadcast_to(array, batch + array.shape), vectors.dtype)
            for name, array in self._arrays.items()
        }
        values = vectors.copy()
        values[..., self._is_log] = np.exp(values[..., self._is_log])
        limits = None
        for position, entry in enumerate(self.free):
            value = values[..., position]
            if entry.field == "rho":  # The smoothnesses come earlier, so they are in place.
                limits = self._rho_limits(arrays["smoothness"]) if limits is None else limits
                value = value * limits[..., entry.index[0], entry.index[1]]
            batch_last = np.moveaxis(arrays[entry.field], 0, -1) if batch else arrays[entry.field]
            batch_last[entry.index] = batch_last[entry.mirror] = value
        return arrays

    def model(self, vector: np.ndarray) -> Model:
        return self.template.replace(**self.arrays(vector))

    def jacobian(self, vector: np.ndarray) -> "Jacobian":
        nudged = vector + 1j * _IMAGINARY_STEP * np.eye(vector.size)
        return Jacobian(self.model(vector), self.template.unchecked(**self.arrays(nudged)))

    def units(self, model: Model) -> np.ndarray:
        """For each entry, a change that would be large but not wild."""
        scales = self.scales
        speed = 2 * scales.spacing / scales.time_step
        spread = speed**2 if model.form == "gaussian" else 0.2 / scales.time_step**2
        if hasattr(model, "sigma_v"):
            spread = 0.25 * spread + np.abs(model.sigma_v).max()
        by_field = {
            "mu_v": speed,
            "sigma_v": spread,
            "decay_rate": 1 / scales.time_step,
            "time_origin": 2 * scales.time_step,
        }
        by_variable = {"nugget": 0.3 * scales.variance, "mixing": np.sqrt(scales.variance)}
        return np.array(
            [
                by_variable[e.field][e.index[0]]
                if e.field in by_variable
                else by_field.get(e.field, 1.0)
                for e in self.free
            ]
        )

    def constraints(self) -> Constraints:
        scales = self.scales
        # Where a ridge has no end, stop once the data can no longer tell the difference.
        searched = BOUNDS | {
            "range": Bounds(0.01 * scales.spacing, 100 * scales.extent),
            "xi": Bounds(0.01, 1.0),
        }
        bounds = [searched.get(entry.field, Bounds()) for entry in self.free]
        low, high = np.array([[b.low for b in bounds], [b.high for b in bounds]])
        for q, entry in enumerate(self.free):
            if entry.field == "nugget":
                low[q] = _LEAST_NUGGET * scales.variance[entry.index]
        with np.errstate(divide="ignore"):
            low[self._is_log], high[self._is_log] = np.log([low[self._is_log], high[self._is_log]])
        return Constraints(low, high, *self._cone())

    def _cone(self) -> tuple[np.ndarray, np.ndarray]:
        """One block-diagonal matrix, constant + Σ vector[q] · basis[q], that must be definite."""
        places: dict[tuple[object, ...], int] = {}
        symmetric = [entry for entry in entries_of(self.template) if entry.field in _SYMMETRIC]
        moving = {(e.field, e.index[:-2]) for e in self.free if e.field in _SYMMETRIC}
        cells = []
        for entry in symmetric:
            if (entry.field, entry.index[:-2]) in moving:
                keys = [(entry.field, entry.index[:-2], axis) for axis in entry.index[-2:]]
                a, b = (places.setdefault(key, len(places)) for key in keys)
                cells.append((entry, a, b))
        constant = np.diag([float(key[0] == "rho") for key in places]).reshape(
            len(places), len(places)
        )
        basis = np.zeros((len(self), *constant.shape))
        for entry, a, b in cells:
            if entry in self.free:
                basis[self.free.index(entry), [a, b], [b, a]] = 1
            else:
                value = self._arrays[entry.field][entry.index]
                if entry.field == "rho":
                    value = value / self._rho_limits(self.template.smoothness)[entry.index]
                constant[[a, b], [b, a]] = value
        keep = np.flatnonzero(np.diag(constant + basis.sum(axis=0)))
        return constant[np.ix_(keep, keep)], basis[:, keep[:, None], keep]


@dataclass(frozen=True)
class Jacobian:
    """Derivatives of a model's terms by its Q free entries.

    `terms` is a few lines of arithmetic, so a complex step differentiates it to rounding error.
    """

    model: Model
    nudged: Model

    @property
    def nugget(self) -> np.ndarray:
        """Shape (Q, variables)."""
        return self.nudged.nugget.imag / _IMAGINARY_STEP

    def __len__(self) -> int:
        return len(self.nudged.nugget)

    def terms(self, pairs: Pairs) -> Terms:
        nudged = self.nudged.terms(*pairs.arguments)
        return Terms(nudged.form, *(array.imag / _IMAGINARY_STEP for array in nudged.arrays))

    def evaluator(self, pairs: Pairs) -> Evaluator:
        return Evaluator(self.model.terms(*pairs.arguments), self.terms(pairs))


def holding(model: Model, held: Mapping[Parameter, float]) -> Model:
    """The model with the held values in place, and its free entries moved enough to be valid."""
    arrays = {name: copy.copy(array) for name, array in model.parameters().items()}
    for _ in range(60):
        for entry, value in held.items():
            arrays[entry.field][entry.index] = arrays[entry.field][entry.mirror] = value
        try:
            return model.replace(**arrays)
        except InputError as error:
            fault = str(error)
        if "rho" in arrays:
            arrays["rho"] = 0.8 * arrays["rho"] + 0.2 * np.eye(model.n_variables)
            arrays["smoothness"] += 0.2 * (arrays["smoothness"].mean() - arrays["smoothness"])
        if any(entry.field == "sigma_v" for entry in held):
            arrays["sigma_v"] *= np.where(np.eye(arrays["sigma_v"].shape[-1]), 1.3, 0.5)
    raise InputError(f"No valid model has the values held: {fault}")
