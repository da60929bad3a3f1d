"""A table with a row for each place and time: which of its columns are variables."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.sources.coordinates.levels import read_levels
from explorer.sources.coordinates.space import Space
from explorer.sources.coordinates.units import same_unit
from explorer.sources.description import BY_USER, BY_VALUES
from explorer.sources.missing_codes import without_codes
from explorer.sources.readers.pieces import Piece
from explorer.sources.readers.reports import MOST_LEVELS, Fault, Readings, Reports
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.dates import Times
from explorer.sources.readers.tables.numbers import NumberReader, is_missing, is_numeric
from explorer.sources.readers.tables.stations import (
    StationTable,
    look_up,
    position_columns,
    read_positions,
)
from explorer.sources.selecting.selection import WIND_ROLES, ReadOptions
from explorer.sources.wording import role_option, shorten
from kernels.errors import InputError

_MOST_VARIABLES = 1000
_MEASURED = (
    r"value|values|val|measurement|concentration|conc|result|mean|average|reading|wert|valor"
)
_BOOKKEEPING = r"code|num|number|no|poc|flags?|qc|qa|status|quality|validity|verification|count"


def reports_of(sheet: Sheet, rows: np.ndarray, sites: Space, times: Times) -> Reports:
    """`sites` has an item for each of `rows`, the sheet's positions."""
    numbers = sheet.columns[0].rows[rows]
    return Reports.of(
        sheet.origin, lambda entry: f"row {numbers[entry]}", sites, times.values[rows], times.clock
    )


def faults_at(faults: tuple[Fault, ...], rows: np.ndarray) -> tuple[Fault, ...]:
    def moved(fault: Fault) -> Fault:
        return Fault(fault.at[rows], lambda entry: fault.error(int(rows[entry])))

    return tuple(map(moved, faults))


