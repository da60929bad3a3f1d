"""Sizes past which input is refused, before any memory is set aside for it."""

from kernels.errors import InputError

MAX_UPLOAD_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 5_000_000_000  # an archive, unpacked to disk: more than a global granule
MAX_ARCHIVE_MEMBERS = 100_000
MAX_TABLE_BYTES = 200_000_000  # a text table, or the XML inside a workbook
MAX_TABLE_CELLS = 20_000_000
MAX_CHUNK_BYTES = 1_000_000_000  # a compressed chunk is always unpacked whole
MAX_AXIS_LENGTH = 10_000_000
MAX_SELECTED_NUMBERS = 50_000_000  # values, wind and covariates together


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def check_bytes(what: str, size: int, limit: int, remedy: str) -> None:
    if size <= limit:
        return
    sizes = megabytes(size), megabytes(limit)
    if sizes[0] == sizes[1]:
        sizes = f"{size:,} bytes", f"{limit:,} bytes"
    raise InputError(f"{what} {sizes[0]}; the limit is {sizes[1]}. {remedy}")
