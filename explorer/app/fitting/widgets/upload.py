"""A button that sends files to the server in pieces, empty ones too."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import param

from explorer.app.fitting.widgets.controls import STYLE, script
from explorer.app.shell.component import Component
from explorer.sources.size_limits import check_bytes
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.shell.store import Store

Files = list[tuple[str, bytes]]
MOST_FILES = 1000


class Upload(Component):
    """Hands `take` the names and contents, or `refuse` the reason why there are none.

    `limit` is in bytes, for all the files together, and `remedy` says what to do with more.
    """

    label = param.String()
    multiple = param.Boolean(default=True)
    wanted = param.Boolean(doc="Whether the browser should go on sending.")

    _esm = script("upload.js")
    _stylesheets = [STYLE]  # noqa: RUF012

    def __init__(
        self,
        store: Store,
        take: Callable[[Files], object],
        refuse: Callable[[str], object],
        limit: int,
        remedy: str,
        **params: Any,
    ) -> None:
        super().__init__(store, **params)
        self._take, self._refuse, self._limit, self._remedy = take, refuse, limit, remedy
        self._files: list[tuple[str, bytearray]] = []

    def receive_begin(self, files: list[list[Any]]) -> None:
        """The name and size of each file."""
        self._files, self.wanted = [(str(name), bytearray()) for name, _ in files], True
        if len(files) > MOST_FILES:
            self._stop(f"An upload may hold {MOST_FILES:,} files. Send them as a zip archive.")
        self._check(sum(size for _, size in files))

    def receive_piece(self, piece: list[Any]) -> None:
        """The number of a file, and its next bytes."""
        if self.wanted:
            self._files[piece[0]][1].extend(piece[1])
            self._check(sum(len(content) for _, content in self._files))

    def receive_end(self, whole: bool) -> None:
        if self.wanted and not whole:
            self._stop("The browser could not read that file. Choose it again.")
        elif self.wanted:
            files, self._files, self.wanted = self._files, [], False
            self._take([(name, bytes(content)) for name, content in files])

    def _check(self, size: int) -> None:
        try:
            check_bytes("The upload is", size, self._limit, self._remedy)
        except InputError as error:
            self._stop(str(error))

    def _stop(self, reason: str) -> None:
        self._files, self.wanted = [], False
        self._refuse(reason)
