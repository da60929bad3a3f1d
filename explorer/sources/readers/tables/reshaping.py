"""Producers' layouts that are neither long nor wide, turned into long tables."""

import re
from dataclasses import replace

import numpy as np

from explorer.sources.coordinates.units import plain
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.readers.tables.headings import Heading, clean, read_heading
from explorer.sources.readers.tables.numbers import is_numeric
from explorer.sources.wording import shorten
from kernels.errors import InputError

_STATUS = re.compile(r"(?:[A-Z]\*? +)?([^ (]+)(?: *\(.*\))?")  # as in V ugm-3 (FIDAS)
# NOAA's Integrated Surface Database packs numbers and quality flags into one cell.
# For each column: name, unit, place in the cell, divisor, and the code for missing.
_ISD = {
    "TMP": [("TMP", "degC", 0, 10, 9999)],
    "DEW": [("DEW", "degC", 0, 10, 9999)],
    "SLP": [("SLP", "hPa", 0, 10, 99999)],
    "VIS": [("VIS", "m", 0, 1, 999999)],
    "CIG": [("CIG", "m", 0, 1, 99999)],
    "WND": [("wind_speed", "m/s", 3, 10, 9999), ("wind_direction", "degree", 0, 1, 999)],
}
_ISD_DOUBTED = ("2", "3", "6", "7")


def as_long(sheet: Sheet) -> Sheet:
    names = {column.heading.name for column in sheet.columns}
    if {"STATION", "DATE"} <= names and names & {"REPORT_TYPE", "QUALITY_CONTROL", "WND"}:
        return _unpacked_isd(sheet)
    return _melted(sheet) if {"lon", "lat"} <= sheet.site_rows.keys() else sheet


def _unpacked_isd(sheet: Sheet) -> Sheet:
    columns, decoded = [], False
    for column in sheet.columns:
        codes, texts = column.distinct
        packed = sum(bool(re.match(r"[-+]?\d{3,},\w(,|$)", text)) for text in texts)
        if column.heading.name not in _ISD or not packed:
            coded = 2 * sum("," in text for text in texts) >= len(texts)
            coded &= column.heading.hint is None
            columns.append(
                column.headed(replace(column.heading, role="ignore")) if coded else column
            )
            continue
        for name, unit, place, divisor, missing in _ISD[column.heading.name]:
            values = np.array([_isd_number(text, place, missing) for text in texts]) / divisor
            columns.append(Column(Heading(name, unit), values[codes], column.rows, sheet.origin))
            decoded = True
    if not decoded:
        return sheet
    note = f"{sheet.origin} is read as NOAA's ISD: values flagged as suspect or wrong are missing."
    return replace(sheet, columns=columns, notes=[*sheet.notes, note])


def _isd_number(cell: str, place: int, missing: int) -> float:
    number, flag, *_ = [*cell.split(",")[place:], "", ""]
    if not re.fullmatch(r"[-+]?\d{1,9}", number) or flag in _ISD_DOUBTED:
        return np.nan
    return np.nan if abs(int(number)) == missing else float(number)


def _melted(sheet: Sheet) -> Sheet:
    """Sites side by side, as UK-AIR has them: rows about the header give each one's position."""
    width = len(sheet.columns)
    about = {role: (cells + [""] * width)[:width] for role, cells in sheet.site_rows.items()}
    timing = [c for c in sheet.columns if c.heading.hint in ("date", "time", "hour", "utc_offset")]
    timing = [c for c in sheet.columns[:3] if c in timing] or sheet.columns[:1]
    starts = [k for k in range(1, width) if any(cells[k] for cells in about.values())]
    named = "station" in about
    series = []
    for k, column in enumerate(sheet.columns):
        if column in timing or _is_status(column) or not is_numeric(column) or not starts:
            continue
        start = max((start for start in starts if start <= k), default=starts[0])
        site = {role: cells[start] for role, cells in about.items()}
        name = re.sub(r"</?su[bp]>", "", column.heading.name)
        # Without a row of names, and with a position over each column, the headings are the sites.
        heads_site = not named and len(starts) > 1 and k in starts
        heads_site &= sum(c.heading.name == column.heading.name for c in sheet.columns) == 1
        site.setdefault("station", name if heads_site else "")
        labels = site | {"variable": sheet.name if heads_site else name}
        series.append((column, labels, _units(column, sheet.columns[k + 1 : k + 3])))
    if not series:
        raise InputError(f"{sheet.origin} has no column of numbers below its sites. Add one.")
    rows = np.tile(sheet.columns[0].rows, len(series))
    count = sheet.columns[0].rows.size

    def made(name: str, role: str, cells: np.ndarray) -> Column:
        return Column(replace(read_heading(name), role=role), cells, rows, sheet.origin)

    columns = [replace(c, cells=np.tile(c.cells, len(series)), rows=rows) for c in timing]
    for role in ("station", "lon", "lat", "variable"):
        texts = np.array([labels[role] for _, labels, _ in series], dtype=object)
        columns.append(made(role, role, np.repeat(texts, count)))
    columns.append(made("unit", "unit", np.concatenate([units for *_, units in series])))
    columns.append(made("value", "value", np.concatenate([c.cells for c, *_ in series])))
    return replace(sheet, columns=columns, site_rows={})


def _is_status(column: Column) -> bool:
    return column.heading.hint == "unit" or bool({"status", "flag"} & set(column.heading.words))


def _units(column: Column, following: list[Column]) -> np.ndarray:
    """From its heading, or from the Status or Unit beside it."""
    units = np.full(column.cells.size, column.heading.unit, dtype=object)
    for other in following:
        if not _is_status(other):
            break
        codes, texts = other.distinct
        found = [match[1] if (match := _STATUS.fullmatch(clean(text))) else "" for text in texts]
        found = [shorten(unit) if len(plain(unit)) > 2 or unit == "%" else "" for unit in found]
        if any(found):
            units = np.array(found, dtype=object)[codes]
    return units
