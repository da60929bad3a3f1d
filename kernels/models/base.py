"""What all models share."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from kernels import checks
from kernels.errors import InputError
from kernels.models.velocity import VelocityLaw
from kernels.terms import Terms

# The default of an optional array field; validation turns it into zeros where that makes sense.
ABSENT: Any = None
# Every subclass of `Model` that has a `name` of its own enters itself here.
MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True)
class Marginals:
    """What is known from each variable alone: the raw material of a fit's starting point.

    Every array has one row per variable; `velocity_covariance` is physical, in either form.
    """

    variance: np.ndarray
    range: np.ndarray
    smoothness: np.ndarray
    nugget: np.ndarray
    velocity: np.ndarray
    velocity_covariance: np.ndarray
    correlation: np.ndarray
    time_step: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """A validated, immutable space-time cross-covariance function.

    Numeric fields are read-only arrays. `terms` must accept complex fields with a leading batch
    axis: that is how fitting differentiates it.

    A class describes itself to the rest of the project:

    name:             its key in `MODELS`, and the "model" of its dictionary
    title:            a few words that follow the name in a menu
    description:      a sentence that sets it apart from the others
    transported:      whether it has velocities, and with them two forms and a decay
    shares_velocity:  whether one velocity carries all the variables
    correlated:       whether its variables can be correlated
    univariate:       the name of the model that it is for one variable; not inherited
    """

    name: ClassVar[str]
    title: ClassVar[str] = ""
    description: ClassVar[str] = ""
    transported: ClassVar[bool] = False
    shares_velocity: ClassVar[bool] = False
    correlated: ClassVar[bool] = True
    univariate: ClassVar[str]

    form: str = "closed"
    range: np.ndarray
    smoothness: np.ndarray
    nugget: np.ndarray = ABSENT

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            cls.univariate = vars(cls).get("univariate", cls.name)
            MODELS[cls.name] = cls

    @classmethod
    def has(cls, field: str) -> bool:
        """Whether the model's dictionary can hold that entry, such as "heights"."""
        return field in cls.__dataclass_fields__

    def __post_init__(self) -> None:
        checks.check_choice("form", self.form, checks.FORMS)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.name != "form" and not (value is None and field.default is None):
                object.__setattr__(self, field.name, checks.numbers(field.name, value))
        if self.smoothness.ndim != 1 or not self.smoothness.size:
            raise InputError("smoothness must be a list, with one number for each variable.")
        for name, shape in self.shapes().items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, checks.numbers(name, np.zeros(shape)))
            checks.check_shape(name, getattr(self, name), shape)
        self.check()

    @property
    def n_variables(self) -> int:
        return self.smoothness.shape[-1]

    @property
    def stationary_in_time(self) -> bool:
        return True

    @property
    def dimensions(self) -> int:
        """Of the space in which the fields live."""
        return 2

    @property
    def label(self) -> str:
        """Such as "M3, gaussian form with decay"."""
        return self.name

    def velocity_owners(self) -> np.ndarray:
        """For each variable, which velocity of `velocity_law` carries it; shape (variables,)."""
        return np.arange(self.n_variables)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each numeric field. Optional fields named here default to zeros."""
        return {"nugget": (self.n_variables,)}

    @abstractmethod
    def check(self) -> None:
        """Raise InputError unless the fields, already of the right shapes, make a valid model."""

    @abstractmethod
    def terms(self, i: np.ndarray, j: np.ndarray, t1: np.ndarray, t2: np.ndarray) -> Terms:
        """C_ij(·; t1, t2) for each of P pairs, given as four arrays of length P."""

    @abstractmethod
    def velocity_law(self) -> VelocityLaw | None:
        """The physical law of the velocities; None for a model without transport."""

    @abstractmethod
    def with_form(self, form: str) -> Self:
        """The model in the `form` "closed" or "gaussian", with the same spread of velocity."""

    @classmethod
    @abstractmethod
    def starts(cls, marginals: Marginals, **given: Any) -> list[Self]:
        """Starting points for a fit, in the gaussian form if the model has forms."""

    def covariance(self, i: int, j: int, h: ArrayLike, t1: ArrayLike, t2: ArrayLike) -> np.ndarray:
        """cov(Z_i(s + h, t1), Z_j(s, t2)), without the nugget.

        i, j:    the variables, counted from 0
        h:       (..., 2) lags east and north, in the unit of `range`
        t1, t2:  times in the model's unit, which broadcast against h[..., 0]

        The result has the broadcast shape, and the product of the two variables' units.
        """
        from kernels.compiled.transport import Runs, evaluate  # Loading numba takes a while.

        if not (0 <= i < self.n_variables and 0 <= j < self.n_variables):
            raise InputError(f"i and j must be from 0 to {self.n_variables - 1}, not {i} and {j}.")
        lags = checks.numbers("h", h)
        if lags.shape[-1:] != (2,):
            raise InputError(f"h must have shape (..., 2), not {lags.shape}.")
        first, second = np.broadcast_arrays(checks.numbers("t1", t1), checks.numbers("t2", t2))
        hx, hy, pair = np.broadcast_arrays(
            lags[..., 0], lags[..., 1], np.arange(first.size).reshape(first.shape)
        )
        if not pair.size:
            return np.zeros(pair.shape)
        terms = self.terms(
            np.full(first.size, i), np.full(first.size, j), first.ravel(), second.ravel()
        )
        order = np.argsort(pair, axis=None, kind="stable")
        values = np.empty(pair.size)
        values[order] = evaluate(
            terms, Runs.of(pair.ravel()[order], hx.ravel()[order], hy.ravel()[order])
        )
        return values.reshape(pair.shape)[()]

    def parameters(self) -> dict[str, np.ndarray]:
        """The numeric fields that the model has."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def to_dict(self) -> dict[str, Any]:
        """The JSON-ready dictionary that `model_from_dict` reads; optional zeros are left out."""
        optional = {"nugget", "decay_rate", "time_origin"}
        values = {
            name: value.tolist()
            for name, value in self.parameters().items()
            if name not in optional or value.any()
        }
        return {"model": self.name, "form": self.form, **values}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other entries, named and shaped as for `model_from_dict`."""
        return dataclasses.replace(self, **changes)

    def unchecked(self, **changes: np.ndarray) -> Self:
        """A copy with fields replaced and not validated, for differentiating `terms`."""
        other = copy.copy(self)
        other.__dict__.update(changes)
        return other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.name, self.form, self.smoothness.tobytes()))
