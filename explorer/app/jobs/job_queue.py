"""The bounded queue in which every session's fits wait for a worker."""

import atexit
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from explorer.app.jobs.readers import Readers
from explorer.app.jobs.server_limits import ServerLimits
from explorer.app.jobs.worker import OutOfTimeError, Task, TaskError, Worker, WorkerLostError
from explorer.app.shell.admission import ROLL
from kernels.cores import usable_cores
from kernels.errors import InputError

WORKER_LOST = (
    "The worker process stopped before it had finished: it was killed, or it ran out of memory. "
    "Try again, with a smaller selection if it happens twice."
)


def _too_long(seconds: float) -> str:
    return (
        f"It was stopped after {seconds:,g} s, this server's limit. Select fewer values, or fit "
        "these with the command line. Whoever runs the server can raise --fit-seconds."
    )


@dataclass(eq=False)
class Job:
    """A task and who to tell. The callbacks come from any thread and must return at once."""

    task: Task
    placed: Callable[[int], None]  # 1 is next in line; 0 is running
    reported: Callable[[Any], None]
    finished: Callable[[Any], None]
    failed: Callable[[str], None]


class JobQueue:
    """First come, first served. One idle worker is kept warm while anybody may need it."""

    def __init__(self, limits: ServerLimits, rehearsal: Task | None = None) -> None:
        self.limits = limits
        self.readers = Readers(limits)
        self._rehearsal = rehearsal
        self._lock = threading.RLock()
        self._waiting: list[Job] = []
        self._running: dict[Job, Worker] = {}
        self._spare: Worker | None = None
        self._users = 0

    def join(self) -> None:
        with self._lock:
            self._users += 1
            self._tend_spare()

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            self._tend_spare()

    def submit(self, job: Job) -> None:
        with self._lock:
            if len(self._waiting) >= self.limits.waiting:
                raise InputError(
                    f"The server's queue is full ({len(self._waiting)} waiting). "
                    "Try again in a minute."
                )
            self._waiting.append(job)
            self._advance()

    def cancel(self, job: Job) -> None:
        """Take the job out of the queue, or kill its worker. It neither finishes nor fails."""
        with self._lock:
            if job in self._waiting:
                self._waiting.remove(job)
            elif job in self._running:
                self._running.pop(job).kill()
            self._advance()

    def shut_down(self) -> None:
        with self._lock:
            self._users = 0
            self._waiting.clear()
            for job in list(self._running):
                self.cancel(job)
            self._tend_spare()

    def _advance(self) -> None:
        while self._waiting and len(self._running) < self.limits.workers:
            job = self._waiting.pop(0)
            try:
                self._running[job] = worker = self._take_worker()
            except OSError as error:
                job.failed(f"The server could not start a worker ({error.strerror}). Try again.")
                continue
            # A lone fit gets every core; fits that overlap would only fight over them.
            others = len(self._running) - 1 + len(self._waiting)
            threads = max(1, usable_cores() // self.limits.workers) if others else None
            if ROLL.holds_a_class:
                worker.take_only_idle_time()
            job.placed(0)
            threading.Thread(target=self._attend, args=(job, worker, threads), daemon=True).start()
        for place, job in enumerate(self._waiting, start=1):
            job.placed(place)

    def _take_worker(self) -> Worker:
        spare, self._spare = self._spare, None
        if spare and spare.alive:
            return spare
        if spare:
            spare.close()
        return Worker()

    def _tend_spare(self) -> None:
        self.readers.keep(bool(self._users))
        if self._spare and not self._users:
            self._spare.close()
            self._spare = None
        elif self._users and not self._spare and not self._running:
            try:
                self._spare = Worker()
            except OSError:
                return  # The next job tries again, and has somebody to tell.
            if self._rehearsal:
                self._spare.rehearse(self._rehearsal)

    def _attend(self, job: Job, worker: Worker, threads: int | None) -> None:
        value, problem, reusable = None, None, True
        try:
            value = worker.run(job.task, job.reported, threads, self.limits.fit_seconds)
        except TaskError as error:
            problem = str(error)
        except OutOfTimeError:
            problem, reusable = _too_long(self.limits.fit_seconds), False
        except WorkerLostError:
            problem, reusable = WORKER_LOST, False
        except Exception:
            logging.getLogger(__name__).exception("A job could not be passed to or from its worker")
            problem, reusable = "An unexpected error; the server's log has the details.", False
        with self._lock:
            cancelled = self._running.pop(job, None) is None
            kept = reusable and not cancelled and self._spare is None
            if kept:
                self._spare = worker
            self._advance()
            self._tend_spare()
        if not kept:
            worker.close()
        if cancelled:
            return
        if problem is None:
            job.finished(value)
        else:
            job.failed(problem)


_server_queue: JobQueue | None = None


def server_queue() -> JobQueue:
    """The one thing sessions have in common. Made on first use, so after any fork of the server."""
    global _server_queue
    if _server_queue is None:
        from explorer.app.jobs.tasks import rehearse

        _server_queue = JobQueue(ServerLimits.from_environment(), rehearse)
        atexit.register(_server_queue.shut_down)
    return _server_queue
