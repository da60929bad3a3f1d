"""A process that runs tasks one after another, and the server's handle on it.

It is a fresh interpreter. A fork would inherit the server's threads, and multiprocessing's spawn
would import the server's main module, Panel and all. Pickles travel only on the private pipes
between the two.
"""

import contextlib
import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import IO, Any

import psutil

from kernels.errors import InputError

Report = Callable[[Any], None]
Task = Callable[[Report], Any]

NICENESS = 10
_SECONDS_BETWEEN_LOOKS = 0.1


class TaskError(Exception):
    """The task failed, and the worker can take another. The text is fit to show a user."""


class WorkerLostError(Exception):
    """The process ended before its task did."""


class OutOfTimeError(WorkerLostError):
    """The process was ended, because its task had had its time."""


class OutOfMemoryError(WorkerLostError):
    """The process was ended, because it had grown past its limit."""


class Worker:
    """A `patient` one has low priority: for long work, which must not slow the pages."""

    def __init__(self, patient: bool = True) -> None:
        # What a killed process had unpacked would otherwise stay on the disk.
        self._scratch = tempfile.mkdtemp(prefix="lagrangian-worker-")
        self._lost: type[WorkerLostError] = WorkerLostError
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(NICENESS * patient), self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) * patient,
        )
        assert self._process.stdin and self._process.stdout
        self._tasks, self._answers = self._process.stdin, self._process.stdout
        self.pid = self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def rehearse(self, task: Task) -> None:
        """Have a small task run for its imports and compiled code; it gives way to a real one."""
        with contextlib.suppress(OSError):
            _send(self._tasks, pickle.dumps((task, 1, False)))

    def run(
        self,
        task: Task,
        report: Report,
        threads: int | None = None,
        seconds: float = math.inf,
        memory_bytes: float = math.inf,
    ) -> Any:
        """Block until the task ends or passes a limit, passing on what it reports."""
        message = pickle.dumps((task, threads, True))
        try:
            with self._watched(seconds, memory_bytes):
                _send(self._tasks, message)
                kind, content = pickle.load(self._answers)
                while kind == "report":
                    report(content)
                    kind, content = pickle.load(self._answers)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise self._lost from error
        if kind == "error":
            raise TaskError(content)
        return content

    @contextlib.contextmanager
    def _watched(self, seconds: float, memory_bytes: float) -> Iterator[None]:
        """From outside, since a library that is stuck in its own code hears no signal."""
        ended, deadline = threading.Event(), time.monotonic() + seconds

        def watch() -> None:
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(self.pid)
                while not ended.wait(_SECONDS_BETWEEN_LOOKS):
                    late = time.monotonic() > deadline
                    if late or process.memory_info().rss > memory_bytes:
                        self._lost = OutOfTimeError if late else OutOfMemoryError
                        self.kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def take_only_idle_time(self) -> None:
        """For good. At low priority it would still take a third of two cores from a class."""
        if hasattr(os, "SCHED_IDLE"):
            with contextlib.suppress(psutil.Error, OSError):
                for thread in psutil.Process(self.pid).threads():
                    os.sched_setscheduler(thread.id, os.SCHED_IDLE, os.sched_param(0))

    def kill(self) -> None:
        """Safe from any thread; `run` then raises WorkerLostError."""
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._tasks, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(pending: "queue.SimpleQueue[bytes]", scratch: str) -> None:
    """The pipe closes however the server ends, so no worker outlives it."""
    try:
        while True:
            pending.put(pickle.load(sys.stdin.buffer))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def _thread_limit(threads: int | None) -> contextlib.AbstractContextManager[Any]:
    if threads is None:
        return contextlib.nullcontext()
    import scipy.linalg  # noqa: F401  (a thread limit reaches only the libraries already loaded)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(threads)


def _outcome(task: Task, threads: int | None, report: Report) -> tuple[str, Any]:
    try:
        with _thread_limit(threads):
            return "result", task(report)
    except InputError as error:
        return "error", str(error)
    except MemoryError:
        return "error", "The server ran out of memory. Choose a smaller box or fewer steps."
    except Exception as error:
        traceback.print_exc()
        return "error", f"An unexpected {type(error).__name__}; the server's log has the details."


def _serve(niceness: int, scratch: str) -> None:
    # Before any thread starts: on Linux each thread has a priority of its own.
    if hasattr(os, "nice"):
        os.nice(niceness)
    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    pending: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pending, scratch), daemon=True).start()

    def answer(message: tuple[str, Any]) -> None:
        try:
            _send(answers, message)
        except OSError:
            os._exit(0)

    def give_way(_: object) -> None:
        if not pending.empty():
            raise InputError("Somebody is waiting.")

    def obey(task: Task, threads: int | None, answered: bool) -> None:
        if answered:
            answer(_outcome(task, threads, lambda news: answer(("report", news))))
        else:
            _outcome(task, threads, give_way)

    while True:
        obey(*pickle.loads(pending.get()))


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2])
