"""Work that the calling thread shares with one helper, if that has time and a core.

All draws have the same helper, so a busy server gets no more threads than it asked for. A thread
that is started for one draw can also wait for a core for longer than the draw takes.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from kernels.cores import usable_cores

Outcome = TypeVar("Outcome")
_callers: set[int] = set()
_stopped = threading.Event()


def shared(tasks: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """What each task returns. They are begun in order, so put the long ones first."""
    _callers.add(threading.get_ident())
    try:
        if _stopped.is_set() or len(_callers) >= usable_cores():
            return [task() for task in tasks]
        offers = {k: _helper(os.getpid()).submit(task) for k, task in enumerate(tasks) if k}
        own = {k: task() for k, task in enumerate(tasks) if k == 0 or offers[k].cancel()}
        return [own[k] if k in own else offers[k].result() for k in range(len(tasks))]
    finally:
        _callers.discard(threading.get_ident())


def stop_sharing() -> None:
    """For a process that is to keep to one core."""
    _stopped.set()


@cache
def _helper(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves threads behind."""
    return ThreadPoolExecutor(1, "sampler")
