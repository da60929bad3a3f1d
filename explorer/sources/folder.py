"""The only places a browser can make the server read: the data folder, and its own uploads."""

import os
import re
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Self

from explorer.sources.size_limits import MAX_UPLOAD_BYTES, check_bytes
from explorer.sources.wording import shorten
from kernels.errors import InputError

ENVIRONMENT_VARIABLE = "LAGRANGIAN_DATA_DIR"
ZARR_MARKERS = ("zarr.json", ".zgroup")
_DATA_NAME = re.compile(
    r"\.(nc4?|cdf|netcdf|h5|hdf5|he5|gri?b[12]?|csv|tsv|txt|dat|xlsx|zip|gz)$|\.nc4?\W", re.I
)
_MOST_LISTED = 5000


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ZARR_MARKERS)


class DataFolder:
    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).expanduser().resolve()
        if not self.root.is_dir():
            raise InputError(f"The data folder {root} does not exist. Name a folder that does.")

    @classmethod
    def from_environment(cls) -> Self | None:
        root = os.environ.get(ENVIRONMENT_VARIABLE)
        return cls(root) if root else None

    def list(self) -> list[str]:
        found = []
        for parent, folders, files in os.walk(self.root):
            here = Path(parent)
            stores = [name for name in folders if is_zarr(here / name)]
            folders[:] = sorted(n for n in folders if n not in stores and not n.startswith("."))
            for name in (*stores, *files):
                path = here / name
                if name.startswith((".", "~$")) or not self._holds(path):
                    continue
                if name in stores or _DATA_NAME.search(name) or _starts_like_a_grid(path):
                    found.append(path.relative_to(self.root).as_posix())
            if len(found) >= _MOST_LISTED:
                break
        return sorted(found)[:_MOST_LISTED]

    def resolve(self, name: str) -> Path:
        spelling = PureWindowsPath(name)  # splits at either slash, and knows drives
        hidden = any(part.startswith(".") for part in spelling.parts)
        path = self.root / name
        if spelling.anchor or hidden or not self._holds(path):
            # One message for every case, so that it reveals nothing about other folders.
            raise InputError(
                f"{shorten(name)!r} is not a file in the data folder. Choose one from the list."
            )
        return path

    def _holds(self, path: Path) -> bool:
        try:
            real = path.resolve()
            return real.is_relative_to(self.root) and (real.is_file() or is_zarr(real))
        except (OSError, ValueError, RuntimeError):
            return False


def _starts_like_a_grid(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05", b"GRIB")
    except OSError:
        return False


def save_upload(folder: Path, filename: str, content: bytes) -> Path:
    """Store an upload under its own name, less anything that could lead out of `folder`."""
    name = re.sub(r"[^\w.+\-() ]", "_", PureWindowsPath(filename).name).strip(". ")[-60:]
    name = name or "upload"
    remedy = "Cut out a region first, or put the file in the server's data folder."
    check_bytes(f"{name} is", len(content), MAX_UPLOAD_BYTES, remedy)
    # A folder each: a second upload of the same name must not change a file that is open.
    try:
        path = Path(tempfile.mkdtemp(dir=folder)) / name
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{name} cannot be stored: {error.strerror}. {remedy}") from error
    return path
