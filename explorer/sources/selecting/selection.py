"""What to take from a set of files. Stored in results, so field names never change."""

import codecs
import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from explorer.sources.coordinates.units import hours_per, metres_per_second
from kernels.errors import InputError

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    wind_unit: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if not all(isinstance(value, str | None) for value in vars(self).values()):
            raise InputError("Each reading option must be text. Leave out those you do not need.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError("--date-order must be dmy (day first) or mdy (month first).")
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal must be a point or a comma.")
        if self.wind_unit is not None and metres_per_second(self.wind_unit) is None:
            raise InputError("--wind-unit must be m/s, knots, km/h, mph or cm/s.")
        if self.time_unit is not None and hours_per(self.time_unit) is None:
            raise InputError("--time-unit must be seconds, minutes, hours, days or years.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not a text encoding. Try utf-8, cp1252 or shift_jis."
                ) from None


@dataclass(frozen=True)
class Selection:
    """Each of `variables` at each of `levels`. Whatever is left out is taken whole."""

    variables: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    wind: tuple[str, ...] = ()
    bbox: Box | None = None
    start: str | None = None
    steps: int | None = None
    every: int = 1
    covariates: tuple[str, ...] = ()
    reading: ReadOptions = ReadOptions()

    def __post_init__(self) -> None:
        tidy = {
            "variables": _distinct(_names(self.variables, "--var"), "--var"),
            "covariates": _distinct(_names(self.covariates, "--covariate"), "--covariate"),
            "wind": _names(self.wind, "--wind"),
            "levels": _distinct(_numbers(self.levels, "--level"), "--level"),
            "bbox": None if self.bbox is None else _box(self.bbox),
            "start": None if self.start in (None, "") else str(self.start),
            "steps": None if self.steps is None else _count(self.steps, "--steps"),
            "every": _count(self.every, "--every"),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if len(self.wind) % 2:
            raise InputError("--wind needs an eastward and a northward name, as in U50M,V50M.")

    def replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)

    def to_dict(self) -> dict[str, Any]:
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        given = {k: v for k, v in vars(self.reading).items() if v is not None}
        return fields | {"reading": given}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        try:
            return cls(**{**fields, "reading": ReadOptions(**fields.get("reading", {}))})
        except (TypeError, AttributeError):
            known = ", ".join(field.name for field in dataclasses.fields(cls))
            raise InputError(f"The selection is damaged. It may hold only: {known}.") from None


def parse_bbox(text: str) -> Box:
    return _box(text.replace("−", "-").split(","))


def parse_wind(text: str) -> tuple[str, ...]:
    return Selection(wind=tuple(text.split(",")) if text.strip() else ()).wind


def _names(names: Any, flag: str) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else tuple(names or ())
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{flag} holds an empty name. Give the name of a variable in the file.")
    return tuple(name.strip() for name in names)


def _numbers(values: Any, flag: str) -> tuple[float, ...]:
    if isinstance(values, str | numbers.Real):
        values = (values,)
    try:
        found = tuple(float(value) for value in (() if values is None else values))
    except (TypeError, ValueError):
        found = (math.nan,)
    if not all(map(math.isfinite, found)):
        raise InputError(f"{flag} takes plain numbers, such as 12.5.")
    return found


def _distinct(values: tuple, flag: str) -> tuple:
    for value in values:
        if values.count(value) > 1:
            raise InputError(f"{flag} {value} is given twice. Give each one once.")
    return values


def _box(values: Any) -> Box:
    edges = _numbers(values, "--bbox")
    if len(edges) != 4:
        raise InputError("--bbox takes four numbers, W,S,E,N, as in --bbox=-25,47,-11,58.")
    west, south, east, north = edges
    if south > north:
        raise InputError(
            f"The box's south edge ({south:g}) is above its north edge ({north:g}). "
            "The order is W,S,E,N."
        )
    return west, south, east, north


def _count(value: Any, flag: str) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{flag} must be a whole number, 1 or more.")
    return int(value)
