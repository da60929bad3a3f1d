"""Each column's role: the user's word, then a unit, then a name that the values bear out."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.sources.coordinates.units import is_degrees
from explorer.sources.description import BY_METADATA, BY_NAME, BY_USER, BY_VALUES
from explorer.sources.readers.tables import date_texts
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.numbers import is_missing, is_numeric, looks_like_degrees
from explorer.sources.readers.tables.zones import offset_or_zone
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import listing, shorten

_PARTS = {"year": (0, 2500), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 367)}
_HOUSEKEEPING = r"(last|first|change|changed|updated?|modified|created|added|result|retrieved)"
_OTHER_MOMENTS = {"max", "min", "maximum", "minimum", "peak", "sunrise", "sunset", "duration"}
_UNIVERSAL = {"utc", "gmt", "z", "zulu"}
_LOCAL = {"local", "lst", "lt", "ldt"}


def with_roles(sheet: Sheet, reading: ReadOptions, codes: Callable[[str], bool]) -> Sheet:
    """`codes` tells a station's code from a heading: HR may be Croatia, and ID Idaho."""
    roles = _Roles(sheet)
    for column in sheet.columns:
        heading = column.heading
        if said := reading.role_of(heading.name, heading.written):
            roles.give(column, said, BY_USER)
        elif heading.role:  # settled by the file's layout
            roles.give(column, heading.role, BY_METADATA)
        elif heading.hint == "index" and column is not sheet.columns[0]:
            roles.give(column, "ignore", BY_NAME)
        elif codes(heading.name):
            roles.give(column, "value", "the station table")
    roles.find_positions()
    roles.find_labels()
    roles.find_time()
    for column in roles.free():
        counts_rows = column.heading.hint == "index"
        roles.give(
            column, "value" if is_numeric(column) and not counts_rows else "ignore", BY_VALUES
        )
    return replace(
        sheet, columns=[roles.headed(column) for column in sheet.columns], notes=roles.notes
    )


def _texts(column: Column) -> list[str]:
    return [text for text in column.examples if not is_missing(text)]


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    texts = _texts(column)[:20]
    return bool(texts) and 2 * sum(bool(test(text)) for text in texts) >= len(texts)


def _numbers(column: Column) -> np.ndarray:
    texts = pd.Series([text.replace(",", ".") for text in _texts(column)], dtype=object)
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    return np.where(np.isinf(numbers), np.nan, numbers)


def _within(column: Column, low: float, high: float) -> bool:
    numbers = _numbers(column)
    return bool(numbers.size and np.mean((numbers >= low) & (numbers <= high)) > 0.9)


def _zone_of(column: Column) -> int:
    """1 if its heading says UTC, −1 if it says local time."""
    words = {*column.heading.words, column.heading.unit.lower()}
    return 1 if words & _UNIVERSAL else -1 if words & _LOCAL else 0


