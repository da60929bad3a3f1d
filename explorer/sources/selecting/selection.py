"""What to take from a set of files. Stored in results, so field names never change."""

import codecs
import contextlib
import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from explorer.sources.coordinates.units import (
    hours_per,
    is_degrees,
    kilometres_per,
    metres_per_second,
)
from kernels.checks import check_choice
from kernels.errors import InputError
from kernels.options import as_text, option

Box = tuple[float, float, float, float]

# CF's standard names, so that a user's word and a file's metadata are read alike.
WIND_ROLES = (
    *("eastward_wind", "northward_wind", "x_wind", "y_wind"),
    *("wind_speed", "wind_from_direction", "wind_to_direction"),
)
TIME_ROLES = ("time", "year", "month", "day", "day_of_year", "hour", "minute", "utc_offset")
ROLES = (
    *TIME_ROLES,
    *("lon", "lat", "x", "y", "station", "level", "variable", "unit", "value", "ignore"),
    *WIND_ROLES,
)


def parse_bbox(text: str) -> Box:
    return _box(text.replace("−", "-").split(","))


def parse_wind(text: str) -> tuple[str, ...]:
    return Selection(wind=tuple(text.split(",")) if text.strip() else ()).wind


def _items(given: Any) -> tuple:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _roles(given: Any) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        given = [f"{name}={role}" for name, role in given.items()]
    roles = {}
    for text in _items(given):
        name, _, role = (part.strip() for part in str(text).rpartition("="))
        if name.lower() in ROLES and role.lower() not in ROLES:  # time=utc can mean only one thing
            name, role = role, name
        if not name:
            raise InputError(f'`roles` cannot be {text!r}. Write it like `roles="utc=time"`.')
        check_choice("role", role.lower(), ROLES)
        roles[name] = role.lower()
    return tuple(f"{name}={role}" for name, role in roles.items())


