"""Long tables, wide tables and station tables, as pieces."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from explorer.sources.coordinates.levels import Levels, read_levels
from explorer.sources.coordinates.space import Space, as_lattice, check_degrees
from explorer.sources.coordinates.units import kilometres_per
from explorer.sources.readers.pieces import Contents, Piece
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.dates import Times, has_times, read_times
from explorer.sources.readers.tables.headings import TIME_ROLES
from explorer.sources.readers.tables.numbers import NumberReader, is_missing
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import listing, shorten
from kernels.errors import InputError

_COORDINATE_ROLES = {"lon", "lat", "x", "y", "station", "variable", "index", *TIME_ROLES} - {"t"}
_MOST_LEVELS = 200
_MOST_VARIABLES = 1000


@dataclass(frozen=True)
class _Stations:
    sheet: Sheet
    space: Space

    def find(self, names: list[str]) -> tuple[np.ndarray, Space]:
        """Each name's row (or −1), by whichever column knows most of them; and the named sites."""
        keys = [_station_key(name) for name in names]
        candidates = [
            c for c in self.sheet.columns if c.heading.role not in ("lon", "lat", "x", "y")
        ]
        if not candidates:
            return np.full(len(keys), -1), self.space
        texts = {column: _texts(column) for column in candidates}
        column = max(candidates, key=lambda c: len(set(keys) & set(map(_station_key, texts[c]))))
        rows: dict[str, int] = {}
        places = self.space.keys()
        for row, text in enumerate(texts[column]):
            first = rows.setdefault(_station_key(text), row)
            if places[first] != places[row] and _station_key(text) in keys:
                problem = f"is also in row {column.rows[first]}, at another position. Keep one."
                raise column.fault(row, problem)
        found = np.array([rows.get(key, -1) if key else -1 for key in keys])
        return found, replace(self.space, names=texts[column])


@dataclass(frozen=True)
class _Records:
    """Where and when each of a run of values belongs."""

    sheet: Sheet
    rows: np.ndarray
    space: Space
    places: tuple[np.ndarray, ...]
    times: np.ndarray
    steps: np.ndarray
    levels: Levels | None
    layers: np.ndarray


def add_tables(sheets: list[Sheet], reading: ReadOptions, contents: Contents) -> None:
    timed = [sheet for sheet in sheets if has_times(sheet)]
    listed = [sheet for sheet in sheets if sheet not in timed and _position_columns(sheet)]
    others = [sheet for sheet in sheets if sheet not in timed and sheet not in listed]
    unexplained = [sheet for sheet in others if not sheet.optional] if timed else others + listed
    if unexplained:
        sheet = unexplained[0]
        raise InputError(
            f"{sheet.origin} has no time column among "
            f"{listing(repr(column.heading.name) for column in sheet.columns)}. A table needs a "
            "header row with time (or date), and lon, lat or x, y; a station table goes together "
            "with a table of values."
        )
    stations = [_Stations(s, _positions(s, NumberReader(s, reading.decimal))) for s in listed]
    wide: list[Piece] = []
    for sheet in timed:
        sheet = _with_station_codes_as_such(sheet, stations)
        numbers = NumberReader(sheet, reading.decimal)
        times = read_times(sheet, numbers, reading)
        if _position_columns(sheet) or (stations and sheet.column("station")):
            contents.pieces += _long(sheet, numbers, times, stations, contents)
        else:
            wide.append(_wide(sheet, numbers, times, stations))
        contents.notes += sheet.notes
    contents.notes += [note for table in stations for note in table.sheet.notes]
    contents.pieces += _joined_by_name(wide)


def _with_station_codes_as_such(sheet: Sheet, stations: list[_Stations]) -> Sheet:
    """HR may be Croatia and ID Idaho: a code in the station table heads values, nothing else."""
    listed = (column for table in stations for column in table.sheet.columns)
    codes = {_station_key(text) for column in listed for text in column.distinct()[1] if text}
    columns = [
        replace(column, heading=replace(column.heading, role=None))
        if _station_key(column.heading.name) in codes
        else column
        for column in sheet.columns
    ]
    return replace(sheet, columns=columns)


def _position_columns(sheet: Sheet) -> tuple[Column, Column] | None:
    for roles in (("lon", "lat"), ("x", "y")):
        x, y = map(sheet.column, roles)
        if x and y:
            return x, y
    return None


