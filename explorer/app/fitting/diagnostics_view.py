"""Diagnostics: where the model matches the data, and where it does not."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn

from explorer.app.fitting.base_view import FittingView, Panes, data_download, page_of, reproduction
from explorer.app.fitting.diagnostic_panes import (
    Case,
    CorrelationPane,
    DiagnosticPane,
    ForecastPane,
    ResidualPane,
)
from explorer.app.fitting.widgets import markup, result_text
from explorer.app.fitting.widgets.form import button, flexible, wrapping
from explorer.app.fitting.widgets.progress import activity_in_words
from explorer.app.shell.view import Download
from explorer.sources.writing import csv_text

if TYPE_CHECKING:
    from explorer.app.shell.store import Store

PANES: dict[str, type[DiagnosticPane]] = {
    "Data and residuals": ResidualPane,
    "Forecast": ForecastPane,
    "Correlation": CorrelationPane,
}


class DiagnosticsView(FittingView):
    key = "diagnostics"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._tabs = self.tabs(*PANES)
        self._made: dict[str, DiagnosticPane] = {}
        self._panes = Panes({label: partial(self._make, label) for label in PANES})
        self._caption = markup.pane("diagnosed", styles=flexible(300), align="center")
        self._fit = button("Fit", self.fits.start, variant="contained", width=80)
        self._layout = page_of(
            wrapping(self._tabs, self._caption, self._fit, gap=14, margin=(8, 0, 4, 0)),
            self._panes.layout,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _make(self, label: str) -> Any:
        self._made[label] = PANES[label](self.fits)
        return self._made[label].layout

    def _case(self) -> Case | None:
        """The data of Figure 9, with their fit if they have one."""
        fits, shown_data = self.fits, self.fits.shown
        if shown_data is None or shown_data.dataset is None:
            return None
        if fits.fitted and fits.fitted.shown_data is shown_data:
            return Case(shown_data, fits.fitted.result.request.preparation, fits.fitted)
        return Case(shown_data, fits.preview.choice.preparation, None)

    def refresh(self) -> None:
        fits, case = self.fits, self._case()
        self._panes.show(self._tabs.value)
        self._panes.layout.visible = case is not None
        self._fit.visible = bool(case and not case.fitted and not fits.activity)
        self._caption.object = markup.joined([markup.failure(fits.failure), self._state(case)])
        if case:
            self._made[self._tabs.value].show(case)

    def _state(self, case: Case | None) -> markup.Html:
        activity = self.fits.activity
        if activity:
            return markup.muted(activity_in_words(activity))
        if case is None and self.fits.loading:
            return markup.muted("Reading the data…")
        if case is None:
            words = (
                "A saved result holds no field. Upload its data files, or put them in the data "
                "folder, and open the result again."
            )
            return markup.callout(
                "No data.", words if self.fits.shown else self.fits.preview.problem
            )
        kind = result_text.kind_of(case.fitted.result) if case.fitted else "Not yet fitted"
        return markup.muted(f"{kind}. {case.shown_data.title}; {case.shown_data.when}")

    def downloads(self) -> list[Download]:
        pane = self._made.get(self._tabs.value)
        tables = pane.tables() if pane and self._case() else {}
        synthetic = bool(self.fits.shown and self.fits.shown.synthetic)

        def text(table: Any) -> str:
            return csv_text(table.to_dataframe().reset_index().assign(synthetic=synthetic))

        return [
            Download(f"{name} (CSV)", f"{name.lower().replace(' ', '-')}.csv", partial(text, table))
            for name, table in tables.items()
        ] + data_download(self.fits.shown)

    def code(self) -> str | None:
        case = self._case()
        if case is None or case.fitted is None:
            return None
        lines = reproduction(case.fitted.result.request, case.shown_data)
        return lines + "diagnostics = api.diagnose(result)  # the arrays behind these figures\n"
