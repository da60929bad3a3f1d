"""From a text file or a DataFrame to headed columns of cells, each with its row number."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from explorer.sources import limits
from explorer.sources.selection import ReadOptions
from explorer.sources.tables.headings import Heading, clean, heading_score, read_heading
from explorer.sources.wording import shorten
from kernels.errors import InputError

Row = tuple[int, list[str]]
SMALLER = "Keep only the stations, dates and columns that you need, or use netCDF."
_HEADER_SEARCH = 200
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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

    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's index among the distinct texts, and those texts, cleaned."""
        codes, texts = pd.factorize(self.cells, use_na_sentinel=False)
        if self.cells.dtype.kind == "f":
            return codes, ["" if np.isnan(number) else f"{number:.15g}" for number in texts]
        return codes, [clean(text) for text in texts]


@dataclass(frozen=True, eq=False)
class Sheet:
    origin: str
    name: str  # of the variable, if the columns turn out to be stations
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    optional: bool = False  # one of a workbook's several sheets, which may be only remarks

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


def text_sheet(path: Path, origin: str, reading: ReadOptions, notes: list[str]) -> Sheet:
    limits.check_bytes(f"{origin} is", path.stat().st_size, limits.MAX_TABLE_BYTES, SMALLER)
    text = _decode(path.read_bytes(), origin, reading.encoding, notes).rstrip("\x1a\0")
    if re.search(r"[\x00-\x08]", text[:4096]):
        raise InputError(
            f"{origin} is not netCDF, Zarr, xlsx or a text table. If it was downloaded, "
            "download it again; otherwise save it in one of those formats."
        )
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    separator = max((",", ";", "\t", "|", " "), key=lambda s: _separator_score(text, s))
    if max(text.count("\n"), text.count(separator) * (separator != " ")) > limits.MAX_TABLE_CELLS:
        raise too_many_cells(origin)
    sheet = sheet_from_rows(_split(text, separator, origin), origin, Path(origin).stem)
    if not text.endswith("\n") and separator != " ":
        last = next(csv.reader([text[text.rfind("\n") + 1 :]], delimiter=separator))
        if len(last) < len(sheet.columns) and not sheet.notes:
            sheet.notes.append(f"{origin} ends in mid-row, so it may have been cut off.")
    return sheet


def too_many_cells(origin: str) -> InputError:
    return InputError(f"{origin} has over {limits.MAX_TABLE_CELLS:,} cells, the limit. {SMALLER}")


def _decode(raw: bytes, origin: str, chosen: str | None, notes: list[str]) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), chosen)
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if not encoding and max(even, odd) > len(raw[:400]) / 4 and min(even, odd) < 10:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{origin} is not valid {encoding} text. Save it again as UTF-8, or give the "
                "right --encoding."
            ) from None
    # Digits and separators are the same in every code page, so only names can be affected.
    notes.append(
        f"{origin} is not UTF-8 and is read as cp1252. If names look wrong, set --encoding."
    )
    return raw.decode("cp1252", errors="replace")


