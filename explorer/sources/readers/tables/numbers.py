"""Numbers as people write them. A spelling that could mean two things is refused."""

import re
from contextlib import suppress
from functools import cached_property

import numpy as np

from explorer.sources.readers.tables.columns import Column, Sheet
from kernels.errors import InputError

_MISSING = re.compile(
    r"[-–—−.?*/_]*|n\.?/?[ad]\.?|[-+]?nan|nat|null|none|nil|missing|miss|m|no ?data|unknown|<na>|"
    r"not available|\\n|k\.?a\.?|#(n/a|na|nv|value!|div/0!|num!|ref!|null!)|"
    r"[-+]?inf(inity)?|\(blank\)",
    re.IGNORECASE,
)
_GROUPING = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
_EXPONENT = r"([eEdD][-+]?\d+)?"
_SPELLINGS = {
    ".": re.compile(
        rf"[-+]?(\d+\.?\d*|\.\d+|[1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}}(\.\d*)?){_EXPONENT}"
    ),
    ",": re.compile(rf"[-+]?(\d+,?\d*|,\d+|[1-9]\d{{0,2}}(\.\d{{3}})+(,\d*)?){_EXPONENT}"),
}
_ANGLE = re.compile(
    r"([NSEW]?)\s*([-+]?\d+(?:[.,]\d+)?)\s*[°ºod:]?\s*(?:(\d+(?:[.,]\d+)?)\s*['′’:]?\s*"
    r"(?:(\d+(?:[.,]\d+)?)\s*(?:\"|′′|''|”)?)?)?\s*([NSEW]?)",
    re.IGNORECASE,
)
_SENTINELS = (-99999, -9999.9, -9999, -999.99, -999.9, -999, -99.99, -99.9, -99)
_HIGH_SENTINELS = (999, 999.9, 9999, 9999.9, 99999, 999999, 1e15, 1e20, 9.96921e36)


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def _tidy(text: str) -> str:
    text = _GROUPING.sub("", text.replace("−", "-").replace("–", "-")).removesuffix("%").strip()
    return f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark for which the text is a number."""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if len(text) < 60 and spelling.fullmatch(text):
            digits = text.replace("," if mark == "." else ".", "").replace(",", ".")
            found[mark] = float(digits.lower().replace("d", "e"))
    return found


def _marks_shown(texts: list[str]) -> set[str]:
    """The decimal marks that some of these texts prove."""
    readings = (_readings(_tidy(text)) for text in texts)
    return {mark for found in readings if len(found) == 1 for mark in found}


class NumberReader:
    """Reads a sheet's columns, using the whole sheet to tell what 1,234 means."""

    def __init__(self, sheet: Sheet, decimal: str | None) -> None:
        self.sheet, self.decimal = sheet, decimal

    @cached_property
    def _has_commas(self) -> bool:
        texts = (c.cells for c in self.sheet.columns if c.cells.dtype.kind == "O")
        return any("," in text and re.search(r"\d,\d", text) for text in map("\n".join, texts))

    @cached_property
    def _sheet_marks(self) -> set[str]:
        return {mark for c in self.sheet.columns for mark in _marks_shown(c.examples())}

    def read(self, column: Column) -> np.ndarray:
        """NaN where a cell is missing."""
        if column.cells.dtype.kind == "f":
            return np.where(np.isfinite(column.cells), column.cells, np.nan)
        plain = self.decimal != "," and not self._has_commas
        if plain and "_" not in "".join(column.cells):  # Python would read 1_0 as 10
            with suppress(ValueError):
                values = np.where(column.cells == "", "nan", column.cells).astype(float)
                return np.where(np.isfinite(values), values, np.nan)
        codes, texts = column.distinct()
        marks = {self.decimal} if self.decimal else {"."} if plain else _marks_shown(texts)
        values = np.full(len(texts), np.nan)
        for code, text in enumerate(texts):
            if not is_missing(text):
                try:
                    values[code] = self._number(_tidy(text), marks)
                except ValueError as problem:
                    raise column.fault(int(np.argmax(codes == code)), str(problem)) from None
        return np.where(np.isfinite(values), values, np.nan)[codes]

    def _number(self, text: str, marks: set[str]) -> float:
        readings = _readings(text)
        if not readings:
            raise ValueError(
                "is not a number. Correct it, or leave the cell empty if it is missing."
            )
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if not marks:
            marks = self._sheet_marks
            if "." in text:  # a lone point is a decimal point, unless commas do that job elsewhere
                marks = set() if marks == {","} else {"."}
        if len(marks) == 1:
            return readings[next(iter(marks))]
        raise ValueError(
            f"could be {readings['.']:g} or {readings[',']:g}. Say which mark is the decimal one, "
            "with --decimal . or --decimal ,"
        )

    def is_numeric(self, column: Column) -> bool:
        """Whether the column is meant to hold numbers, even if a few cells do not."""
        texts = [text for text in column.examples() if not is_missing(text)]
        return 2 * sum(bool(re.match(r"[-+<>$€£]?\s?[.,]?\d", _tidy(t))) for t in texts) > len(
            texts
        )

    def values(self, column: Column, notes: list[str]) -> np.ndarray:
        """As `read`, and codes such as −999 count as missing when far from every real value."""
        values = self.read(column)
        codes = np.array([*_SENTINELS, *_HIGH_SENTINELS])
        suspect = np.isin(values, codes) | (np.abs(values) > 9.9e36)
        real = values[~suspect & np.isfinite(values)]
        if not suspect.any() or not real.size:
            return values
        spread = np.ptp(real)
        far = suspect & ((values < real.min() - spread) | (values > real.max() + 5 * spread))
        if far.any():
            found = ", ".join(f"{code:g}" for code in np.unique(values[far]))
            notes.append(f"{column.origin}: {found} is taken to mean missing.")
        return np.where(far, np.nan, values)

    def coordinate(self, column: Column) -> np.ndarray:
        """As `read`, with no gaps. Degrees may have minutes, seconds and a hemisphere."""
        try:
            values = self.read(column)
        except InputError:
            if column.heading.role not in ("lon", "lat"):
                raise
            codes, texts = column.distinct()
            values = np.array([_degrees(text) for text in texts])[codes]
        if np.isnan(values).any():
            problem = "is not a position or a time. Fill it in, or remove the row."
            raise column.fault(int(np.argmax(np.isnan(values))), problem)
        counted_back = re.fullmatch(
            r"(°|deg(rees?)?)?[ _]?(w|s|west|south)", column.heading.unit, re.I
        )
        return -values if counted_back and column.heading.role in ("lon", "lat") else values


def _degrees(text: str) -> float:
    match = _ANGLE.fullmatch(text.replace("−", "-")) if len(text) < 40 else None
    if not match:
        return np.nan
    before, *parts, after = match.groups()
    degrees, minutes, seconds = (abs(float((part or "0").replace(",", "."))) for part in parts)
    negative = parts[0].startswith("-") or (before + after).upper() in ("S", "W")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)
