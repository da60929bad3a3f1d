"""What a control is: its reach, its words, and the check of a value against it."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from kernels.checks import did_you_mean
from kernels.errors import InputError
from kernels.models import Model


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A slider, or a switch if the default is a bool, or a choice if there are options.

    In `label` and `group`, {1} and {2} stand for whatever is carried: a variable or a hidden field.
    """

    default: Any
    label: str
    help: str
    symbol: str = ""
    group: str = ""
    low: float = 0
    high: float = 1
    step: float = 0.01
    logarithmic: bool = False
    half_width: bool = False
    options: Mapping[str, str] | None = None
    applies: Callable[[type[Model]], bool] | None = None  # to which models; None is to all
    needs: str = ""  # a switch that must be on for this control to count

    def check(self, name: str, value: Any) -> Any:
        """The value in its own type; InputError if the control cannot take it."""
        if self.options is not None:
            if not isinstance(value, str) or value not in self.options:
                raise InputError(
                    f"{name} cannot be {str(value)[:40]!r}. Choose from {', '.join(self.options)}."
                )
            return value
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{name} must be true or false.")
            return value
        whole = isinstance(self.default, int)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and self.low <= value <= self.high) or (whole and value % 1):
            kind = "whole number" if whole else "number"
            raise InputError(f"{name} must be a {kind} from {self.low:g} to {self.high:g}.")
        return int(value) if whole else float(value) + 0.0

    def parse(self, text: str) -> Any:
        """The value that `spell` wrote. Text that is no value is left for `check` to refuse."""
        if self.options is not None:
            return text
        if isinstance(self.default, bool):
            return {"true": True, "false": False}.get(text)
        try:
            return float(text)
        except ValueError:
            return math.nan


def spell(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def control(default: Any, label: str, help: str, **details: Any) -> Any:
    """A dataclass field that a control sets."""
    described = Setting(default=default, label=label, help=help, **details)
    return dataclasses.field(default=default, metadata={"control": described})


def controls_of(state: type) -> dict[str, Setting]:
    fields = dataclasses.fields(state)
    return {field.name: field.metadata["control"] for field in fields if field.metadata}


def check_fields(state: object, controls: Mapping[str, Setting]) -> None:
    """Validate a frozen dataclass whose fields are controls."""
    for name, described in controls.items():
        object.__setattr__(state, name, described.check(name, getattr(state, name)))


def check_names(names: Iterable[str], known: Iterable[str], kind: str) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            remedy = did_you_mean(name, known) or " Check its spelling."
            raise InputError(f"There is no {kind} called {name[:40]!r}.{remedy}")


def describe(controls: Mapping[str, Setting]) -> list[dict[str, Any]]:
    """The controls as the browser draws them."""
    return [
        {key: value for key, value in vars(described).items() if key != "applies"}
        | {
            "name": name,
            "options": list((described.options or {}).items()),
            "whole": isinstance(described.default, int),
        }
        for name, described in controls.items()
    ]
