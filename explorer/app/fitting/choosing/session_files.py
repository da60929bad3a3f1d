"""The files that one session can reach: samples, the data folder and its own uploads."""

import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from explorer.app.fitting.choosing.choice import Choice
from explorer.sources import bundled
from explorer.sources.folder import DataFolder, save_upload
from explorer.sources.size_limits import MAX_UPLOAD_BYTES, check_bytes
from explorer.sources.source import Source, open_source
from kernels.errors import InputError


class SessionFiles:
    """Its methods read the disk and wait for each other, so call them off the event loop."""

    def __init__(self, folder: DataFolder | None) -> None:
        self.folder = folder
        self.uploads: tuple[str, ...] = ()
        self._upload_folder: Path | None = None
        self._lock = threading.RLock()
        self._source: Source | None = None
        self._source_key: object = None
        self._closed = False

    def listing(self) -> tuple[str, ...]:
        return tuple(self.folder.list()) if self.folder else ()

    def paths(self, choice: Choice) -> list[Path]:
        """The one gate between a name from the browser and the disk."""
        if choice.kind == "sample":
            return list(bundled.sample(choice.names[0]).paths)
        if not choice.names:
            raise InputError("No file is chosen. Choose one or more under Files.")
        if choice.kind == "folder" and self.folder:
            return [self.folder.resolve(name) for name in choice.names]
        if choice.kind == "upload" and self._upload_folder and {*choice.names} <= {*self.uploads}:
            return [self._upload_folder / name for name in choice.names]
        raise InputError("Those files are not on offer here. Choose from the list, or upload them.")

    @contextlib.contextmanager
    def opened(self, choice: Choice) -> Iterator[Source]:
        """The last source stays open, since a large table takes seconds to parse."""
        with self._lock:
            self._require_open()
            paths, reading = self.paths(choice), choice.selection.reading
            key = (reading, [(path, path.stat().st_mtime_ns) for path in paths])
            if self._source is None or key != self._source_key:
                self._close_source()
                self._source, self._source_key = open_source(paths, reading), key
            yield self._source

    def add(self, files: Sequence[tuple[str, bytes]]) -> tuple[str, ...]:
        """Store uploads and return their names. The oldest go when the session's room is full."""
        remedy = "Cut out a region first, or put the files in the server's data folder."
        check_bytes("The upload is", sum(len(c) for _, c in files), MAX_UPLOAD_BYTES, remedy)
        with self._lock:
            self._require_open()
            self._close_source()
            folder = self._upload_folder or Path(tempfile.mkdtemp(prefix="lagrangian-uploads-"))
            self._upload_folder = folder
            names = []
            for filename, content in files:
                saved = save_upload(folder, filename, content)
                os.replace(saved, folder / saved.name)
                saved.parent.rmdir()
                names.append(saved.name)
            kept = list(dict.fromkeys([*names, *self.uploads]))
            while sum((folder / name).stat().st_size for name in kept) > MAX_UPLOAD_BYTES:
                (folder / kept.pop()).unlink()
            self.uploads = tuple(kept)
            return tuple(dict.fromkeys(names))

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._close_source()
            if self._upload_folder:
                shutil.rmtree(self._upload_folder, ignore_errors=True)

    def _require_open(self) -> None:
        if self._closed:
            raise InputError("This session has ended. Reload the page.")

    def _close_source(self) -> None:
        source, self._source = self._source, None
        if source:
            source.close()
