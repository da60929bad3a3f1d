"""Where a table's rows lie: by their own columns, or by a station table."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.sources.coordinates.space import Space, check_degrees, placed
from explorer.sources.readers.reports import Fault
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.numbers import NumberReader
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import listing, role_option
from kernels.errors import InputError

_NO_POSITION = (-999, -999.9, -999.999, -9999, -9999.9, -99999, 999, 999.9, 999.999, 9999, 99999)
_SAME_STATION = 0.002  # degrees: a station's rows may round its position differently


def position_columns(sheet: Sheet) -> tuple[Column, Column] | None:
    for roles in (("lon", "lat"), ("x", "y")):
        x, y = map(sheet.column, roles)
        if x and y:
            return x, y
    return None


def read_positions(sheet: Sheet, reading: ReadOptions) -> Space:
    """One site for each row; NaN where the row has no position."""
    columns, station = position_columns(sheet), sheet.column("station")
    assert columns
    x, y = map(NumberReader(sheet, reading).position, columns)
    if columns[0].heading.role == "lon":
        sites = Space(x, y, True, False)
    else:
        said = reading.xy_unit
        units = (said, said) if said else (columns[0].heading.unit, columns[1].heading.unit)
        sites = placed(x, y, False, units)
    lost = np.isnan(sites.x + sites.y)
    if sites.geographic:
        lost |= _not_on_earth(sites, columns, sheet.origin)
    if lost.all():
        raise columns[0].fault(0, "is not a position. Correct it, or name others with `roles`.")
    x, y = (np.where(lost, np.nan, axis) for axis in (sites.x, sites.y))
    sites = replace(sites, x=x, y=y, names=station.texts if station else None)
    if station:
        sites = _one_position_each(sites, station, sheet.notes)
    if (lost := np.isnan(sites.x)).any():
        rows = f"{np.sum(lost)} row(s) from row {columns[0].rows[np.argmax(lost)]}"
        names = [] if sites.names is None else list(filter(None, dict.fromkeys(sites.names[lost])))
        what = f"{listing(names, 5)} ({rows})" if names else rows
        sheet.notes.append(f"{sheet.origin}: left out for want of a position: {what}.")
    return sites


def _not_on_earth(sites: Space, columns: tuple[Column, Column], origin: str) -> np.ndarray:
    x, y = sites.x, sites.y
    coded = np.isin(x, _NO_POSITION) | np.isin(y, (*_NO_POSITION, -99, -99.9, -99.999, 99.999))
    beyond = ~coded & ((np.abs(y) > 90) | (np.abs(x) > 720))
    if beyond.any():
        places = x + 1j * y
        wrong, every = (np.unique(places[at]).size for at in (beyond, np.isfinite(places)))
        swapped = wrong > 1 and np.nanmax(np.abs(x[~coded])) <= 90
        if swapped or wrong > 0.2 * every:
            if np.abs(x[beyond]).max() > 720:
                check_degrees(x[beyond], y[beyond], origin)
            problem = "is not a latitude. Correct it, and check that lon and lat are not swapped."
            raise columns[1].fault(int(np.argmax(beyond)), problem)
    lost = coded | beyond
    zero = (x == 0) & (y == 0)
    elsewhere = np.hypot(x, y)[~zero & ~lost & np.isfinite(x + y)]
    if elsewhere.size and elsewhere.min() > 20 and np.ptp(elsewhere) < elsewhere.min():
        lost |= zero  # a database's way to say that it does not know
    return lost


def _one_position_each(sites: Space, station: Column, notes: list[str]) -> Space:
    """A station's usual position, for its rows that have none or one that differs a little."""
    codes, names = station.distinct
    first = np.unique(codes, return_index=True)[1][codes]
    if np.array_equal(sites.x, sites.x[first]) and np.array_equal(sites.y, sites.y[first]):
        return sites
    rows = pd.DataFrame({"code": codes, "x": sites.x, "y": sites.y})
    counted = rows.dropna().value_counts().index.to_frame(index=False)
    usual = counted.drop_duplicates("code").set_index("code").reindex(range(len(names)))
    x, y = (usual[axis].to_numpy()[codes] for axis in "xy")
    apart = np.hypot(sites.x - x, sites.y - y)
    reach = pd.Series(apart).groupby(codes).transform("max").to_numpy()
    named = np.array([bool(name) for name in names])[codes]
    settled = named & (reach <= (_SAME_STATION if sites.geographic else 0))
    if (moved := settled & (apart > 0)).any():
        notes.append(
            f"{station.origin}: the rows of {listing(dict.fromkeys(station.texts[moved]), 5)} "
            "differ slightly in position, and the commonest is taken."
        )
    return replace(sites, x=np.where(settled, x, sites.x), y=np.where(settled, y, sites.y))


class Found(NamedTuple):
    """A site for each name, at NaN if it is not listed; at fault if it is listed at two places."""

    sites: Space
    fault: Fault


@dataclass(frozen=True)
class StationTable:
    sheet: Sheet
    sites: Space

    def find(self, names: list[str]) -> Found:
        """By whichever column knows most of the names."""
        keys = [station_key(name) for name in names]
        positions = position_columns(self.sheet) or ()
        column = max(
            self.sheet.columns,
            key=lambda c: (c not in positions) * len({*keys} & {*map(station_key, c.distinct[1])}),
        )
        rows: dict[str, int] = {}
        again: dict[str, int] = {}
        places = self.sites.keys()
        for row in np.flatnonzero(np.isfinite(places) & (column not in positions)).tolist():
            key = station_key(column.texts[row])
            if places[rows.setdefault(key, row)] != places[row]:
                again.setdefault(key, row)
        found = np.array([rows.get(key, -1) if key else -1 for key in keys], dtype=int)
        sites = replace(self.sites, names=column.texts).take(found)

        def error(index: int) -> InputError:
            problem = f"is also in row {column.rows[found[index]]}, at another position. Keep one."
            return column.fault(again[keys[index]], problem)

        fault = Fault(np.array([key in again for key in keys], dtype=bool), error)
        return Found(replace(sites, x=np.where(found < 0, np.nan, sites.x)), fault)


def station_key(name: str) -> str:
    return " ".join(name.casefold().split()).lstrip("0") or name


def look_up(sheet: Sheet, names: list[str], tables: list[StationTable]) -> Found:
    """In the station table that knows most of the names."""
    if not tables:
        raise InputError(
            f"{sheet.origin} does not say where its values lie: its columns are "
            f"{listing(repr(column.heading.name) for column in sheet.columns)}. Name the "
            f"positions' columns, as in {role_option('NAME', 'lon')}, or open it together with a "
            "station table that has a code, lat and lon for each station."
        )
    found = min((table.find(names) for table in tables), key=lambda f: np.isnan(f.sites.x).sum())
    unlisted = np.isnan(found.sites.x)
    if unlisted.all():
        raise InputError(
            f"None of the stations in {sheet.origin} ({listing(names, 5)}) is in the station "
            f"table {tables[0].sheet.origin}. Use the same codes in both."
        )
    if unlisted.any():
        unknown = listing(np.array(names, dtype=object)[unlisted])
        sheet.notes.append(f"Left out, because the station table does not list them: {unknown}.")
    return found