class _Roles:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.notes = sheet, list(sheet.notes)
        self.given: dict[Column, tuple[str, str]] = {}

    def give(self, column: Column, role: str, reason: str) -> None:
        self.given[column] = role, reason

    def headed(self, column: Column) -> Column:
        role, reason = self.given[column]
        return column.headed(replace(column.heading, role=role, reason=reason))

    def having(self, *roles: str) -> list[Column]:
        return [column for column, (role, _) in self.given.items() if role in roles]

    def free(self, *hints: str) -> list[Column]:
        """Columns with no role yet, those whose whole name gives the hint first."""
        found = [c for c in self.sheet.columns if c not in self.given]
        found = [c for c in found if not hints or c.heading.hint in hints]
        return sorted(found, key=lambda column: not column.heading.exact)

    def find_positions(self) -> None:
        for roles in (("lon", "lat"), ("x", "y")):
            others = {"lon", "lat", "x", "y"} - set(roles)
            if self.having(*others) and not self.having(*roles):
                continue
            pair = [self.having(role) or self._positions(role) for role in roles]
            if not all(pair):
                continue
            for (column, *_), role in zip(pair, roles, strict=True):
                if column not in self.given:
                    by_unit = column.heading.unit and not column.heading.exact
                    self.give(column, role, BY_METADATA if by_unit else BY_NAME)
            break
        # Beside lon and lat, a lone x or y is a measurement.
        spare = self.free("lon", "lat") + (self.free("x", "y") if self._both("x", "y") else [])
        for column in spare if self.having("lon", "x") else []:
            self.give(column, "ignore", BY_NAME)

    def _both(self, *hints: str) -> bool:
        return all(self.free(hint) for hint in hints)

    def _positions(self, role: str) -> list[Column]:
        found = [c for c in self.free(role) if is_numeric(c) or _mostly(c, looks_like_degrees)]
        # A position that is stated wrongly is worth a message of its own.
        return found or [c for c in self.free(role) if c.heading.exact and role in ("lon", "lat")]

    def _site_numbers(self) -> np.ndarray | None:
        columns = self.having("lon", "lat", "x", "y") or self.having("station")
        if not columns:
            return None
        codes = [pd.factorize(column.cells, use_na_sentinel=False)[0] for column in columns[:2]]
        return pd.factorize(codes[0] * (codes[-1].max() + 1) + codes[-1])[0]

    def find_labels(self) -> None:
        if not self.having("station") and (found := [c for c in self.free("station") if _texts(c)]):
            sites = self._site_numbers()

            def mismatch(column: Column) -> tuple[float, bool]:
                """How far it is from one name for each position."""
                codes = pd.factorize(column.cells, use_na_sentinel=False)[0]
                if sites is None:
                    return codes.max() + 1 == codes.size, False
                pairs = np.unique(codes * (sites.max() + 1) + sites).size
                return 2 * pairs - codes.max() - sites.max() - 2, is_numeric(column)

            self.give(min(found, key=mismatch), "station", BY_NAME)
        for role in ("variable", "unit"):
            named = [c for c in self.free(role) if _texts(c)]
            # EPA's files name a parameter, and number it too.
            coded = [
                c for c in named if role == "variable" and c.heading.words[-1] in ("code", "id")
            ]
            found = [c for c in named if not is_numeric(c) and c not in coded] or coded
            if role == "unit":
                for column in found:
                    self.give(column, role, BY_NAME)
            elif found and not self.having(role):
                self.give(found[0], role, BY_NAME)
        levels = [c for c in self.free("level") if is_numeric(c)]
        if levels and not self.having("level"):
            self.give(levels[0], "level", BY_NAME)

    def find_time(self) -> None:
        said = self.having("time")
        for clock in said[:2] if len(said) > 1 else []:
            if not self._is_dated(clock) and len(self.having("time")) > 1:
                self.give(clock, "hour", BY_USER)
        if self.having("year") and not said:
            self._find_parts()
        elif not said:
            self._find_main()
        main = next(iter(self.having("time")), None)
        dated = self._is_dated(main) if main else bool(self.having("year"))
        if dated and not (main and self._has_clock(main)):
            self._find_clock(main)
        if dated and not self.having("utc_offset") and not (main and self._is_zoned(main)):
            zones = [c for c in self.free("utc_offset") if _mostly(c, offset_or_zone)]
            for column in zones[:1]:
                self.give(column, "utc_offset", BY_NAME)
            for column in [] if zones else self.free("utc_offset"):
                if _texts(column) and not is_numeric(column):
                    self.notes.append(
                        f"{column.origin}: the zones in {shorten(column.heading.name)} "
                        f"({listing(_texts(column), 3)}) are not understood, so the times are "
                        "taken as UTC. Write the zones like -06:00."
                    )
        for column in self.free():
            if self._restates_time(column):
                self.give(column, "ignore", BY_VALUES)

    def _find_main(self) -> None:
        dated = sorted(filter(self._is_dated, self.free()), key=self._rank, reverse=True)
        counted = [c for c in self.free("time", "date") if c.heading.exact and c not in dated]
        counted = [c for c in counted if is_numeric(c)]
        if dated and self._rank(dated[0])[0]:
            # Beside a date, a count such as Unix time may be the finer of the two.
            finer = [c for c in counted if not self._is_clock(c) and not self._has_clock(dated[0])]
            finer = [
                c
                for c in finer
                if len(c.examples) > len(dated[0].examples) and _within(c, 1e8, 5e12)
            ]
            self.give((finer or dated)[0], "time", BY_NAME)
        elif self._find_parts():
            return
        elif counted:
            self.give(counted[0], "time", BY_NAME)
        elif dated and len(dated[0].examples) > 1:
            self.give(dated[0], "time", BY_VALUES)
        else:
            plain = (c for hint in ("year", "t", "day", "hour") for c in self.free(hint))
            epochs = [c for c in self.free("time", "date") if _within(c, 1e8, 5e12)]
            # A time that is written wrongly is worth a message of its own.
            wrong = [c for c in self.free("time", "date") if c.heading.exact and _texts(c)]
            wrong = [c for c in wrong if c.heading.words != ("datum",)]
            for column in [*epochs, *filter(is_numeric, plain), *dated, *wrong][:1]:
                self.give(column, "time", BY_NAME)

    def _find_parts(self) -> bool:
        def part(role: str) -> Column | None:
            named = (c for c in self.free(role) if _within(c, *_PARTS[role]) or role == "month")
            return next(iter(self.having(role)), None) or next(named, None)

        year, month = part("year"), part("month")
        after = self.sheet.columns[self.sheet.columns.index(year) + 1 :][:2] if year else []
        if not month and [c.heading.words for c in after] == [("mm",), ("dd",)]:
            month = after[0]  # alone, these two may be millimetres and a bearing
            self.give(after[1], "day", BY_NAME)
        day_role = "day" if month else "day_of_year"
        # A day that is written wrongly must not turn the record into a monthly one.
        day = part(day_role) or next(iter(self.free(day_role)), None)
        if not year or not (month or day):
            return False
        for column, role in ((year, "year"), (month, "month"), (day, day_role)):
            if column and column not in self.given:
                self.give(column, role, BY_NAME)
        return True

    def _find_clock(self, date: Column | None) -> None:
        zone = _zone_of(date) if date else 0
        found = [c for c in self.free("time", "hour") if self._is_clock(c)]
        found = [c for c in found if zone * _zone_of(c) >= 0]
        found += [c for c in self.free() if c.heading.hint is None and self._is_written_clock(c)]
        found = [c for c in found if not _OTHER_MOMENTS & set(c.heading.words)]
        if date and not self._repeats(date):  # then HR is more likely the relative humidity
            plain = {"time", "hour", *_UNIVERSAL, *_LOCAL}
            found = [c for c in found if c.heading.exact or set(c.heading.words) <= plain]
            found = [c for c in found if c.heading.words not in (("hr",), ("hours",))]
        if found and not self.having("hour"):
            best = max(found, key=lambda c: (c.heading.hint is not None, _zone_of(c) == zone))
            self.give(best, "hour", BY_NAME)
        minutes = [c for c in self.free("minute") if _within(c, 0, 60)]
        if minutes and self.having("hour") and not self.having("minute"):
            after = self.sheet.columns[self.sheet.columns.index(self.having("hour")[0]) + 1 :]
            if minutes[0].heading.exact or [minutes[0]] == after[:1]:  # "min" may be a minimum
                self.give(minutes[0], "minute", BY_NAME)

    def _repeats(self, date: Column) -> bool:
        """Whether the date alone leaves several rows for one site and variable."""
        keys = [c.cells for c in (date, *self.having("variable", "level"))]
        sites = self._site_numbers()
        frame = pd.DataFrame(dict(enumerate(keys if sites is None else [*keys, sites])))
        return bool(frame.duplicated().mean() > 0.3)

    def _is_dated(self, column: Column) -> bool:
        expected = column.heading.hint in ("time", "date", "day", "index")
        expected |= column is self.sheet.columns[0] and not column.heading.hint
        named = column.heading.hint == "date" or (
            column.heading.hint == "time" and column.heading.exact
        )
        if named and _within(column, *date_texts.SPREADSHEET_DAYS):
            return True
        if expected or self.given.get(column, ("",))[0] == "time":
            return _mostly(column, date_texts.as_date)
        return _mostly(column, lambda t: not t.isdigit() and date_texts.is_plausible_date(t))

    def _dates(self, column: Column) -> list[date_texts.WrittenDate]:
        return list(filter(None, map(date_texts.as_date, _texts(column))))

    def _has_clock(self, column: Column) -> bool:
        dates = self._dates(column)
        return any(date.seconds for date in dates) if dates else bool(np.any(_numbers(column) % 1))

    def _is_zoned(self, column: Column) -> bool:
        return _zone_of(column) > 0 or any(map(date_texts.gives_zone, column.examples[:20]))

    def _rank(self, column: Column) -> tuple[bool, ...]:
        words = column.heading.words
        routine = any(re.fullmatch(_HOUSEKEEPING, word) for word in words)
        return (
            column.heading.hint in ("time", "date") and not routine,
            not routine,
            len(column.examples) > 1 or self._has_own_clock(column),
            _zone_of(column) > 0 and (self._has_clock(column) or self._has_own_clock(column)),
            self._is_zoned(column) and self._has_clock(column),
            self._has_clock(column),
            _zone_of(column) > 0,
            _zone_of(column) == 0,
            column.heading.exact,
            not {"end", "to", "stop"} & set(words),
        )

    def _has_own_clock(self, date: Column) -> bool:
        found = self.free("time", "hour")
        return any(_zone_of(c) == _zone_of(date) and self._is_clock(c) for c in found)

    def _is_written_clock(self, column: Column) -> bool:
        return _mostly(column, lambda text: ":" in text and date_texts.is_time_of_day(text))

    def _is_clock(self, column: Column) -> bool:
        if _mostly(column, date_texts.is_time_of_day) or _within(column, 0, 24):
            return True
        numbers = _numbers(column)
        packed = (numbers % 1 == 0) & (numbers % 100 < 60) & (numbers >= 0) & (numbers <= 240000)
        return bool(numbers.size and packed.all() and numbers.max() >= 100)

    def _restates_time(self, column: Column) -> bool:
        hint, heading = column.heading.hint, column.heading
        if not self.having("time", "year") or is_degrees(heading.unit):
            return False
        if hint in _PARTS:
            return _within(column, *_PARTS[hint])
        if hint in ("hour", "minute"):
            return heading.exact and heading.words != ("hr",) and _within(column, 0, 60)
        if hint in ("time", "date") and (heading.exact or _within(column, 1e8, 5e12)):
            return True
        if hint == "utc_offset":
            return _mostly(column, offset_or_zone)
        return self._is_written_clock(column) or self._is_dated(column)
