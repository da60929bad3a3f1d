"""Files going out: CF netCDF, CSV that a spreadsheet will not run, and atomic writes."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kernels.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Where the list separator is a semicolon or a tab, a cell also starts after each of those.
_BEFORE_FORMULA = re.compile(r"(^|[;\t\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yields a path to write; `path` becomes that file whole, or stays as it was."""
    path = Path(path)
    draft = path.parent / f".{path.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Choose a file in a folder that exists and has room."
        ) from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def write_atomically(path: str | Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def csv_text(frame: pd.DataFrame) -> str:
    def inert(cell: Any) -> Any:
        if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
            return cell
        return _BEFORE_FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", cell))

    safe = frame.rename(columns=inert)
    for position, kind in enumerate(safe.dtypes):
        if kind.kind not in "biufmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(inert))
    return safe.to_csv(index=False, lineterminator="\n")


def netcdf_bytes(dataset: xr.Dataset) -> bytes:
    from explorer.sources.cf import as_cf

    return bytes(as_cf(dataset).to_netcdf(engine="scipy"))