def _split(text: str, separator: str, origin: str) -> Iterator[Row]:
    lines: Iterable[str] = (match[0] for match in re.finditer(r".*\n|.+", text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            if reader.line_num > previous + 20:
                raise csv.Error
            yield previous + 1, cells
            previous = reader.line_num
    except csv.Error:
        raise InputError(
            f"{origin}, row {previous + 1}: a cell is very long, or a quotation mark is never "
            "closed. Correct that row."
        ) from None


def _separator_score(text: str, separator: str) -> tuple[int, bool, bool, int]:
    try:
        start = itertools.islice(_split(text[:300_000], separator, ""), _HEADER_SEARCH)
        rows = [row for row in start if any(row[1])]
    except InputError:
        return 0, False, False, 0
    if not rows:
        return 0, False, False, 0
    position = _header_position(rows)
    header = _uncommented(rows[position][1])
    widths = Counter(len(cells) for _, cells in rows[position + 1 :]).most_common(1)
    agrees = len(header) > 1 and bool(widths) and abs(widths[0][0] - len(header)) <= 1
    score = heading_score(header) if len(header) > 1 else 0
    return score * (agrees or separator != " "), agrees, separator != " ", len(header)


def _uncommented(cells: list[str]) -> list[str]:
    if cells[0].strip() == "#" and len(cells) > 1:
        return cells[1:]
    return [cells[0].lstrip("#% "), *cells[1:]]


def _header_position(rows: list[Row]) -> int:
    """The row that names the most coordinates; failing that, the first of the usual width."""
    filled = [sum(map(bool, cells)) for _, cells in rows]
    widest = max(filled)
    scores = [
        (heading_score(_uncommented(cells)) if count > 1 else 0, count)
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
    start = list(itertools.islice(filled, _HEADER_SEARCH))
    if not start:
        raise InputError(f"{origin} is empty. Save the table again.")
    position = _header_position(start)
    written = start[position][1]
    header = written if written[0] == "#" and _as_wide(start, position) else _uncommented(written)
    headings = [read_heading("" if cell == "#" else cell) for cell in header]
    body = start[position + 1 :]
    if body and _is_units_row(body[0][1]):
        for index, unit in enumerate(body.pop(0)[1][: len(headings)]):
            if not headings[index].unit:
                headings[index] = replace(headings[index], unit=clean(unit).strip("()[]"))
    if body and all(
        len(c) == len(header) + 1 and c[0] == str(n + 1) for n, (_, c) in enumerate(body)
    ):
        headings.insert(0, read_heading(""))  # R writes row numbers without a heading
    rows = (
        r for r in itertools.chain(body, filled) if r[1] != written and not r[1][0].startswith("#")
    )
    numbers, cells = _rectangle(rows, len(headings), origin)
    notes = []
    end = _end_of_data(cells, headings)
    if 0 < end < len(cells):
        notes.append(f"{origin}: row {numbers[end]} and below are not data and are ignored.")
    if not end:
        raise InputError(
            f"{origin} has no rows of data below a header. Save the whole table again."
        )
    columns = [Column(h, cells[:end, i], numbers[:end], origin) for i, h in enumerate(headings)]
    return Sheet(origin, name, columns, notes)


def _as_wide(rows: list[Row], position: int) -> bool:
    """Whether the row below is as wide, so that a leading # heads a column of row numbers."""
    return len(rows[position][1]) == len(rows[min(position + 1, len(rows) - 1)][1])


def _is_units_row(cells: list[str]) -> bool:
    numbers = (re.fullmatch(r"[-+−]?[.,]?\d.*", clean(cell)) for cell in cells if cell != "1")
    return not any(numbers) and not any(re.search(r"\d{4}", c) and "since" not in c for c in cells)


def _rectangle(rows: Iterable[Row], width: int, origin: str) -> tuple[np.ndarray, np.ndarray]:
    numbers: list[int] = []
    cells: list[str] = []
    shared: dict[str, str] = {}  # coordinates and dates repeat, and one copy of each will do
    for number, row in rows:
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{origin}, row {number} has {len(row)} cells, but the header has {width}. "
                    "If the numbers have decimal commas, save the table with semicolons; "
                    "otherwise correct that row."
                )
            row = (row + [""] * width)[:width]
        numbers.append(number)
        cells += map(shared.setdefault, row, row)
        if len(shared) > 500_000:
            shared.clear()
        if len(cells) > limits.MAX_TABLE_CELLS:
            raise too_many_cells(origin)
    return np.array(numbers), np.array(cells, dtype=object).reshape(-1, width)


def _end_of_data(cells: np.ndarray, headings: list[Heading]) -> int:
    """Totals and remarks below the table lack digits where a coordinate belongs."""
    keys = [i for i, h in enumerate(headings) if h.role in ("time", "date", "x", "y", "lon", "lat")]
    end = len(cells)
    while end > max(len(cells) - 30, 0):
        row = cells[end - 1]
        remark = not any(row[1:]) and len(headings) > 1 and not re.match(r"\s*\d", row[0])
        if not remark and all(re.search(r"\d", row[key]) for key in keys):
            return end
        end -= 1
    return end and len(cells)
