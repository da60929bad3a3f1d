"""Telling what each input is, by its content, and handing it to the right reader."""

import os
import re
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from explorer.sources import cf, labelled
from explorer.sources.folder import is_zarr
from explorer.sources.readers import archives
from explorer.sources.readers.grids.layout import add_xarray
from explorer.sources.readers.pieces import Contents
from explorer.sources.readers.tables.columns import Sheet, frame_sheet
from explorer.sources.readers.tables.layout import add_tables
from explorer.sources.readers.tables.text import text_sheet
from explorer.sources.selecting.selection import WIND_ROLES, ReadOptions
from explorer.sources.wording import listing, shorten
from kernels.checks import did_you_mean
from kernels.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"\x0e\x03\x13\x01": "an HDF4 file. Download it as netCDF 4, or convert it with h4tonccf.",
    b"PAR1": "a Parquet file. Save it as CSV, or pass its DataFrame from Python.",
    b"%PDF": "a PDF document. Open the data files instead.",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with git lfs pull.",
}
_WEB_PAGE = re.compile(
    rb"\W{0,4}\s*(<(!doctype|html|head|body|\?xml|!--|script|meta)|HTTP Basic|Error\s*\{|\{\s*\")",
    re.IGNORECASE,
)


def read_inputs(
    inputs: Any, reading: ReadOptions, resources: ExitStack, contents: Contents
) -> tuple[str, ...]:
    """Fills `contents`, as far as it gets, and returns the inputs' names."""
    items = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    if not items:
        raise InputError("No file was given. Choose at least one.")
    reader = _Reader(reading, resources, contents)
    try:
        names = tuple(reader.add(item) for item in items)
        add_tables(reader.sheets, reading, contents)
    except InputError:
        if len(items) == 1:  # a misspelt role is the likelier cause
            _check_named(reading, contents)
        raise
    _check_named(reading, contents)
    for number, piece in enumerate(contents.pieces):
        if (role := reading.role_of(piece.name, *piece.aliases)) in WIND_ROLES:
            contents.pieces[number] = replace(piece, standard_name=str(role), auxiliary=False)
    return names


def _check_named(reading: ReadOptions, contents: Contents) -> None:
    known = [given.name for given in contents.roles] + [piece.name for piece in contents.pieces]
    loose = {name.casefold() for name in known}
    for name in reading.named_roles:
        if known and name.casefold() not in loose:
            raise InputError(
                f"`roles` names {shorten(name)!r}, which is not in the data."
                f"{did_you_mean(name, known)} They hold: {listing(dict.fromkeys(known), 30)}."
            )


class _Reader:
    def __init__(self, reading: ReadOptions, resources: ExitStack, contents: Contents) -> None:
        self.reading, self.resources, self.contents = reading, resources, contents
        self.sheets: list[Sheet] = []

    def add(self, item: Any) -> str:
        if isinstance(item, pd.DataFrame):
            self.sheets.append(frame_sheet(item))
            return "the table"
        if isinstance(item, xr.Dataset | xr.DataArray):
            data = (
                cf.as_cf(item)
                if isinstance(item, xr.Dataset) and labelled.is_labelled(item)
                else item
            )
            add_xarray(data, "the dataset", self.reading, self.contents)
            return "the dataset"
        if not isinstance(item, str | os.PathLike):
            raise InputError(
                f"A {type(item).__name__} cannot be opened. Give paths, Datasets or DataFrames."
            )
        if "://" in str(item):
            raise InputError(f"{shorten(str(item))} is a URL. Download the file and open the copy.")
        path = Path(os.path.expanduser(item))
        origin = shorten(path.name or str(path))
        try:
            self._add_path(path, origin, may_unpack=True)
        except FileNotFoundError:
            nearby = os.listdir(path.parent) if path.parent.is_dir() else []
            raise InputError(
                f"There is no file {shorten(str(item), 200)}.{did_you_mean(path.name, nearby)} "
                "Check the path."
            ) from None
        except OSError as error:
            raise InputError(
                f"{origin} cannot be read: {error.strerror}. Check its path and permissions."
            ) from None
        return origin

    def _add_path(self, path: Path, origin: str, may_unpack: bool) -> None:
        if is_zarr(path):
            from explorer.sources.readers.grids.zarr_store import add_zarr

            add_zarr(path, origin, self.reading, self.contents)
            return
        if path.exists() and not path.is_file():
            raise InputError(f"{origin} is neither a file nor a Zarr store. Name the files in it.")
        with path.open("rb") as stream:
            head = stream.read(4096)
        if re.match(rb"CDF[\x01\x02\x05]", head) or any(
            head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)
        ):
            from explorer.sources.readers.grids.netcdf import add_netcdf

            add_netcdf(path, origin, self.reading, self.contents)
        elif re.search(rb"GRIB...[\x01\x02]", head[:200], re.DOTALL):  # after any WMO heading
            from explorer.sources.readers.grids.grib import add_grib

            add_grib(path, origin, self.reading, self.contents)
        elif head.startswith(b"PK\x03\x04") and archives.is_workbook(path, origin):
            from explorer.sources.readers.tables.workbook import workbook_sheets

            self.sheets += workbook_sheets(path, origin, self.reading)
        elif head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            if not may_unpack:
                raise InputError(f"{origin} is an archive inside an archive. Unpack it first.")
            self._add_archive(path, origin, zipped=head.startswith(b"PK"))
        else:
            _check_could_be_text(head, origin)
            self.sheets.append(text_sheet(path, origin, self.reading, self.contents.notes))

    def _add_archive(self, path: Path, origin: str, zipped: bool) -> None:
        folder = Path(self.resources.enter_context(tempfile.TemporaryDirectory()))
        (archives.unzip if zipped else archives.gunzip)(path, origin, folder)
        members = _data_members(folder)
        if not members:
            raise InputError(f"{origin} holds no data files. Check what was packed.")
        for member in members:
            name = origin if member == folder else shorten(member.name)
            self._add_path(member, name, may_unpack=False)


def _data_members(folder: Path) -> list[Path]:
    if is_zarr(folder):
        return [folder]
    clutter = re.compile(
        r"^(\.|__MACOSX|readme|licen[cs]e)|\.(pdf|png|jpg|json|md|xml|html|idx)$", re.I
    )
    found: list[Path] = []
    for path in sorted(folder.iterdir()):
        if not clutter.search(path.name):
            found += _data_members(path) if path.is_dir() else [path]
    return found


def _check_could_be_text(head: bytes, origin: str) -> None:
    if not head.strip(b" \t\r\n\xef\xbb\xbf") and len(head) < 4096:
        raise InputError(f"{origin} is empty. Download or save it again.")
    for magic, what in _NOT_READ.items():
        if head.startswith(magic):
            raise InputError(f"{origin} is {what}")
    if re.match(rb"\W{0,4}\s*[{\[]\s*[\"{]", head) and origin.lower().endswith("json"):
        raise InputError(f"{origin} is JSON. Save it as CSV, or pass its DataFrame from Python.")
    if _WEB_PAGE.match(head):
        nasa = re.search(rb"(?i)earthdata|gesdisc", head) or "MERRA" in origin.upper()
        where = " at Earthdata, with the NASA GESDISC application approved," if nasa else ""
        raise InputError(
            f"{origin} is a web page or a server's message, not data: most likely a login page "
            f"that was saved in its place. Log in{where} and download it again."
        )
    if re.search(r"\.(nc4?|cdf|h5|hdf5|xlsx|zip)$", origin, re.I) and head.count(b"\n") < 3:
        raise InputError(f"{origin} is cut off, or is not what its name says. Download it again.")
