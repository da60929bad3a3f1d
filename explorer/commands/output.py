"""What commands print and write. Results go to standard output, all else to standard error."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from explorer.analysis.report import printable
from explorer.analysis.spelling import for_command_line
from kernels.errors import InputError

if TYPE_CHECKING:
    from kernels import Progress

_SECONDS_BETWEEN_LOG_LINES = 2.0


def say(text: str) -> None:
    print(printable(for_command_line(text)), file=sys.stderr, flush=True)


def require_writable(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse now what would fail, or destroy an input, after a long fit."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Name a file inside it.")
    if path.exists():
        if any(os.path.exists(name) and path.samefile(name) for name in inputs):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        if not path.is_file() or not os.access(path, os.W_OK):
            raise InputError(
                f"Cannot write {path}: it is not a writable file. Choose another name."
            )
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Create its folder, or choose another."
        ) from error


def deliver(content: str | bytes, path: Path | None, shown: str | None) -> None:
    """Save `content`, then print `shown`. If saving fails, a copy goes to the temporary folder."""
    from explorer.sources.writing import write_atomically

    try:
        if path is not None:
            write_atomically(path, content)
    except (InputError, OSError) as error:
        raise InputError(f"{error} {_rescue(content, path)}") from error
    finally:
        if shown is not None:
            print(shown.rstrip("\n"), flush=True)


def _rescue(content: str | bytes, path: Path | None) -> str:
    data = content.encode() if isinstance(content, str) else content
    suffix = path.suffix if path else ""
    try:
        with tempfile.NamedTemporaryFile(prefix="lagrangian-", suffix=suffix, delete=False) as file:
            file.write(data)
    except OSError:
        if isinstance(content, bytes):
            return "No copy could be saved elsewhere."
        print(content, file=sys.stderr)
        return "No copy could be saved elsewhere, so it is printed above."
    return f"The result is kept in {file.name}"


class ProgressLine:
    """One line that rewrites itself on a terminal, and an occasional line in a log."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet, self.live = quiet, sys.stderr.isatty()
        self.started = self.last_time = time.monotonic()
        self.last_stage, self.width = "", 0

    def __call__(self, progress: Progress, label: str = "") -> None:
        now, stage = time.monotonic(), f"{label} {progress.stage}".strip()
        due = stage != self.last_stage or now - self.last_time > _SECONDS_BETWEEN_LOG_LINES
        if self.quiet or not (due or self.live):
            return
        self.last_stage, self.last_time = stage, now
        text = (
            f"{now - self.started:5.1f} s  {stage}: iteration {progress.iteration}, "
            f"log-likelihood {progress.loglik:.2f}"
        )
        if self.live:
            print(f"\r{text:<{self.width}}", end="", file=sys.stderr, flush=True)
            self.width = len(text)
        else:
            say(text)

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *_: object) -> None:
        if self.width:
            print(f"\r{'':<{self.width}}\r", end="", file=sys.stderr, flush=True)
