"""From rows of text, or a DataFrame, to headed columns of cells, each with its row number."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from explorer.sources import size_limits
from explorer.sources.readers.tables.headings import (
    Heading,
    clean,
    heading_score,
    hint_of,
    read_heading,
)
from explorer.sources.wording import shorten
from kernels.errors import InputError

Row = tuple[int, list[str]]
SMALLER = "Keep only the stations, dates and columns that you need, or use netCDF."
HEADER_SEARCH = 200
_KEYS = ("time", "date", "year", "x", "y", "lon", "lat")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*$)")  # not one of Excel's error values


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` are text, or floats where the source has already typed them."""

    heading: Heading
    cells: np.ndarray
    rows: np.ndarray
    origin: str

    def fault(self, position: int, problem: str) -> InputError:
        return InputError(
            f"{self.origin}, row {self.rows[position]}: {shorten(str(self.cells[position]))!r} in "
            f"the column {shorten(self.heading.name)!r} {problem}"
        )

    def headed(self, heading: Heading) -> "Column":
        """The same cells, and what is already known of them, under another heading."""
        other = replace(self, heading=heading)
        vars(other).update(vars(self) | vars(other))
        return other

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's index among the distinct texts, and those texts, cleaned."""
        codes, texts = pd.factorize(self.cells, use_na_sentinel=False)
        if self.cells.dtype.kind == "f":
            return codes, ["" if np.isnan(number) else f"{number:.15g}" for number in texts]
        return codes, [clean(text) for text in texts]

    @cached_property
    def texts(self) -> np.ndarray:
        codes, texts = self.distinct
        return np.array(texts, dtype=object)[codes]

    @cached_property
    def examples(self) -> list[str]:
        """The first few hundred distinct texts."""
        return replace(self, cells=pd.unique(self.cells)[:500]).distinct[1]


@dataclass(frozen=True, eq=False)
class Sheet:
    origin: str
    name: str  # of the variable, if the columns turn out to be stations
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    optional: bool = False  # one of a workbook's several sheets, which may be only remarks
    site_rows: dict[str, list[str]] = field(default_factory=dict)  # rows of names and positions

    def column(self, role: str) -> Column | None:
        return next((column for column in self.columns if column.heading.role == role), None)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        names = [name or "time" for name in frame.index.names]
        if not set(names) & set(frame.columns):
            frame = frame.reset_index(names=names)
    if frame.empty:
        raise InputError("The table is empty. Give one with a row for each place and time.")
    rows, columns = np.arange(len(frame)), []
    for name, series in frame.items():
        if series.dtype.kind in "iuf":
            cells = series.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells = series.astype(str).where(series.notna(), "").to_numpy(dtype=object)
        columns.append(Column(read_heading(str(name)), cells, rows, "The table"))
    return Sheet("The table", str(frame.attrs.get("name", "value")), columns)


def too_many_cells(origin: str) -> InputError:
    return InputError(
        f"{origin} has over {size_limits.MAX_TABLE_CELLS:,} cells, the limit. {SMALLER}"
    )


def uncommented(cells: list[str]) -> list[str]:
    if cells[0].strip() == "#" and len(cells) > 1:
        return cells[1:]
    return [cells[0].lstrip("#% "), *cells[1:]]


def without_site_rows(rows: list[Row]) -> tuple[list[Row], dict[str, list[str]]]:
    """Takes out rows such as "Latitude,,50.1,,50.4", which place the columns below them."""
    found: dict[str, Row] = {}
    for row in rows[:30]:
        if hint_of(row[1][0].strip("#: ")) not in ("station", "lon", "lat"):
            continue
        heading, rest = read_heading(row[1][0].strip("#: ")), list(filter(None, row[1][1:]))
        numeric = rest and all(re.match(r"\s*[-+−]?[.,]?\d", cell) for cell in rest)
        if heading.exact and (
            heading.hint == "station" or (heading.hint in ("lon", "lat") and numeric)
        ):
            found.setdefault(str(heading.hint), row)
    if not {"lon", "lat"} <= found.keys() or len(rows) < 5:
        return rows, {}
    others = [row for row in rows if row not in found.values()]
    cells = others[header_position(others)][1]
    if {"lon", "lat"} <= {read_heading(cell).hint for cell in cells}:
        return others, {}
    if "station" in found and not heading_score(cells):  # the row of names is the header
        others = sorted([*others, (found["station"][0], ["time", *found.pop("station")[1][1:]])])
    return others, {hint: list(map(clean, row[1])) for hint, row in found.items()}


def header_position(rows: list[Row]) -> int:
    """The row that names the most coordinates; failing that, the first of the usual width."""
    filled = [sum(map(bool, cells)) for _, cells in rows]
    widest = max(filled)
    scores = [
        (heading_score(uncommented(cells)) if count > 1 else 0, count)
        for (_, cells), count in zip(rows, filled, strict=True)
    ]
    best = max(scores)
    if best[0] and 2 * best[1] >= min(widest, 6):
        return scores.index(best)
    return next(
        i for i, count in enumerate(filled) if count >= widest - 1 and count >= min(widest, 2)
    )