def _positions(sheet: Sheet, numbers: NumberReader) -> Space:
    """One site for each row."""
    columns = _position_columns(sheet)
    assert columns
    x, y = map(numbers.coordinate, columns)
    heading = columns[0].heading
    geographic = heading.role == "lon" or bool(re.match("deg|°", heading.unit))
    if geographic:
        if (beyond := np.abs(y) > 90).any():
            problem = "is not a latitude. Correct it, and check that lon and lat are not swapped."
            raise columns[1].fault(int(np.argmax(beyond)), problem)
        check_degrees(x, y, sheet.origin)
    return Space(x, y, geographic, False, kilometres=kilometres_per(heading.unit))


def _texts(column: Column) -> np.ndarray:
    codes, texts = column.distinct()
    return np.array(texts, dtype=object)[codes]


def _station_key(name: str) -> str:
    return " ".join(name.casefold().split()).lstrip("0") or name


def _best_match(
    sheet: Sheet, names: list[str], tables: list[_Stations]
) -> tuple[np.ndarray, Space]:
    if not tables:
        raise InputError(
            f"{sheet.origin} does not say where its values lie: its columns are "
            f"{listing(repr(column.heading.name) for column in sheet.columns)}. Add lon and lat "
            "(or x and y) columns, or open it together with a station table that has a code, "
            "lat and lon for each station."
        )
    rows, space = max((table.find(names) for table in tables), key=lambda m: np.sum(m[0] >= 0))
    if rows.max(initial=-1) < 0:
        raise InputError(
            f"None of the stations in {sheet.origin} ({listing(names, 5)}) is in the station "
            f"table {tables[0].sheet.origin}. Use the same codes in both."
        )
    if rows.min() < 0:
        unknown = listing(name for name, row in zip(names, rows, strict=True) if row < 0)
        sheet.notes.append(f"Left out, because the station table does not list them: {unknown}.")
    return rows, space


def _sites_at(space: Space, index: np.ndarray) -> Space:
    names = None if space.names is None else space.names[index]
    return replace(space, x=space.x[index], y=space.y[index], names=names)


def _records(
    sheet: Sheet, rows: np.ndarray, sites: Space, times: np.ndarray, level: Column | None = None
) -> _Records:
    """`sites` and `times` have an entry for each of `rows`, the sheet's positions."""
    _, first, site = np.unique(sites.keys(), return_index=True, return_inverse=True)
    space, places = _sites_at(sites, first), (site,)
    if lattice := as_lattice(space):
        space, *lines = lattice
        places = tuple(line[site] for line in lines)  # type: ignore[assignment]
    levels, layers = None, np.zeros(rows.size, int)
    if level:
        values = NumberReader(sheet, None).coordinate(level)[rows]
        values, layers = np.unique(values, return_inverse=True)
        levels = read_levels(level.heading.name, values, {"units": level.heading.unit}, {})
    return _Records(
        sheet, rows, space, places, *np.unique(times, return_inverse=True), levels, layers
    )


def _long(
    sheet: Sheet, numbers: NumberReader, times: Times, stations: list[_Stations], contents: Contents
) -> list[Piece]:
    station, rows = sheet.column("station"), np.arange(times.values.size)
    if _position_columns(sheet):
        sites = replace(_positions(sheet, numbers), names=_texts(station) if station else None)
    else:
        assert station
        codes, names = station.distinct()
        found, space = _best_match(sheet, names, stations)
        rows = rows[found[codes] >= 0]
        sites = _sites_at(space, found[codes][rows])
    # A column called "level" may just as well be a measurement, such as a river's.
    level = sheet.column("level")
    if level:
        count = len(level.distinct()[1])
        repeats = (
            np.unique(np.stack([sites.x, sites.y, times.values[rows]]), axis=1).shape[1] < rows.size
        )
        level = level if count == 1 or (repeats and count <= _MOST_LEVELS) else None
    records = _records(sheet, rows, sites, times.values[rows], level)

    columns: list[Column] = []
    # Beside lon and lat, a lone x or y is a measurement.
    coordinates = _COORDINATE_ROLES - (
        set() if sheet.column("x") and sheet.column("y") else {"x", "y"}
    )
    for column in sheet.columns:
        name = column.heading.name
        if column in (level, *times.columns) or column.heading.role in coordinates:
            continue
        if name in (other.heading.name for other in columns):
            raise InputError(f"{sheet.origin} has two columns named {shorten(name)!r}. Rename one.")
        if numbers.is_numeric(column):
            columns.append(column)
        elif all(map(is_missing, column.distinct()[1])):
            contents.unusable[name] = f"The column {shorten(name)} has no values. Choose another."
            sheet.notes.append(f"{sheet.origin}: the column {shorten(name)} is empty.")
        else:
            contents.unusable[name] = str(
                column.fault(0, "is not a number. Choose another column.")
            )
    if not columns:
        raise InputError(
            f"{sheet.origin} has no column of numbers besides its coordinates. Add one."
        )

    pieces = []
    kinds = sheet.column("variable")
    for column in columns:
        values = _read_now(partial(numbers.values, column, sheet.notes))
        labels = _texts(kinds)[rows] if kinds else np.full(rows.size, "", dtype=object)
        if len(set(labels)) > _MOST_VARIABLES:
            raise InputError(
                f"{sheet.origin} names over {_MOST_VARIABLES:,} variables. Keep only a few."
            )
        for label in dict.fromkeys(labels):
            name = column.heading.name
            name = label if label and len(columns) == 1 else f"{label} {name}".strip()
            chosen = np.flatnonzero(labels == label)
            pick = partial(lambda read: read()[rows], values)
            pieces.append(_piece(name, column.heading.unit, records, chosen, pick, times))
    return pieces


