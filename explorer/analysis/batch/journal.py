"""A batch on disk, as JSON Lines: the plan, then one line for each fit as it ends.

Fits are only ever appended, so a crash can damage nothing but the line being written. That line
has no newline yet, and is ignored.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from explorer.analysis import storage
from explorer.analysis.batch.outcome import Outcome
from explorer.analysis.batch.study import StudyPlan
from explorer.analysis.batch.windows import WindowsPlan
from explorer.sources.writing import write_atomically
from kernels.errors import InputError

FILE_NAME = "batch.jsonl"
FORMAT = "lagrangian-explorer/batch"
FORMAT_VERSION = 2  # it only added fields, whose defaults are right for version 1
MAX_BYTES = 300_000_000

Plan = WindowsPlan | StudyPlan
_KINDS: dict[str, type[Plan]] = {"windows": WindowsPlan, "study": StudyPlan}


@dataclass(frozen=True)
class Journal:
    plan: Plan
    outcomes: dict[str, Outcome]

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Journal:
        """`path` is the journal, or the folder that holds it."""
        path = Path(path, FILE_NAME) if os.path.isdir(path) else Path(path)
        try:
            with path.open("rb") as file:
                return cls.from_bytes(file.read(MAX_BYTES + 1))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error

    @classmethod
    def from_bytes(cls, content: bytes) -> Journal:
        if len(content) > MAX_BYTES:
            raise InputError(
                f"The file is over {MAX_BYTES // 10**6} MB, more than a batch writes. "
                f"Choose the {FILE_NAME} in a batch's output folder."
            )
        first, *lines = _whole_lines(content).splitlines() or [b""]
        plan, outcomes = _read_plan(first), {}
        keys = set(plan.fit_keys())
        for number, line in enumerate(lines, 2):
            if line.strip():
                with storage.damage_reported(f"batch's line {number}"):
                    outcome = storage.validated(Outcome, _parsed(line))
                    parts = outcome.fit, outcome.motion, outcome.error
                    if outcome.key not in keys or sum(part is not None for part in parts) != 1:
                        raise InputError("it is not a result of this batch")
                    plan.check(outcome)
                outcomes[outcome.key] = outcome
        return cls(plan, outcomes)


class Writer:
    """Made by `writing`."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self._path = path
        if not path.exists():
            write_atomically(path, _header(plan))
        stored = Journal.load(path)
        if differences := _differences(stored.plan, plan):
            raise InputError(
                f"{path.parent} holds a batch with other settings ({'; '.join(differences)}). "
                "Repeat its settings to resume it, or choose another `out`."
            )
        self.journal = Journal(stored.plan.extended_by(plan), stored.outcomes)
        self._taken_up = False

    def _take_up(self) -> None:
        """Drop a line that was cut off, and renew the plan's. Only when there is a fit to add,
        so that a finished journal stays as the release that made it can read it."""
        content = self._path.read_bytes()
        lines = _whole_lines(content).splitlines()[1:]
        renewed = _header(self.journal.plan) + b"".join(line + b"\n" for line in lines)
        if renewed != content:
            write_atomically(self._path, renewed)
        self._taken_up = True

    def append(self, outcome: Outcome) -> None:
        if not self._taken_up:
            self._take_up()
        line = _line(asdict(outcome))
        with self._path.open("ab") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self.journal.outcomes[outcome.key] = outcome


@contextmanager
def writing(folder: Path, plan: Plan) -> Iterator[Writer]:
    """Start the folder's journal, or take it up again. No other run can use it meanwhile."""
    import locket

    require_usable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = locket.lock_file(str(folder / ".lock"), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise InputError(
            f"Another batch is writing to {folder}. Let it end, or choose another `out`."
        ) from None
    try:
        yield Writer(folder / FILE_NAME, plan)
    finally:
        lock.release()


def require_usable(folder: Path) -> None:
    """A batch replaces its tables and figures, so its folder must be its own."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give `out` a folder.")
    names = {path.name for path in folder.glob("[!.]*")}
    if names and FILE_NAME not in names:
        raise InputError(f"{folder} holds other files. Give `out` a new or an empty folder.")


def _header(plan: Plan) -> bytes:
    named = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": plan.kind}
    return _line(named | {"plan": asdict(plan)})


def _line(stored: dict[str, Any]) -> bytes:
    return json.dumps(stored, allow_nan=False).encode() + b"\n"


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None


def _whole_lines(content: bytes) -> bytes:
    """Without a last line that was cut off. One that lacks only its newline is whole."""
    end = content.rfind(b"\n") + 1
    try:
        _parsed(content[end:])
    except InputError:
        return content[:end]
    return content


def _read_plan(line: bytes) -> Plan:
    try:
        header = _parsed(line)
    except InputError:
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError(
            f"This is not the output of a batch. Choose the {FILE_NAME} that "
            "`lagrangian-explorer windows` or `study` wrote."
        )
    version = header.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"The batch has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade lagrangian-explorer."
        )
    with storage.damage_reported("batch"):
        if type(version) is not int or version < 1 or str(header.get("kind")) not in _KINDS:
            raise InputError("it has no valid format_version or kind")
        return storage.validated(_KINDS[header["kind"]], header.get("plan"))


def _differences(stored: Plan, wanted: Plan) -> list[str]:
    if stored.kind != wanted.kind:
        return [f"it was made by the {stored.kind} command"]
    before, now = stored.settings(), wanted.settings()
    changed = [name for name in before if before[name] != now[name]]
    told = [f"{name} was {before[name]}, not {now[name]}" for name in changed if name != "digest"]
    return told or ["the data differ"] * bool(changed)
