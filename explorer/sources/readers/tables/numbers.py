"""Numbers as people write them. A spelling that could mean two things is refused."""

import re
from contextlib import suppress
from functools import cached_property

import numpy as np

from explorer.sources.readers.reports import Fault, Readings
from explorer.sources.readers.tables.columns import Column, Sheet
from explorer.sources.selecting.selection import TIME_ROLES, ReadOptions
from explorer.sources.wording import shorten
from kernels.options import keywords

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
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_NO_BEARING = ("CALM", "VRB", "VAR", "VARIABLE", "C", "CV")
_PADDED_WITH_FLAG = re.compile(r"[-+]?0\d+,\w")
_WITH_FLAG = re.compile(r"[-+]?(\d{3,}),\w")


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


def is_numeric(column: Column) -> bool:
    """Whether the column is meant to hold numbers, even if some cells do not."""
    if column.cells.dtype.kind == "f":
        return bool(np.isfinite(column.cells).any())
    texts = [text for text in column.examples if not is_missing(text)]
    numbers = sum(
        bool(re.match(r"[-+<>$€£]?\s?[.,]?\d[^A-Za-z]*([eEdD].{1,4}|,.)?$", _tidy(t)))
        for t in texts
    )
    with_units = sum(bool(re.match(r"[-+]?[\d.,]+ \S+$", text)) for text in texts)
    return 2 * (numbers + with_units) > len(texts) or _is_compass(column)


def _is_compass(column: Column) -> bool:
    texts = {text.upper() for text in column.examples if not is_missing(text)} - {*_NO_BEARING}
    named = any(re.search(r"dir|^wd|^dd", word) for word in column.heading.words)
    return bool(texts) and texts <= {*_COMPASS} and (named or any(len(t) == 3 for t in texts))


def looks_like_degrees(text: str) -> bool:
    return not np.isnan(_degrees(text))


class NumberReader:
    """Reads a sheet's columns, using the whole sheet to tell what 1,234 means."""

    def __init__(self, sheet: Sheet, reading: ReadOptions) -> None:
        self.sheet, self.decimal = sheet, reading.decimal
        self._missing_words = {code.casefold() for code in reading.missing}
        self._missing_numbers = reading.missing_numbers

    @cached_property
    def _has_commas(self) -> bool:
        texts = (c.cells for c in self.sheet.columns if c.cells.dtype.kind == "O")
        return any("," in text and re.search(r"\d,\d", text) for text in map("\n".join, texts))

    @cached_property
    def _sheet_marks(self) -> set[str]:
        return {mark for c in self.sheet.columns for mark in _marks_shown(c.examples)}

    def read(self, column: Column) -> Readings:
        """NaN where a cell is missing or at fault. The user's codes apply to values alone."""
        values, faults = self._read(column)
        missing = ~np.isfinite(values)
        if column.heading.role not in (*TIME_ROLES, "lon", "lat", "x", "y", "level"):
            missing |= np.isin(values, self._missing_numbers)
        return Readings(np.where(missing, np.nan, values), faults)

    def _read(self, column: Column) -> Readings:
        if column.cells.dtype.kind == "f":
            return Readings(column.cells)
        plain = self.decimal != "," and not self._has_commas
        if plain and "_" not in "".join(column.cells):  # Python would read 1_0 as 10
            with suppress(ValueError):
                return Readings(np.where(column.cells == "", "nan", column.cells).astype(float))
        codes, texts = column.distinct
        if _is_compass(column):
            bearings = {point: 22.5 * k for k, point in enumerate(_COMPASS)}
            return Readings(np.array([bearings.get(text.upper(), np.nan) for text in texts])[codes])
        marks = {self.decimal} if self.decimal else {"."} if plain else _marks_shown(texts)
        flagged = self._has_flags(column)
        values, problems = np.full(len(texts), np.nan), {}
        for code, text in enumerate(texts):
            if is_missing(text) or text.casefold() in self._missing_words:
                continue
            try:
                if flagged:
                    raise ValueError(
                        "looks like a number and a quality flag, not like a decimal comma. Split "
                        "the column, and scale the number as its producer says."
                    )
                values[code] = self._number(_tidy(text), marks)
            except ValueError as problem:
                problems[code] = str(problem)
        at = np.isin(codes, list(problems))
        fault = Fault(at, lambda row: column.fault(row, problems[codes[row]]))
        return Readings(values[codes], (fault,) if problems else ())

    def _has_flags(self, column: Column) -> bool:
        """As in +0200,1: digits of a fixed width, where other columns have decimal points."""
        texts = [text for text in column.examples if not is_missing(text)]
        found = [_WITH_FLAG.fullmatch(text) for text in texts]
        if not found or not all(found) or len({len(match[1]) for match in found if match}) > 1:
            return False
        padded = any(map(_PADDED_WITH_FLAG.fullmatch, texts))
        return padded or (not self.decimal and "." in self._sheet_marks)

    def _number(self, text: str, marks: set[str]) -> float:
        readings = _readings(text)
        if not readings:
            raise ValueError(
                "is not a number. Correct it; if it means missing, set "
                f"{keywords({'missing': shorten(text, 30)})}."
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
            'with `decimal="."` or `decimal=","`.'
        )

    def position(self, column: Column) -> np.ndarray:
        """NaN where there is none. Degrees may have minutes, seconds and a hemisphere."""
        values, faults = self.read(column)
        if faults and column.heading.role in ("lon", "lat"):
            codes, texts = column.distinct
            values = np.where(faults[0].at, np.array(list(map(_degrees, texts)))[codes], values)
        elif faults and faults[0].at.mean() > 0.2:
            raise faults[0].error(int(np.argmax(faults[0].at)))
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
