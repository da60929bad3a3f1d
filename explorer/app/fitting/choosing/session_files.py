"""The files that one visitor can reach: samples, the data folder and their own uploads."""

import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from explorer.app.fitting.choosing import reading
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.jobs.readers import Readers
from explorer.sources import bundled
from explorer.sources.folder import DataFolder, save_upload
from explorer.sources.size_limits import MAX_UPLOAD_BYTES, check_bytes
from kernels.errors import InputError

LARGE_UPLOAD_REMEDY = "Cut out a region first, or put the files in the server's data folder."


class SessionFiles:
    """Its methods wait for the disk or a reader, so call them off the event loop."""

    def __init__(self, folder: DataFolder | None, readers: Readers) -> None:
        self.folder, self.readers = folder, readers
        self.uploads: dict[str, int] = {}  # sizes by name, the latest first
        self._upload_folder: DataFolder | None = None
        self._lock = threading.Lock()
        self._closed = False

    def listing(self) -> tuple[str, ...]:
        names = tuple(self.folder.list()) if self.folder else ()
        if names:
            self.readers.warm(reading.get_ready)
        return names

    def files(self, choice: Choice) -> reading.FileSet:
        """The one gate between a name from the browser and the disk."""
        if choice.kind == "sample":
            paths = bundled.sample(choice.names[0]).paths
        elif not choice.names:
            raise InputError("No file is chosen. Choose one or more under Files.")
        else:
            paths = tuple(map(self._folder_of(choice).resolve, choice.names))
        changed_at = tuple(path.stat().st_mtime_ns for path in paths)
        return reading.FileSet(paths, changed_at, choice.selection.reading)

    def _folder_of(self, choice: Choice) -> DataFolder:
        if choice.kind == "folder" and self.folder:
            return self.folder
        if choice.kind == "upload" and self._upload_folder and {*choice.names} <= {*self.uploads}:
            return self._upload_folder
        raise InputError("Those files are not on offer here. Choose from the list, or upload them.")

    def ask(self, choice: Choice, question: Callable[..., Any], *arguments: Any) -> Any:
        """`question(source, *arguments)`, of the choice's files."""
        files = self.files(choice)
        return self._contained(choice, files, partial(reading.answer, files, question, *arguments))

    def inventory(self, choice: Choice, files: reading.FileSet) -> reading.Inventory:
        """As much as can be had. What stops it stops the reading too, which says why."""
        found = reading.Inventory(files)
        with contextlib.suppress(InputError):
            found = self._contained(choice, files, partial(reading.take_inventory, files))
            if choice.kind != "sample":
                folder = self._folder_of(choice)
                search = partial(reading.companions, folder, choice.names, files.reading)
                found = replace(found, companions=self.readers.run(search, files))
        return found

    def _contained(self, choice: Choice, files: reading.FileSet, work: Callable[[], Any]) -> Any:
        """Only the package's own samples are opened in the server."""
        return work() if choice.kind == "sample" else self.readers.run(work, files)

    def add(self, files: Sequence[tuple[str, bytes]]) -> tuple[str, ...]:
        """Store uploads and return their names. The oldest go when the visitor's room is full."""
        size = sum(len(content) for _, content in files)
        check_bytes("The upload is", size, MAX_UPLOAD_BYTES, LARGE_UPLOAD_REMEDY)
        with self._lock:
            if self._closed:
                raise InputError("This session has ended. Reload the page.")
            if self._upload_folder is None:
                self._upload_folder = DataFolder(tempfile.mkdtemp(prefix="lagrangian-uploads-"))
            folder, added = self._upload_folder.root, {}
            for filename, content in files:
                saved = save_upload(folder, filename, content)
                os.replace(saved, folder / saved.name)
                saved.parent.rmdir()
                added[saved.name] = len(content)
            kept = added | self.uploads | added
            while sum(kept.values()) > MAX_UPLOAD_BYTES:
                (folder / kept.popitem()[0]).unlink()
            self.uploads = kept
            return tuple(added)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._upload_folder:
                shutil.rmtree(self._upload_folder.root, ignore_errors=True)
