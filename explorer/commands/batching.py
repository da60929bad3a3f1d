"""The flags, the progress and the ending that `windows` and `study` share."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from explorer.analysis.batch.running import Watcher, run_batch
from explorer.commands.output import say

if TYPE_CHECKING:
    from explorer.analysis.batch.cluster import Cluster
    from explorer.analysis.batch.outcome import Outcome
    from explorer.analysis.batch.running import Work

INTERRUPTED = 130
ALL_FAILED = 1

_PANEL = "Running"
Folder = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="FOLDER",
        help="Where results go. Run the same command again to resume.",
        rich_help_panel=_PANEL,
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Local worker processes. Default: one per core, as memory allows.",
        rich_help_panel=_PANEL,
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Use this Dask scheduler's workers. They need the package, but not the files.",
        rich_help_panel=_PANEL,
    ),
]
RetryFailed = Annotated[
    bool,
    typer.Option("--retry-failed", help="Try the failed fits again.", rich_help_panel=_PANEL),
]


class Tally(Watcher):
    """A line that rewrites itself on a terminal, and a line for each fit in a log."""

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._live = quiet, sys.stderr.isatty()
        self._first = self.done = self.total = self._width = 0
        self._began = time.monotonic()

    def note(self, text: str) -> None:
        if not self._quiet:
            self.clear()
            say(text)

    def started(self, done: int, total: int) -> None:
        self._first, self.done, self.total, self._began = done, done, total, time.monotonic()
        self.note(
            f"{done:,} of {total:,} fits are done already." if done else f"{total:,} fits to do."
        )

    def ended(self, outcome: Outcome) -> None:
        from explorer.analysis.size import duration

        self.done += 1
        count, left = f"[{self.done}/{self.total}]", self.total - self.done
        pace = (time.monotonic() - self._began) / (self.done - self._first)
        wait = f"; {duration(pace * left)} left" if left else ""
        if outcome.fit is None:
            self.note(f"{count} {outcome.key} failed: {outcome.error}")
        elif not self._live or not outcome.fit.converged:
            state = "converged" if outcome.fit.converged else "did not converge"
            self.note(f"{count} {outcome.key} {state}{wait}")
        self.clear()
        if self._live and left and not self._quiet:
            line = f"[{'#' * (30 * self.done // self.total):<30}] {self.done}/{self.total}{wait}"
            print(line, end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = 0


def carry_out(work: Work, folder: Path, cluster: Cluster, retry_failed: bool, quiet: bool) -> None:
    from explorer.analysis.batch.journal import FILE_NAME
    from explorer.analysis.batch.summarising import summarise

    tally = Tally(quiet)
    try:
        journal = run_batch(work, folder, cluster, retry_failed, tally)
    except KeyboardInterrupt:
        tally.clear()
        say(f"Interrupted with {tally.done} of {tally.total} fits saved. Run it again to resume.")
        raise typer.Exit(INTERRUPTED) from None
    print(summarise(journal))
    tally.note(f"Tables and figures are in {folder}. The app's Batches tab opens its {FILE_NAME}.")
    if journal.outcomes and not any(outcome.fit for outcome in journal.outcomes.values()):
        raise typer.Exit(ALL_FAILED)
