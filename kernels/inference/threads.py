"""Running pieces of a fit side by side. Results never depend on the number of cores."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from kernels.cores import usable_cores

_MOST_THREADS = 8
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_this_thread = threading.local()


def blas_threads(wanted: bool) -> threadpool_limits:
    """A context in which BLAS keeps to one thread, unless its own are `wanted`.

    Between thousands of small calls they would spin, on the cores that `in_threads` needs.
    """
    return threadpool_limits(None if wanted else 1, "blas")


def in_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], worthwhile: bool = True
) -> list[_Result]:
    """`work` of each item, in order. Within such work the cores are taken, so it runs in turn."""
    count = min(usable_cores(), _MOST_THREADS, len(items))
    if count < 2 or not worthwhile or hasattr(_this_thread, "is_worker"):
        return [work(item) for item in items]
    with ThreadPoolExecutor(count, "", setattr, (_this_thread, "is_worker", True)) as pool:
        return list(pool.map(work, items))
