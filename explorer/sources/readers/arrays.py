"""Stored arrays: reading only the wanted part, then unpacking and masking it."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from explorer.sources.coordinates.axes import as_written
from explorer.sources.size_limits import MAX_AXIS_LENGTH, MAX_CHUNK_BYTES, check_bytes
from kernels.errors import InputError

# MERRA-2's, CMIP's and netCDF's own. Tools often keep them and drop the attribute that says so.
_UNDECLARED_FILLS = (1e15, 1e20, 9.969209968386869e36)
_DEFAULT_INTEGER_FILLS = {"i2": -32767, "i4": -2147483647}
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

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    @property
    def long_dims(self) -> tuple[str, ...]:
        return tuple(dim for dim, size in zip(self.dims, self.shape, strict=True) if size != 1)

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
            values = self.unpack(raw, ranged=False)
            raw = np.where(np.isnan(values), np.nan, as_written(raw)) if plain else values
        return np.atleast_1d(raw.squeeze())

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
        values = raw.astype(float)
        if raw.dtype.kind == "f":
            missing = ~np.isfinite(values)
            for fill in (*fills[np.isfinite(fills)], *_UNDECLARED_FILLS):
                missing |= np.abs(values - fill) <= 2e-7 * abs(fill)  # either may be float32
        else:
            default = _DEFAULT_INTEGER_FILLS.get(raw.dtype.str[1:], np.nan)
            missing = np.isin(values, fills if fills.size else default)
            if self.text("_Unsigned").lower() == "true":
                values %= 2.0 ** (8 * raw.dtype.itemsize)
                missing |= np.isin(values, fills)
        scale, offset = self._numbers("scale_factor"), self._numbers("add_offset")
        unpacked = values * (scale[0] if scale.size else 1) + (offset[0] if offset.size else 0)
        if ranged and "_Unsigned" not in self.attrs:
            missing |= self._out_of_range(values, unpacked)
        return np.where(missing, np.nan, unpacked)

    def _out_of_range(self, packed: np.ndarray, unpacked: np.ndarray) -> np.ndarray:
        outside = np.zeros(packed.shape, bool)
        for key, position, beyond in (
            ("valid_min", 0, np.less),
            ("valid_max", 0, np.greater),
            ("valid_range", 0, np.less),
            ("valid_range", 1, np.greater),
        ):
            if (bounds := self._numbers(key)).size > position:
                # CF gives the range in packed units; older files give floats in real ones.
                real = np.asarray(self.attrs[key]).dtype.kind == "f" and self.dtype.kind != "f"
                outside |= beyond(unpacked if real else packed, bounds[position])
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


def _runs(index: np.ndarray, longest_gap: int, longest_span: int) -> list[slice]:
    """Stretches of `index` that are close enough together to read as one slab."""
    breaks = (np.diff(index) > longest_gap) | (np.diff((index - index[0]) // longest_span) > 0)
    edges = [0, *(np.flatnonzero(breaks) + 1), index.size]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
