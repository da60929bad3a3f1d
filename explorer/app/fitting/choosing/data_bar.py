"""The strip above each fitting view: which data, and whether they can be fitted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from explorer.analysis.options import AS_IN_THE_PAPER, FOR_REAL_GRIDS
from explorer.analysis.spelling import for_app
from explorer.app.fitting.choosing.choice import Choice, Kind
from explorer.app.fitting.choosing.session_files import LARGE_UPLOAD_REMEDY
from explorer.app.fitting.choosing.shown_data import labelled_title
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.progress import activity_in_words
from explorer.app.fitting.widgets.upload import Upload
from explorer.sources import bundled
from explorer.sources.size_limits import MAX_UPLOAD_BYTES
from kernels.options import keywords

if TYPE_CHECKING:
    from explorer.app.fitting.session import FitStore

Origin = tuple[Kind, tuple[str, ...]]


class DataBar:
    """Data, Upload, and a view's own controls, which want `basis` pixels.

    `changed` hears of each new set of data.
    """

    def __init__(
        self, fits: FitStore, basis: int, changed: Callable[[], object] = lambda: None
    ) -> None:
        self._fits, self._changed, store = fits, changed, fits.store
        stretch = {"sizing_mode": "stretch_width"}
        self._data = Controls(
            store, "bar", styles=flexible(200, 3) | {"max-width": "560px"}, **stretch
        )
        self._own = Controls(store, "bar", styles=flexible(basis), **stretch)
        upload = Upload(
            store,
            lambda files: fits.receive(files, changed),
            lambda reason: store.notify(reason, "error"),
            MAX_UPLOAD_BYTES,
            LARGE_UPLOAD_REMEDY,
            label="Upload",
        )
        self.layout = wrapping(self._data, upload, self._own, margin=(0, 0, 8, 0))

    def show(self, verb: str, run: Callable[[], object], options: Sequence[Control] = ()) -> None:
        """Cancel has a place of its own, so that a second press of the other cannot land on it."""
        fits, choice = self._fits, self._fits.choice
        blocked = not fits.loading and bool(fits.preview.problem)
        origin = (choice.kind, choice.names)
        menu = Control(
            "menu", "Data", self._open, origin, self._origins(), on_focus=fits.list_folder
        )
        self._data.show([menu])
        self._own.show(
            [
                *options,
                Control("button", verb, run, look="primary", disabled=blocked),
                Control("button", "Cancel", fits.cancel, disabled=not fits.activity),
            ]
        )

    def _origins(self) -> dict[tuple[str, str], Origin]:
        fits, choice = self._fits, self._fits.choice
        found: dict[tuple[str, str], Origin] = {}
        if choice.kind in ("folder", "upload") and len(choice.names) != 1:
            found["", choice.title] = (choice.kind, choice.names)
        found |= {("Uploaded", name): ("upload", (name,)) for name in fits.session_files.uploads}
        for sample in bundled.samples().values():
            title = labelled_title(sample.title, sample.synthetic)
            found["Samples", title] = ("sample", (sample.name,))
        found["Samples", "Simulated field, from the sliders"] = ("simulated", ())
        return found | {("Data folder", name): ("folder", (name,)) for name in fits.listing}

    def _open(self, origin: Origin) -> None:
        kind, names = origin
        fresh = Choice.of_sample(names[0]) if kind == "sample" else Choice.of_files(kind, *names)
        self._fits.choose(fresh.fitted_like(self._fits.choice))
        self._fits.store.sliders_wanted = kind == "simulated"
        self._changed()


class SizeLine:
    """What will be fitted and the likely time, or why there can be no fit and what would do."""

    def __init__(
        self, fits: FitStore, prefix: str = "", fit: Callable[[Choice], object] | None = None
    ) -> None:
        self._fits, self._prefix, self._fit = fits, prefix, fit
        self._text = markup.pane("size-line", styles=flexible(280), align="center")
        self._parts, self._offers = (Controls(fits.store, align="center") for _ in range(2))
        self.layout = wrapping(self._parts, self._text, self._offers, gap=14, margin=(0, 0, 8, 0))

    def show(self, parts: Control) -> None:
        """`parts` turns to the view's other parts."""
        self._parts.show([parts])
        self._text.object = self._words()
        if not self._fits.loading:
            self._offers.show([self._smaller(), self._other_defaults()])

    def _words(self) -> markup.Html:
        fits, preview, activity = self._fits, self._fits.preview, self._fits.activity
        if fits.loading:
            return markup.muted("Reading the data…")
        running = markup.Html()
        if activity and activity.shown_data not in (None, preview.shown_data):
            whose = f"{activity.shown_data.title}, {activity.shown_data.when}"
            running = markup.muted(f"Still at work on other data: {whose}.")
        elif activity and not preview.problem:
            return markup.muted(activity_in_words(activity))
        if preview.problem:
            unread = preview.files and not preview.contents
            where = " Roles and reading options are under Contents." if unread else ""
            problem = markup.callout("Cannot fit this.", preview.problem + where, "bad")
            return markup.joined([problem, running])
        shown_data, settings = preview.shown_data, preview.choice.request.settings
        words = [f"{preview.cells[0].upper()}{preview.cells[1:]}."] if preview.cells else []
        words.append(self._prefix + preview.size.message)
        if (model := settings.for_variables(len(shown_data.labels)).model) != settings.model:
            words.append(f"With one variable, {settings.model} is {model}.")
        if not shown_data.cloud:
            words.append("No wind.")
        return markup.joined([markup.muted(" ".join(words)), running])

    def _smaller(self) -> Control | None:
        fits, size = self._fits, self._fits.preview.size
        if not (size and size.offer):
            return None
        take = partial(fits.choose, fits.choice.selecting(size.offer))
        return Control("button", "Take a part that fits", take, look="offer")

    def _other_defaults(self) -> Control | None:
        choice, preview = self._fits.choice, self._fits.preview
        if not (self._fit and preview.contents and preview.contents.real_grid) or preview.problem:
            return None
        label, options = "Fit as in the paper", AS_IN_THE_PAPER
        if choice.changed(**options) == choice:
            label, options = "Fit as suits real data", FOR_REAL_GRIDS
        return Control(
            "button",
            label,
            partial(self._fit, choice.changed(**options)),
            help=for_app(keywords(options)),
            # Or a second press would undo the first.
            disabled=bool(self._fits.activity),
        )


def companion_buttons(fits: FitStore, take: Callable[[Choice], object]) -> list[Control]:
    """One for each set of files that goes with the chosen ones."""
    fits.survey()
    choice = fits.choice
    return [
        Control(
            "button",
            f"Add {companion.label[0].lower()}{companion.label[1:]}",
            partial(take, choice.with_files((*choice.names, *companion.names))),
            help=", ".join(companion.names),
            look="offer",
            key=f"{companion.kind} {companion.names}",
        )
        for companion in (fits.inventory.companions if fits.inventory and not fits.loading else ())
    ]
