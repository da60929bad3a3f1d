"""The pages that one server process keeps open: a cap on them, and their memory once they shut."""

import asyncio
import ctypes
import gc
import weakref
from contextlib import suppress
from typing import Any

from explorer.app.jobs.server_limits import ServerLimits

_FEWEST_IN_A_CLASS = 10

# The usual 700 has Python search all its objects for cycles, for a third of a second, again and
# again while a class arrives.
gc.set_threshold(20_000)


class Roll:
    def __init__(self) -> None:
        self._open: weakref.WeakSet[Any] = weakref.WeakSet()
        self._left = 0  # since memory was last freed

    @property
    def holds_a_class(self) -> bool:
        return len(self._open) >= _FEWEST_IN_A_CLASS

    def refusal(self, document: Any) -> str:
        """Why this session cannot start; nothing if it can, and it then counts until it ends."""
        most = ServerLimits.from_environment().sessions
        if len(self._open) >= most:
            return (
                f"This server is full: its limit on open pages is {most}. Close any other tab "
                "that shows it. This page tries again by itself. Whoever runs the server can "
                "raise the limit with --max-sessions."
            )
        self._open.add(document)
        document.on_session_destroyed(lambda _: self._leave(document))
        return ""

    def _leave(self, document: Any) -> None:
        self._open.discard(document)
        self._left += 1
        # By then Panel has taken the session apart, and with it any that ended together.
        asyncio.get_running_loop().call_later(0.2, self._free_memory)

    def _free_memory(self) -> None:
        """Once most of a class has gone. Left to itself, Python keeps it until the next is in."""
        if self._left < max(_FEWEST_IN_A_CLASS, len(self._open)):
            return
        self._left = 0
        gc.collect()
        with suppress(AttributeError, OSError, TypeError):  # Only glibc has it, or needs it.
            ctypes.CDLL(None).malloc_trim(0)


ROLL = Roll()
