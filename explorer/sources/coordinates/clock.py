"""Time: seconds since 1970 in some calendar, or plain numbers."""

import re
from dataclasses import dataclass

import numpy as np

from explorer.sources.coordinates.units import hours_per
from explorer.sources.wording import shorten
from kernels.errors import InputError

EPOCH = "seconds since 1970-01-01"
_FIRST_GREGORIAN_SECOND = -12_219_292_800
_SAME_CALENDAR = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}
_STAMP = re.compile(
    r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)"
    r"(?:[T _]\s*(\d\d?)(?::?(\d\d))?(?::?(\d\d(?:\.\d+)?))?)?"
    r"\s*(?:Z|UTC|([+-])(\d\d):?(\d\d))?",
    re.IGNORECASE,
)
_ORIGIN = re.compile(
    r"(?:(\d{4})(\d\d)(\d\d)|(-?\d{1,5})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?)"
    r"(?:[T _]\s*(\d\d?)(?::?(\d\d?))?(?::?(\d\d?(?:\.\d*)?))?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-]|(?<=\s))(\d\d?)(?::?(\d\d))?)?(?:\s*UTC)?"
)


@dataclass(frozen=True)
class Clock:
    """Without a calendar, times are the file's own numbers, each `hours` long if that is known."""

    calendar: str = ""
    hours: float | None = None

    @classmethod
    def dated(cls, calendar: str = "standard") -> "Clock":
        return cls(_SAME_CALENDAR.get(calendar, calendar), 1 / 3600)

    def describe(self) -> str:
        if self.calendar:
            return f"dates in the {self.calendar} calendar"
        return f"numbers of {self.hours:g} h" if self.hours else "plain numbers"

    def stamps(self, times: np.ndarray) -> list[str]:
        if not self.calendar:
            return [f"{time:.15g}" for time in times]
        if self.calendar == "standard":
            texts = np.rint(times * 1000).astype("datetime64[ms]").astype(str).tolist()
        else:
            import cftime

            dates = cftime.num2date(times, EPOCH, self.calendar)
            texts = [date.isoformat(timespec="milliseconds") for date in dates]
        length = 23 if np.any(times % 1) else 19 if np.any(times % 60) else 16
        return [text[: len(text) - 23 + length] for text in texts]

    def span(self, times: np.ndarray) -> str:
        first, last = self.stamps(times[[0, -1]])
        return first if first == last else f"{first} to {last}"

    def parse(self, text: str, option: str = "start") -> float:
        try:
            time = self._parse_date(text.strip()) if self.calendar else float(text)
        except ValueError:
            time = np.nan
        if not np.isfinite(time):
            example = "2019-01-13T06:00" if self.calendar else "0"
            raise InputError(
                f"`{option}` {shorten(text)} is not a time of this data, whose times are "
                f"{self.describe()}. Write it like {example}."
            )
        return time

    def _parse_date(self, text: str) -> float:
        match = _STAMP.fullmatch(text)
        if not match:
            raise ValueError(text)
        year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
        if hour > 24 or minute > 59:
            raise ValueError(text)
        if self.calendar == "standard":
            midnight = np.datetime64(f"{year:04}-{month:02}-{day:02}", "s").astype(float)
        else:
            midnight = _seconds(year, month, day, self.calendar)
        east = int(match[8] or 0) * 3600 + int(match[9] or 0) * 60
        offset = -east if match[7] == "-" else east
        return float(midnight + hour * 3600 + minute * 60 + float(match[6] or 0) - offset)


def _seconds(year: int, month: int, day: int, calendar: str) -> float:
    import cftime

    date = cftime.datetime(year, month, day, calendar=calendar)
    return float(cftime.date2num(date, EPOCH, calendar))


def decode_times(values: np.ndarray, units: str, calendar: str) -> tuple[np.ndarray, Clock]:
    """Times of any type that netCDF, Zarr or xarray hold. Unreadable ones raise ValueError."""
    if values.dtype.kind == "O" and hasattr(values.flat[0], "calendar"):
        import cftime

        calendar = values.flat[0].calendar
        return whole_seconds(cftime.date2num(values, EPOCH, calendar)), Clock.dated(calendar)
    if values.dtype.kind in "OUS":
        clock = Clock.dated()
        texts = [str(text).strip() for text in values.astype(str).flat]
        times = [clock._parse_date(text) if text else np.nan for text in texts]
        return np.reshape(times, values.shape), clock
    if values.dtype.kind == "M":
        return whole_seconds(
            (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        ), Clock.dated()
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "h"), Clock(hours=1.0)
    if "%Y%m%d" in units:  # CDO's absolute time axis
        days = [Clock.dated(calendar)._parse_date(f"{value:08.0f}") for value in np.floor(values)]
        return np.rint(days + values % 1 * 86400), Clock.dated(calendar)
    step, since, origin = units.strip().lower().partition(" since ")
    if not since or origin.endswith(" start"):
        return values.astype(float), Clock(hours=hours_per(step))
    seconds = _count_from(values.astype(float), step, origin.upper(), calendar)
    if np.nanmax(np.abs(seconds)) > 1e13:
        raise ValueError("the dates are out of range")
    return whole_seconds(seconds), Clock.dated(calendar)


def _count_from(counts: np.ndarray, step: str, origin: str, calendar: str) -> np.ndarray:
    import cftime

    day, after_midnight = _origin(origin.strip())
    first = cftime.num2date(0, f"seconds since {day}", calendar)
    midnight = float(cftime.date2num(first, EPOCH, calendar))
    start = midnight + after_midnight
    if step.rstrip("s") in ("month", "year"):
        months = first.month - 1 + counts * (12 if step.startswith("year") else 1)
        edges = np.arange(np.floor(np.nanmin(months)), np.nanmax(months) + 2).astype(int)[:120_000]
        firsts = [_seconds(first.year + m // 12, m % 12 + 1, 1, calendar) for m in edges]
        into_month = start - _seconds(first.year, first.month, 1, calendar)
        return np.interp(months, edges, firsts) + into_month
    hours = hours_per(step)
    if hours is None:
        raise ValueError(f"unknown unit {step!r}")
    seconds = start + counts * (hours * 3600)
    if calendar in ("standard", "gregorian") and np.nanmax(seconds) < _FIRST_GREGORIAN_SECOND:
        # Model years such as 0001: keep the date that the file means, not the Julian instant.
        seconds += np.datetime64(first.isoformat(), "s").astype(float) - midnight
    return seconds


def _origin(text: str) -> tuple[str, float]:
    """The day, and the seconds after its midnight in UTC. cftime drops what it cannot parse."""
    match = _ORIGIN.fullmatch(text)
    if not match:
        import pandas as pd

        stamp = pd.Timestamp(text)
        if not re.search(r"\d{4}", text):
            raise ValueError(f"{text!r} has no year")
        return _origin(stamp.isoformat())
    year, month, day = match.group(1, 2, 3) if match[1] else match.group(4, 5, 6)
    hour, minute, second, sign, zone_hours, zone_minutes = match.groups()[6:]
    east = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    seconds = (int(hour or 0) * 60 + int(minute or 0) - east) * 60 + float(second or 0)
    return f"{year}-{month or 1}-{day or 1}", seconds


def whole_seconds(seconds: np.ndarray) -> np.ndarray:
    """Drop the noise of day fractions, unless the record is finer than a second."""
    seconds = np.round(np.asarray(seconds, dtype=float), 3)
    steps = np.diff(np.unique(seconds))
    return seconds if np.any((steps > 0.005) & (steps < 5)) else np.rint(seconds)
