"""Processes that draw the sliders' fields while a class is on the server.

Threads that draw side by side keep waiting for Python's lock, and leave a third of two cores idle.
"""

import queue
import threading
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import kernels
from explorer.app.jobs.worker import Report, TaskError, Worker, WorkerLostError
from kernels.cores import usable_cores

MOST_SAMPLERS = 4
_SECONDS_FOR_A_TURN, _SECONDS_FOR_A_DRAW = 2, 120


class Samplers:
    """The caller draws for itself whenever no process will, so the loss of one costs only time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: set[Worker] = set()
        self._ready: set[Worker] = set()
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    @property
    def pids(self) -> list[int]:
        """Of those that are ready to draw."""
        with self._lock:
            return [worker.pid for worker in self._ready]

    def keep(self, wanted: bool) -> None:
        """Start those that are missing, or end them all."""
        with self._lock, suppress(OSError):
            while wanted and len(self._kept) < min(usable_cores(), MOST_SAMPLERS):
                self._kept.add(worker := Worker(patient=False))
                threading.Thread(target=self._prepare, args=(worker,), daemon=True).start()
            unwanted = [] if wanted else list(self._kept)
        for worker in unwanted:
            self._drop(worker)

    def simulate(self, *arguments: Any) -> np.ndarray:
        """`kernels.simulate(*arguments)`."""
        if worker := self._take():
            with suppress(WorkerLostError):
                return self._run(worker, partial(_simulate, arguments))
        return kernels.simulate(*arguments)

    def _prepare(self, worker: Worker) -> None:
        with suppress(WorkerLostError):
            self._run(worker, _get_ready)

    def _take(self) -> Worker | None:
        with suppress(queue.Empty):
            while self._ready:
                if (worker := self._idle.get(timeout=_SECONDS_FOR_A_TURN)) in self._ready:
                    return worker
        return None

    def _run(self, worker: Worker, task: Any) -> Any:
        try:
            answer = worker.run(task, lambda _: None, seconds=_SECONDS_FOR_A_DRAW)
        except (WorkerLostError, TaskError, ValueError) as error:  # ValueError: its pipe was closed
            self._drop(worker)
            raise WorkerLostError from error
        with self._lock:
            if worker in self._kept:
                self._ready.add(worker)
                self._idle.put(worker)
        return answer

    def _drop(self, worker: Worker) -> None:
        with self._lock:
            self._kept.discard(worker)
            self._ready.discard(worker)
        worker.close()


def _get_ready(report: Report) -> None:
    from explorer.app.sliders.state import Sliders
    from kernels.sampling.sharing import stop_sharing

    stop_sharing()  # The other cores have samplers of their own.
    # Once glibc has freed a block this large, it keeps a draw's arrays for the next draw.
    np.empty(30_000_000, np.uint8)
    axis = np.linspace(0, 1, Sliders().grid)
    kernels.simulate(Sliders().to_model(), axis, axis, [0, 1])


def _simulate(arguments: tuple[Any, ...], report: Report) -> np.ndarray:
    return kernels.simulate(*arguments)


SAMPLERS = Samplers()
