"""A table's times, from one column or several. Day and month are never guessed."""

import calendar
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.sources.coordinates.clock import Clock, decode_times, whole_seconds
from explorer.sources.coordinates.units import hours_per
from explorer.sources.readers.reports import Fault
from explorer.sources.readers.tables import date_texts, zones
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.date_texts import CENTURY_PIVOT, DAY, WrittenDate
from explorer.sources.readers.tables.numbers import NumberReader, is_missing, is_numeric
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import role_option, shorten
from kernels.errors import InputError

_EXCEL_1970 = 25569
_UNREADABLE = "is not a date. Write dates like 2019-01-13 or 2019-01-13 06:00."


class Times(NamedTuple):
    """NaN for a row with no time. A row at fault stands at the time of the row above it."""

    values: np.ndarray
    clock: Clock
    faults: tuple[Fault, ...]


def read_times(sheet: Sheet, reading: ReadOptions) -> Times:
    reader = _TimeReader(sheet, reading)
    values, clock = reader.read()
    faulty = np.any([fault.at for fault in reader.faults] or [np.zeros(values.size)], axis=0)
    if faulty.mean() > 0.25 or (faulty.any() and np.isnan(values).all()):
        worst = max(reader.faults, key=lambda fault: fault.at.sum())
        raise worst.error(int(np.argmax(worst.at)))
    if np.isnan(values).all():
        raise InputError(f"The times in {sheet.origin} are all empty. Name others with `roles`.")
    if (lost := np.isnan(values)).any():
        first = sheet.columns[0].rows[np.argmax(lost)]
        sheet.notes.append(
            f"{sheet.origin}: {lost.sum()} row(s), from row {first}, have no clear time and are "
            "left out."
        )
    nearby = pd.Series(values).ffill().bfill().to_numpy()
    return Times(np.where(faulty, nearby, values), clock, tuple(reader.faults))


