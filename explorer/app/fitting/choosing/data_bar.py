"""The strip above each fitting view: which data, and whether they can be fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import panel_material_ui as mui

from explorer.analysis.size import settings_for
from explorer.app.fitting.choosing.choice import Choice, Kind
from explorer.app.fitting.choosing.preview import name_of
from explorer.app.fitting.choosing.shown_data import labelled_title
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import FIELD, Form, button, flexible
from explorer.app.fitting.widgets.progress import activity_in_words
from explorer.app.shell.upload import file_input
from explorer.sources import bundled
from explorer.sources.size_limits import MAX_UPLOAD_BYTES

if TYPE_CHECKING:
    from explorer.app.fitting.session import FitStore

Origin = tuple[Kind, tuple[str, ...]]


def data_select(fits: FitStore, form: Form) -> mui.Select:
    def options() -> dict[str, Any]:
        found: dict[str, Origin] = {"Simulated field, from the sliders": ("simulated", ())}
        for sample in bundled.samples().values():
            title = labelled_title(sample.title, sample.synthetic)
            found[title if sample.synthetic else f"Sample: {title}"] = ("sample", (sample.name,))
        found |= {f"Uploaded: {name}": ("upload", (name,)) for name in fits.session_files.uploads}
        found |= {f"Folder: {name}": ("folder", (name,)) for name in fits.listing}
        choice = fits.choice
        if choice.kind in ("folder", "upload") and len(choice.names) != 1:
            found[name_of(choice)] = (choice.kind, choice.names)
        return {"options": found, "searchable": len(found) > 15}

    def opened(choice: Choice, origin: Origin) -> Choice:
        kind, names = origin
        fresh = Choice.of_sample(names[0]) if kind == "sample" else Choice(kind, names)
        return replace(fresh, settings=choice.portable_settings)

    select = mui.Select(label="Data", styles=flexible(260, 4) | {"max-width": "560px"}, **FIELD)
    select.param.watch(lambda event: fits.list_folder() if event.new else None, "dropdown_open")
    return form.bind(select, lambda choice: (choice.kind, choice.names), opened, options)


def upload_button(
    fits: FitStore, label: str, then: Callable[[], object] = lambda: None
) -> mui.FileInput:
    """Takes data files or a saved result, whichever it is given."""
    remedy = "Cut out a region first, or use the server's data folder."
    widget = file_input(fits.store, label, MAX_UPLOAD_BYTES, remedy, multiple=True)

    def received(event: Any) -> None:
        if event.new:
            files = list(zip(widget.filename, event.new, strict=True))
            widget.clear()
            fits.receive(files, then)

    widget.param.watch(received, "value")
    return widget


class SizeLine:
    """The number of values and the likely time, or why there can be no fit and what would do."""

    def __init__(self, fits: FitStore, prefix: str = "") -> None:
        self._fits, self._prefix = fits, prefix
        self.text = markup.pane("size-line", styles=flexible(280), align="center")
        self.offer = button("Take a part that fits", self._accept, visible=False)

    def _accept(self) -> None:
        self._fits.amend(selection=self._fits.preview.size.offer)

    def refresh(self) -> None:
        preview, loading, activity = self._fits.preview, self._fits.loading, self._fits.activity
        self.offer.visible = bool(not loading and preview.size and preview.size.offer)
        if loading:
            self.text.object = markup.muted("Reading the data…")
        elif activity and activity.shown_data is preview.shown_data and not preview.problem:
            self.text.object = markup.muted(activity_in_words(activity))
        elif preview.problem:
            where = " More files and reading options are under Data and maps."
            words = preview.problem + where * (
                preview.contents is None and preview.shown_data is None
            )
            self.text.object = markup.callout("Cannot fit this.", words, "bad")
        else:
            shown_data, settings = preview.shown_data, preview.choice.settings
            words = [self._prefix + preview.size.message]
            if settings_for(settings, len(shown_data.labels)).model != settings.model:
                words.append(f"With one variable, {settings.model} is M1.")
            if not shown_data.cloud:
                words.append("No wind.")
            self.text.object = markup.muted(" ".join(words))
