"""A table's times, from one column or several. Day and month are never guessed."""

import calendar
import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from explorer.sources.coordinates.clock import Clock, decode_times, whole_seconds
from explorer.sources.coordinates.units import hours_per
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.numbers import NumberReader
from explorer.sources.selecting.selection import ReadOptions
from kernels.errors import InputError

_DAY = 86400
_EXCEL_1970 = 25569
_CENTURY_PIVOT = 50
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
_UNREADABLE = "is not a date. Write dates like 2019-01-13 or 2019-01-13 06:00."


class Times(NamedTuple):
    values: np.ndarray
    clock: Clock
    columns: list[Column]


class _Date(NamedTuple):
    """`first` and `second` are the month and the day: in that order only if `ordered`."""

    year: str
    first: int
    second: int
    ordered: bool
    seconds: float


def has_times(sheet: Sheet) -> bool:
    return _main_column(sheet) is not None


def _main_column(sheet: Sheet) -> Column | None:
    for role in ("date", "time", "year", "t", "day", "hour"):
        if column := sheet.column(role):
            return column
    first = sheet.columns[0]
    return first if _attempt(_parse_date, str(first.cells[0]).strip()) else None


def read_times(sheet: Sheet, numbers: NumberReader, reading: ReadOptions) -> Times:
    main, time, year = _main_column(sheet), sheet.column("time"), sheet.column("year")
    assert main
    first_time = time.distinct()[1][0] if time else ""
    if time and _attempt(_parse_date, first_time):
        return Times(*_one_column(time, numbers, reading, sheet.notes), [main, time])
    in_parts = (sheet.column("month") or sheet.column("doy")) and main.heading.role != "date"
    if year and in_parts and (not time or _attempt(_clock_reader(time), first_time)):
        used = [year]
        values, clock = _from_parts(sheet, numbers, used), Clock.dated()
    else:
        used = [main]
        values, clock = _one_column(main, numbers, reading, sheet.notes)
    if clock.calendar and not np.any(values % _DAY):
        hour = time if time and time not in used else sheet.column("hour")
        if hour:
            values = values + _each(hour, _clock_reader(hour), "is not a time of day like 06:00.")
            used.append(hour)
        if hour and (minute := sheet.column("minute")):
            values = values + 60 * numbers.coordinate(minute)
            used.append(minute)
    return Times(values, clock, used)


