"""Numbers such as −999 that stand for a gap, told from real values by the values around them."""

import numpy as np

from explorer.sources.wording import listing

_NINES = [
    float(f"{'9' * digits}.{decimals}")
    for digits in range(2, 9)
    for decimals in ("0", "9", "99", "999")
]
_CODES = np.array(
    [*_NINES, *(-code for code in _NINES), -7777, -8888, -32767, -32768, 32767, 65535, 1e15, 1e20]
)


def without_codes(values: np.ndarray, subject: str, notes: list[str]) -> np.ndarray:
    """With NaN for the codes, and a note that says so."""
    codes, strays = find_codes(values)
    if codes:
        notes.append(
            f"{subject}: {listing(f'{code:g}' for code in codes)} is taken to mean missing "
            f'({np.isin(values, codes).sum():,} values). To keep it, set `missing="none"`.'
        )
    if strays:
        notes.append(doubt(subject, strays[0]))
    return np.where(np.isin(values, codes), np.nan, values)


def doubt(subject: str, code: float) -> str:
    return (
        f"{subject} holds {code:g}, far from its other values. If that means missing, set "
        f"`missing={code:g}`."
    )


def find_codes(values: np.ndarray) -> tuple[list[float], list[float]]:
    """The codes among these values; and strays beside them, such as −998, that are no code."""
    known = values[np.isfinite(values)]
    single = np.clip(known, -1e30, 1e30).astype("float32")  # the file may have held float32
    suspect = np.isin(single, _CODES.astype("float32")) | (np.abs(known) > 1e29)
    codes: list[float] = []
    strays: list[float] = []
    others = known[~suspect]
    for code, count in zip(*np.unique(known[suspect], return_counts=True), strict=True):
        beside = np.abs(others - code) <= 0.02 * abs(code)
        few = beside.sum() <= max(count, 0.02 * others.size) and not beside.all()
        few = few and (code < 0 or count > 1)  # 999.9 beside 1012.5 is a pressure
        if _stands_apart(code, count, others[~beside] if few else others):
            codes.append(float(code))
            strays += np.unique(others[beside]).tolist() if few else []
    return codes, strays


def _stands_apart(code: float, count: int, real: np.ndarray) -> bool:
    if abs(code) > 1e14:
        return not np.any(np.abs(real) > abs(code) / 100)
    if not real.size:
        return code <= -999 or code >= 9999
    commonest = np.unique(real, return_counts=True)[1].max()
    if abs(code) > 100 and count >= 3 and count > 5 * commonest:
        return True
    if code < 0:
        low, high = np.quantile(real, [0.02, 0.98], method="nearest")
        return bool(low > code / 2 or code < low - (high - low))
    highest = real.max()
    if code < 100:  # 99 is an ordinary humidity, and a rare day's rain
        return bool(count > 1 and code > 3 * highest)
    return bool(code > 3 * highest or (count > 1 and code > 1.25 * highest))
