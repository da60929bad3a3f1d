"""One session's data, fits and comparisons, shared by the three fitting views."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from explorer.analysis.compare import ComparedFit, Comparison
from explorer.analysis.result import Result
from explorer.app.fitting.choosing import reopening
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.choosing.preview import Preview, look
from explorer.app.fitting.choosing.session_files import SessionFiles
from explorer.app.fitting.choosing.shown_data import ShownData
from explorer.app.fitting.widgets.markup import CANCELLED
from explorer.app.jobs import tasks
from explorer.app.jobs.job_queue import JobQueue, server_queue
from explorer.app.jobs.session_job import SessionJob
from explorer.sources.folder import DataFolder
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.request import Request
    from explorer.app.shell.store import Store


@dataclass(frozen=True, eq=False)
class Fitted:
    result: Result
    shown_data: ShownData
    opened: bool = False  # asked for just now, from a file or a comparison


@dataclass(frozen=True, eq=False)
class Compared:
    """`labels` includes the fits that have not ended."""

    labels: tuple[str, ...]
    comparison: Comparison
    shown_data: ShownData
    request: Request


@dataclass(frozen=True, eq=False)
class Activity:
    """The job under way: a "fit", or a comparison of "models" or "forms"."""

    kind: str
    shown_data: ShownData | None = None  # None while the data are read
    request: Request | None = None
    table: Compared | None = None
    place: int = 0
    trace: tuple[tasks.FitProgress, ...] = ()  # of the present stage

    @property
    def step(self) -> tasks.FitProgress | None:
        return self.trace[-1] if self.trace else None


class FitStore(param.Parameterized):
    choice = param.Parameter(doc="The data, selection and options on the controls.")
    preview = param.Parameter(doc="What is known of the last choice that was read.")
    loading = param.Boolean(doc="Whether the choice is newer than the preview.")
    shown = param.Parameter(doc="The ShownData of Figure 9.")
    activity = param.Parameter(doc="The Activity, or None.")
    fitted = param.Parameter(doc="The last fit that ended well, or None.")
    compared = param.Dict(doc="The last comparison of each kind.")
    failure = param.String(doc="Why the last job gave nothing.")
    listing = param.Parameter(default=(), doc="The files in the data folder.")

    def __init__(self, store: Store, queue: JobQueue | None = None) -> None:
        super().__init__(compared={}, choice=Choice.of_sample())
        self.store = store
        self.queue = queue or server_queue()
        self.session_files = SessionFiles(DataFolder.from_environment())
        self._job = SessionJob(store, self.queue)
        self._reading = False
        self.queue.join()
        atexit.register(self.session_files.close)
        store.on_close(self._close)
        self.list_folder()
        self.choose(self.choice)

    def _close(self) -> None:
        self.queue.leave()
        atexit.unregister(self.session_files.close)
        # It may have to wait for a read to end.
        threading.Thread(target=self.session_files.close).start()

    def list_folder(self) -> None:
        self.store.background(
            self.session_files.listing, lambda names: self.param.update(listing=names)
        )

    def choose(self, choice: Choice) -> None:
        if choice.kind == "simulated":
            choice = replace(choice, sliders=self.store.sliders)
        self.param.update(choice=choice, loading=True, failure="")
        self._read()

    def amend(self, **changes: Any) -> None:
        self.choose(replace(self.choice, **changes))

    def follow_sliders(self) -> None:
        """A simulated field changes with the sliders, until there is a fit of it to look at."""
        if self.choice.kind != "simulated" or self.choice.sliders == self.store.sliders:
            return
        if not self.activity and not (self.fitted and self.fitted.shown_data is self.shown):
            self.amend()

    def _read(self) -> None:
        """One read at a time; of the choices made meanwhile, only the last is read."""
        if self._reading:
            return
        self._reading, choice, before = True, self.choice, self.preview

        def done(preview: Preview) -> None:
            self._reading = False
            if choice is not self.choice:
                self._read()
                return
            fresh = preview.shown_data and not (before and before.shown_data is preview.shown_data)
            shown = preview.shown_data if fresh else self.shown
            self.param.update(choice=preview.choice, preview=preview, shown=shown, loading=False)
            if self.activity and self.activity.shown_data is None:
                self._submit()

        def failed(error: BaseException) -> None:
            self.store.report(error)
            done(Preview(choice, problem="These data could not be read. Try other files."))

        limit = self.queue.limits.max_values
        self.store.background(
            partial(look, choice, self.session_files, before, limit), done, failed
        )

    def start(self, kind: str = "fit", choice: Choice | None = None) -> None:
        """Run the choice as soon as it has been read, in place of any job under way."""
        self._job.cancel()
        self.activity = Activity(kind)
        self.choose(choice or self.choice)

    def cancel(self) -> None:
        if self.activity:
            self._job.cancel()
            self._end(CANCELLED)

    def _submit(self) -> None:
        kind, shown_data, choice = self.activity.kind, self.preview.shown_data, self.choice
        if self.preview.problem:
            self._end(self.preview.problem)
            return
        request = choice.request(
            shown_data.dataset if choice.kind == "simulated" else None
        ).stored()
        work = tasks.fit if kind == "fit" else partial(tasks.compare, kind)
        self.param.update(activity=Activity(kind, shown_data, request), shown=shown_data)
        try:
            self._job.start(
                partial(work, request, shown_data.dataset),
                placed=lambda place: self._advance(place=place),
                reported=self._hear,
                finished=self._finish,
                failed=self._end,
            )
        except InputError as error:
            self._end(str(error))

    def _advance(self, **changes: Any) -> None:
        self.activity = replace(self.activity, **changes)

    def _hear(self, news: tasks.FitProgress | tasks.Lineup | ComparedFit) -> None:
        activity, last = self.activity, self.activity.step
        if isinstance(news, tasks.Lineup):
            self._advance(
                table=Compared(news.labels, Comparison(()), activity.shown_data, activity.request)
            )
        elif isinstance(news, tasks.FitProgress):
            # Likelihoods of two stages are not on one scale.
            same = last and (last.label, last.stage) == (news.label, news.stage)
            self._advance(trace=(*activity.trace, news) if same else (news,))
        else:
            entries = (*activity.table.comparison.entries, news)
            table = replace(activity.table, comparison=Comparison(entries))
            self.param.update(
                compared=self.compared | {activity.kind: table},
                activity=replace(activity, table=table, trace=()),
            )

    def comparison(self, kind: str) -> Compared | None:
        """The one under way. If that gives nothing, the one before it comes back."""
        if self.activity and self.activity.kind == kind and self.activity.table:
            return self.activity.table
        return self.compared.get(kind)

    def _finish(self, result: Result | None) -> None:
        if result is None:
            self.activity = None
        else:
            shown_data = self.activity.shown_data
            self.param.update(activity=None, fitted=Fitted(result, shown_data), shown=shown_data)

    def _end(self, failure: str) -> None:
        shown = (
            self.fitted.shown_data if self.fitted and self.activity.kind == "fit" else self.shown
        )
        self.param.update(activity=None, failure=failure, shown=shown)

    def adopt(self, fitted: Fitted) -> None:
        self.param.update(fitted=fitted, shown=fitted.shown_data, failure="")

    def receive(self, files: Sequence[tuple[str, bytes]], then: Callable[[], object]) -> None:
        """Take an upload: data, or one saved result. `then` runs if it was taken."""

        def stored(names: tuple[str, ...]) -> None:
            self.choose(Choice("upload", names, settings=self.choice.portable_settings))
            then()

        if len(files) == 1 and reopening.is_saved(*files[0]):
            limit = self.queue.limits.max_values
            self.store.background(
                partial(reopening.reopen, *files[0], self.session_files, limit), self._show_saved
            )
        else:
            self.store.background(partial(self.session_files.add, files), stored)

    def _show_saved(self, opened: reopening.Reopened) -> None:
        self.cancel()
        if opened.preview:
            self.preview = opened.preview
            self.choose(opened.preview.choice)
        if isinstance(opened.saved, Result):
            self.adopt(Fitted(opened.saved, opened.shown_data, opened=True))
            self.store.open("fit")
            return
        labels = tuple(entry.label for entry in opened.saved.entries)
        kind = "models" if all(label.startswith("M") for label in labels) else "forms"
        compared = Compared(labels, opened.saved, opened.shown_data, opened.request)
        self.param.update(compared=self.compared | {kind: compared}, failure="")
        self.store.open("compare")