def _read_now(read: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    """A bad cell stops only a selection that uses its column."""
    try:
        values = read()
    except InputError:
        return read
    return lambda: values


def _wide(sheet: Sheet, numbers: NumberReader, times: Times, stations: list[_Stations]) -> Piece:
    columns = [c for c in sheet.columns if c not in times.columns and c.heading.role != "index"]
    found, space = _best_match(sheet, [column.heading.name for column in columns], stations)
    columns = [column for column, row in zip(columns, found, strict=True) if row >= 0]
    count = times.values.size
    sites = _sites_at(space, np.repeat(found[found >= 0], count))
    rows = np.tile(np.arange(count), len(columns))
    records = _records(sheet, rows, sites, times.values[rows])
    values = np.concatenate([numbers.values(column, sheet.notes) for column in columns])
    units = {column.heading.unit for column in columns}
    if len(units - {""}) > 1:
        raise InputError(
            f"The columns of {sheet.origin} are in {listing(sorted(units))}. Use one unit."
        )
    return _piece(sheet.name, max(units), records, np.arange(rows.size), lambda: values, times)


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


def _piece(
    name: str,
    unit: str,
    records: _Records,
    chosen: np.ndarray,
    values: Callable[[], np.ndarray],
    times: Times,
) -> Piece:
    """Values stay a list, because rows that share no site or time would make a vast array."""

    @cache
    def checked() -> tuple[np.ndarray, np.ndarray]:
        numbers = values()
        known = chosen[np.isfinite(numbers[chosen])]
        _check_repeats(name, records, known, numbers)
        return known, numbers[known]

    def read(steps: np.ndarray, level: int, where: tuple[np.ndarray, ...]) -> np.ndarray:
        known, numbers = checked()
        keep, slots = records.layers[known] == level, []
        for wanted, index in zip((steps, *where), (records.steps, *records.places), strict=True):
            slots.append(np.minimum(np.searchsorted(wanted, index[known]), wanted.size - 1))
            keep &= wanted[slots[-1]] == index[known]
        block = np.full([index.size for index in (steps, *where)], np.nan)
        block[tuple(slot[keep] for slot in slots)] = numbers[keep]
        return block

    origin = records.sheet.origin
    return Piece(
        name, origin, records.space, records.times, times.clock, records.levels, read, unit
    )


def _check_repeats(name: str, records: _Records, known: np.ndarray, values: np.ndarray) -> None:
    keys = np.stack([key[known] for key in (records.steps, records.layers, *records.places)])
    order = np.lexsort(keys)
    same_point = ~np.diff(keys[:, order], axis=1).any(axis=0)
    first, second = known[order][:-1], known[order][1:]
    clashes = np.flatnonzero(same_point & (values[first] != values[second]))
    if not clashes.size:
        return
    clash = clashes[np.argmin(records.rows[second[clashes]])]
    pair = [first[clash], second[clash]]
    early, late = records.sheet.columns[0].rows[records.rows[pair]]
    shown = " and ".join(f"{value:.10g}" for value in values[pair])
    if early == late:
        raise InputError(
            f"{records.sheet.origin}, row {late}: two stations at one position have different "
            f"values ({shown}). Correct the station table, or remove one of them."
        )
    raise InputError(
        f"{records.sheet.origin}, row {late} is a duplicate of row {early}: the same place and "
        f"time, but different values of {shorten(name)} ({shown}). Remove or correct one of them."
    )
