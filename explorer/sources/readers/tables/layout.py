"""Long tables, wide tables and station tables, as pieces."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.sources.coordinates.levels import read_levels
from explorer.sources.coordinates.space import Space
from explorer.sources.coordinates.units import same_unit
from explorer.sources.description import BY_METADATA, BY_USER, BY_VALUES, AssignedRole
from explorer.sources.missing_codes import without_codes
from explorer.sources.readers.pieces import Contents, Piece
from explorer.sources.readers.reports import MOST_LEVELS, Fault, Readings, Reports
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.dates import Times, read_times
from explorer.sources.readers.tables.numbers import NumberReader, is_missing, is_numeric
from explorer.sources.readers.tables.reshaping import as_long
from explorer.sources.readers.tables.roles import with_roles
from explorer.sources.readers.tables.stations import (
    StationTable,
    look_up,
    position_columns,
    read_positions,
    station_key,
)
from explorer.sources.selecting.selection import TIME_ROLES, WIND_ROLES, ReadOptions
from explorer.sources.wording import listing, role_option, shorten
from kernels.errors import InputError

_MOST_VARIABLES = 1000
_MEASURED = (
    r"value|values|val|measurement|concentration|conc|result|mean|average|reading|wert|valor"
)
_BOOKKEEPING = r"id|ids|code|num|number|poc|flags?|qc|qa|status|quality|validity|verification|mdl"


def add_tables(sheets: list[Sheet], reading: ReadOptions, contents: Contents) -> None:
    sheets = [as_long(sheet) for sheet in sheets]
    guessed = [with_roles(sheet, reading, lambda _: False) for sheet in sheets]
    listed = [sheet for sheet in guessed if _lists_stations(sheet, guessed)]
    codes = {station_key(t) for s in listed for c in s.columns for t in c.distinct[1] if t}
    valued = [
        with_roles(plain, reading, lambda name: station_key(name) in codes) if codes else sheet
        for plain, sheet in zip(sheets, guessed, strict=True)
        if sheet not in listed
    ]
    shown = {sheet.origin: _roles_of(sheet) for sheet in (*valued, *listed)}
    try:
        timed = [sheet for sheet in valued if _has_times(sheet)]
        others = [sheet for sheet in valued if sheet not in timed]
        if unexplained := [s for s in others if not s.optional] if timed else others + listed:
            raise _without_times(unexplained[0])
        stations = [StationTable(sheet, read_positions(sheet, reading)) for sheet in listed]
        wide: list[Piece] = []
        for sheet in timed:
            times = read_times(sheet, reading)
            if position_columns(sheet) or (stations and sheet.column("station")):
                table = _LongTable(sheet, times, stations, reading)
                contents.pieces += table.pieces(contents.unusable)
                shown[sheet.origin] = _roles_of(table.sheet)
            else:
                wide.append(_wide(sheet, times, stations, reading))
        contents.notes += [note for sheet in (*timed, *listed) for note in sheet.notes]
        contents.pieces += _joined_by_name(wide)
    finally:
        contents.roles += [role for roles in shown.values() for role in roles]


def _roles_of(sheet: Sheet) -> list[AssignedRole]:
    headings = (column.heading for column in sheet.columns)
    return [AssignedRole(sheet.origin, h.name, str(h.role), h.reason) for h in headings if h.name]


def _has_times(sheet: Sheet) -> bool:
    return bool(sheet.column("time") or sheet.column("year"))


def _lists_stations(sheet: Sheet, sheets: list[Sheet]) -> bool:
    """A station table may have dates too, such as those on which its stations opened."""
    if not position_columns(sheet):
        return False
    if not _has_times(sheet):
        return True
    time = sheet.column("time")
    needed = any(_has_times(other) and not position_columns(other) for other in sheets)
    return needed and time is not None and not time.heading.exact and time.heading.reason != BY_USER


def _without_times(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.origin} has no time column among "
        f"{listing(repr(column.heading.name) for column in sheet.columns)}. Name it, as in "
        f"{role_option('NAME', 'time')}. A table needs a header row; a station table goes "
        "together with a table of values."
    )


def _reports(sheet: Sheet, rows: np.ndarray, sites: Space, times: Times) -> Reports:
    """`sites` has an item for each of `rows`, the sheet's positions."""
    numbers = sheet.columns[0].rows[rows]
    return Reports.of(
        sheet.origin, lambda entry: f"row {numbers[entry]}", sites, times.values[rows], times.clock
    )


