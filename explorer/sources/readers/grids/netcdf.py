"""netCDF 3 and 4. A file is checked before the netCDF library sees it, and open only while read."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4
import numpy as np

from explorer.sources.readers.grids.arrays import StoredArray
from explorer.sources.readers.grids.layout import add_arrays
from explorer.sources.readers.pieces import Contents
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import shorten
from kernels.errors import InputError

_LIBRARY_LOCK = threading.RLock()  # the C library is not safe across threads, even on two files
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def add_netcdf(path: Path, origin: str, reading: ReadOptions, contents: Contents) -> None:
    with path.open("rb") as stream:
        classic = stream.read(3) == b"CDF"
    with _LIBRARY_LOCK:
        (_check_complete if classic else _check_self_contained)(path, origin)
    file = _File(path, origin)
    with file.opened() as root:
        arrays = _arrays(file, root)
        add_arrays(arrays, _attributes(root), origin, reading, contents)


def damaged(origin: str, detail: object) -> InputError:
    return InputError(
        f"{origin} is cut off or damaged ({shorten(str(detail))}). Download it again."
    )


class _File:
    def __init__(self, path: Path, origin: str) -> None:
        self.path, self.origin = path.resolve(), origin
        self._checked = self._fingerprint()
        self._root: Any = None

    def _fingerprint(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with _LIBRARY_LOCK:
            if self._root is not None:
                yield self._root
                return
            if not self.path.exists() or self._fingerprint() != self._checked:
                raise InputError(f"{self.origin} has changed since it was opened. Open it again.")
            try:
                with netCDF4.Dataset(self.path) as self._root:
                    yield self._root
            except (OSError, RuntimeError, UnicodeError) as error:
                raise damaged(self.origin, getattr(error, "strerror", None) or error) from None
            finally:
                self._root = None

    @contextmanager
    def variable(self, groups: list[str], name: str) -> Iterator[Any]:
        with self.opened() as group:
            for step in groups:
                group = group.groups[step]
            variable = group.variables[name]
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
            yield variable


def _attributes(item: Any) -> dict[str, Any]:
    attrs = {}
    for name in item.ncattrs():
        try:
            attrs[name] = item.getncattr(name)
        except (KeyError, AttributeError):  # a type that the library cannot represent
            continue
    return attrs


def _arrays(file: _File, group: Any) -> dict[str, StoredArray]:
    arrays = {}
    groups = [step for step in group.path.split("/") if step]
    for name, variable in group.variables.items():
        chunks = variable.chunking()
        simple = isinstance(variable.datatype, np.dtype)
        arrays[name] = StoredArray(
            name,
            variable.dimensions,
            variable.shape,
            variable.dtype if simple else np.dtype(object),
            _attributes(variable),
            partial(file.variable, groups, name),
            chunks if isinstance(chunks, list) else None,
        )
    own = set(arrays)
    for child in group.groups.values():
        inner = _arrays(file, child)
        if any(len(inner[name].dims) > 1 for name in inner.keys() & own):
            continue  # the outer group's variables are the ones that a plain name means
        if shared := inner.keys() & arrays.keys():
            raise InputError(
                f"{file.origin} has a variable {shorten(min(shared))} in more than one group. "
                "Save the group that you need as a file of its own (ncks -g)."
            )
        arrays |= inner
    return arrays


def _check_self_contained(path: Path, origin: str) -> None:
    """HDF5 has three ways to pull in another file, and netCDF follows them all unasked."""
    import h5py

    def outside_reference(name: bytes, link: Any) -> str | None:
        if link.type == h5py.h5l.TYPE_SOFT:
            return None
        if link.type != h5py.h5l.TYPE_HARD:
            return "an external link"
        item = h5py.h5o.open(file.id, name)
        if isinstance(item, h5py.h5d.DatasetID):
            storage = item.get_create_plist()
            if storage.get_layout() == h5py.h5d.VIRTUAL:
                return "a virtual dataset"
            if storage.get_external_count():
                return "external storage"
        return None

    def repeated_group(name: bytes, _: Any) -> str | None:
        item = h5py.h5o.open(file.id, name)
        if isinstance(item, h5py.h5g.GroupID):
            if item in groups:
                return name.decode(errors="replace")
            groups.add(item)
        return None

    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            found = file.id.links.visit(outside_reference, info=True)
            groups = {file["/"].id}
            loop = not found and file.id.links.visit(repeated_group, info=True)
    except (OSError, RuntimeError, KeyError, ValueError, OverflowError, SystemError) as error:
        short = "truncated" in str(error)
        raise damaged(origin, "it ends early" if short else "HDF5 cannot read it") from None
    if found:
        raise InputError(
            f"{origin} refers to another file through {found}, which is never followed. "
            "Save a self-contained copy (nccopy) and open that."
        )
    if loop:
        raise damaged(origin, f"the group {loop} is linked in twice")


def _check_complete(path: Path, origin: str) -> None:
    """The library reads zeros past the end of a netCDF 3 file, without a word."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        try:
            expected = _ClassicHeader(stream, size).file_size()
        except (EOFError, LookupError):
            raise damaged(origin, "its header is incomplete") from None
    if size < expected:
        raise damaged(origin, f"it has {size:,} of {expected:,} bytes")


class _ClassicHeader:
    """Just enough of the netCDF classic format to find where the data end."""

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self.stream, self.size = stream, size
        version = self._integer(4) & 0xFF
        self.count_bytes, self.offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]

    def _integer(self, width: int = 0) -> int:
        raw = self.stream.read(width or self.count_bytes)
        if len(raw) < (width or self.count_bytes):
            raise EOFError
        return int.from_bytes(raw)

    def _skip(self, count: int) -> None:
        if count > self.size:
            raise EOFError
        self.stream.seek(count + -count % 4, 1)

    def _named_items(self) -> Iterator[None]:
        self._integer(4)
        for _ in range(self._integer()):
            self._skip(self._integer())
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_TYPE_BYTES[self._integer(4)] * self._integer())

    def file_size(self) -> int:
        records = self._integer()
        lengths = [self._integer() for _ in self._named_items()]
        self._skip_attributes()
        ends, per_record = [0], []
        for _ in self._named_items():
            shape = [lengths[self._integer()] for _ in range(self._integer())]
            self._skip_attributes()
            size = _TYPE_BYTES[self._integer(4)] * math.prod(filter(None, shape))
            self._integer()
            end = self._integer(self.offset_bytes) + size
            if 0 in shape:
                per_record.append((end, size))
            else:
                ends.append(end)
        streaming = records == 256**self.count_bytes - 1
        if per_record and records and not streaming:
            padded = sum(size + -size % 4 for _, size in per_record)
            stride = padded if len(per_record) > 1 else per_record[0][1]
            ends += [end + (records - 1) * stride for end, _ in per_record]
        return max(ends)
