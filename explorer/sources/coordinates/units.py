"""Units, in the spellings that files use."""

import re
import unicodedata

_SPEEDS = {
    r"(m|met(er|re)s?)(/|per|p|_)?(s|sec|second)(-1)?": 1.0,
    r"kn|kts?|knots?": 1852 / 3600,
    r"(km|kilomet(er|re)s?)(/|per|p|_)?(h|hr|hour)(-1)?|kph": 1 / 3.6,
    r"mph|(mi|miles?)(/|per)?(h|hr|hour)(-1)?": 0.44704,
    r"cm(/|per)?(s|sec)(-1)?": 0.01,
    r"(ft|feet)(/|per)?(s|sec|second)(-1)?": 0.3048,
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
_KILOMETRES = {r"m|met(er|re)s?": 1e-3, r"km|kilomet(er|re)s?": 1.0, r"ft|feet|foot": 3.048e-4}
_SYNONYMS = {
    r"kelvin|degk": "k",
    r"(°|deg(rees?)?_?)?c(elsius)?": "c",
    r"ppmv?|partspermillion": "ppm",
    r"ppbv?|partsperbillion": "ppb",
    r"(u|micro)g(rams?)?(m-3|/m-3|/cubicmet(er|re))": "ugm-3",
}
_HECTOPASCALS = {r"hpa|mb|mbar|millibars?|hectopascals?": 1.0, r"pa|pascals?": 0.01}


def plain(unit: str) -> str:
    """One spelling for `m s**-1`, `m s^-1`, `m.s-1` and `m s⁻¹`."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-").replace("μ", "u")
    return re.sub(r"[\s*^.·{}]", "", text)


def same_unit(first: str, second: str) -> bool:
    def spelling(unit: str) -> object:
        text = re.sub(r"/([a-z]+)(\d?)$", lambda m: f"{m[1]}-{m[2] or 1}", plain(unit))
        usual = (name for pattern, name in _SYNONYMS.items() if re.fullmatch(pattern, text))
        return metres_per_second(unit) or next(usual, text)

    return first == second or spelling(first) == spelling(second)


def is_degrees(unit: str) -> bool:
    """Of an angle, not of a temperature."""
    angle = r"(decimal_?)?(°|deg(rees?)?)_?(t|true|compass|n|north|e|east|from.*|clockwise.*)?"
    return bool(re.fullmatch(angle, plain(unit)))


def is_radians(unit: str) -> bool:
    return bool(re.fullmatch(r"rad(ians?)?", plain(unit)))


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
