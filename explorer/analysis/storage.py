"""Strict, versioned JSON: what saved results and comparisons share."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from kernels.errors import InputError

FORMAT_VERSION = 2
MAX_FILE_BYTES = 50_000_000

Record = TypeVar("Record")


@cache
def package_version() -> str:
    try:
        return metadata.version("lagrangian-explorer")
    except metadata.PackageNotFoundError:
        return "unknown"


def header(kind: str) -> dict[str, Any]:
    return {"format": f"lagrangian-explorer/{kind}", "format_version": FORMAT_VERSION}


def require_header(stored: Any, kind: str) -> None:
    if not isinstance(stored, Mapping) or stored.get("format") != header(kind)["format"]:
        raise InputError(
            f"This is not a saved {kind} of Lagrangian Explorer. Choose a file that the app's "
            f"download button or `lagrangian-explorer {'fit' if kind == 'fit' else 'compare'} "
            "--out` wrote."
        )
    version = stored.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"The saved {kind} has no valid format_version. Save it again.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The saved {kind} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade lagrangian-explorer."
        )


def to_json(stored: Mapping[str, Any]) -> str:
    """One top-level key to a line: readable, without a line for each number of the wind."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in stored.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_json(text: str | bytes) -> Any:
    """Bytes may be UTF-8 or UTF-16, which is what `>` writes in Windows PowerShell."""
    if len(text) > MAX_FILE_BYTES:
        raise InputError(
            f"The file is over {MAX_FILE_BYTES // 10**6} MB, far more than a result or a model. "
            "Choose the JSON file, not the data."
        )
    try:
        return json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        detail = "it is not text" if isinstance(error, UnicodeError) else str(error)
        raise InputError(
            f"The file is not valid JSON ({detail}). It may be cut off, or another kind of file: "
            "save or download it again."
        ) from error


def read_json(path: str | os.PathLike[str]) -> Any:
    try:
        with open(path, "rb") as file:
            return parse_json(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def validated(kind: type[Record], stored: Any) -> Record:
    """A dataclass from JSON values of exactly its fields' types. Unknown keys are ignored."""
    from pydantic import ValidationError

    try:
        return _adapter(kind).validate_json(json.dumps(stored), strict=True)  # type: ignore[arg-type]
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"])
        raise InputError(f"{place}: {first['msg']}") from error


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The saved {kind} is damaged ({str(error).rstrip('.')}). "
            "Open an unedited copy, or run it again."
        ) from error


@cache
def _adapter(kind: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)
