"""The pages that one server process keeps open: a cap on them, and their memory once they shut."""

import asyncio
import ctypes
import gc
import weakref
from contextlib import suppress
from typing import Any

from explorer.app.jobs.samplers import SAMPLERS
from explorer.app.jobs.server_limits import ServerLimits

_FEWEST_IN_A_CLASS, _FEWEST_WORTH_A_PAUSE = 20, 10
_M_ARENA_MAX = -8


def _tell_glibc(function: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):  # No other C library has it, or needs it.
        getattr(ctypes.CDLL(None), function)(*arguments)


# With a heap for each thread, each would come to keep as much as the largest task has needed.
_tell_glibc("mallopt", _M_ARENA_MAX, 2)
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
        if self.holds_a_class:
            SAMPLERS.keep(True)
        document.on_session_destroyed(lambda _: self._leave(document))
        return ""

    def _leave(self, document: Any) -> None:
        self._open.discard(document)
        self._left += 1
        # By then Panel has taken the session apart, and with it any that ended together.
        asyncio.get_running_loop().call_later(0.2, self._free_memory)

    def _free_memory(self) -> None:
        """Once most of a class has gone. Left to itself, Python keeps it until the next is in."""
        if self._left < max(_FEWEST_WORTH_A_PAUSE, len(self._open)):
            return
        self._left = 0
        SAMPLERS.keep(self.holds_a_class)
        gc.collect()
        _tell_glibc("malloc_trim", 0)


ROLL = Roll()
