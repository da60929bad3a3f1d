"""Units, in the spellings that files use."""

import re

_SPEEDS = {
    r"(m|met(er|re)s?)(/|per|p|_)?(s|sec|second)(-1)?": 1.0,
    r"kn|kts?|knots?": 1852 / 3600,
    r"(km|kilomet(er|re)s?)(/|per|p|_)?(h|hr|hour)(-1)?|kph": 1 / 3.6,
    r"mph|(mi|miles?)(/|per)?(h|hr|hour)(-1)?": 0.44704,
    r"cm(/|per)?(s|sec)(-1)?": 0.01,
}
_HOURS = {
    r"ns|nanoseconds?": 1 / 3.6e12,
    r"us|microseconds?": 1 / 3.6e9,
    r"ms|milliseconds?": 1 / 3.6e6,
    r"s|secs?|seconds?": 1 / 3600,
    r"mins?|minutes?": 1 / 60,
    r"h|hrs?|hours?": 1.0,
    r"d|days?": 24.0,
    r"weeks?": 168.0,
    r"months?": 730.5,
    r"yrs?|years?": 8766.0,
}
_KILOMETRES = {r"m|met(er|re)s?": 1e-3, r"km|kilomet(er|re)s?": 1.0}
_HECTOPASCALS = {r"hpa|mb|mbar|millibars?|hectopascals?": 1.0, r"pa|pascals?": 0.01}


def plain(unit: str) -> str:
    """One spelling for `m s**-1`, `m s^-1`, `m.s-1` and `m s⁻¹`."""
    return re.sub(r"[\s*^.·{}]", "", unit.lower().replace("⁻¹", "-1").replace("−", "-"))


def same_unit(first: str, second: str) -> bool:
    def spelling(unit: str) -> object:
        text = re.sub(r"/([a-z]+)$", r"\1-1", plain(unit))
        return metres_per_second(unit) or {"kelvin": "k", "degk": "k"}.get(text, text)

    return spelling(first) == spelling(second)


def _factor(table: dict[str, float], unit: str) -> float | None:
    text = plain(unit)
    return next((f for pattern, f in table.items() if re.fullmatch(pattern, text)), None)


def metres_per_second(unit: str) -> float | None:
    return _factor(_SPEEDS, unit)


def hours_per(unit: str) -> float | None:
    return _factor(_HOURS, unit)


def kilometres_per(unit: str) -> float | None:
    return _factor(_KILOMETRES, unit)


def hectopascals_per(unit: str) -> float | None:
    return _factor(_HECTOPASCALS, unit)
