"""What to fit, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from kernels.checks import FORMS, check_choice, check_shape, numbers
from kernels.errors import InputError
from kernels.options import comma_numbers, option, word_or

if TYPE_CHECKING:
    from kernels.models import Model

METHODS = {"reml": "REML", "ml": "ML"}
LIKELIHOODS = {
    "auto": "Chosen by size",
    "exact": "Exact",
    "temporal": "Temporal: given the last t* steps",
    "vecchia": "Vecchia: given neighbours",
}
PROCEDURES = {"joint": "Joint", "multistep": "Multi-step, as in the paper"}


def _models() -> "dict[str, type[Model]]":
    from kernels.models import MODELS  # Not at the top, so that `--help` need not load SciPy.

    return MODELS


def _held(text: str) -> dict[str, float]:
    name, _, number = text.partition("=")
    return {name.replace(" ", ""): float(number)}


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The options of `kernels.fit`. With one variable, M3 means M1; M5 has no form or decay.

    model:        a name in `kernels.models.MODELS`
    form:         "closed" or "gaussian"
    nugget:       whether to estimate each variable's noise
    decay:        whether to estimate a rate at which the pattern fades
    method:       "reml" or "ml"
    likelihood:   "exact", "temporal", "vecchia", or "auto", which chooses by size
    procedure:    "joint", or the paper's "multistep"
    memory:       how many earlier steps the temporal likelihood conditions on
    heights:      (variables,) in the sites' unit of length
    time_origin:  in the observations' unit of time, or "estimate"
    fixed:        values to hold by name, in the model's units, such as {"smoothness[0]": 0.5}
    seed:         for the random choices of the approximate likelihoods
    """

    model: str = option(
        "M3", "Model", "The model. With one variable, M3 is M1.", "M1..M5", parse=str.upper
    )
    form: str = option(
        "closed",
        "Form",
        "The paper's closed form, or the exact average over a Gaussian velocity.",
        choices={form: form.capitalize() for form in FORMS},
    )
    nugget: bool = option(True, "Nugget", "Estimate the noise in each measurement.")
    decay: bool = option(False, "Decay", "Let the pattern fade as it moves.")
    method: str = option("reml", "Method", "Restricted or plain likelihood.", choices=METHODS)
    likelihood: str = option(
        "auto",
        "Likelihood",
        "exact, temporal, vecchia, or auto, which chooses by size.",
        "KIND",
        choices=LIKELIHOODS,
    )
    procedure: str = option(
        "joint", "Procedure", "joint, or multistep as in the paper.", "KIND", choices=PROCEDURES
    )
    memory: int = option(
        2,
        "Memory t*",
        "The earlier steps that the temporal likelihood conditions on: the paper's t*.",
        "STEPS",
        parse=int,
        example="2",
    )
    heights: Sequence[float] | None = option(
        None,
        "Heights",
        "M3: each variable's height, which gives the velocities a vertical component.",
        "H1,H2",
        parse=comma_numbers,
        example="0.7,1.2",
    )
    time_origin: float | str = option(
        0.0,
        "Time origin",
        "M3: when the variables are most alike, in hours after the first step, or estimate.",
        "T|estimate",
        parse=word_or(float, ["estimate"]),
    )
    fixed: dict[str, float] = option(
        {},
        "Held parameters",
        "Parameters to hold, named as in the table of estimates, such as "
        '`fixed={"smoothness[0]": 0.5}`. A name without an index holds all its entries.',
        "NAME=VALUE",
        flag="--fix",
        repeated=True,
        parse=_held,
        example="smoothness[0]=0.5",
    )
    seed: int = option(0, "Seed", "For the random choices in a fit.", "N", parse=int, example="1")

    def __post_init__(self) -> None:
        check_choice("model", self.model, _models())
        check_choice("form", self.form, FORMS)
        check_choice("method", self.method, METHODS)
        check_choice("likelihood", self.likelihood, LIKELIHOODS)
        check_choice("procedure", self.procedure, PROCEDURES)
        for name, least in (("memory", 1), ("seed", 0)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} is {value!r}; give a whole number, at least {least}.")
        if self.time_origin != "estimate":
            object.__setattr__(self, "time_origin", _number("time_origin", self.time_origin))
        if self.heights is not None:
            heights = numbers("heights", self.heights).ravel()
            object.__setattr__(self, "heights", tuple(heights.tolist()))
        for name in self._relating_options():
            if not self.kind.has(name):
                able = " or ".join(key for key, kind in _models().items() if kind.has(name))
                raise InputError(f"{self.model} has no `{name}`. Fit {able}, or leave that out.")
        held = {
            str(name).replace(" ", ""): _number(f"The value held for {name}", value)
            for name, value in dict(self.fixed).items()
        }
        object.__setattr__(self, "fixed", held)

    @property
    def kind(self) -> "type[Model]":
        """The class of the model."""
        return _models()[self.model]

    @property
    def in_steps(self) -> bool:
        """Whether the multi-step procedure runs. A model without transport is fitted jointly."""
        return self.procedure == "multistep" and self.kind.transported

    @property
    def criterion_mark(self) -> str:
        """What follows "AIC" and "BIC": the paper stars those of the multi-step procedure."""
        return "*" if self.in_steps else ""

    def for_model(self, name: str) -> "FitSettings":
        """The settings for another model, less the options and held values that it lacks."""
        check_choice("model", name, _models())
        kind = _models()[name]
        lacking: dict[str, Any] = {"heights": None, "time_origin": 0.0}
        changes = {key: value for key, value in lacking.items() if not kind.has(key)}
        if not kind.transported:
            changes |= {"form": "closed", "decay": False, "procedure": "joint"}

        def applies(held: str) -> bool:
            # A name that no model has is a mistake, and stays so that the fit reports it.
            field = held.partition("[")[0]
            return kind.has(field) or not any(other.has(field) for other in _models().values())

        fixed = {held: value for held, value in self.fixed.items() if applies(held)}
        return replace(self, model=name, fixed=fixed, **changes)

    def for_variables(self, n_variables: int) -> "FitSettings":
        """With one variable, the settings for the simpler model that this one then is."""
        if n_variables > 1 or self._relating_options():
            return self
        return replace(self, model=self.kind.univariate)

    def _relating_options(self) -> list[str]:
        """Those in use that say how two variables are related."""
        used = {"heights": self.heights is not None, "time_origin": self.time_origin != 0}
        return [name for name in used if used[name]]

    def absent_fields(self) -> list[str]:
        """Optional terms that a fit leaves out. Holding one at a value brings it in."""
        wanted = {
            "nugget": self.nugget,
            "decay_rate": self.decay,
            "time_origin": self.time_origin == "estimate",
        }
        named = {name.partition("[")[0] for name in self.fixed}
        return [name for name, present in wanted.items() if not present and name not in named]


def _number(name: str, value: object) -> float:
    array = numbers(name, value)
    check_shape(name, array, ())
    return float(array)