class LongTable:
    """A row for each place and time, and perhaps for each level or variable."""

    def __init__(
        self, sheet: Sheet, times: Times, stations: list[StationTable], reading: ReadOptions
    ) -> None:
        self.sheet, self.times, self.reading = sheet, times, reading
        self.numbers = NumberReader(sheet, reading)
        faults = times.faults
        if position_columns(sheet):
            sites = read_positions(sheet, reading)
        else:
            station = sheet.column("station")
            assert station
            codes, names = station.distinct
            known, fault = look_up(sheet, names, stations)
            sites, faults = known.take(codes), (*faults, *faults_at((fault,), codes))
        self.rows = np.flatnonzero(np.isfinite(sites.x) & np.isfinite(times.values))
        if not self.rows.size:
            raise InputError(f"No row of {sheet.origin} has both a position and a time. Add them.")
        self.reports = reports_of(sheet, self.rows, sites.take(self.rows), times)
        kinds = sheet.column("variable")
        self.labels = kinds.texts[self.rows] if kinds else np.full(self.rows.size, "", dtype=object)
        self.faults = faults_at(faults, self.rows)
        if level := sheet.column("level"):
            self._add_levels(level)

    def _add_levels(self, level: Column) -> None:
        """A column called "level" may just as well be a measurement, such as a river's."""
        values = self.numbers.read(level).values
        heights, count = values[self.rows], len(level.distinct[1])
        points = self.reports.sites, self.reports.stamps, self.labels
        repeats = pd.DataFrame(dict(enumerate(points))).duplicated().mean() > 0.3
        if level.heading.reason != BY_USER and count > 1 and not (repeats and count <= MOST_LEVELS):
            value = level.headed(replace(level.heading, role="value", reason=BY_VALUES))
            columns = [value if column is level else column for column in self.sheet.columns]
            self.sheet = replace(self.sheet, columns=columns)
            return
        if np.isnan(heights).all():
            raise level.fault(int(np.argmax(np.isnan(values))), "is not a level. Correct it.")
        lacking = np.isnan(heights)
        problem = "is not a level. Fill it in, or remove the row."
        self.faults += (Fault(lacking, lambda entry: level.fault(self.rows[entry], problem)),)
        self.reports = self.reports.on_levels(
            np.where(lacking, np.nanmax(heights), heights),
            lambda levels: read_levels(
                level.heading.name, levels, {"units": level.heading.unit}, {}
            ),
        )

    def pieces(self, unusable: dict[str, str]) -> list[Piece]:
        readings, refusals = self._read_columns(unusable)
        if not readings:
            raise InputError(
                next(iter(refusals), None)
                or f"{self.sheet.origin} has no column of numbers besides its coordinates. Add "
                f"one, or name it, as in {role_option('NAME', 'value')}."
            )
        groups = pd.Series(self.labels).groupby(self.labels, sort=False).indices
        if len(groups) > _MOST_VARIABLES:
            raise InputError(
                f"{self.sheet.origin} names over {_MOST_VARIABLES:,} variables. Keep only a few."
            )
        books = [c for c in readings if self._keeps_books(c, readings[c].values)]
        others = [c for c in readings if c not in books]
        measured = (
            [c for c in others if not self._is_fixed(c, readings[c].values)] or others or books
        )
        main = _main(others, measured)
        # A tidy table has one column of values, which takes each label's name.
        tidy = main is not None and self.sheet.column("variable") is not None
        units, pieces = self._unit_columns(measured, main), []
        for column, (values, faults) in readings.items():
            own, found = column.heading.name, Readings(values.copy(), faults)
            auxiliary = column is not main if tidy else column not in measured
            shared = tidy and auxiliary and (column in books or self._ignores_labels(values))
            for label, entries in ({"": np.arange(values.size)} if shared else groups).items():
                long_name = f"{label} {own}".strip()
                name = own if len(groups) == 1 else long_name
                name = label if tidy and column is main and label else name
                notes: list[str] = []
                if self.reading.guesses_missing and column not in books:
                    where = f"{shorten(name)} in {self.sheet.origin}"
                    found.values[entries] = without_codes(values[entries], where, notes)
                aliases = [f"{each} {own}" for each in groups] if shared else [long_name, own]
                details = {"auxiliary": auxiliary, "aliases": (*aliases,), "notes": (*notes,)}
                pieces += [
                    self.reports.piece(name, part, found, self.reading, units=unit, **details)
                    for unit, part in self._by_unit(column, units.get(column), entries)
                ]
        return pieces

    def _read_columns(self, unusable: dict[str, str]) -> tuple[dict[Column, Readings], list[str]]:
        readings: dict[Column, Readings] = {}
        refusals = []
        names = [c.heading.name for c in self.sheet.columns if c.heading.role != "ignore"]
        for column in self.sheet.columns:
            name, role = column.heading.name, column.heading.role
            if role in ("value", *WIND_ROLES):
                if names.count(name) > 1:
                    twice = (
                        f"{self.sheet.origin} has two columns named {shorten(name)!r}. Rename one."
                    )
                    refusals.append(unusable.setdefault(name, twice))
                    self.sheet.notes.append(twice)
                    continue
                values, faults = self.numbers.read(column)
                if faults and faults[0].at.sum() > np.isfinite(values).sum():
                    refusals.append(str(faults[0].error(int(np.argmax(faults[0].at)))))
                    unusable[name] = refusals[-1]
                    self.sheet.notes.append(f"{shorten(name)} cannot be used. {refusals[-1]}")
                else:
                    faults = (*faults_at(faults, self.rows), *self.faults)
                    readings[column] = Readings(values[self.rows], faults)
            elif name and all(map(is_missing, column.examples)):
                unusable[name] = f"The column {shorten(name)} has no values. Choose another."
            elif name and role == "ignore" and not is_numeric(column):
                unusable[name] = str(column.fault(0, "is not a number. Choose another column."))
            elif name:
                unusable[name] = (
                    f"The column {shorten(name)} has the role {role}. To make it a variable, "
                    f"set {role_option(name, 'value')}."
                )
        return readings, refusals

    def _keeps_books(self, column: Column, values: np.ndarray) -> bool:
        """An identifier, a code or a flag: named so, and whole numbers of few kinds."""
        heading, known = column.heading, values[np.isfinite(values)]
        last = "".join(heading.words[-1:])
        if heading.reason == BY_USER or np.any(known % 1):
            return False
        if last in ("id", "ids") or heading.hint == "station":
            return True
        few = np.unique(known).size <= max(self.reports.space.size, min(25, known.size // 3))
        return few and heading.words != ("no",) and bool(re.fullmatch(_BOOKKEEPING, last))

    def _is_fixed(self, column: Column, values: np.ndarray) -> bool:
        """Whether it never changes at a site, as the site's height does not."""
        sites = self.reports.sites
        repeated = np.isfinite(values).sum() >= 2 * np.unique(sites).size
        return column.heading.reason != BY_USER and repeated and _follows(values, sites)

    def _ignores_labels(self, values: np.ndarray) -> bool:
        return _follows(values, self.reports.sites * self.reports.times.size + self.reports.stamps)

    def _unit_columns(self, measured: list[Column], main: Column | None) -> dict[Column, Column]:
        """Each speaks for the column that it names, or the main one, or else the one before it."""
        columns = self.sheet.columns
        units, found = [c for c in columns if c.heading.role == "unit"], {}
        for unit in units:
            named = [c for c in measured if set(c.heading.words) < set(unit.heading.words)]
            before = [c for c in columns[: columns.index(unit)] if c in measured]
            sole = [main] if main and len(units) == 1 else []
            for column in (named or sole or before)[-1:]:
                found[column] = unit
        return found

    def _by_unit(
        self, column: Column, units: Column | None, entries: np.ndarray
    ) -> Iterator[tuple[str, np.ndarray]]:
        if units is None:
            yield column.heading.unit, entries
            return
        codes, texts = units.distinct
        codes = codes[self.rows[entries]]
        kinds: dict[str, list[int]] = {}
        for code in pd.unique(codes):
            unit = "" if is_missing(texts[code]) else shorten(texts[code])
            kinds.setdefault(next((k for k in kinds if same_unit(k, unit)), unit), []).append(code)
        for unit, alike in kinds.items():
            yield unit or column.heading.unit, entries[np.isin(codes, alike)]


def _follows(values: np.ndarray, keys: np.ndarray) -> bool:
    """Whether entries with the same key have the same value."""
    known = np.isfinite(values)
    _, first, group = np.unique(keys[known], return_index=True, return_inverse=True)
    return bool((values[known] == values[known][first][group]).all())


def _main(columns: list[Column], changing: list[Column]) -> Column | None:
    """The column of the values themselves, if one stands out."""
    plain = [c for c in columns if c.heading.words == ("value",)]
    said = [c for c in columns if c.heading.reason == BY_USER and c.heading.role == "value"]
    named = [c for c in columns if any(re.fullmatch(_MEASURED, w) for w in c.heading.words)]
    named.sort(key=lambda column: column not in changing)
    return next(iter(plain or said or named or changing * (len(changing) == 1)), None)
