"""What to fit, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral

from kernels.checks import FORMS, check_choice, check_shape, numbers
from kernels.errors import InputError

MODEL_NAMES = ("M1", "M2", "M3", "M4", "M5")
METHODS = ("reml", "ml")
LIKELIHOODS = ("auto", "exact", "temporal", "vecchia")
PROCEDURES = ("joint", "multistep")


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The options of `kernels.fit`. With one variable, M3 means M1; M5 has no form or decay.

    memory:       how many earlier steps the temporal likelihood conditions on (the paper's t*)
    heights:      one height per variable, which gives M3's velocities a vertical component
    time_origin:  when M3's colocated correlation peaks: a time, or "estimate"
    fixed:        parameters to hold, as {"smoothness[0]": 0.5, "rho": 0.3, "sigma_v[0,1]": 0};
                  a name without an index holds all its entries
    seed:         for the small random choices of the approximate likelihoods
    """

    model: str = "M3"
    form: str = "closed"
    nugget: bool = True
    decay: bool = False
    method: str = "reml"
    likelihood: str = "auto"
    procedure: str = "joint"
    memory: int = 2
    heights: Sequence[float] | None = None
    time_origin: float | str = 0.0
    fixed: dict[str, float] = field(default_factory=dict)
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODEL_NAMES)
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
        if self.model != "M3" and (self.heights is not None or self.time_origin != 0):
            raise InputError("Only M3 has heights and a time origin. Fit M3, or leave them out.")
        held = {
            str(name).replace(" ", ""): _number(f"The value held for {name}", value)
            for name, value in dict(self.fixed).items()
        }
        object.__setattr__(self, "fixed", held)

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
