"""Datashader, made safe to use in a server and in a read-only install."""

import atexit
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

Span = tuple[float, float]

# Its caches of compiled functions are not thread-safe, and two threads inside its parallel
# kernels abort the process.
_SHADING = threading.Lock()


@contextmanager
def canvas(width: int, height: int, x_range: Span, y_range: Span) -> Iterator[Any]:
    """A `datashader.Canvas`, for one thread at a time."""
    with _SHADING:
        yield _datashader().Canvas(width, height, x_range, y_range)


def mean_of(column: str) -> Any:
    return _datashader().mean(column)


@cache
def _datashader() -> Any:
    """It compiles as it is imported, and raises if numba has no folder for the result."""
    try:
        import datashader
    except RuntimeError:
        import numba

        before, folder = numba.config.CACHE_DIR, tempfile.mkdtemp(prefix="lagrangian-numba-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        numba.config.CACHE_DIR = folder
        try:
            import datashader
        finally:
            numba.config.CACHE_DIR = before
    return datashader
