"""Run what a batch still lacks, and write its tables and figures."""

from __future__ import annotations

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from explorer.analysis.batch.journal import Journal, Plan
    from explorer.analysis.batch.options import Running
    from explorer.analysis.batch.outcome import Found, Outcome

log = logging.getLogger(__name__)


class Work(Protocol):
    """A plan, and the means to carry it out."""

    @property
    def plan(self) -> Plan: ...

    @property
    def bytes_per_fit(self) -> float: ...

    def job(self, key: str) -> Callable[[], Found]:
        """A picklable function that needs no files."""


class Watcher:
    """Hears how a batch is getting on. This one only logs it."""

    def note(self, text: str) -> None:
        log.info("%s", text)

    def started(self, done: int, total: int) -> None:
        log.info("%d of %d fits are done already.", done, total)

    def ended(self, outcome: Outcome) -> None:
        log.info("%s: %s", outcome.key, outcome.error or "fitted")


def run_batch(work: Work, folder: Path, running: Running, watcher: Watcher) -> Journal:
    """On Ctrl-C or SIGTERM, saves the fits that have ended and raises KeyboardInterrupt."""
    from explorer.analysis.batch.cluster import completed, connected
    from explorer.analysis.batch.files import write_summaries
    from explorer.analysis.batch.journal import writing

    with writing(folder, work.plan) as writer:
        journal = writer.journal
        keys = journal.plan.fit_keys()
        again = running.retry_failed
        kept = {key for key, outcome in journal.outcomes.items() if not (again and outcome.error)}
        lacking = [key for key in keys if key not in kept]
        watcher.started(len(kept), len(keys))
        if lacking:
            jobs = ((key, work.job(key)) for key in lacking)
            with (
                connected(running, len(lacking), work.bytes_per_fit) as client,
                _interrupt_deferred() as interrupted,
            ):
                for outcome in completed(client, jobs, interrupted.is_set, watcher.note):
                    writer.append(outcome)
                    watcher.ended(outcome)
        write_summaries(journal, folder)
    return journal


@contextmanager
def _interrupt_deferred() -> Iterator[threading.Event]:
    """An interrupt must not fall between a fit's end and its line. A second one acts at once."""
    interrupted = threading.Event()

    def handle(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    may_handle = threading.current_thread() is threading.main_thread()
    signals = (signal.SIGINT, signal.SIGTERM) if may_handle else ()
    previous = {number: signal.signal(number, handle) for number in signals}
    try:
        yield interrupted
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if interrupted.is_set():
        raise KeyboardInterrupt
