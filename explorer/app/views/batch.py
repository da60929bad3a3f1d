"""Batches: open what `windows` or `study` wrote, finished or not, and plot it."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn

from explorer.analysis.batch.journal import FILE_NAME, MAX_BYTES, Journal
from explorer.analysis.batch.presentation import Summary, SummaryTable
from explorer.analysis.batch.summarising import summarise
from explorer.analysis.spelling import for_app
from explorer.app.fitting.figures.plate_view import PlateView
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import wrapping
from explorer.app.fitting.widgets.upload import Files, Upload
from explorer.app.shell.view import Download, View
from explorer.plots.batches import chart_plate
from explorer.sources.folder import DataFolder
from explorer.sources.writing import csv_text
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.app.shell.scene import Scene
    from explorer.app.shell.store import Store

TABLES = "Tables"
_NONE_CHOSEN = "Choose one"
_MOST_FOLDERS_SEARCHED = 5000
_MOST_PANELS = 24
_EXAMPLES = {
    "A long record, window by window (the paper's Figure 10 and Table 1)": (
        "lagrangian-explorer windows --sample storm --out storm-windows"
    ),
    "The simulation studies (Figures 3 to 6)": "lagrangian-explorer study --out quick-study",
}


def journals_in(folder: DataFolder | None) -> list[str]:
    """The names of the batch outputs that a browser may open."""
    if folder is None:
        return []
    found = []
    for _, (parent, folders, files) in zip(
        range(_MOST_FOLDERS_SEARCHED), os.walk(folder.root), strict=False
    ):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for file in (file for file in files if file.endswith(".jsonl")):
            name = Path(parent, file).relative_to(folder.root).as_posix()
            with suppress(InputError):
                folder.resolve(name)
                found.append(name)
    return sorted(found)


class BatchView(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.summary: Summary | None = None
        self._folder = DataFolder.from_environment()
        self._latest_request = 0
        self._names: list[str] = []
        self._chosen, self._part = "", ""
        self.chooser = Controls(store, "bar")
        self.upload = Upload(
            store,
            self._received,
            lambda reason: store.notify(reason, "error"),
            MAX_BYTES,
            "Split the run into shorter ones.",
            label=f"Upload a {FILE_NAME}",
            multiple=False,
        )
        self.parts = Controls(store, "row", sizing_mode="stretch_width")
        self.heading = markup.pane("batch-heading", _introduction(), margin=(6, 0))
        self.chart = PlateView(store, "batch chart", "clamp(420px, 100vh - 240px, 1000px)")
        self.tables = markup.pane("batch-tables", styles={"max-width": "980px"})
        parts = (
            wrapping(self.chooser, self.upload),
            self.heading,
            self.parts,
            self.chart,
            self.tables,
        )
        self._layout = pn.Column(*parts, sizing_mode="stretch_width", margin=(0, 4))

    def __panel__(self) -> pn.Column:
        return self._layout

    def show(self, scene: Scene, result: Any) -> None:
        self._list_folder()

    def downloads(self) -> list[Download]:
        tables = [*self.summary.tables, *self.summary.details] if self.summary else []
        files = [Download(f"{t.name}.csv", f"{t.name}.csv", partial(_csv, t)) for t in tables]
        return self.chart.downloads() + files

    def code(self) -> str | None:
        return self.summary.command if self.summary else None

    def _list_folder(self) -> None:
        def offer(names: list[str]) -> None:
            self._names = names
            self._offer()

        self.store.background(partial(journals_in, self._folder), offer)

    def _offer(self) -> None:
        options = {_NONE_CHOSEN: ""} | {name: name for name in self._names}
        menu = Control("menu", "Batch in the data folder", self.choose, self._chosen, options)
        reload = Control("button", "Reload", self._reload, help="List the folder and read again")
        self.chooser.show([menu, reload] if self._folder else [])

    def _reload(self) -> None:
        self._list_folder()
        self.choose(self._chosen)

    def choose(self, name: str) -> None:
        self._chosen = name
        self._offer()
        if name and self._folder:
            self._open(name, partial(_read, self._folder, name))

    def _received(self, files: Files) -> None:
        self.choose("")
        for name, content in files[:1]:
            if content:
                self._open(name, partial(Journal.from_bytes, content))
            else:
                self.store.notify(f"{name} is empty. Save it again, then upload it.", "error")

    def _open(self, name: str, read: Callable[[], Journal]) -> None:
        """A file that cannot be opened gives a notice, and leaves what is shown."""
        self._latest_request = request = self._latest_request + 1

        def opened(summary: Summary) -> None:
            if request == self._latest_request:
                self.summary = summary
                self.heading.object = markup.joined(
                    [markup.tag("h3", name), markup.muted(summary.status[0])]
                )
                self.turn_to(self._part)

        self.store.background(lambda: summarise(read()).spelled(for_app), opened)

    def turn_to(self, part: str) -> None:
        """A chart, by its tab, or the tables."""
        assert self.summary is not None
        charts = {chart.tab: chart for chart in self.summary.charts}
        tabs = {tab: tab for tab in (*charts, TABLES)}
        self._part = part if part in tabs else next(iter(tabs))
        chart, make = charts.get(self._part), None
        if chart:
            caption = self.summary.title
            if len(chart.panels) > _MOST_PANELS:
                caption += f" These are the first {_MOST_PANELS} of {len(chart.panels)} panels."
            make = partial(chart_plate, replace(chart, panels=chart.panels[:_MOST_PANELS]), caption)
        with pn.io.hold():
            # A set of segments is built once, so another batch's must be another control.
            self.parts.show(
                [Control("segments", "Part", self.turn_to, self._part, tabs, key=" ".join(tabs))]
            )
            self.chart.show_plate(make, make)
            self.tables.object = "" if chart else _tables(self.summary)


def _read(folder: DataFolder, name: str) -> Journal:
    """Errors name the file as the browser knows it, not by its path on the server."""
    try:
        with folder.resolve(name).open("rb") as file:
            return Journal.from_bytes(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Choose another.") from error


def _csv(table: SummaryTable) -> str:
    return csv_text(table.frame())


def _tables(summary: Summary) -> str:
    parts = [markup.tag("p", summary.title), *map(markup.muted, summary.status[1:])]
    for table in summary.tables:
        rows = [[cell.replace("-", "−") for cell in row[1:]] for row in table.cells()]
        named = [[row[0], *rest] for row, rest in zip(table.cells(), rows, strict=True)]
        parts += [markup.tag("h4", table.title), markup.table(table.headers, named)]
    parts += [markup.tag("p", line) for line in summary.findings]
    return markup.joined(parts)


def _introduction() -> str:
    parts = [
        markup.tag("h3", "Many fits at once"),
        markup.muted(
            "Batches take minutes to hours, so they run from the command line. Each writes a "
            f"{FILE_NAME} as it goes: open it here, finished or not."
        ),
    ]
    for words, command in _EXAMPLES.items():
        parts += [markup.tag("h4", words), markup.tag("p", markup.tag("code", command))]
    return markup.joined(parts)