def _at_rows(faults: tuple[Fault, ...], rows: np.ndarray) -> tuple[Fault, ...]:
    def moved(fault: Fault) -> Fault:
        return Fault(fault.at[rows], lambda entry: fault.error(int(rows[entry])))

    return tuple(map(moved, faults))


class _LongTable:
    """A row for each place and time, and perhaps for each level or variable."""

    def __init__(
        self, sheet: Sheet, times: Times, stations: list[StationTable], reading: ReadOptions
    ) -> None:
        self.sheet, self.times, self.reading = sheet, times, reading
        self.numbers = NumberReader(sheet, reading)
        if position_columns(sheet):
            sites = read_positions(sheet, reading)
        else:
            station = sheet.column("station")
            assert station
            codes, names = station.distinct
            found, known = look_up(sheet, names, stations)
            sites = known.take(found[codes])
            sites = replace(sites, x=np.where(found[codes] < 0, np.nan, sites.x))
        self.rows = np.flatnonzero(np.isfinite(sites.x) & np.isfinite(times.values))
        if not self.rows.size:
            raise InputError(f"No row of {sheet.origin} has both a position and a time. Add them.")
        self.reports = _reports(sheet, self.rows, sites.take(self.rows), times)
        kinds = sheet.column("variable")
        self.labels = kinds.texts[self.rows] if kinds else np.full(self.rows.size, "", dtype=object)
        self.faults = _at_rows(times.faults, self.rows)
        if level := sheet.column("level"):
            self._add_levels(level)

    def _add_levels(self, level: Column) -> None:
        """A column called "level" may just as well be a measurement, such as a river's."""
        values, faults = self.numbers.read(level)
        heights, count = values[self.rows], len(level.distinct[1])
        points = self.reports.sites, self.reports.stamps, self.labels
        repeats = pd.DataFrame(dict(enumerate(points))).duplicated().mean() > 0.3
        if level.heading.reason != BY_USER and count > 1 and not (repeats and count <= MOST_LEVELS):
            value = level.headed(replace(level.heading, role="value", reason=BY_VALUES))
            columns = [value if column is level else column for column in self.sheet.columns]
            self.sheet = replace(self.sheet, columns=columns)
            return
        if faults or np.isnan(heights).all():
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
        measured = [c for c in readings if not self._is_auxiliary(c, readings[c].values)]
        # A tidy table has one column of values; its others describe them.
        main = next(iter(_mains(measured)), None)
        tidy = main is not None and self.sheet.column("variable") is not None
        units, pieces = self._unit_columns(measured or list(readings), main), []
        for column, (values, faults) in readings.items():
            own, found = column.heading.name, Readings(values.copy(), faults)
            auxiliary = column is not main if tidy else bool(measured) and column not in measured
            for label, entries in groups.items():
                long_name = f"{label} {own}".strip()
                name = own if len(groups) == 1 else long_name
                name = label if tidy and column is main and label else name
                notes: list[str] = []
                if self.reading.guesses_missing and not _keeps_books(column):
                    where = f"{shorten(name)} in {self.sheet.origin}"
                    found.values[entries] = without_codes(values[entries], where, notes)
                details = {"auxiliary": auxiliary, "aliases": (long_name, own), "notes": (*notes,)}
                pieces += [
                    self.reports.piece(name, part, found, self.reading, units=unit, **details)
                    for unit, part in self._by_unit(column, units.get(column), entries)
                ]
        return pieces

    def _read_columns(self, unusable: dict[str, str]) -> tuple[dict[Column, Readings], list[str]]:
        readings: dict[Column, Readings] = {}
        refusals = []
        for column in self.sheet.columns:
            name, role = column.heading.name, column.heading.role
            if role in ("value", *WIND_ROLES):
                if name in (other.heading.name for other in readings):
                    raise InputError(
                        f"{self.sheet.origin} has two columns named {shorten(name)!r}. Rename one."
                    )
                values, faults = self.numbers.read(column)
                if faults and faults[0].at.sum() > np.isfinite(values).sum():
                    refusals.append(str(faults[0].error(int(np.argmax(faults[0].at)))))
                    unusable[name] = refusals[-1]
                    self.sheet.notes.append(f"{shorten(name)} cannot be used. {refusals[-1]}")
                else:
                    faults = (*_at_rows(faults, self.rows), *self.faults)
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

    def _is_auxiliary(self, column: Column, values: np.ndarray) -> bool:
        """An identifier or a flag; or what never changes at a site, such as its height."""
        if column.heading.reason in (BY_USER, BY_METADATA):
            return False
        if _keeps_books(column):
            return True
        known = np.isfinite(values)
        sites, first, site = np.unique(
            self.reports.sites[known], return_index=True, return_inverse=True
        )
        return known.sum() >= 2 * sites.size and bool(
            (values[known] == values[known][first][site]).all()
        )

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


