"""Run jobs on Dask distributed. A job carries its own data and returns its result, so workers
need no files."""

from __future__ import annotations

import logging
import queue
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from explorer.analysis.batch.options import Running
from explorer.analysis.batch.outcome import Found, Outcome
from explorer.analysis.storage import package_version
from kernels.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

Job = tuple[str, Callable[[], Found]]

_CONNECT_SECONDS = 15
_POLL_SECONDS = 0.5
_KILLED = (
    "Its worker died each time this fit was tried, most likely for want of memory. "
    "Use fewer workers or a smaller selection."
)


@contextmanager
def connected(running: Running, n_jobs: int, bytes_per_job: float) -> Iterator[Client]:
    from distributed import Client, LocalCluster

    from explorer.analysis.batch.worker_plugin import IgnoreInterrupts

    with ExitStack() as stack:
        if running.scheduler is not None:
            yield stack.enter_context(_remote(running.scheduler))
            return
        local = LocalCluster(
            n_workers=min(n_jobs, running.workers or _affordable_workers(bytes_per_job)),
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, by default to all comers.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            # A fit's memory cannot be spilled: a worker paused at a limit would stay so.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        client = stack.enter_context(Client(stack.enter_context(local), set_as_default=False))
        client.register_plugin(IgnoreInterrupts())
        yield client


def completed(
    client: Client,
    jobs: Iterator[Job],
    stopping: Callable[[], bool],
    say: Callable[[str], None],
) -> Iterator[Outcome]:
    """Each job's outcome as it ends. Once `stopping`, only those that have already ended.

    No job waits at a worker: Dask blames a worker's death on every job that it held.
    """
    running: dict[Future, str] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    upcoming, slots = next(jobs, None), None
    while (running or upcoming) and not stopping():
        with _cluster_errors():
            slots, before = sum(client.nthreads().values()), slots
        if slots == 0 and before != 0:
            say("Waiting for a worker to join the scheduler.")
        while upcoming and len(running) < max(slots, 1):
            key, work = upcoming
            with _cluster_errors():
                task = partial(attempt, key, work, package_version())
                future = client.submit(task, key=f"fit-{secrets.token_hex(12)}")
            running[future] = key
            future.add_done_callback(ended.put)
            upcoming = next(jobs, None)
        try:
            future = ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        yield _collected(future, running.pop(future))
    for future, key in running.items():
        if future.status == "finished":
            yield _collected(future, key)


def attempt(key: str, work: Callable[[], Found], version: str) -> Outcome:
    """Runs on a worker. What goes wrong in the fit is its outcome; all else is raised."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    if package_version() != version:
        raise RuntimeError(f"a worker has lagrangian-explorer {package_version()}, not {version}")
    threadpool_limits(1)
    try:
        return Outcome.of(key, version, work())
    except ImportError:
        raise
    except InputError as error:
        return Outcome(key, version, error=str(error))
    except Exception as error:
        return Outcome(key, version, error=f"{type(error).__name__}: {error}".rstrip(": "))


def _collected(future: Future, key: str) -> Outcome:
    from distributed import KilledWorker

    with _cluster_errors():
        try:
            return future.result()
        except KilledWorker:
            return Outcome(key, package_version(), error=_KILLED)
        finally:
            future.release()


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        detail = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(
            f"The cluster failed ({detail}). Check that the scheduler is running, and that it and "
            "its workers have this version of lagrangian-explorer. Finished fits are kept: run "
            "the same command to resume."
        ) from error


def _remote(address: str) -> Client:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` printed, or leave out `scheduler` to run on this machine."
        ) from error


def _affordable_workers(bytes_per_job: float) -> int:
    import psutil
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    free = min(psutil.virtual_memory().available, MEMORY_LIMIT)
    return max(1, min(CPU_COUNT, int(0.8 * free / bytes_per_job)))