def _attempt(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except ValueError:
        return False
    return True


def _each(column: Column, parse: Callable, problem: str) -> np.ndarray:
    codes, texts = column.distinct()
    return np.array(_parse_all(column, codes, texts, parse, problem), dtype=float)[codes]


def _parse_all(
    column: Column, codes: np.ndarray, items: list, parse: Callable, problem: str
) -> list:
    parsed = []
    for code, item in enumerate(items):
        try:
            parsed.append(parse(item))
        except (ValueError, OverflowError):
            raise column.fault(int(np.argmax(codes == code)), problem) from None
    return parsed


def _one_column(
    column: Column, numbers: NumberReader, reading: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, Clock]:
    codes, texts = column.distinct()
    if all(_attempt(_time_of_day, text) for text in texts[:3]):
        return _each(column, _time_of_day, "is not a time like 06:00.") / 3600, Clock(hours=1.0)
    spelt = [_attempt(_parse_date, text) for text in texts[:20]]
    only_digits = all(text.isdigit() for text in texts[:20])
    if all(spelt) if only_digits else any(spelt) or not numbers.is_numeric(column):
        dates = _parse_all(column, codes, texts, _parse_date, _UNREADABLE)
        day_first = _day_comes_first(column, codes, dates, reading.date_order)
        if any(len(date.year) == 2 for date in dates):
            first = 1900 + _CENTURY_PIVOT
            notes.append(f"{column.origin}: two-digit years are read as {first} to {first + 99}.")
        impossible = "is not a day of the calendar. Correct it, or check --date-order."
        seconds = _parse_all(column, codes, dates, lambda d: _seconds(d, day_first), impossible)
        return whole_seconds(np.array(seconds))[codes], Clock.dated()
    return _counted(column, numbers, reading, notes)


def _counted(
    column: Column, numbers: NumberReader, reading: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, Clock]:
    """Numeric times: a count of some unit, a spreadsheet's day number, or Unix time."""
    values, heading = numbers.coordinate(column), column.heading
    unit = heading.unit if hours_per(heading.unit) or " since " in heading.unit else ""
    unit = unit or reading.time_unit or (heading.name if hours_per(heading.name) else "")
    on_a_map = numbers.sheet.column("lat") or not numbers.sheet.column("x")
    if not unit and (on_a_map or heading.role == "date"):
        for low, high, meaning, origin, seconds in (
            (1e4, 8e4, "a spreadsheet's day numbers", _EXCEL_1970, _DAY),
            (1e8, 5e9, "Unix time in seconds", 0, 1),
            (1e11, 5e12, "Unix time in milliseconds", 0, 1e-3),
        ):
            if low < values.min() and values.max() < high:
                notes.append(
                    f"{column.origin}: the times are read as {meaning}. If not, set --time-unit."
                )
                return whole_seconds((values - origin) * seconds), Clock.dated()
    try:
        return decode_times(values, unit, "standard")
    except (ValueError, OverflowError):
        raise column.fault(0, f"cannot be read in the unit {unit!r}. Use dates instead.") from None


def _from_parts(sheet: Sheet, numbers: NumberReader, used: list[Column]) -> np.ndarray:
    """Adds the columns that it reads to `used`, which starts with the year's."""
    years, month = numbers.coordinate(used[0]), sheet.column("month")
    day = sheet.column("day" if month else "doy")
    used += [column for column in (month, day) if column]
    if years.max() < 100:
        years = years + np.where(years < _CENTURY_PIVOT, 2000, 1900)
    months = _each(month, _month, "is not a month. Use 1 to 12.") if month else 1
    days = numbers.coordinate(day) if day else np.ones(years.size)
    first = ((years - 1970) * 12 + months - 1).astype(int).astype("datetime64[M]")
    start, end = (
        m.astype("datetime64[D]").astype(float) for m in (first, first + (1 if month else 12))
    )
    if day and (wrong := (days < 1) | (start + days - 1 >= end)).any():
        raise day.fault(int(np.argmax(wrong)), "is not a day of the calendar. Correct it.")
    return (start + days - 1) * _DAY


def _month(text: str) -> int:
    names = [
        n for n, name in enumerate(_MONTHS, 1) if len(text) > 2 and name.startswith(text.lower())
    ]
    number = names[0] if names else int(float(text))
    if not 1 <= number <= 12:
        raise ValueError(text)
    return number


def _clock_reader(column: Column) -> Callable[[str], float]:
    """06:00, or a column of hours (6), or one of hours and minutes run together (600)."""
    packed = any(text.isdigit() and int(text) > 24 for text in column.distinct()[1])

    def read(text: str) -> float:
        if not re.fullmatch(r"\d+([.,]\d+(e.\d+)?)?", text):
            return _time_of_day(text)
        number = float(text.replace(",", "."))
        hours, minutes = divmod(number, 100) if packed else (number, 0)
        if hours > 24 or minutes > 59:
            raise ValueError(text)
        return hours * 3600 + minutes * 60

    return read


def _time_of_day(text: str) -> float:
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


def _parse_date(text: str) -> _Date:
    if len(text) > 60:
        raise ValueError(text)
    if compact := _COMPACT.fullmatch(text):
        month, day, hour, minute, second = (int(part or 0) for part in compact.groups()[1:])
        if not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60):
            raise ValueError(text)
        return _Date(compact[1], month, day, True, hour * 3600 + minute * 60 + second)
    seconds = 0.0
    if time := _TIME_OF_DAY.search(text):
        text, seconds = text[: time.start()], _seconds_after_midnight(time)
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", text))
    if _COMPACT.fullmatch(text):
        return _parse_date(text)._replace(seconds=seconds)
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
        return _Date(a, _month(b), int(c), True, seconds)
    if not c.isdigit() or len(c) not in (2, 4):
        raise ValueError(text)
    if a.isalpha():
        return _Date(c, _month(a), int(b), True, seconds)
    if b.isalpha() or (text.count(".") >= 2 and int(b) <= 12):  # dotted dates put the day first
        return _Date(c, _month(b), int(a), True, seconds)
    return _Date(c, int(a), int(b), False, seconds)


def _day_comes_first(
    column: Column, codes: np.ndarray, dates: list[_Date], order: str | None
) -> bool:
    open_ones = {code: date for code, date in enumerate(dates) if not date.ordered}
    if order or not open_ones:
        return order == "dmy"

    def fault(code: int, problem: str) -> InputError:
        return column.fault(int(np.argmax(codes == code)), problem)

    years, firsts = ({getattr(d, part) for d in open_ones.values()} for part in ("year", "first"))
    if len(min(years)) == 2 and len(years) > len(firsts) and max(firsts) > 12:
        raise fault(min(open_ones), "may have its year first or last. Write the year in full.")
    day_first = [code for code, date in open_ones.items() if date.first > 12]
    month_first = [code for code, date in open_ones.items() if date.second > 12]
    if day_first and month_first:
        raise fault(
            max(day_first[0], month_first[0]),
            "has its day and month in another order than the rows above. Use one order throughout.",
        )
    unclear = [code for code, date in open_ones.items() if date.first != date.second]
    if unclear and not day_first and not month_first:
        date = dates[unclear[0]]
        if not date.first or not date.second:
            raise fault(unclear[0], _UNREADABLE)
        raise fault(
            unclear[0],
            f"is ambiguous: {date.first} {calendar.month_name[date.second]} or {date.second} "
            f"{calendar.month_name[date.first]}? Say which with --date-order dmy or mdy.",
        )
    return bool(day_first)


def _seconds(date: _Date, day_first: bool) -> float:
    year = int(date.year)
    if len(date.year) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    swap = day_first and not date.ordered
    month, day = (date.second, date.first) if swap else (date.first, date.second)
    return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days * _DAY + date.seconds
