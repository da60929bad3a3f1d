"""Long tables, wide tables and station tables, as pieces."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from explorer.sources.description import BY_USER, AssignedRole
from explorer.sources.missing_codes import without_codes
from explorer.sources.readers.pieces import Contents, Piece
from explorer.sources.readers.reports import Fault, Readings
from explorer.sources.readers.tables.columns import Sheet
from explorer.sources.readers.tables.dates import Times, read_times
from explorer.sources.readers.tables.long_table import LongTable, faults_at, reports_of
from explorer.sources.readers.tables.numbers import NumberReader
from explorer.sources.readers.tables.reshaping import as_long
from explorer.sources.readers.tables.roles import with_roles
from explorer.sources.readers.tables.stations import (
    StationTable,
    look_up,
    position_columns,
    read_positions,
    station_key,
)
from explorer.sources.selecting.selection import TIME_ROLES, ReadOptions
from explorer.sources.wording import listing, role_option
from kernels.errors import InputError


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
                table = LongTable(sheet, times, stations, reading)
                contents.pieces += table.pieces(contents.unusable)
                shown[sheet.origin] = _roles_of(table.sheet)
            else:
                wide += _wide(sheet, times, stations, reading)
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


def _wide(
    sheet: Sheet, times: Times, stations: list[StationTable], reading: ReadOptions
) -> list[Piece]:
    """A column for each station."""
    columns = [
        c
        for c in sheet.columns
        if c.heading.role not in TIME_ROLES and c.heading.hint != "index"
        if c.heading.role != "ignore" or c.heading.reason != BY_USER
    ]
    sites, listed_twice = look_up(sheet, [column.heading.name for column in columns], stations)
    listed, timed = (np.flatnonzero(np.isfinite(known)) for known in (sites.x, times.values))
    rows, owners = np.tile(timed, listed.size), np.repeat(listed, timed.size)
    reports = reports_of(sheet, rows, sites.take(owners), times)
    numbers = NumberReader(sheet, reading)
    read = [numbers.read(columns[k]) for k in listed]
    values = np.concatenate([readings.values[timed] for readings in read])
    at = np.concatenate([r.faults[0].at[timed] if r.faults else timed < 0 for r in read])
    fault = Fault(at, lambda entry: read[entry // timed.size].faults[0].error(int(rows[entry])))
    notes: list[str] = []
    if reading.guesses_missing:
        values = without_codes(values, sheet.origin, notes)
    faults = (fault, *faults_at(times.faults, rows), *faults_at((listed_twice,), owners))
    units = np.array([column.heading.unit for column in columns], dtype=object)[owners]
    details: dict[str, Any] = {
        "readings": Readings(values, faults),
        "reading": reading,
        "notes": (*notes,),
    }
    return [
        reports.piece(sheet.name, np.flatnonzero(units == unit), units=unit, **details)
        for unit in pd.unique(units)
    ]


def _joined_by_name(pieces: list[Piece]) -> list[Piece]:
    """wind_1961 and wind_1962 are one variable; u_850 and u_500, at the same times, are two."""
    stems = [re.sub(r"[-_ ]*\d[-_\d]*$", "", piece.name) or "value" for piece in pieces]
    joined = []
    for piece, stem in zip(pieces, stems, strict=True):
        alike = (p for p, s in zip(pieces, stems, strict=True) if s == stem)
        series = list({p.origin: p.times for p in alike if p.times is not None}.values())
        times = np.concatenate(series)
        consecutive = len(series) > 1 and np.unique(times).size > 0.75 * times.size
        joined.append(replace(piece, name=stem) if consecutive else piece)
    return joined
