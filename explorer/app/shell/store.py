"""The state of one session, and the loop that redraws it."""

from __future__ import annotations

import logging
import secrets
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeVar

import panel as pn
import param

from explorer.app.shell import library_fixes  # noqa: F401
from explorer.app.shell.scene import Scene
from explorer.app.sliders.state import Sliders
from explorer.app.views.registry import VIEWS
from kernels.cores import usable_cores
from kernels.errors import InputError

if TYPE_CHECKING:
    from bokeh.document import Document

    import kernels
    from explorer.app.shell.view import View

Shared = TypeVar("Shared")
log = logging.getLogger(__name__)

# Redraws have threads of their own, so that they never queue behind a slow file. With more
# threads than cores, a sampler that falls idle has its next field waiting.
_REDRAWS = ThreadPoolExecutor(min(8, usable_cores() + 2), "redraw")
_CHORES = ThreadPoolExecutor(8, "chore")
# Two threads that import one cyclic package from different ends can each see it half made.
_IMPORTING = threading.Lock()


class Store(param.Parameterized):
    """Without a served document, every job runs at once in the caller's thread."""

    scene = param.ClassSelector(class_=Scene, doc="The sliders, the view and its options.")
    drawn = param.ClassSelector(class_=Scene, doc="The scene on screen; None before the first.")
    failures = param.Integer(default=0, doc="How many redraws have failed.")
    dark = param.Boolean(default=False, doc="Whether the page is in its dark theme.")
    notice_count = param.Integer(default=0, doc="How many notices there have been.")
    data_link = param.Dict(doc="The data to fit, as names and texts that the link carries.")
    playing = param.String(doc="The option that the browser is playing and needs a film for.")
    sliders_wanted = param.Boolean(doc="Unfolds the side panel on the tabs that fold it away.")

    def __init__(
        self,
        scene: Scene | None = None,
        dark: bool = False,
        data_link: dict[str, str] | None = None,
    ) -> None:
        super().__init__(scene=scene or Scene(), dark=dark, data_link=data_link or {})
        # A secret of the browser's tab that outlives a reload. It is set before any view is built.
        self.tab_id = secrets.token_hex(16)
        document = pn.state.curdoc
        self._document: Document | None = (
            document if document is not None and document.session_context else None
        )
        self.closed = False
        self.notices: deque[tuple[str, str]] = deque(maxlen=20)
        self.views: dict[str, View] = {}
        self.always_drawn: list[Any] = []  # components with a view's `compute` and `show`
        self._shared: dict[Callable[..., Any], Any] = {}
        self._closers: list[Callable[[], object]] = []
        self._waiting: list[Callable[[], object]] = []
        self._drawing = self._stale = False
        self._awaited: set[str] = set()  # from the browser, before the first redraw
        self._wanted_rho = self.sliders.rho
        self.param.watch(lambda _: self.redraw(), ["scene", "playing"])
        if self._document is not None:
            self._loop = self._document.session_context.server_context.application_context.io_loop
            self._document.on_session_destroyed(lambda _: self.close())
            # Panel discards held changes until the browser says that it has the document.
            self._drawing = self._stale = True
            self._awaited = {"document", "tab"}
            pn.state.onload(lambda: self._arrived("document"))

    def identify(self, tab_id: str) -> None:
        """Take the id that the browser keeps for its tab."""
        if "tab" in self._awaited:
            self.tab_id = tab_id
            self._arrived("tab")

    def _arrived(self, what: str) -> None:
        self._awaited.remove(what)
        if not self._awaited:
            self._finish()

    @property
    def sliders(self) -> Sliders:
        return self.scene.sliders

    def change(self, **changes: Any) -> None:
        """Move sliders. A ρ that its limit pushed down comes back when the limit lifts."""
        wanted = changes.get("rho", self._wanted_rho)
        sliders = self.sliders.changed(**changes | {"rho": wanted})
        self._wanted_rho = wanted
        self.scene = self.scene.changed(sliders=sliders)

    def jump(self, scene: Scene) -> None:
        """Replace the whole scene."""
        self._wanted_rho = scene.sliders.rho
        self.scene = scene

    def open(self, view: str, then: Callable[[Any], object] | None = None) -> None:
        """Show a view, and once it is built hand it to `then`."""
        self.scene = self.scene.changed(view=view)
        if then is not None:
            self.after_redraw(lambda: then(self.view(view)))

    def load_model(self, model: kernels.Model, physical: bool = True) -> None:
        """Set the sliders to a model in km and hours or, if not physical, in their own units."""
        from explorer.app.sliders.from_model import sliders_for

        sliders, notes = sliders_for(model, self.sliders, physical)
        self.jump(self.scene.changed(sliders=sliders))
        scale = f"The square is {sliders.km:g} km wide and a step lasts {sliders.hours:g} h."
        clipped = any(note.startswith("Clipped") for note in notes)
        text = " ".join(["Loaded into the sliders.", scale, *notes])
        self.notify(text, "warning" if clipped else "success")

    def view(self, key: str) -> View:
        if key not in self.views:
            self.views[key] = VIEWS[key].load()(self)
        return self.views[key]

    def shared(self, factory: Callable[[Store], Shared]) -> Shared:
        """`factory(store)`, made once in this session."""
        if factory not in self._shared:
            self._shared[factory] = factory(self)
        return self._shared[factory]

    def notify(self, text: str, level: str = "info") -> None:
        """Show plain text. The level is info, success, warning or error."""
        self.notices.append((level, text))
        self.notice_count += 1

    def report(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            self.notify(str(error), "error")
        else:
            log.error("Unexpected failure in a session", exc_info=error)
            self.notify("That failed unexpectedly. The server's log has the details.", "error")

    def on_close(self, callback: Callable[[], object]) -> None:
        self._closers.append(callback)

    def close(self) -> None:
        self.closed = True
        while self._closers:
            try:
                self._closers.pop()()
            except Exception:
                log.exception("A session did not close cleanly")
        self._document = None
        for held in (self.views, self._shared, self.always_drawn, self._waiting):
            held.clear()

    def soon(self, callback: Callable[[], object]) -> None:
        """From any thread, run the callback under the document's lock, unless it has closed."""

        def run() -> None:
            if not self.closed:
                callback()

        def add() -> None:
            if self._document is not None:
                self._document.add_next_tick_callback(run)

        if self._document is None:
            run()
            return
        # Bokeh would take the callback from this thread, but can then lose it among the events
        # that the loop is holding, and for a moment gives every thread this document as current.
        self._loop.add_callback(add)

    def background(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        failed: Callable[[BaseException], object] | None = None,
    ) -> None:
        """Run `work` in a thread, and hand its result or its error over with `soon`."""
        self._submit(_CHORES, work, done, failed or self.report)

    def follow(self, callback: Callable[[], object]) -> None:
        """Call back when the scene has changed: with its picture, unless that may take a while."""

        def early(_: object) -> None:
            if self.drawn is None or self.drawn.view != self.scene.view:
                callback()

        self.param.watch(early, "scene")
        self.param.watch(lambda *_: callback(), ["drawn", "failures"])

    def after_redraw(self, callback: Callable[[], object]) -> None:
        """Run the callback once the present scene is on screen."""
        if self._drawing:
            self._waiting.append(callback)
        else:
            callback()

    def redraw(self) -> None:
        """Draw the visible view. Scenes that arrive meanwhile are skipped, all but the last."""
        if self.closed:
            return
        if self._drawing:
            self._stale = True
            return
        self._drawing, self._stale = True, False
        wanted, view = self.scene, self.scene.view
        if view not in self.views:
            self._submit(_CHORES, lambda: _load(view), self._build, self._fail)
            return
        parts = [self.views[view], *self.always_drawn]

        def compute() -> tuple[Scene, list[Any]]:
            # After a wait in the queue, draw where the sliders are now, and nothing for a shut tab.
            latest = self.scene if self.scene.view == view else wanted
            return latest, [] if self.closed else [part.compute(latest) for part in parts]

        def show(computed: tuple[Scene, list[Any]]) -> None:
            scene, results = computed
            self._stale = self._stale and self.scene is not scene
            # One message for it all, so that the browser paints once.
            with pn.io.hold(self._document), ExitStack() as batches:
                for part in self.always_drawn:
                    batches.enter_context(param.parameterized.batch_call_watchers(part))
                try:
                    for part, result in zip(parts, results, strict=True):
                        part.show(scene, result)
                    self.drawn = scene
                except Exception as error:
                    self._fail(error)
                else:
                    self._finish()

        self._submit(_REDRAWS, compute, show, self._fail)

    def _build(self, key: str) -> None:
        try:
            self.view(key)
        except Exception as error:
            self._fail(error)
        else:
            self._stale = True
            self._finish()

    def _fail(self, error: BaseException) -> None:
        self.report(error)
        self.failures += 1
        self._finish()

    def _finish(self) -> None:
        self._drawing = False
        if self._stale:
            self.redraw()
            return
        waiting, self._waiting = self._waiting, []
        for callback in waiting:
            try:
                callback()
            except Exception as error:
                self.report(error)

    def _submit(
        self,
        pool: Executor,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        failed: Callable[[BaseException], object],
    ) -> None:
        def hand_over(future: Future[Any]) -> None:
            error = future.exception()
            self.soon(lambda: done(future.result()) if error is None else failed(error))

        if self._document is not None:
            pool.submit(work).add_done_callback(hand_over)
        elif not self.closed:
            future = pool.submit(work)
            future.exception()
            hand_over(future)


def _load(key: str) -> str:
    with _IMPORTING:
        import kernels.models  # noqa: F401

        VIEWS[key].load()
    return key
