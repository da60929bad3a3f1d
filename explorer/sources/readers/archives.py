"""Unpacking zip and gzip files, within limits and within one folder."""

import gzip
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from explorer.sources import size_limits
from explorer.sources.wording import shorten
from kernels.errors import InputError

_REMEDY = "Unpack it yourself and open the files that you need."


@contextmanager
def archive_errors(origin: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError):
        raise InputError(f"{origin} is cut off or damaged. Download or save it again.") from None
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{origin} is encrypted or oddly compressed. {_REMEDY}") from None


def is_workbook(path: Path, origin: str) -> bool:
    with archive_errors(origin), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    if names & {"mimetype", "xl/workbook.bin", "word/document.xml"}:
        raise InputError(
            f"{origin} is an office file of a kind not read here. Save it as xlsx or CSV."
        )
    return "xl/workbook.xml" in names


def check_members(archive: zipfile.ZipFile, origin: str, limit: int, remedy: str) -> None:
    """The declared sizes can be trusted: zipfile stops each member at its own."""
    members = archive.infolist()
    size_limits.check_bytes(
        f"{origin} unpacks to", sum(m.file_size for m in members), limit, remedy
    )
    if len(members) > size_limits.MAX_ARCHIVE_MEMBERS:
        raise InputError(
            f"{origin} holds {len(members):,} files; the limit is "
            f"{size_limits.MAX_ARCHIVE_MEMBERS:,}. {remedy}"
        )
    # zipfile does not bound what one block of bzip2 or LZMA expands to.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{origin} is not compressed in zip's usual way. {_REMEDY}")


def unzip(path: Path, origin: str, folder: Path) -> None:
    with archive_errors(origin), zipfile.ZipFile(path) as archive:
        check_members(archive, origin, size_limits.MAX_UNPACKED_BYTES, _REMEDY)
        for member in archive.infolist():
            name = PureWindowsPath(member.filename)
            if name.anchor or ".." in name.parts or stat.S_ISLNK(member.external_attr >> 16):
                raise InputError(
                    f"{origin} holds {shorten(member.filename)!r}, which points outside the "
                    "archive and is never followed. Zip the files themselves."
                )
        archive.extractall(folder)


def gunzip(path: Path, origin: str, folder: Path) -> None:
    written = 0
    target = folder / (path.name.removesuffix(".gz") or "data")
    with archive_errors(origin), gzip.open(path) as packed, target.open("wb") as unpacked:
        while block := packed.read(1 << 20):
            written += len(block)
            what = f"{origin} unpacks to more than"
            size_limits.check_bytes(what, written, size_limits.MAX_UNPACKED_BYTES, _REMEDY)
            unpacked.write(block)