def _codes(given: Any) -> tuple[str, ...]:
    codes = _items(given)
    if not all(isinstance(code, str | numbers.Real) for code in codes):
        raise InputError("`missing` takes numbers or words, such as -999.")
    return tuple(dict.fromkeys(as_text(code).strip() for code in codes))


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open."""

    date_order: str | None = option(
        None,
        "Date order",
        "For dates such as 03/04/2020.",
        choices={"dmy": "Day first", "mdy": "Month first"},
    )
    decimal: str | None = option(
        None,
        "Decimal mark",
        "The decimal mark: a point or a comma.",
        "MARK",
        choices={".": "Point", ",": "Comma"},
    )
    encoding: str | None = option(None, "Encoding", "A table's text encoding.", "NAME")
    sheet: str | None = option(None, "Sheet", "A workbook's sheet.", "NAME")
    wind_unit: str | None = option(
        None, "Wind unit", "The wind's unit, if the file does not say.", "UNIT"
    )
    time_unit: str | None = option(None, "Time unit", "The unit of numeric times.", "UNIT")
    roles: tuple[str, ...] = option(
        (),
        "Roles",
        "What a column or a netCDF variable is, as in utc=time or HR=value. The roles are "
        f"{', '.join(ROLES)}.",
        "NAME=ROLE",
        flag="--role",
        repeated=True,
    )
    missing: tuple[str, ...] = option(
        (),
        "Missing values",
        "A number or word that means missing. The word none stops −999 and its kin being guessed.",
        "CODE",
        repeated=True,
    )
    xy_unit: str | None = option(
        None, "Unit of x and y", "The unit of x and y: m, km, ft or degrees.", "UNIT"
    )
    duplicates: str | None = option(
        None,
        "Duplicates",
        "What to do with different values for one place and time. Default: refuse them.",
        choices={"mean": "Take their mean", "first": "Take the first"},
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "roles", _roles(self.roles))
        object.__setattr__(self, "missing", _codes(self.missing))
        texts = (value for name, value in vars(self).items() if name not in ("roles", "missing"))
        if not all(isinstance(value, str | None) for value in texts):
            raise InputError("Each reading option must be text. Leave out those you do not need.")
        if self.duplicates not in (None, "mean", "first"):
            raise InputError("`duplicates` must be mean or first.")
        unit = self.xy_unit
        if unit is not None and not (kilometres_per(unit) or is_degrees(unit)):
            raise InputError("`xy_unit` must be m, km, ft or degrees.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError("`date_order` must be dmy (day first) or mdy (month first).")
        if self.decimal not in (None, ".", ","):
            raise InputError("`decimal` must be a point or a comma.")
        if self.wind_unit is not None and metres_per_second(self.wind_unit) is None:
            raise InputError("`wind_unit` must be m/s, knots, km/h, mph or cm/s.")
        if self.time_unit is not None and hours_per(self.time_unit) is None:
            raise InputError("`time_unit` must be seconds, minutes, hours, days or years.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not a text encoding. Try utf-8, cp1252 or shift_jis."
                ) from None

    @property
    def named_roles(self) -> dict[str, str]:
        return {name: role for name, _, role in (text.rpartition("=") for text in self.roles)}

    def role_of(self, *names: str) -> str | None:
        """The role given to any of these names, in any letter case if none matches exactly."""
        exact = self.named_roles
        loose = {name.casefold(): role for name, role in exact.items()}
        found = [*map(exact.get, names), *(loose.get(name.casefold()) for name in names)]
        return next(filter(None, found), None)

    @property
    def missing_numbers(self) -> list[float]:
        found = []
        for code in self.missing:
            with contextlib.suppress(ValueError):
                found.append(float(code.replace("−", "-").replace(",", ".")))
        return found

    @property
    def guesses_missing(self) -> bool:
        return "none" not in self.missing


@dataclass(frozen=True)
class Selection:
    """Each of `variables` at each of `levels`. Whatever is left out is taken whole."""

    variables: tuple[str, ...] = option(
        (), "Variable", "The variables. Default: all.", "NAME", flag="--var", repeated=True
    )
    levels: tuple[float, ...] = option(
        (),
        "Level",
        "The levels, by value. Default: all.",
        "L",
        flag="--level",
        repeated=True,
        parse=float,
        example="850",
    )
    wind: tuple[str, ...] = option(
        (),
        "Wind",
        "The eastward and northward wind to check against: one pair, or one per variable.",
        "U,V",
        repeated=True,
        parse=parse_wind,
        per_flag=2,
    )
    bbox: Box | None = option(
        None,
        "Box",
        "West, south, east and north, edges included, as in `bbox=(-25, 47, -11, 58)`.",
        "W,S,E,N",
        parse=parse_bbox,
    )
    start: str | None = option(None, "Start", "The first step, such as 1980-01-04T00:30.", "TIME")
    steps: int | None = option(
        None, "Steps", "How many steps to take. Default: all.", "N", parse=int, example="5"
    )
    every: int = option(1, "Every k-th step", "Take every K-th step.", "K", parse=int, example="2")
    covariates: tuple[str, ...] = option(
        (), "Covariates", "Variables in the mean.", "NAME", flag="--covariate", repeated=True
    )
    reading: ReadOptions = ReadOptions()

    def __post_init__(self) -> None:
        tidy = {
            "variables": _distinct(_names(self.variables, "variables"), "variables"),
            "covariates": _distinct(_names(self.covariates, "covariates"), "covariates"),
            "wind": _names(self.wind, "wind"),
            "levels": _distinct(_numbers(self.levels, "levels"), "levels"),
            "bbox": None if self.bbox is None else _box(self.bbox),
            "start": None if self.start in (None, "") else str(self.start),
            "steps": None if self.steps is None else _count(self.steps, "steps"),
            "every": _count(self.every, "every"),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if len(self.wind) % 2:
            raise InputError("`wind` needs an eastward and a northward name, as in U50M,V50M.")

    def replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)

    def to_dict(self) -> dict[str, Any]:
        def listed(fields: dict[str, Any]) -> dict[str, Any]:
            return {k: list(v) if isinstance(v, tuple) else v for k, v in fields.items()}

        given = {k: v for k, v in vars(self.reading).items() if v not in (None, ())}
        return listed(vars(self)) | {"reading": listed(given)}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        try:
            return cls(**{**fields, "reading": ReadOptions(**fields.get("reading", {}))})
        except (TypeError, AttributeError):
            known = ", ".join(field.name for field in dataclasses.fields(cls))
            raise InputError(f"The selection is damaged. It may hold only: {known}.") from None


def _names(names: Any, name: str) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else tuple(names or ())
    if not all(isinstance(each, str) and each.strip() for each in names):
        raise InputError(f"`{name}` holds an empty name. Give the name of a variable in the file.")
    return tuple(each.strip() for each in names)


def _numbers(values: Any, name: str) -> tuple[float, ...]:
    if isinstance(values, str | numbers.Real):
        values = (values,)
    try:
        found = tuple(float(value) for value in (() if values is None else values))
    except (TypeError, ValueError):
        found = (math.nan,)
    if not all(map(math.isfinite, found)):
        raise InputError(f"`{name}` takes plain numbers, such as 12.5.")
    return found


def _distinct(values: tuple, name: str) -> tuple:
    for value in values:
        if values.count(value) > 1:
            raise InputError(f"{value} is given twice in `{name}`. Give each one once.")
    return values


def _box(values: Any) -> Box:
    edges = _numbers(values, "bbox")
    if len(edges) != 4:
        raise InputError("`bbox` takes four numbers, W,S,E,N, as in `bbox=(-25, 47, -11, 58)`.")
    west, south, east, north = edges
    if south > north:
        raise InputError(
            f"The box's south edge ({south:g}) is above its north edge ({north:g}). "
            "The order is W,S,E,N."
        )
    return west, south, east, north


def _count(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"`{name}` must be a whole number, 1 or more.")
    return int(value)