def sheet_from_rows(numbered: Iterable[Row], origin: str, name: str) -> Sheet:
    filled = (row for row in numbered if "".join(row[1]).strip())
    start = list(itertools.islice(filled, HEADER_SEARCH))
    if not start:
        raise InputError(f"{origin} is empty. Save the table again.")
    start, site_rows = without_site_rows(start)
    position = header_position(start)
    written = start[position][1]
    header = written if written[0] == "#" and _as_wide(start, position) else uncommented(written)
    headings = [read_heading("" if cell == "#" else cell) for cell in header]
    body = start[position + 1 :]
    if body and _is_units_row(body[0][1]):
        for index, unit in enumerate(body.pop(0)[1][: len(headings)]):
            if not headings[index].unit:
                headings[index] = replace(headings[index], unit=clean(unit).strip("()[]"))
    counted = (len(c) == len(header) + 1 and c[0] == str(n) for n, (_, c) in enumerate(body, 1))
    if body and all(counted):
        headings.insert(0, read_heading(""))  # R writes row numbers without a heading

    def holds_data(row: Row) -> bool:
        comment = _COMMENT.match(row[1][0]) and (len(row[1]) == 1 or headings[0].hint in _KEYS)
        return not comment and row[1] != written

    rows = filter(holds_data, itertools.chain(body, filled))
    notes: list[str] = []
    numbers, cells = _rectangle(rows, len(headings), origin, notes)
    end = _end_of_data(cells, headings)
    if 0 < end < len(cells) and "".join(cells[end:].flat).strip().lower() != "end":
        notes.append(f"{origin}: row {numbers[end]} and below are not data and are ignored.")
    if not end:
        raise InputError(
            f"{origin} has no rows of data below a header. Save the whole table again."
        )
    columns = [Column(h, cells[:end, i], numbers[:end], origin) for i, h in enumerate(headings)]
    return Sheet(origin, name, columns, notes, site_rows=site_rows)


def _as_wide(rows: list[Row], position: int) -> bool:
    """Whether the row below is as wide, so that a leading # heads a column of row numbers."""
    return len(rows[position][1]) == len(rows[min(position + 1, len(rows) - 1)][1])


def _is_units_row(cells: list[str]) -> bool:
    texts = [text for text in map(clean, cells) if text != "1" and " since " not in text]
    has_numbers = any(re.search(r"^[-+−]?[.,]?\d|\d{4}", text) for text in texts)
    return not has_numbers and cells.count("1") < 2 and cells[0] != "1"


def _rectangle(
    rows: Iterable[Row], width: int, origin: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """A few rows with too many cells are left out; more than that are a fault of the whole."""
    too_long: list[tuple[int, int]] = []
    numbers: list[int] = []
    cells: list[str] = []
    shared: dict[str, str] = {}  # coordinates and dates repeat, and one copy of each will do
    for number, row in rows:
        if len(row) != width:
            if "".join(row[width:]).strip():
                too_long.append((number, len(row)))
                continue
            row = (row + [""] * width)[:width]
        numbers.append(number)
        cells += map(shared.setdefault, row, row)
        if len(shared) > 500_000:
            shared.clear()
        if len(cells) > size_limits.MAX_TABLE_CELLS:
            raise too_many_cells(origin)
    if too_long:
        number, length = too_long[0]
        fault = f"{origin}, row {number} has {length} cells, but the header has {width}."
        if len(too_long) > 0.05 * len(numbers):
            raise InputError(
                f"{fault} If the numbers have decimal commas, save the table with semicolons; "
                "otherwise correct that row."
            )
        notes.append(f"{fault} {len(too_long)} such row(s) are left out.")
    return np.array(numbers), np.array(cells, dtype=object).reshape(-1, width)


def _end_of_data(cells: np.ndarray, headings: list[Heading]) -> int:
    """Totals and remarks below the table lack digits where a coordinate belongs."""
    keys = [
        index
        for index, heading in enumerate(headings)
        if heading.hint in _KEYS and any(re.search(r"\d", cell) for cell in cells[:50, index])
    ]
    end = len(cells)
    while end > max(len(cells) - 30, 0):
        row = cells[end - 1]
        remark = not any(row[1:]) and len(headings) > 1 and not re.match(r"\s*\d", row[0])
        total = any(re.fullmatch(r"(?i)(total|sum|mean|average)s?:?", cell) for cell in row[:2])
        placed = not keys or any(re.search(r"\d", row[key]) for key in keys)
        if placed and not remark and not total:
            return end
        end -= 1
    return end and len(cells)
