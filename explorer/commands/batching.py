"""The flags, the progress and the ending that `windows` and `study` share."""

from __future__ import annotations

import functools
import inspect
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from explorer.analysis.batch.options import Running
from explorer.analysis.batch.running import Watcher, run_batch
from explorer.analysis.spelling import for_command_line
from explorer.commands.options import Command, flag_annotation
from explorer.commands.output import say
from kernels.options import Option, declared

if TYPE_CHECKING:
    from explorer.analysis.batch.outcome import Outcome
    from explorer.analysis.batch.running import Work

INTERRUPTED = 130
ALL_FAILED = 1

Folder = Annotated[
    Path,
    typer.Option(
        "--out",
        metavar="FOLDER",
        help="Where results go. Run the same command again to resume.",
        rich_help_panel="Running",
    ),
]


def with_flags(**groups: type) -> Callable[[Command], Command]:
    """Replace each named argument of a command by the flags of its dataclass of options."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command, assigned=("__name__", "__doc__"))
        def wrapper(*first: Any, **given: Any) -> None:
            for argument, group in groups.items():
                texts = [(named, given.pop(name)) for name, named in declared(group).items()]
                given[argument] = group(**{n.name: _value(n, text) for n, text in texts})
            command(*first, **given)

        own = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own if parameter.name not in groups] + [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=flag_annotation(named, argument.capitalize()),
            )
            for argument, group in groups.items()
            for name, named in declared(group).items()
        ]
        del wrapper.__wrapped__
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _value(named: Option, given: Any) -> Any:
    return named.default if given is None else given if named.switch else named.from_texts([given])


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
        stopped = outcome.fit is not None and not outcome.fit.converged
        if outcome.error:
            self.note(f"{count} {outcome.key} failed: {outcome.error}")
        elif stopped or not self._live:
            state = "did not converge" if stopped else "converged" if outcome.fit else "mapped"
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


def carry_out(work: Work, folder: Path, running: Running, quiet: bool) -> None:
    from explorer.analysis.batch.journal import FILE_NAME
    from explorer.analysis.batch.summarising import summarise

    tally = Tally(quiet)
    try:
        journal = run_batch(work, folder, running, tally)
    except KeyboardInterrupt:
        tally.clear()
        say(f"Interrupted with {tally.done} of {tally.total} fits saved. Run it again to resume.")
        raise typer.Exit(INTERRUPTED) from None
    print(summarise(journal).spelled(for_command_line))
    tally.note(f"Tables and figures are in {folder}. The app's Batches tab opens its {FILE_NAME}.")
    if journal.outcomes and all(outcome.error for outcome in journal.outcomes.values()):
        raise typer.Exit(ALL_FAILED)
