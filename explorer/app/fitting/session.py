"""One session's data, fits and comparisons, shared by the three fitting views."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from explorer.analysis.comparison import ComparedFit, Comparison
from explorer.analysis.result import Result
from explorer.analysis.spelling import for_app
from explorer.app.fitting.choosing import link, reopening
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.choosing.preview import Preview, look
from explorer.app.fitting.choosing.session_files import SessionFiles
from explorer.app.fitting.history import Activity, Compared, Fitted, extended
from explorer.app.fitting.keeping import server_keeper
from explorer.app.fitting.widgets.markup import CANCELLED
from explorer.app.jobs import tasks
from explorer.app.jobs.job_queue import JobQueue, server_queue
from explorer.app.jobs.session_job import SessionJob
from explorer.sources.folder import DataFolder
from explorer.sources.wording import listing
from kernels.errors import InputError
from kernels.models import MODELS

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.shell.store import Store

_KEPT = ("choice", "history", "fitted", "also_drawn", "compared")


class FitStore(param.Parameterized):
    """The page is about one set of data at a time: `fitted` and `motion` are those of `shown`."""

    choice = param.Parameter(doc="The data, selection and options on the controls.")
    preview = param.Parameter(doc="What is known of the last choice that was read.")
    loading = param.Boolean(doc="Whether the choice is newer than the preview.")
    inventory = param.Parameter(doc="Roles, ranges and companions of the chosen files, or None.")
    listing = param.Parameter(default=(), doc="The files in the data folder.")
    shown = param.Parameter(doc="The ShownData of the figures, or None.")
    fitted = param.Parameter(doc="The fit on show, or None.")
    motion = param.Parameter(doc="The MotionMapped on show, or None.")
    history = param.Parameter(default=(), doc="The fits that ended well, oldest first.")
    also_drawn = param.Parameter(default=frozenset(), doc="Those to draw beside the fit on show.")
    compared = param.Dict(doc="The last comparison of each kind.")
    activity = param.Parameter(doc="The Activity, or None. It may be of other data.")
    failure = param.String(doc="Why the last job gave nothing.")
    opened = param.Integer(default=0, doc="How often a finished fit has been asked for.")

    def __init__(self, store: Store, queue: JobQueue | None = None) -> None:
        self.store = store
        self.queue = queue or server_queue()
        self._keeper = server_keeper()
        self._workspace = self._keeper.claim(
            store.tab_id, lambda: SessionFiles(DataFolder.from_environment(), self.queue.readers)
        )
        super().__init__(**{name: getattr(self._workspace, name) for name in _KEPT})
        self.session_files = self._workspace.session_files
        self._job = SessionJob(store, self.queue)
        self._reading = self._surveying = False
        self.queue.join()
        store.on_close(self._close)
        store.param.watch(self._follow_lesson, "scene")
        self.param.watch(self._keep, list(_KEPT))
        self._show(self.fitted.shown_data if self.fitted else None, self.fitted)
        self.list_folder()
        self.choose(self._first_choice())

    def _first_choice(self) -> Choice:
        """The link's, or else what this tab had before it was reloaded."""
        try:
            if self.store.data_link:
                return link.from_link(self.store.data_link)
        except InputError as error:
            words = f"The link's choice of data is damaged, and is left out. {error}"
            self.store.notify(for_app(words), "warning")
        return self.choice or Choice.of_sample()

    def _keep(self, *events: Any) -> None:
        for event in events:
            setattr(self._workspace, event.name, event.new)

    def _close(self) -> None:
        self.queue.leave()
        self._keeper.release(self._workspace)

    def _follow_lesson(self, event: Any) -> None:
        """A step never shows another step's fit."""
        old, new = event.old, event.new
        if new.lesson and (new.lesson, new.step) != (old.lesson, old.step):
            self._job.cancel()
            self.param.update(
                activity=None, fitted=None, motion=None, also_drawn=frozenset(), failure=""
            )

    def list_folder(self) -> None:
        self.store.background(
            self.session_files.listing, lambda names: self.param.update(listing=names)
        )

    def amend(self, **options: Any) -> None:
        self.choose(self.choice.changed(**options))

    def follow_sliders(self) -> None:
        """A simulated field changes with the sliders, until there is a fit of it to look at."""
        moved = self.choice.kind == "simulated" and self.choice.sliders != self.store.sliders
        if moved and not self.activity and not self.fitted:
            self.choose(self.choice)

    def choose(self, choice: Choice, follow_sliders: bool = True) -> None:
        if choice.kind == "simulated" and follow_sliders:
            choice = replace(choice, sliders=self.store.sliders)
        self.param.update(choice=choice, loading=True, failure="")
        self._read()

    def _known_data(self) -> list[ShownData]:
        holders = [*self.history, *self.compared.values(), self.activity, self.preview]
        return [each.shown_data for each in holders if each and each.shown_data]

    def _read(self) -> None:
        """One read at a time; of the choices made meanwhile, only the last is read."""
        if self._reading:
            return
        self._reading, choice = True, self.choice

        def done(preview: Preview) -> None:
            self._reading = False
            if choice is self.choice:
                self._take(preview)
            else:
                self._read()

        def failed(error: BaseException) -> None:
            self.store.report(error)
            done(Preview(choice, problem="These data could not be read. Try other files."))

        limit = self.queue.limits.max_values
        work = partial(look, choice, self.session_files, limit, self.preview, self._known_data())
        self.store.background(work, done, failed)

    def _take(self, preview: Preview) -> None:
        shown, choice = preview.shown_data, preview.choice
        # A fit that was asked for stays, even if its files have gone or changed since.
        asked_for = self.fitted and self.fitted.choice is self.choice and not self.activity
        with param.parameterized.batch_call_watchers(self):
            if shown is not self.shown and not asked_for:
                latest = (fit for fit in reversed(self.history) if fit.shown_data is shown)
                self._show(shown, None if self.store.scene.lesson else next(latest, None))
            if self.inventory and self.inventory.files != preview.files:
                self.inventory = None
            self.param.update(choice=choice, preview=preview, loading=False)
        untouched = choice == replace(Choice.of_sample(), suit=False)
        self.store.data_link = {} if untouched else link.to_link(choice)
        if self.activity and self.activity.shown_data is None:
            self._submit()

    def _show(self, shown: ShownData | None, fitted: Fitted | None) -> None:
        transform = fitted.result.request.preparation.transform if fitted else None
        motion = shown.motions.get(transform) if shown and transform else None
        self.param.update(shown=shown, fitted=fitted, motion=motion)

    def survey(self) -> None:
        """Fill `inventory`. It reads values and opens neighbours, so it waits to be wanted."""
        files = None if self.loading else self.preview.files
        if files is None or self.inventory or self._surveying:
            return
        self._surveying = True

        def done(found: Any) -> None:
            self._surveying = False
            if self.preview.files == files:
                self.inventory = found
            else:
                self.survey()

        self.store.background(partial(self.session_files.inventory, self.choice, files), done)

    def start(self, kind: str = "fit", choice: Choice | None = None) -> None:
        """Run the choice as soon as it has been read. Any other job under way gives way to it."""
        running = self.activity
        if running and running.kind == kind and (choice or self.choice) == self.choice:
            moved = self.choice.sliders not in (None, self.store.sliders)
            if running.choice in (None, self.choice) and not moved:
                return
        self._job.cancel()
        with param.parameterized.batch_call_watchers(self):
            self.activity = Activity(kind)
            self.choose(choice or self.choice)

    def cancel(self) -> None:
        if self.activity:
            self._job.cancel()
            self._end(CANCELLED)

    def _submit(self) -> None:
        kind, shown_data, request = self.activity.kind, self.preview.shown_data, self.choice.request
        if self.preview.problem and not (kind == "motion" and shown_data):
            self._end(self.preview.problem)
            return
        known = shown_data.motions.get(request.preparation.transform)
        mapping = kind == "motion" or (kind == "fit" and shown_data.mappable and not known)
        work: Callable[..., Any] = partial(tasks.compare, kind)
        if kind in ("fit", "motion"):
            work = partial(tasks.fit, map_first=mapping) if kind == "fit" else tasks.map_motion
        activity = Activity(kind, self.choice, shown_data, mapping)
        self.param.update(activity=activity, motion=known if kind == "fit" else self.motion)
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

    def _hear(
        self, news: tasks.FitProgress | tasks.MotionMapped | tasks.Lineup | ComparedFit
    ) -> None:
        activity, last = self.activity, self.activity.step
        shown_data, choice = activity.shown_data, activity.choice
        if isinstance(news, tasks.MotionMapped):
            shown_data.motions[news.transform] = news
            motion = news if shown_data is self.shown else self.motion
            self.param.update(activity=replace(activity, mapping=False), motion=motion)
        elif isinstance(news, tasks.Lineup):
            table = Compared(news.labels, Comparison(()), shown_data, choice.request, choice)
            self._advance(table=table)
        elif isinstance(news, tasks.FitProgress):
            # Likelihoods of two stages are not on one scale.
            same = last and (last.label, last.stage) == (news.label, news.stage)
            self._advance(trace=(*activity.trace, news) if same else (news,))
        else:
            entries = (*activity.table.comparison.entries, news)
            table = replace(activity.table, comparison=Comparison(entries))
            with param.parameterized.batch_call_watchers(self):
                self.compared = self.compared | {activity.kind: table}
                self.activity = replace(activity, table=table, trace=())
                if news.result:
                    self._listed(table.fitted(news.result))

    def comparison(self, kind: str) -> Compared | None:
        """The one under way. If that gives nothing, the one before it comes back."""
        if self.activity and self.activity.kind == kind and self.activity.table:
            return self.activity.table
        return self.compared.get(kind)

    def _finish(self, result: Result | None) -> None:
        activity = self.activity
        with param.parameterized.batch_call_watchers(self):
            self.activity = None
            if result is None:
                return
            fitted = self._listed(Fitted(result, activity.shown_data, activity.choice))
            if activity.shown_data is self.shown:
                self._show(self.shown, fitted)
                return
        self.store.notify(f"The fit of {fitted.shown_data.title} has ended, and is in the list.")

    def _end(self, failure: str) -> None:
        other = self.activity.shown_data not in (None, self.shown) and failure != CANCELLED
        whose = f"It was of {self.activity.shown_data.title}. " if other else ""
        with param.parameterized.batch_call_watchers(self):
            self.param.update(activity=None, failure=whose + failure)
            if self.fitted:
                self._show(self.shown, self.fitted)

    def _listed(self, fitted: Fitted) -> Fitted:
        for known in self.history:
            if known.result is fitted.result:
                return known
        fitted = replace(fitted, number=1 + max((fit.number for fit in self.history), default=0))
        history = extended(self.history, fitted)
        self.param.update(history=history, also_drawn=self.also_drawn.intersection(history))
        return fitted

    def draw_too(self, fitted: Fitted, wanted: bool) -> None:
        self.also_drawn = self.also_drawn | {fitted} if wanted else self.also_drawn - {fitted}

    def adopt(self, fitted: Fitted) -> None:
        """Show a finished fit, with its data and options on the controls."""
        with param.parameterized.batch_call_watchers(self):
            fitted = self._listed(fitted)
            self._show(fitted.shown_data, fitted)
            self.param.update(failure="", opened=self.opened + 1)
            if fitted.choice:
                self.choose(fitted.choice, follow_sliders=False)

    def receive(self, files: Sequence[tuple[str, bytes]], then: Callable[[], object]) -> None:
        """Take an upload: data, or one saved result. `then` runs if data were taken."""
        empty = [name for name, content in files if not content]
        files = [file for file in files if file[1]]

        def stored(names: tuple[str, ...]) -> None:
            self.choose(Choice.of_files("upload", *names).fitted_like(self.choice))
            then()

        if empty:
            verb = "is empty, and was" if len(empty) == 1 else "are empty, and were"
            words = f"{listing(empty)} {verb} left out. Download or save again, then upload."
            self.store.notify(words, "warning" if files else "error")
        if len(files) == 1 and reopening.is_saved(*files[0]):
            reopen = partial(reopening.reopen, *files[0], self.session_files, self._known_data())
            self.store.background(reopen, self._show_saved)
        elif files:
            self.store.background(partial(self.session_files.add, files), stored)

    def _show_saved(self, opened: reopening.Reopened) -> None:
        saved, shown_data, choice = opened.saved, opened.shown_data, opened.choice
        if isinstance(saved, Result):
            self.adopt(Fitted(saved, shown_data, choice))
            self.store.open("fit")
            return
        if choice:
            self.choose(choice)
        labels = tuple(entry.label for entry in saved.entries)
        kind = "models" if set(labels) <= MODELS.keys() else "forms"
        compared = Compared(labels, saved, shown_data, opened.request, choice)
        self.param.update(compared=self.compared | {kind: compared}, failure="")
        self.store.open("compare")
