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
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.progress import activity_in_words
from explorer.app.shell.view import Download
from explorer.sources.writing import csv_text

if TYPE_CHECKING:
    from collections.abc import Callable

    import xarray as xr

    from explorer.app.fitting.session import FitStore
    from explorer.app.shell.store import Store

PANES: dict[str, Callable[[FitStore], DiagnosticPane]] = {
    "Data and residuals": ResidualPane,
    "Forecast": ForecastPane,
    "Correlation": CorrelationPane,
}


class DiagnosticsView(FittingView):
    key = "diagnostics"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._part = next(iter(PANES))
        self._bar = Controls(store, "row", align="center")
        self._made: dict[str, DiagnosticPane] = {}
        self._panes = Panes({label: partial(self._make, label) for label in PANES})
        self._caption = markup.pane("diagnosed", styles=flexible(300), align="center")
        self._layout = page_of(
            wrapping(self._bar, self._caption, gap=14, margin=(8, 0, 4, 0)),
            self._panes.layout,
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _make(self, label: str) -> Any:
        self._made[label] = PANES[label](self.fits)
        return self._made[label].layout

    def _turn_to(self, part: str) -> None:
        self._part = part
        with pn.io.hold():
            self.refresh()

    def _case(self) -> Case | None:
        """The data of Figure 9, with their fit if they have one."""
        fits, shown_data = self.fits, self.fits.shown
        if shown_data is None or shown_data.dataset is None:
            return None
        if fits.fitted and fits.fitted.shown_data is shown_data:
            return Case(shown_data, fits.fitted.result.request.preparation, fits.fitted)
        return Case(shown_data, fits.choice.request.preparation, None)

    def refresh(self) -> None:
        fits, case = self.fits, self._case()
        self._panes.show(self._part)
        self._panes.layout.visible = case is not None
        parts = Control("segments", "Part", self._turn_to, self._part, {k: k for k in PANES})
        fit = Control("button", "Fit", fits.start, look="primary")
        self._bar.show([parts, fit if case and not case.fitted and not fits.activity else None])
        self._caption.object = markup.joined([markup.failure(fits.failure), self._state(case)])
        if case:
            self._made[self._part].show(case)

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
        return markup.Html()

    def downloads(self) -> list[Download]:
        pane = self._made.get(self._part) if self._case() else None
        files = [file for view in pane.views for file in view.downloads()] if pane else []
        for name, table in pane.tables.items() if pane else ():
            text = partial(_csv, table, self.fits.shown.physical, self.fits.shown.synthetic)
            files.append(Download(f"{name} (CSV)", f"{name.lower().replace(' ', '-')}.csv", text))
        return files + data_download(self.fits.shown)

    def code(self) -> str | None:
        case = self._case()
        if case is None or case.fitted is None:
            return None
        lines = reproduction(case.fitted.result.request, case.shown_data)
        return lines + "diagnostics = api.diagnose(result)  # the arrays behind these figures\n"


def _csv(table: xr.Dataset, physical: bool, synthetic: bool) -> str:
    """Places and times have their unit in the heading, and values theirs in a column."""
    table = table[["value", "residual"]] if "residual" in table else table
    frame = table.to_dataframe().reset_index().assign(synthetic=synthetic)
    if "units" in frame:
        frame["transform"] = table.attrs.get("transform", "none")
    units = {"lon": "degrees east", "lat": "degrees north"}
    if physical:
        units |= dict.fromkeys(("x", "y", "hx", "hy", "wind_hx", "wind_hy"), "km")
        units |= {"t": "h", "dt": "h", "lag": "steps"}
    return csv_text(frame.rename(columns={k: f"{k} ({unit})" for k, unit in units.items()}))