class _TimeReader:
    def __init__(self, sheet: Sheet, reading: ReadOptions) -> None:
        self.sheet, self.reading = sheet, reading
        self.numbers = NumberReader(sheet, reading)
        self.faults: list[Fault] = []

    def read(self) -> tuple[np.ndarray, Clock]:
        main, hour = self.sheet.column("time"), self.sheet.column("hour")
        values, clock = self._one_column(main) if main else (self._from_parts(), Clock.dated())
        if not clock.calendar:
            return values, clock
        if hour:
            problem = "is not a time of day like 06:00."
            values = values + self._each(hour, _clock_reader(hour), problem)
        if minute := self.sheet.column("minute"):
            values = values + 60 * self._numbers(minute)
        return self._in_utc(values, [column for column in (main, hour) if column]), clock

    def _parsed(self, column: Column, items: list, parse: Callable, problem: str) -> list:
        """None for each of the column's distinct items that is missing or at fault."""
        parsed: list[Any] = []
        bad = []
        for code, item in enumerate(items):
            try:
                blank = item is None or (isinstance(item, str) and is_missing(item))
                parsed.append(None if blank else parse(item))
            except (ValueError, OverflowError):
                parsed.append(None)
                bad.append(code)
        if bad:
            at = np.isin(column.distinct[0], bad)
            self.faults.append(Fault(at, lambda row: column.fault(row, problem)))
        return parsed

    def _each(self, column: Column, parse: Callable, problem: str) -> np.ndarray:
        codes, texts = column.distinct
        return np.array(self._parsed(column, texts, parse, problem), dtype=float)[codes]

    def _numbers(self, column: Column) -> np.ndarray:
        values, faults = self.numbers.read(column)
        self.faults += faults
        return values

    def _one_column(self, column: Column) -> tuple[np.ndarray, Clock]:
        codes, texts = column.distinct
        some = [text for text in texts[:20] if not is_missing(text)]
        if some and all(map(date_texts.is_time_of_day, some[:3])):
            seconds = self._each(column, date_texts.time_of_day, "is not a time like 06:00.")
            return seconds / 3600, Clock(hours=1.0)
        spelt = [date_texts.as_date(text) for text in some]
        only_digits = all(text.isdigit() for text in some)
        if not (all(spelt) if only_digits else any(spelt) or not is_numeric(column)):
            return self._counted(column)
        dates = self._parsed(column, texts, date_texts.parse_date, _UNREADABLE)
        day_first = _day_comes_first(column, codes, dates, self.reading.date_order)
        if any(date and len(date.year) == 2 for date in dates):
            first = 1900 + CENTURY_PIVOT
            self._note(f"two-digit years are read as {first} to {first + 99}.")
        impossible = "is not a day of the calendar. Correct it, or check `date_order`."
        found = self._parsed(
            column, dates, lambda date: date_texts.seconds_since_1970(date, day_first), impossible
        )
        return whole_seconds(np.array(found, dtype=float))[codes], Clock.dated()

    def _counted(self, column: Column) -> tuple[np.ndarray, Clock]:
        """Numeric times: a count of some unit, a spreadsheet's day number, or Unix time."""
        values, heading = self._numbers(column), column.heading
        if np.isnan(values).all():
            return values, Clock()
        written = heading.unit if hours_per(heading.unit) or " since " in heading.unit else ""
        unit = written if " since " in written else self.reading.time_unit or written
        unit = unit or (heading.name if hours_per(heading.name) else "")
        on_a_map = self.sheet.column("lat") or not self.sheet.column("x")
        if not unit and (on_a_map or heading.hint == "date"):
            for low, high, meaning, origin, seconds in (
                (*date_texts.SPREADSHEET_DAYS, "a spreadsheet's day numbers", _EXCEL_1970, DAY),
                (1e8, 5e9, "Unix time in seconds", 0, 1),
                (1e11, 5e12, "Unix time in milliseconds", 0, 1e-3),
            ):
                if low < np.nanmin(values) and np.nanmax(values) < high:
                    self._note(f"the times are read as {meaning}. If not, set `time_unit`.")
                    return whole_seconds((values - origin) * seconds), Clock.dated()
        try:
            return decode_times(values, unit, "standard")
        except (ValueError, OverflowError):
            problem = f"cannot be read in the unit {unit!r}. Use dates instead."
            raise column.fault(0, problem) from None

    def _from_parts(self) -> np.ndarray:
        year, month = self.sheet.column("year"), self.sheet.column("month")
        day = self.sheet.column("day" if month else "day_of_year")
        assert year
        years = self._numbers(year)
        years = years + np.where(years < CENTURY_PIVOT, 2000, 1900) * (years < 100)
        months = 1.0 + 0 * years
        if month:
            months = self._each(month, date_texts.month_number, "is not a month. Use 1 to 12.")
        days = self._numbers(day) if day else np.ones(years.size)
        counted = (years - 1970) * 12 + months - 1
        known = np.abs(counted) < 1e5
        first = np.where(known, counted, 0).astype(int).astype("datetime64[M]")
        start, end = (
            m.astype("datetime64[D]").astype(float) for m in (first, first + (1 if month else 12))
        )
        wrong = known & ((days < 1) | (start + days - 1 >= end))
        if day and wrong.any():
            problem = "is not a day of the calendar. Correct it."
            self.faults.append(Fault(wrong, lambda row: day.fault(row, problem)))
        return np.where(known & ~wrong, (start + days - 1) * DAY, np.nan)

    def _in_utc(self, local: np.ndarray, columns: list[Column]) -> np.ndarray:
        column = self.sheet.column("utc_offset")
        examples = (text for c in columns for text in c.examples[:20])
        if any(date_texts.gives_zone(text) for text in examples):
            return local
        if column is None:
            for heading in (c.heading for c in columns):
                if re.search("[A-Za-z]", heading.unit) and (
                    zone := zones.offset_or_zone(heading.unit)
                ):
                    return zones.to_utc(local, zone)
                if "local" in heading.words and np.any(local % DAY > 0):
                    self._note(f"{shorten(heading.name)} has no offset, and is taken as UTC.")
            return local
        codes, texts = column.distinct
        found = self._parsed(column, texts, _zone, "is not an offset from UTC, such as +01:00.")
        universal = np.full(local.size, np.nan)
        for code, zone in enumerate(found):
            rows = (codes == code) & np.isfinite(local)
            if zone is not None:
                universal[rows] = zones.to_utc(local[rows], zone)
        if np.any(np.abs(universal - local) > 0):
            name = column.heading.name
            self._note(
                f"the times are taken as local, and brought to UTC by {shorten(name)}. If they "
                f"are UTC already, set {role_option(name, 'ignore')}."
            )
        return universal

    def _note(self, text: str) -> None:
        self.sheet.notes.append(f"{self.sheet.origin}: {text}")


def _zone(text: str) -> object:
    if (zone := zones.offset_or_zone(text)) is None:
        raise ValueError(text)
    return zone


def _clock_reader(column: Column) -> Callable[[str], float]:
    """06:00, or a column of hours (6), or one with minutes and seconds run together (600)."""
    whole = [int(text) for text in column.distinct[1] if re.fullmatch(r"[0-9]{1,6}", text)]
    beyond = [number for number in whole if number > 24]
    packed = len(beyond) > 0.3 * len(whole) or max(whole, default=0) >= 100
    to_the_second = max(whole, default=0) > 2400

    def read(text: str) -> float:
        if not re.fullmatch(r"\d+([.,]\d+(e.\d+)?)?", text):
            return date_texts.time_of_day(text)
        number = float(text.replace(",", "."))
        number, seconds = divmod(number, 100) if to_the_second else (number, 0)
        hours, minutes = divmod(number, 100) if packed else (number, 0)
        if hours > 24 or minutes > 59:
            raise ValueError(text)
        return hours * 3600 + minutes * 60 + seconds

    return read


def _day_comes_first(
    column: Column, codes: np.ndarray, dates: list[WrittenDate], order: str | None
) -> bool:
    open_ones = {code: date for code, date in enumerate(dates) if date and not date.ordered}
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
            f"{calendar.month_name[date.first]}? Say which with "
            '`date_order="dmy"` or `date_order="mdy"`.',
        )
    return bool(day_first)
