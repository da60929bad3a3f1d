"""Stored arrays: reading only the wanted part, then unpacking and masking it."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from explorer.sources.coordinates.axes import as_written
from explorer.sources.size_limits import MAX_AXIS_LENGTH, MAX_CHUNK_BYTES, check_bytes
from kernels.errors import InputError

# MERRA-2's, CMIP's and netCDF's own. Tools often keep them and drop the attribute that says so.
_UNDECLARED_FILLS = (1e15, 1e20, 9.969209968386869e36)
# netCDF defines fills for bytes too, but says not to assume them: a byte has no value to spare.
_DEFAULT_INTEGER_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
}
_WINDOW_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class StoredArray:
    """`opened()` yields something that slices like a NumPy array of raw, packed values."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: Mapping[str, Any]
    opened: Callable[[], AbstractContextManager[Any]]
    chunks: Sequence[int] | None = None
    missing: Sequence[float] = ()  # further values that mean missing, once unpacked

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    @property
    def long_dims(self) -> tuple[str, ...]:
        return tuple(dim for dim, size in zip(self.dims, self.shape, strict=True) if size != 1)

    @property
    def rank(self) -> int:
        """Its number of dimensions, not counting one that runs along a text's characters."""
        return len(self.dims) - (self.dtype == "S1" and len(self.dims) > 1)

    @property
    def time_units(self) -> str:
        """Some models leave `units` empty, and describe their count of time instead."""
        described = (self.text(key) for key in ("description", "long_name"))
        counts = (text for text in described if re.fullmatch(r"\w+s since .+", text))
        return self.text("units") or next(counts, "")

    def length(self, dim: str) -> int:
        return self.shape[self.dims.index(dim)]

    @property
    def precision(self) -> float:
        scale = self._numbers("scale_factor")
        return abs(float(scale[0])) if scale.size and self.dtype.kind in "iu" else 0.0

    def whole(self) -> np.ndarray:
        """A coordinate's values, without its dimensions of length 1."""
        if (size := np.prod(self.shape, dtype=float)) > MAX_AXIS_LENGTH:
            raise InputError(
                f"The coordinate {self.name} has {size:,.0f} values; the limit is "
                f"{MAX_AXIS_LENGTH:,}. Cut the file down first."
            )
        self._check_chunks()
        with self.opened() as array:
            raw = np.asarray(array[...])
        if raw.dtype.kind in "iuf":
            plain = raw.dtype.kind == "f" and "scale_factor" not in self.attrs
            plain = plain and "add_offset" not in self.attrs
            values = self.unpack(raw, ranged=False)
            raw = np.where(np.isnan(values), np.nan, as_written(raw)) if plain else values
        return np.atleast_1d(raw.squeeze())

    def texts(self) -> np.ndarray:
        """Strings, or rows of characters, as text along the first dimension."""
        raw = self.whole()
        if raw.dtype == "S1" and len(self.dims) == 2:
            rows = raw.reshape(self.shape)
            return np.array([b"".join(row).decode(errors="replace").strip() for row in rows])
        if raw.dtype.kind == "f":
            return np.array([f"{number:.15g}" for number in raw.flat])
        decoded = (t.decode(errors="replace") if isinstance(t, bytes) else t for t in raw.flat)
        return np.array([str(text).strip() for text in decoded])

    def take(self, indices: Mapping[str, np.ndarray]) -> np.ndarray:
        """Values at ascending `indices`, in their order of dimensions. Others are read at 0."""
        self._check_chunks()
        wanted = [indices.get(dim, np.zeros(1, int)) for dim in self.dims]
        result = np.empty([index.size for index in wanted])
        windows: list[list[slice]] = []
        room = _WINDOW_CELLS
        for position, index in reversed(list(enumerate(wanted))):
            inner = position >= len(wanted) - 2 or room > _WINDOW_CELLS // 1000
            runs = _runs(index, longest_gap=32 if inner else 1, longest_span=max(room, 1))
            windows.insert(0, runs)
            room //= max(int(index[run.stop - 1] - index[run.start]) + 1 for run in runs)
        with self.opened() as array:
            for window in itertools.product(*windows):
                parts = [index[run] for index, run in zip(wanted, window, strict=True)]
                raw = np.asarray(array[tuple(slice(int(p[0]), int(p[-1]) + 1) for p in parts)])
                result[window] = self.unpack(raw[np.ix_(*(p - p[0] for p in parts))])
        order = [self.dims.index(dim) for dim in indices]
        spare = [axis for axis in range(len(self.dims)) if axis not in order]
        return result.transpose(order + spare).reshape([index.size for index in indices.values()])

    def unpack(self, raw: np.ndarray, ranged: bool = True) -> np.ndarray:
        """float64, with NaN for everything that the file marks as missing."""
        fills = np.concatenate([self._numbers(key) for key in ("_FillValue", "missing_value")])
        values = self._signed(raw.astype(float))
        if raw.dtype.kind == "f":
            missing = ~np.isfinite(values) | _near(values, (*fills, *_UNDECLARED_FILLS))
        else:
            missing = np.isin(values, self._signed(fills))
            if raw.dtype.itemsize > 1 and "_FillValue" not in self.attrs:
                missing |= raw == _DEFAULT_INTEGER_FILLS[raw.dtype.str[1:]]
        scale, offset = self._numbers("scale_factor"), self._numbers("add_offset")
        unpacked = values * (scale[0] if scale.size else 1) + (offset[0] if offset.size else 0)
        if ranged:
            missing |= self._out_of_range(values, unpacked)
            missing |= _near(unpacked, self.missing, self.precision / 2)
        return np.where(missing, np.nan, unpacked)

    @property
    def _other_sign(self) -> bool:
        return (self.dtype.kind, self.text("_Unsigned").lower()) in (("i", "true"), ("u", "false"))

    def _signed(self, numbers: np.ndarray) -> np.ndarray:
        """Stored integers with the sign that `_Unsigned` gives them."""
        if not self._other_sign:
            return numbers
        span = 2.0 ** (8 * self.dtype.itemsize)
        lowest = 0 if self.dtype.kind == "i" else -span / 2
        return (numbers - lowest) % span + lowest

    def _out_of_range(self, packed: np.ndarray, unpacked: np.ndarray) -> np.ndarray:
        outside = np.zeros(packed.shape, bool)
        pair = self._numbers("valid_range").size == 2
        keys = ("valid_range",) * 2 if pair else ("valid_min", "valid_max")
        for key, position, beyond in zip(keys, (0, -1), (np.less, np.greater), strict=True):
            if not (bounds := self._numbers(key)).size:
                continue
            written = np.asarray(self.attrs[key]).dtype
            if self.dtype.kind == "f":
                # A range in short integers is left over from packing that has been undone.
                if not (written.kind in "iu" and written.itemsize <= 2):
                    outside |= beyond(packed, self.dtype.type(bounds[position]))
            elif written.kind == "f":  # CF gives the range in packed units; older files do not
                outside |= beyond(unpacked, bounds[position])
            else:
                outside |= beyond(packed, self._signed(bounds)[position])
        return outside

    def _numbers(self, attribute: str) -> np.ndarray:
        try:
            return np.asarray(self.attrs.get(attribute, ()), dtype=float).ravel()
        except (TypeError, ValueError):
            return np.empty(0)

    def _check_chunks(self) -> None:
        size = int(np.prod(self.chunks or 1, dtype=float)) * max(self.dtype.itemsize, 1)
        remedy = "Save the file again with smaller chunks (nccopy -c)."
        check_bytes(f"One chunk of {self.name} unpacks to", size, MAX_CHUNK_BYTES, remedy)


def in_memory(name: str, dims: tuple[str, ...], values: np.ndarray, **attrs: Any) -> StoredArray:
    return StoredArray(name, dims, values.shape, values.dtype, attrs, partial(nullcontext, values))


def _near(values: np.ndarray, codes: Sequence[float], slack: float = 0.0) -> np.ndarray:
    found = np.zeros(values.shape, bool)
    for code in filter(np.isfinite, codes):
        found |= np.abs(values - code) <= slack + 2e-7 * abs(code)  # either may be float32
    return found


def _runs(index: np.ndarray, longest_gap: int, longest_span: int) -> list[slice]:
    """Stretches of `index` that are close enough together to read as one slab."""
    breaks = (np.diff(index) > longest_gap) | (np.diff((index - index[0]) // longest_span) > 0)
    edges = [0, *(np.flatnonzero(breaks) + 1), index.size]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
