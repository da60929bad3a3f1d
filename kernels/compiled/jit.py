"""How every loop is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and without the GIL: numba's own thread pool aborts when two server threads enter it.
# The fast-math flags allow vector instructions but keep NaN and infinity meaningful.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def compiled(function: Function) -> Function:
    """Compile on first call and cache on disk.

    The cache misses edits to a callee in another file, so keep callers with their callees.
    In a read-only install numba uses the user's cache folder; without one, nothing is cached.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
