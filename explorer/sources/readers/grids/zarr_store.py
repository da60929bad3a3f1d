"""Zarr folders, versions 2 and 3."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from explorer.sources.readers.grids.layout import add_xarray
from explorer.sources.readers.pieces import Contents
from explorer.sources.selecting.selection import ReadOptions
from explorer.sources.wording import shorten
from kernels.errors import InputError

# A store names its own codecs, and some that are installed (pickle) would run its code.
_SAFE_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd", "bytes", "transpose", "shuffle"),
    *("delta", "bitround", "quantize", "fixedscaleoffset", "astype", "sharding_indexed"),
    *("crc32", "crc32c", "adler32", "fletcher32", "vlen-utf8", "vlen-bytes"),
}
_CODEC_KEYS = ("compressor", "filters", "codecs", "index_codecs")


def add_zarr(path: Path, origin: str, reading: ReadOptions, contents: Contents) -> None:
    import zarr

    with _plain_errors(origin):
        _check_store(path, origin)
        store = zarr.storage.LocalStore(path.resolve(), read_only=True)
        dataset = xr.open_dataset(
            store,  # type: ignore[arg-type]
            engine="zarr",
            consolidated=False,
            decode_cf=False,
            cache=False,
            create_default_indexes=False,
        )
        add_xarray(dataset, origin, reading, contents, partial(_plain_errors, origin))


@contextmanager
def _plain_errors(origin: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each codec raises a type of its own
        raise InputError(
            f"{origin} is damaged, or is not a Zarr store of named dimensions "
            f"({type(error).__name__}). Copy it again, or write it with xarray's to_zarr."
        ) from error


def _check_store(path: Path, origin: str) -> None:
    for parent, folders, files in os.walk(path):
        for name in (*folders, *files):
            item = Path(parent, name)
            if item.is_symlink():
                raise InputError(
                    f"{origin} holds a link to another file, which is never followed. "
                    "Copy the store with its links resolved (cp -rL)."
                )
            if name in (".zarray", "zarr.json"):
                unsafe = set(_codecs(json.loads(item.read_bytes()))) - _SAFE_CODECS
                if unsafe:
                    raise InputError(
                        f"{origin} uses the codec {shorten(min(unsafe))}, which is not read here. "
                        "Write it again with Zarr's default compression."
                    )


def _codecs(metadata: dict[str, Any]) -> Iterator[str]:
    for key in _CODEC_KEYS:
        listed = metadata.get(key) or []
        for codec in listed if isinstance(listed, list) else [listed]:
            for name in {codec.get("id"), codec.get("name")} - {None}:
                yield str(name).removeprefix("numcodecs.")
            inner = codec.get("configuration", {})
            if "id" in inner:
                yield str(inner["id"])
            yield from _codecs(inner)
