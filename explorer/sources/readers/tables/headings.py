"""What a column's heading says: its name, its unit, and its part in the table."""

import re
import unicodedata
from dataclasses import dataclass

from explorer.sources.coordinates.axes import role_of

_TABLE_ROLES = {
    "date": r"dates?(_utc)?|datum|fecha|yyyymmdd",
    "time": r"zeit|hora|heure|time_of_day|hhmm",
    "year": r"year|yr|yyyy",
    "month": r"month|mo|mon",
    "day": r"days?|dy",
    "doy": r"doy|day_of_year",
    "hour": r"hours?|hr",
    "minute": r"minutes?",
    "t": r"t|step",
    "station": r"(station|site|stn|location|sensor)(_?(id|code|name|no|number))?|code|id|name",
    "variable": r"variable|parameter|var",
    "lat": r"breite|latitud",
    "lon": r"länge|longitud",
    "index": r"|unnamed:_\d+|index|row",
}
TIME_ROLES = ("time", "date", "year", "month", "day", "doy", "hour", "minute", "t")
_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str
    role: str | None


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
    key = re.sub(r"[\s.\-/]+", "_", name.lower())
    role = next((r for r, pattern in _TABLE_ROLES.items() if re.fullmatch(pattern, key)), None)
    if counted := re.fullmatch(r"time_(s|sec|min|h|hr|hours|d|days)", key):
        role, unit = "time", counted[1]
    if key in ("x_km", "y_km", "x_m", "y_m"):
        unit = key[2:]
    return Heading(name, unit.strip(), role or role_of(name))


def heading_score(row: list[str]) -> int:
    """How many of a table's coordinates this row would name, were it the header."""
    roles = {read_heading(cell).role for cell in row[:300]}
    placed = {"lon", "lat"} <= roles or {"x", "y"} <= roles
    return 2 * placed + bool(roles & set(TIME_ROLES)) + ("station" in roles)
