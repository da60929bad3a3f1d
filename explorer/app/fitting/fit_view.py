"""Fit and wind: choose data, fit them, and see Figure 9."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import panel as pn

from explorer.analysis.size import settings_for
from explorer.analysis.wind import velocity_law
from explorer.app.fitting.base_view import (
    FIGURE_HEIGHT,
    FittingView,
    Panes,
    data_download,
    page_of,
    reproduction,
    tall_figure,
)
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.choosing.data_bar import SizeLine, data_select, upload_button
from explorer.app.fitting.choosing.selection_pane import SelectionPane
from explorer.app.fitting.figures.wind_matrix import (
    SLIDERS_COLOUR,
    Overlay,
    WindMatrix,
    model_overlay,
    truth_overlays,
)
from explorer.app.fitting.widgets import markup, result_text
from explorer.app.fitting.widgets.form import button, flexible, wrapping
from explorer.app.fitting.widgets.options_pane import main_options, options_pane
from explorer.app.fitting.widgets.progress import ProgressCard
from explorer.app.shell.view import Download
from explorer.sources.writing import csv_text

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.session import Fitted
    from explorer.app.lessons import LessonFit
    from explorer.app.shell.store import Store

FIGURE, DATA, OPTIONS = "Figure 9", "Data and maps", "More options"

_INTRODUCTION = markup.joined(
    [
        markup.tag("h3", "Does the pattern move with the wind?"),
        markup.tag(
            "p",
            "The grey cloud is the wind that blew at every site and step. An ellipse holds 95% of "
            "a model's velocities; the orange one follows the sliders.",
        ),
        markup.tag(
            "p",
            "Press Fit to estimate the velocities from the field alone. The fit never sees the "
            "wind, so the wind can test it.",
        ),
    ]
)


class FitView(FittingView):
    key = "fit"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        fits = self.fits
        self._matrix = WindMatrix(store)
        self._progress = ProgressCard("fit")
        self._size = SizeLine(fits)
        self._selection: SelectionPane | None = None
        self._described: Fitted | None = None
        self._sliders_when_fitted = store.sliders
        self._tabs = self.tabs(FIGURE, DATA, OPTIONS)
        self._panes = Panes(
            {
                FIGURE: self._figure_pane,
                DATA: self._data_pane,
                OPTIONS: lambda: options_pane(self.form),
            }
        )
        self._fit = button("Fit", self._start, variant="contained", size="medium", width=92)
        self._cancel = button("Cancel", fits.cancel, color="error", size="medium", width=92)
        self._failure = markup.pane("fit-failure")
        self._headline = markup.pane("fit-headline", _INTRODUCTION)
        self._details = markup.pane("fit-details")
        self._load = button("Load into the sliders", self._load_into_sliders)
        self._back = button("Show its figure", lambda: fits.adopt(fits.fitted))
        self._layout = page_of(
            wrapping(
                data_select(fits, self.form),
                upload_button(fits, "Upload", lambda: self._tabs.param.update(value=DATA)),
                *main_options(self.form),
                self._fit,
                self._cancel,
            ),
            wrapping(self._tabs, self._size.text, self._size.offer, gap=14, margin=(0, 0, 6, 0)),
            self._panes.layout,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _figure_pane(self) -> pn.Row:
        figure = tall_figure(self._matrix.figure, 500, 5)
        card = pn.Column(
            self._progress.layout,
            self._failure,
            self._headline,
            wrapping(
                self._load, self._back, upload_button(self.fits, "Open a result"), margin=(4, 0)
            ),
            self._details,
            styles=flexible(370) | {"max-height": FIGURE_HEIGHT, "overflow": "hidden auto"},
        )
        return wrapping(figure, card, gap=14)

    def _data_pane(self) -> pn.Row:
        self._selection = SelectionPane(self.fits, self.form)
        return self._selection.layout

    def run_sample(self) -> None:
        self._start(Choice.of_sample())

    def run_lesson_fit(self, lesson_fit: LessonFit) -> None:
        self._start(Choice.of_lesson(lesson_fit, self.store.sliders))

    def _start(self, choice: Choice | None = None) -> None:
        self._tabs.value = FIGURE
        self.fits.start("fit", choice)

    def _load_into_sliders(self) -> None:
        result = self.fits.fitted.result
        self.store.load_model(result.model, physical=result.data.physical)

    def refresh(self) -> None:
        fits = self.fits
        if fits.fitted is not self._described:
            self._described = fits.fitted
            self._headline.object = result_text.headline(fits.fitted)
            self._details.object = result_text.details(fits.fitted)
            if fits.fitted.opened:
                self._tabs.value = FIGURE
        self._panes.show(self._tabs.value)
        self.form.refresh()
        self._size.refresh()
        blocked = not fits.loading and bool(fits.preview.problem)
        self._fit.param.update(visible=not fits.activity, disabled=blocked)
        self._cancel.visible = bool(fits.activity)
        if self._tabs.value == DATA and self._selection:
            self._selection.refresh()
        if self._tabs.value == FIGURE:
            self._refresh_card()
            if fits.shown:
                self._matrix.draw(fits.shown, self._overlays(fits.shown))

    def _refresh_card(self) -> None:
        fits, fitted = self.fits, self.fits.fitted
        self._progress.show(fits.activity)
        kept = "The previous result is kept." if fitted else ""
        self._failure.object = markup.failure(fits.failure, kept)
        self._load.visible = fitted is not None
        self._headline.visible = bool(fitted or not fits.activity)
        self._back.visible = bool(fitted and fitted.shown_data is not fits.shown)
        # A result that is not the one in the figure steps back.
        faded = {"opacity": "0.55" if fitted and (self._back.visible or fits.activity) else "1"}
        self._headline.styles = self._details.styles = faded

    def _overlays(self, shown_data: ShownData) -> list[Overlay]:
        sliders, fit = self.store.sliders, self._fit_overlay(shown_data)
        overlays = truth_overlays(shown_data, self.store.dark)
        # A fit has the figure to itself until a slider moves.
        if fit is None or (self.fits.activity and not self.fits.activity.step):
            self._sliders_when_fitted = sliders
        own = sliders.to_physical_model() if shown_data.physical else sliders.to_model()
        law = velocity_law(own, shown_data.physical)
        is_truth = shown_data.truth and shown_data.truth.to_dict() == own.to_dict()
        if fit:
            overlays.append(replace(fit, dash=()))
        if law and not is_truth and (fit is None or sliders != self._sliders_when_fitted):
            overlays.append(Overlay("Sliders", law, SLIDERS_COLOUR, (6, 4), 2.0))
        return overlays

    def _fit_overlay(self, shown_data: ShownData) -> Overlay | None:
        activity, fitted = self.fits.activity, self.fits.fitted
        if activity and activity.shown_data is shown_data and activity.step:
            # The search passes through simpler models; the colour is that of the one to come.
            settings = settings_for(activity.request.settings, len(shown_data.labels))
            model, name = activity.step.model, settings.model
            return model_overlay("Fit so far", model, shown_data.physical, name)
        if fitted and fitted.shown_data is shown_data:
            model = fitted.result.model
            return model_overlay(f"{model.name} fit", model, shown_data.physical, model.name)
        return None

    def downloads(self) -> list[Download]:
        files = []
        if fitted := self.fits.fitted:
            result = fitted.result
            files = [
                Download("Fit result (JSON)", "fit.json", result.to_json),
                Download(
                    "Estimates (CSV)",
                    "estimates.csv",
                    lambda: csv_text(result_text.estimates_table(result)),
                ),
            ]
        return files + data_download(self.fits.shown)

    def code(self) -> str | None:
        fits = self.fits
        if fits.fitted and fits.fitted.shown_data is fits.shown:
            return reproduction(fits.fitted.result.request, fits.shown)
        if fits.loading or fits.preview.shown_data is None:
            return None
        return reproduction(fits.preview.choice.request().stored(), fits.preview.shown_data)
