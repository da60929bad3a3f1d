"""A session's place in the job queue: one job at a time, heard from on the event loop."""

from collections.abc import Callable
from typing import Any

from explorer.app.jobs.job_queue import Job, JobQueue
from explorer.app.jobs.worker import Task
from explorer.app.shell.store import Store


class SessionJob:
    def __init__(self, store: Store, queue: JobQueue) -> None:
        self._store, self._queue = store, queue
        self._job: Job | None = None
        store.on_close(self.cancel)

    def start(
        self,
        task: Task,
        placed: Callable[[int], None],
        finished: Callable[[Any], None],
        failed: Callable[[str], None],
        reported: Callable[[Any], None] = lambda news: None,
    ) -> None:
        """Replace the job that is there. Nothing more is heard from a job that was replaced."""
        self.cancel()

        def relayed(callback: Callable[[Any], None], last: bool = False) -> Callable[[Any], None]:
            def deliver(content: Any) -> None:
                if self._job is job:
                    if last:
                        self._job = None
                    callback(content)

            return lambda content: self._store.soon(lambda: deliver(content))

        self._job = job = Job(
            task, relayed(placed), relayed(reported), relayed(finished, True), relayed(failed, True)
        )
        self._queue.submit(job)

    def cancel(self) -> None:
        job, self._job = self._job, None
        if job:
            self._queue.cancel(job)
