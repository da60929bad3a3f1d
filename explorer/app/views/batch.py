"""Batches: open what `windows` or `study` wrote, finished or not, and plot it."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as mui

from explorer.analysis.batch.journal import FILE_NAME, MAX_BYTES, Journal
from explorer.analysis.batch.summary import Chart, Summary, Table, summarise
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import FIELD, button, flexible, plot_box, segments, wrapping
from explorer.app.shell.upload import file_input
from explorer.app.shell.view import Download, View
from explorer.app.views.batch_charts import draw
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
        self.chooser = mui.Select(
            label="Batch in the data folder",
            options={_NONE_CHOSEN: ""},
            visible=self._folder is not None,
            styles=flexible(240, 0),
            **FIELD,
        )
        remedy = "Split the run into shorter ones."
        self.upload = file_input(store, f"Upload a {FILE_NAME}", MAX_BYTES, remedy, multiple=False)
        self.reload = button("Reload", self._open_chosen, visible=False)
        self.tabs = segments(TABLES)
        self.tabs.visible = False
        self.heading = markup.pane("batch-heading", _introduction())
        self.body = pn.Column(sizing_mode="stretch_width", margin=0)

        self.chooser.param.watch(lambda _: self._open_chosen(), "value")
        self.chooser.param.watch(lambda _: self._list_folder(), "dropdown_open")
        self.upload.param.watch(self._received, "value")
        self.tabs.param.watch(lambda _: self._draw(), "value")
        store.param.watch(lambda _: self._draw(), "dark")

    def __panel__(self) -> pn.Column:
        bar = wrapping(self.chooser, self.reload, self.upload, self.tabs)
        parts = (bar, self.heading, self.body)
        return pn.Column(*parts, sizing_mode="stretch_width", margin=(4, 14, 0, 14))

    def show(self, scene: Scene, result: Any) -> None:
        self._list_folder()

    def downloads(self) -> list[Download]:
        tables = [*self.summary.tables, *self.summary.details] if self.summary else []
        return [Download(f"{t.name}.csv", f"{t.name}.csv", partial(_csv, t)) for t in tables]

    def code(self) -> str | None:
        return self.summary.command if self.summary else None

    def _list_folder(self) -> None:
        def offer(names: list[str]) -> None:
            kept = dict.fromkeys(filter(None, [*names, self.chooser.value]))
            # The widget would draw ":material/name:" in a label as an icon.
            labelled = {name.replace(":material/", ": material/"): name for name in kept}
            self.chooser.options = {_NONE_CHOSEN: "", **labelled}

        self.store.background(partial(journals_in, self._folder), offer)

    def _open_chosen(self) -> None:
        name, folder = self.chooser.value, self._folder
        self.reload.visible = bool(name)
        if name and folder:
            self._open(name, partial(_read, folder, name))

    def _received(self, event: Any) -> None:
        if event.new is not None:
            name = self.upload.filename
            self.upload.clear()
            self.chooser.value = ""
            self._open(name, partial(Journal.from_bytes, event.new))

    def _open(self, name: str, read: Callable[[], Journal]) -> None:
        """A file that cannot be opened gives a notice, and leaves what is shown."""
        self._latest_request = request = self._latest_request + 1

        def opened(summary: Summary) -> None:
            if request != self._latest_request:
                return
            self.summary = summary
            tabs = [*(chart.tab for chart in summary.charts), TABLES]
            value = self.tabs.value if self.tabs.visible and self.tabs.value in tabs else tabs[0]
            with pn.io.hold():
                self.heading.object = markup.joined(
                    [markup.tag("h3", summary.title), markup.muted(f"{name}: {summary.status[0]}")]
                )
                self.tabs.param.update(options=tabs, value=value, visible=True)
                self._draw()

        self.store.background(lambda: summarise(read()), opened)

    def _draw(self) -> None:
        if self.summary is None:
            return
        chart = next((c for c in self.summary.charts if c.tab == self.tabs.value), None)
        self.body.objects = self._chart(chart) if chart else [_tables(self.summary)]

    def _chart(self, chart: Chart) -> list[Any]:
        panels = chart.panels[:_MOST_PANELS]
        rows = min(2, -(-len(panels) // chart.columns))
        height = f"clamp(250px, calc((100vh - 200px) / {rows}), 520px)"
        cells = []
        for panel in panels:
            plot = draw(panel, self.store.dark, 8 // chart.columns)
            plot.styles = {"height": height, "flex": "none"}
            share = {"flex": f"1 1 max(240px, {100 // chart.columns - 2}%)", "min-width": "0"}
            cells.append(plot_box(plot, styles=share))
        return [markup.pane("batch-caption", markup.tag("h4", chart.title)), wrapping(*cells)]


def _read(folder: DataFolder, name: str) -> Journal:
    """Errors name the file as the browser knows it, not by its path on the server."""
    try:
        with folder.resolve(name).open("rb") as file:
            return Journal.from_bytes(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Choose another.") from error


def _csv(table: Table) -> str:
    return csv_text(table.frame())


def _tables(summary: Summary) -> pn.pane.HTML:
    parts = [markup.muted(line) for line in summary.status[1:]]
    for table in summary.tables:
        rows = [[cell.replace("-", "−") for cell in row[1:]] for row in table.cells()]
        named = [[row[0], *rest] for row, rest in zip(table.cells(), rows, strict=True)]
        parts += [markup.tag("h4", table.title), markup.table(table.headers, named)]
    parts += [markup.tag("p", line) for line in summary.findings]
    return markup.pane("batch-tables", markup.joined(parts), styles={"max-width": "980px"})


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
