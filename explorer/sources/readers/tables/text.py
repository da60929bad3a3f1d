"""Text tables: finding the encoding and the separator."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from explorer.sources import size_limits
from explorer.sources.readers.tables.columns import (
    HEADER_SEARCH,
    SMALLER,
    Row,
    Sheet,
    header_position,
    sheet_from_rows,
    too_many_cells,
    uncommented,
    without_site_rows,
)
from explorer.sources.readers.tables.headings import heading_score
from explorer.sources.selecting.selection import ReadOptions
from kernels.errors import InputError

_ESCAPES_AS_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def text_sheet(path: Path, origin: str, reading: ReadOptions, notes: list[str]) -> Sheet:
    size_limits.check_bytes(
        f"{origin} is", path.stat().st_size, size_limits.MAX_TABLE_BYTES, SMALLER
    )
    text = _decode(path.read_bytes(), origin, reading.encoding, notes).rstrip("\x1a\0")
    if len(re.findall(r"[\x00-\x08]", text[:4096])) > 2:
        raise InputError(
            f"{origin} is not netCDF, GRIB, Zarr, xlsx or a text table. If it was downloaded, "
            "download it again; otherwise save it in one of those formats."
        )
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    separator = max((",", ";", "\t", "|", " "), key=lambda s: _separator_score(text, s))
    if (
        max(text.count("\n"), text.count(separator) * (separator != " "))
        > size_limits.MAX_TABLE_CELLS
    ):
        raise too_many_cells(origin)
    sheet = sheet_from_rows(_split(text, separator, origin), origin, Path(origin).stem)
    if not text.endswith("\n") and separator != " ":
        last = next(csv.reader([text[text.rfind("\n") + 1 :]], delimiter=separator))
        if len(last) < len(sheet.columns) and not sheet.notes:
            sheet.notes.append(f"{origin} ends in mid-row, so it may have been cut off.")
    return sheet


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
                "right `encoding`."
            ) from None
    # Digits and separators are the same in every code page, so only names can be affected.
    notes.append(
        f"{origin} is not UTF-8 and is read as cp1252. If names look wrong, set `encoding`."
    )
    return raw.decode(errors="surrogateescape").translate(_ESCAPES_AS_CP1252)


def _split(text: str, separator: str, origin: str) -> Iterator[Row]:
    lines: Iterable[str] = (match[0] for match in re.finditer(r".*\n|.+", text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            if reader.line_num > previous + 1 and _swallows_rows(cells, separator):
                raise csv.Error
            yield previous + 1, cells
            previous = reader.line_num
    except csv.Error:
        raise InputError(
            f"{origin}, row {previous + 1}: a cell is very long, or a quotation mark is never "
            "closed. Correct that row."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(separator) > 1 and re.search(r"\d", line) for line in inner)


def _separator_score(text: str, separator: str) -> tuple[int, bool, bool, int]:
    rows: list[Row] = []
    with suppress(InputError):
        start = itertools.islice(_split(text[:300_000], separator, ""), HEADER_SEARCH)
        rows.extend(row for row in start if any(row[1]))
    if not rows:
        return 0, False, False, 0
    rows = without_site_rows(rows)[0]
    position = header_position(rows)
    header = uncommented(rows[position][1])
    widths = Counter(len(cells) for _, cells in rows[position + 1 :]).most_common(1)
    agrees = len(header) > 1 and bool(widths) and abs(widths[0][0] - len(header)) <= 1
    score = heading_score(header) if len(header) > 1 else 0
    return score * (agrees or separator != " "), agrees, separator != " ", len(header)
