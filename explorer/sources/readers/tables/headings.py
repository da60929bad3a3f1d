"""What a column's heading says: its name, its unit, and its part in the table."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from explorer.sources.coordinates.axes import role_of, words_of

# What a whole name suggests, with its words joined by underscores.
_NAMES = {
    "date": r"dates?(_utc)?|datum|fecha|yyyymmdd(hh)?",
    "time": r"zeit|hora|heure|time_of_day|hhmm|utc|gmt|date_?time|time_?stamp|valid",
    "year": r"year|yr|yyyy|yy|jahr|año",
    "month": r"month|mo|mon|monat|mes",
    "day": r"days?|dy|tag|d[ií]a",
    "day_of_year": r"doy|day_of_year|julian_day",
    "hour": r"hours?|hr|hh|stunde",
    "minute": r"minutes?",
    "t": r"t|step",
    "utc_offset": r"((utc|gmt|tz|time|zone|time_?zone)_?offset|time_?zone|tz)(_\w+)?|"
    r"offset(_utc|_hours)?|(utc|gmt)_diff\w*|zone",
    "station": r"(station|site|stn|location|sensor|monitor)s?(_?(id|code|name|no|num|number))?|"
    r"code|id|name|(local_site|aqs|wmo|icao|wban)(_?(id|name))?|sampling_?point|estaci[oó]n",
    "variable": r"var|(variable|param(eter)?|(air_?)?pollutant|species|element)(_?(name|code|id))?",
    "unit": r"units?(_?of_?measure(ment)?)?|uom|\w+_units?|units?_\w+|einheit",
    "lat": r"breite|latitud",
    "lon": r"länge|longitud",
    "index": r"|unnamed_\d+|index|row",
}
# What one word of a longer name suggests.
_WORDS = {
    "lon": r"lon|lng|longitude?|länge|laenge",
    "lat": r"lat|latitude?|breite",
    "x": r"easting|utmx",
    "y": r"northing|utmy",
    "date": r"date|fecha|datum",
    "time": r"time|datetime|timestamp|stamp|utc|gmt|local|epoch|dt",
    "hour": r"hour",
    "minute": r"min|mn|mm",
}
_TIME_HINTS = {"time", "date", "year", "month", "day", "day_of_year", "hour", "t"}
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Heading:
    """`hint` is the role that the name suggests: `exact`ly, or by one of its words."""

    name: str
    unit: str
    hint: str | None = None
    exact: bool = False
    written: str = ""
    role: str | None = None
    reason: str = ""

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(words_of(self.name))


def clean(cell: str) -> str:
    """The text that a person sees in the cell."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):  # Excel's way to keep leading zeros
        return cell[2:-1]
    return (
        cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] in "'\"" else cell.lstrip("'")
    )


def read_heading(cell: str) -> Heading:
    text = " ".join(clean(cell).split())
    match = _UNIT.fullmatch(text) if len(text) < 200 else None
    name, unit = match.groups() if match else (text, "")
    words = words_of(name)
    key = "_".join(words)
    hint = next((r for r, pattern in _NAMES.items() if re.fullmatch(pattern, key)), None)
    if counted := re.fullmatch(r"time_(s|sec|min|h|hr|hours|d|days)", key):
        hint, unit = "time", counted[1]
    if hint := hint or role_of(name):
        exact = True
    else:
        exact, hint = False, _hint_in(words, unit)
    if hint in ("x", "y") and words[-1] in ("m", "km", "ft") and not unit:
        unit = words[-1]
    return Heading(name, unit.strip(), hint, exact, text)


def _hint_in(words: list[str], unit: str) -> str | None:
    compass = re.fullmatch(r"degrees?[_ ](east|north)", unit.lower())
    if compass and not any("dir" in word for word in words):
        return "lon" if compass[1] == "east" else "lat"
    if "utm" in words and (axis := {"x", "e", "y", "n"} & set(words)):
        return "x" if axis & {"x", "e"} else "y"
    if len(words) > 4:
        return None
    found = (r for r, pattern in _WORDS.items() if any(re.fullmatch(pattern, w) for w in words))
    return next(found, None)


def hint_of(cell: str) -> str | None:
    """Quick for cells of data, since each of the first rows is tried as the header."""
    return None if len(cell) >= 60 or re.match(r"\W*\d", cell) else _hint_of(cell)


@lru_cache(maxsize=2048)
def _hint_of(cell: str) -> str | None:
    return read_heading(cell).hint


def heading_score(row: list[str]) -> int:
    """How many of a table's coordinates this row would name, were it the header."""
    hints = set(map(hint_of, row[:300]))
    placed = {"lon", "lat"} <= hints or {"x", "y"} <= hints
    return 2 * placed + bool(hints & _TIME_HINTS) + ("station" in hints)
