"""Fit and wind: choose data on a large map, fit them, and check the fit against the wind."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn

from explorer.app.fitting.base_view import FittingView, Panes, data_download, page_of, reproduction
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.choosing.contents_pane import ContentsPane
from explorer.app.fitting.choosing.data_bar import DataBar, SizeLine
from explorer.app.fitting.choosing.selection_pane import SelectionPane
from explorer.app.fitting.result_pane import ResultPane
from explorer.app.fitting.widgets.estimates_file import estimates_table
from explorer.app.fitting.widgets.option_controls import OptionsPane, main_options
from explorer.app.jobs import tasks
from explorer.app.shell.view import Download
from explorer.app.sliders.state import Sliders
from explorer.sources.writing import csv_text

if TYPE_CHECKING:
    from explorer.app.lessons import LessonFit
    from explorer.app.shell.scene import Scene
    from explorer.app.shell.store import Store

MAP, RESULT, CONTENTS, OPTIONS = "Map", "Result", "Contents", "Options"
PANES: dict[str, Any] = {
    MAP: SelectionPane,
    RESULT: ResultPane,
    CONTENTS: ContentsPane,
    OPTIONS: OptionsPane,
}


class FitView(FittingView):
    key = "fit"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._bar = DataBar(self.fits, 690, partial(self.turn_to, MAP))
        self._size = SizeLine(self.fits, fit=self._start)
        self.part = MAP
        self._made: dict[str, Any] = {}
        self._panes = Panes({label: partial(self._make, label) for label in PANES})
        self._opened, self._step = self.fits.opened, (store.scene.lesson, store.scene.step)
        # A link with moved sliders and no data was made to show their ellipse over the wind.
        about_sliders = store.scene.lesson or store.sliders != Sliders()
        if self.fits.fitted or (about_sliders and not store.data_link):
            self.turn_to(RESULT)
        self._layout = page_of(
            self._bar.layout,
            self._size.layout,
            self._panes.layout,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _make(self, label: str) -> pn.Row:
        self._made[label] = PANES[label](self.fits)
        return self._made[label].layout

    def show(self, scene: Scene, result: Any) -> None:
        step, self._step = self._step, (scene.lesson, scene.step)
        if scene.lesson and step != self._step:
            self.part = RESULT
        super().show(scene, result)

    def run_sample(self, name: str | None = None) -> None:
        self._start(Choice.of_sample(name))

    def run_lesson_fit(self, lesson_fit: LessonFit) -> None:
        choice = Choice.of_lesson(lesson_fit, self.store.sliders)
        if lesson_fit.run == "data":
            self.fits.choose(choice)
            self.turn_to(MAP)
            return
        self.fits.start(lesson_fit.run, choice)
        self.turn_to(RESULT)
        self._panes.show(RESULT)
        self._made[RESULT].figure.local_fits = lesson_fit.local_fits

    def _start(self, choice: Choice | None = None) -> None:
        self.fits.start("fit", choice)
        self.turn_to(RESULT)

    def refresh(self) -> None:
        if self._opened != self.fits.opened:
            self._opened, self.part = self.fits.opened, RESULT
        self._bar.show("Fit", self._start, main_options(self.fits))
        self._size.show(self.parts_control(PANES))
        self._panes.show(self.part)
        self._made[self.part].refresh()

    def downloads(self) -> list[Download]:
        fits, label = self.fits, self.part
        files = self._made[label].downloads() if label in (MAP, RESULT) else []
        if fits.fitted:
            result = fits.fitted.result
            files += [
                Download("Fit result (JSON)", "fit.json", result.to_json),
                Download(
                    "Estimates (CSV)", "estimates.csv", lambda: csv_text(estimates_table(result))
                ),
            ]
        if fits.motion and (motion := fits.motion.dataset) is not None:
            write = partial(fits.queue.readers.run, partial(tasks.motion_file, motion))
            files.append(Download("Motion (netCDF)", "motion.nc", write))
        return files + data_download(fits.shown)

    def code(self) -> str | None:
        fits = self.fits
        if fits.fitted:
            return reproduction(fits.fitted.result.request, fits.shown)
        if fits.loading or fits.preview.shown_data is None:
            return None
        return reproduction(fits.preview.choice.request, fits.preview.shown_data)
