"""Dates and times of day, in the spellings that people use."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

DAY = 86400
CENTURY_PIVOT = 50
SPREADSHEET_DAYS = (1e4, 8e4)  # 1927 to 2119
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME_OF_DAY = re.compile(
    r"(?:^|[T_ ,]+|(?<=\d\d\d\d):)(?:at )?(\d\d?)"
    r"(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m)|(?<=T\d\d))"
    r" ?(?:([ap])\.?m\.?)? ?(?:Z|UTC|GMT)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: UTC)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(\d\d)[T_ ]?(\d\d)?(\d\d)?(\d\d)?Z?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *", re.IGNORECASE)


class WrittenDate(NamedTuple):
    """`first` and `second` are the month and the day: in that order only if `ordered`."""

    year: str
    first: int
    second: int
    ordered: bool
    seconds: float


def as_date(text: str) -> WrittenDate | None:
    with suppress(ValueError):
        return parse_date(text)
    return None


def is_plausible_date(text: str) -> bool:
    """Stricter than `as_date`, since a station's code may be three numbers too."""
    date = as_date(text)
    if date is None or (len(date.year) == 4 and not 1700 <= int(date.year) <= 2300):
        return False
    low, high = sorted((date.first, date.second))
    return 1 <= low <= 12 and high <= 31


def is_time_of_day(text: str) -> bool:
    with suppress(ValueError):
        return time_of_day(text) is not None
    return False


def month_number(text: str) -> int:
    names = [
        n for n, name in enumerate(_MONTHS, 1) if len(text) > 2 and name.startswith(text.lower())
    ]
    number = names[0] if names else int(float(text))
    if not 1 <= number <= 12:
        raise ValueError(text)
    return number


def time_of_day(text: str) -> float:
    match = _TIME_OF_DAY.match(text)
    if not match:
        raise ValueError(text)
    return _seconds_after_midnight(match)


def _seconds_after_midnight(match: re.Match[str]) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    if hours > 24 or int(minute or 0) > 59:
        raise ValueError(match[0])
    zone = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    return (hours * 60 + int(minute or 0) - zone) * 60 + float((second or "0").replace(",", "."))


def gives_zone(text: str) -> bool:
    """Whether a date or a time of day ends with UTC, or with its offset from it."""
    return bool(re.search(r"(?i)\d ?(Z|UTC|GMT)$|:\d\d(\.\d+)? ?(UTC|GMT)? ?[-+]\d", text[-40:]))


def parse_date(text: str) -> WrittenDate:
    if len(text) > 60:
        raise ValueError(text)
    if compact := _COMPACT.fullmatch(text):
        month, day, hour, minute, second = (int(part or 0) for part in compact.groups()[1:])
        if not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60):
            raise ValueError(text)
        return WrittenDate(compact[1], month, day, True, hour * 3600 + minute * 60 + second)
    seconds = 0.0
    if time := _TIME_OF_DAY.search(text):
        text, seconds = text[: time.start()], _seconds_after_midnight(time)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", text))
    if _COMPACT.fullmatch(text):
        return parse_date(text)._replace(seconds=seconds)
    if not re.fullmatch(r"[\dA-Za-z][\dA-Za-z ,./\-年月日]+", text):
        raise ValueError(text)
    parts = re.findall(r"\d+|[A-Za-z]+", text)
    if re.fullmatch(r"\d{4}-\d\d", text):
        parts.append("1")
    if len(parts) == 2 and parts[0].isalpha() and len(parts[1]) == 4:
        parts.insert(1, "1")
    if len(parts) != 3:
        raise ValueError(text)
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        return WrittenDate(a, month_number(b), int(c), True, seconds)
    if not c.isdigit() or len(c) not in (2, 4):
        raise ValueError(text)
    if a.isalpha():
        return WrittenDate(c, month_number(a), int(b), True, seconds)
    if b.isalpha() or (text.count(".") >= 2 and int(b) <= 12):  # dotted dates put the day first
        return WrittenDate(c, month_number(b), int(a), True, seconds)
    return WrittenDate(c, int(a), int(b), False, seconds)


def seconds_since_1970(date: WrittenDate, day_first: bool) -> float:
    year = int(date.year)
    if len(date.year) == 2:
        year += 2000 if year < CENTURY_PIVOT else 1900
    swap = day_first and not date.ordered
    month, day = (date.second, date.first) if swap else (date.first, date.second)
    return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * DAY + date.seconds