def _mains(columns: list[Column]) -> list[Column]:
    said = [c for c in columns if c.heading.reason == BY_USER and c.heading.role == "value"]
    named = [c for c in columns if any(re.fullmatch(_MEASURED, w) for w in c.heading.words)]
    return said or named or (columns if len(columns) == 1 else [])


def _keeps_books(column: Column) -> bool:
    words = column.heading.words
    return column.heading.hint == "station" or any(
        re.fullmatch(_BOOKKEEPING, w) for w in words[-1:]
    )


def _wide(sheet: Sheet, times: Times, stations: list[StationTable], reading: ReadOptions) -> Piece:
    """A column for each station."""
    columns = [
        c
        for c in sheet.columns
        if c.heading.role not in TIME_ROLES and c.heading.hint != "index"
        if c.heading.role != "ignore" or c.heading.reason != BY_USER
    ]
    found, sites = look_up(sheet, [column.heading.name for column in columns], stations)
    columns = [column for column, row in zip(columns, found, strict=True) if row >= 0]
    timed = np.flatnonzero(np.isfinite(times.values))
    rows = np.tile(timed, len(columns))
    reports = _reports(sheet, rows, sites.take(np.repeat(found[found >= 0], timed.size)), times)
    read = list(map(NumberReader(sheet, reading).read, columns))
    values = np.concatenate([readings.values[timed] for readings in read])
    at = np.concatenate([r.faults[0].at[timed] if r.faults else timed < 0 for r in read])
    fault = Fault(at, lambda entry: read[entry // timed.size].faults[0].error(int(rows[entry])))
    units = {column.heading.unit for column in columns}
    if not all(same_unit(unit, max(units)) for unit in units - {""}):
        raise InputError(
            f"The columns of {sheet.origin} are in {listing(sorted(units))}. Use one unit."
        )
    notes: list[str] = []
    if reading.guesses_missing:
        values = without_codes(values, sheet.origin, notes)
    readings = Readings(values, (fault, *_at_rows(times.faults, rows)))
    entries = np.arange(rows.size)
    return reports.piece(sheet.name, entries, readings, reading, units=max(units), notes=(*notes,))


def _joined_by_name(pieces: list[Piece]) -> list[Piece]:
    """wind_1961 and wind_1962 are one variable; u_850 and u_500, at the same times, are two."""
    stems = [re.sub(r"[-_ ]*\d[-_\d]*$", "", piece.name) or "value" for piece in pieces]
    joined = []
    for piece, stem in zip(pieces, stems, strict=True):
        series = [
            p.times for p, s in zip(pieces, stems, strict=True) if s == stem and p.times is not None
        ]
        times = np.concatenate(series)
        consecutive = len(series) > 1 and np.unique(times).size > 0.75 * times.size
        joined.append(replace(piece, name=stem) if consecutive else piece)
    return joined
