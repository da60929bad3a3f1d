"""A column of offsets from UTC, or of time zones."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

# CST and IST are left out: each names several zones.
_ABBREVIATIONS = {
    "UTC": 0,
    "GMT": 0,
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
}
_CLOCK = re.compile(
    r"(?:UTC|GMT)? ?([-+]?)(\d\d?)(?::(\d\d)(?::00)?)?|(?:UTC|GMT)? ?([-+])(0\d)(\d\d)"
)


def offset_or_zone(text: str) -> datetime.tzinfo | None:
    """From +01:00, UTC-5, CEST, Europe/Paris, or a number of hours, minutes or seconds."""
    text = text.replace("−", "-").strip()
    if "/" in text:
        return _named_zone(text)
    minutes = _minutes(text.upper())
    if minutes is None or abs(minutes) > 14 * 60 or minutes % 15:
        return None
    return datetime.timezone(datetime.timedelta(minutes=minutes))


def _named_zone(name: str) -> datetime.tzinfo | None:
    if not re.fullmatch(r"[A-Za-z_]+(/[A-Za-z0-9_+\-]+){1,2}", name[:80]):
        return None
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _minutes(text: str) -> float | None:
    if text in _ABBREVIATIONS:
        return 60 * _ABBREVIATIONS[text]
    if match := _CLOCK.fullmatch(text):
        sign, hours, minutes = match.group(4, 5, 6) if match[4] else match.group(1, 2, 3)
        if int(hours) <= 14:
            return (int(hours) * 60 + int(minutes or 0)) * (-1 if sign == "-" else 1)
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    if abs(number) <= 14:
        return 60 * number
    if abs(number) >= 900 and number % 900 == 0:
        return number / 60
    if abs(number) > 840 or (abs(number) >= 100 and number % 100 == 0 and number % 60):
        return np.trunc(number / 100) * 60 + np.fmod(number, 100)  # +1000, or 100 for +0100
    return number


def to_utc(local: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """Seconds since 1970. NaN in the hour that summer time's end repeats, or its start skips."""
    if isinstance(zone, datetime.timezone):
        return local - zone.utcoffset(None).total_seconds()
    stamps = pd.DatetimeIndex(np.rint(local).astype("datetime64[s]"))
    universal = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    return local + (universal - stamps).total_seconds().to_numpy()
