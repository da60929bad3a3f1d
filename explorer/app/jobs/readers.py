"""The workers that open visitors' files, so that a damaged one cannot end the server."""

import contextlib
import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

from explorer.app.jobs.server_limits import ServerLimits
from explorer.app.jobs.worker import (
    OutOfMemoryError,
    OutOfTimeError,
    Report,
    TaskError,
    Worker,
    WorkerLostError,
)
from kernels.errors import InputError

Answer = TypeVar("Answer")

# With two, one slow file leaves a reader for everybody else.
MOST_READERS = 2
_CUT_IT = "The file may be damaged; if not, cut out a region or fewer times first."


class Readers:
    """Each works for one caller at a time, so the loss of one costs only that caller's answer."""

    def __init__(self, limits: ServerLimits) -> None:
        self._limits = limits
        self._turns = threading.Semaphore(MOST_READERS)
        self._lock = threading.Lock()
        self._idle: dict[Worker, Hashable] = {}  # with what each read last; the latest is last
        self._busy: set[Worker] = set()
        self._kept = False

    @property
    def pids(self) -> list[int]:
        with self._lock:
            return [worker.pid for worker in (*self._idle, *self._busy)]

    def keep(self, wanted: bool) -> None:
        """Whether readers stay, with their files open, between one question and the next."""
        with self._lock:
            self._kept = wanted
            while self._idle and not wanted:
                self._idle.popitem()[0].close()

    def warm(self, work: Callable[[], object]) -> None:
        """If there is no reader, start one on `work`, for its imports."""
        with self._lock, contextlib.suppress(OSError):
            if self._kept and not self._idle and not self._busy:
                worker = Worker(patient=False)
                worker.rehearse(partial(_unreported, work))
                self._idle[worker] = None

    def run(self, work: Callable[[], Answer], files: Hashable = None) -> Answer:
        """Block for the answer, or an InputError. A reader that has `files` open is preferred."""
        seconds, megabytes = self._limits.read_seconds, self._limits.read_megabytes
        if not self._turns.acquire(timeout=seconds):
            raise InputError("The server is busy with other files. Try again in a minute.")
        worker = None
        try:
            worker = self._take(files)
            return worker.run(
                partial(_unreported, work), lambda _: None, None, seconds, 1e6 * megabytes
            )
        except TaskError as error:
            raise InputError(str(error)) from None
        except OSError as error:
            raise InputError(
                f"The server could not start a reader ({error.strerror}). Try again."
            ) from None
        except WorkerLostError as error:
            assert worker is not None
            worker.close()
            cause = {
                OutOfTimeError: f"Reading took more than {seconds:,g} s, this server's limit.",
                OutOfMemoryError: f"Reading took more than {megabytes:,g} MB, this server's limit.",
            }.get(type(error), "The process that was reading these data stopped.")
            raise InputError(f"{cause} {_CUT_IT}") from None
        finally:
            if worker:
                self._give_back(worker, files)
            self._turns.release()

    def _take(self, files: Hashable) -> Worker:
        with self._lock:
            for dead in [worker for worker in self._idle if not worker.alive]:
                del self._idle[dead]
                dead.close()
            if self._idle:
                worker = max(self._idle, key=lambda idle: self._idle[idle] == files)
                del self._idle[worker]
            else:
                worker = Worker(patient=False)
            self._busy.add(worker)
            return worker

    def _give_back(self, worker: Worker, files: Hashable) -> None:
        with self._lock:
            self._busy.discard(worker)
            if self._kept and worker.alive:
                self._idle[worker] = files
                return
        worker.close()


def _unreported(work: Callable[[], Any], report: Report) -> Any:
    return work()
