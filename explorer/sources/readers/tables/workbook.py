"""Excel workbooks. Formulas are never evaluated; their saved results are read."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import openpyxl

from explorer.sources import size_limits
from explorer.sources.readers.archives import archive_errors, check_members
from explorer.sources.readers.tables.columns import (
    SMALLER,
    Row,
    Sheet,
    sheet_from_rows,
    too_many_cells,
)
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import listing, shorten
from kernels.errors import InputError

_MOST_ROWS = 1_048_576  # Excel's own limit


def workbook_sheets(path: Path, origin: str, reading: ReadOptions) -> list[Sheet]:
    with archive_errors(origin), zipfile.ZipFile(path) as archive:
        check_members(archive, origin, size_limits.MAX_TABLE_BYTES, SMALLER)
        for member in archive.infolist():
            with archive.open(member) as part:
                _refuse_doctype(part, origin)
    try:
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                return _sheets(book, origin, reading.sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error type of its own
        raise InputError(f"{origin} is a damaged workbook. Save it again, or as CSV.") from error


def _refuse_doctype(part: Any, origin: str) -> None:
    """Entities, which can name other files, can only be declared in a document type."""

    def refuse(*_: object) -> None:
        raise InputError(
            f"{origin} declares XML entities, which can refer to other files and are never "
            "followed. Save it again from a spreadsheet program."
        )

    elements: list[str] = []
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda name, _: elements.append(name)
    try:
        while not elements and (block := part.read(16384)):
            parser.Parse(block)
    except expat.ExpatError:  # a picture, say
        return


def _sheets(book: Any, origin: str, chosen: str | None) -> list[Sheet]:
    pages = [
        page for page in book.worksheets if page.sheet_state == "visible" or page.title == chosen
    ]
    if chosen is not None and chosen not in book.sheetnames:
        raise InputError(f"{origin} has no sheet {chosen!r}. It has {listing(book.sheetnames)}.")
    sheets, faults = [], []
    for page in pages:
        unnamed = len(pages) == 1 or re.fullmatch(r"(Sheet|Tabelle|Feuil|Hoja) ?\d*", page.title)
        where = origin if len(pages) == 1 else f"{origin} [{shorten(page.title)}]"
        try:
            sheet = sheet_from_rows(
                _rows(page, where), where, Path(origin).stem if unnamed else page.title
            )
        except InputError as fault:
            if not re.search("is empty|has no rows", str(fault)) and chosen in (None, page.title):
                raise
            faults.append(fault)
            continue
        hints = {column.heading.hint for column in sheet.columns if column.heading.exact}
        lists_stations = bool(hints & {"lat", "y"}) and not hints & {"time", "date", "year"}
        if chosen in (None, page.title) or lists_stations:
            sheets.append(replace(sheet, optional=len(pages) > 1 and chosen != page.title))
    if not sheets:
        raise faults[0] if faults else InputError(f"{origin} has no visible sheet. Unhide one.")
    return sheets


def _rows(page: Any, origin: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record the wrong size
    count = 0
    for number, cells in enumerate(page.iter_rows(values_only=True), start=1):
        count += len(cells)
        if count > size_limits.MAX_TABLE_CELLS or number > _MOST_ROWS:
            raise too_many_cells(origin)
        yield number, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):
        return f"{cell:.17e}"  # in this spelling, the point cannot be a thousands separator
    return "" if cell is None else str(cell)
