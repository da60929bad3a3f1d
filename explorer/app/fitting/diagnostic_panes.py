"""The three panes of Diagnostics. Each works out its arrays off the event loop, once per case."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import panel as pn
import panel_material_ui as mui
from bokeh.models import ColumnDataSource, HoverTool

from explorer.analysis import diagnostics
from explorer.analysis.prepare import Prepared, prepare
from explorer.app.fitting.choosing.shown_data import MAX_DRAWN_VARIABLES
from explorer.app.fitting.figures import field_maps
from explorer.app.fitting.figures.maps import Ground, MapGrid
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import FIELD, flexible, plot_box, segments, wrapping
from explorer.app.fitting.widgets.progress import place_in_words
from explorer.app.jobs import tasks
from explorer.app.jobs.session_job import SessionJob
from explorer.app.shell import theme
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.request import Preparation
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.session import FitStore, Fitted
    from kernels import Model

Tables = dict[str, "xr.Dataset"]


@dataclass(frozen=True)
class Case:
    shown_data: ShownData
    preparation: Preparation
    fitted: Fitted | None

    @property
    def dataset(self) -> xr.Dataset:
        assert self.shown_data.dataset is not None
        return self.shown_data.dataset

    @property
    def model(self) -> Model | None:
        return self.fitted.result.model if self.fitted else None

    @property
    def beta(self) -> list[float] | None:
        return list(self.fitted.result.beta.values()) if self.fitted else None

    def prepared(self) -> Prepared:
        return prepare(self.dataset, self.preparation)


class DiagnosticPane:
    """Subclasses fill `figures`, and write `_work` and `_draw`."""

    def __init__(self, fits: FitStore) -> None:
        self.fits = fits
        self.words = markup.pane("diagnosis")
        self.figures = wrapping(gap=20)
        self.layout = pn.Column(self.words, self.figures, sizing_mode="stretch_width", margin=0)
        self._case: Case | None = None
        self._tables: Tables = {}
        self._serial = 0

    def tables(self) -> Tables:
        return self._tables

    def show(self, case: Case) -> None:
        if case != self._case:
            self._case = case
            self.figures.visible = False
            self._begin(case)

    def _begin(self, case: Case) -> None:
        self._tables, self._serial = {}, self._serial + 1
        serial = self._serial
        self.words.object = markup.muted("Working it out…")
        self.fits.store.background(
            partial(self._work, case),
            lambda tables: self._finish(case, tables) if serial == self._serial else None,
            lambda error: self._crashed(error) if serial == self._serial else None,
        )

    def _finish(self, case: Case, tables: Tables) -> None:
        self._tables = tables
        with pn.io.hold():
            self.words.object = markup.muted(self._draw(case, tables))
            self.figures.visible = True

    def _crashed(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            self.fits.store.report(error)
        self._refuse(str(error) if isinstance(error, InputError) else "It failed unexpectedly.")

    def _refuse(self, reason: str) -> None:
        self.words.object = markup.callout("This cannot be shown.", reason, "bad")

    def _work(self, case: Case) -> Tables:
        raise NotImplementedError

    def _draw(self, case: Case, tables: Tables) -> str:
        """Returns a sentence on how to read the figures."""
        raise NotImplementedError


class ResidualPane(DiagnosticPane):
    """The paper's Figures 7 and 8."""

    def __init__(self, fits: FitStore) -> None:
        super().__init__(fits)
        self._maps = MapGrid(fits.store, "residual maps", 1300, 600)
        self._which = segments("Data", "Residuals")
        self._first = mui.IntSlider(
            label="First step shown",
            start=1,
            end=2,
            value=1,
            size="small",
            width=260,
            margin=(0, 10),
        )
        self._which.param.watch(self._again, "value")
        self._first.param.watch(self._again, "value_throttled")
        self.figures.objects = [
            wrapping(self._which, self._first, styles={"flex-basis": "100%"}),
            plot_box(self._maps.figure),
        ]

    def _again(self, _: object) -> None:
        if self._case and self._tables:
            self._finish(self._case, self._tables)

    def _work(self, case: Case) -> Tables:
        return {"Residuals": diagnostics.residuals(case.prepared(), case.beta)}

    def tables(self) -> Tables:
        return {name: table[["value", "residual"]] for name, table in self._tables.items()}

    def _draw(self, case: Case, tables: Tables) -> str:
        dataset = tables["Residuals"]
        last = dataset.sizes["time"] - field_maps.STEPS_IN_A_ROW + 1
        first = min(self._first.value, max(last, 1))
        self._first.param.update(end=max(last, 2), value=first, visible=last > 1)
        # One variable leaves room for both rows at once.
        alone = dataset.sizes["variable"] == 1
        self._which.visible = not alone
        rows = [
            row
            for name, label in (("value", "Data"), ("residual", "Residuals"))
            if alone or self._which.value == label
            for row in field_maps.value_rows(dataset, name, first - 1, case.preparation)
        ]
        self._maps.draw(case.shown_data.title, Ground.of_dataset(dataset), rows)
        mean = "the fitted mean" if case.fitted else "a least-squares mean"
        return f"Residuals are the data less {mean}. It is their pattern that the model follows."


class ForecastPane(DiagnosticPane):
    """Kriging factors a matrix as large as the fit's, so it waits for a worker as a fit does."""

    def __init__(self, fits: FitStore) -> None:
        super().__init__(fits)
        self._maps = MapGrid(fits.store, "forecast maps", 1300, 620)
        self._job = SessionJob(fits.store, fits.queue)
        self.figures.objects = [plot_box(self._maps.figure)]

    def _begin(self, case: Case) -> None:
        self._tables = {}
        self._job.cancel()
        if case.model is None:
            self.words.object = markup.callout("No fit yet.", "A forecast needs one: press Fit.")
            return
        try:
            self._job.start(
                partial(tasks.forecast, case.dataset, case.preparation, case.model, case.beta),
                placed=self._placed,
                finished=lambda forecast: self._finish(case, {"Forecast": forecast}),
                failed=self._refuse,
            )
        except InputError as error:
            self._refuse(str(error))

    def _placed(self, place: int) -> None:
        self.words.object = markup.muted(place_in_words(place) if place else "Forecasting…")

    def _draw(self, case: Case, tables: Tables) -> str:
        forecast = tables["Forecast"]
        rows = field_maps.forecast_rows(forecast, case.preparation)
        self._maps.draw(case.shown_data.title, Ground.of_dataset(forecast), rows)
        stamp = case.shown_data.period[1].replace("T", " ")
        words = f"The last step ({stamp}), forecast from those before it"
        error = forecast["error"].values
        if np.isfinite(error).any():
            words += f": MSE {np.nanmean(error**2):.3g}"
        if case.preparation.holdout:
            return f"{words}. The fit did not see this step."
        return f"{words}. The fit saw this step; for a fair test, hold it out under More options."


class CorrelationPane(DiagnosticPane):
    def __init__(self, fits: FitStore) -> None:
        super().__init__(fits)
        self._maps = MapGrid(fits.store, "lag maps", 860, 560)
        self._colocated = ColumnDataSource({"t": [0], "empirical": [0], "fitted": [0]})
        self._curve = curve = theme.new_figure(
            title="Colocated correlation",
            height=380,
            sizing_mode="stretch_width",
            y_range=(-1.05, 1.05),
            y_axis_label="correlation of variables 1 and 2 at one site",
        )
        fitted, measured = theme.VARIABLE_COLOURS[:2]
        source = self._colocated
        curve.line("t", "fitted", source=source, color=fitted, line_width=2.4, legend_label="Model")
        points = curve.scatter(
            "t", "empirical", source=source, color=measured, size=9, legend_label="Empirical"
        )
        curve.legend.location = "bottom_left"
        tooltips = [("empirical", "@empirical{0.000}"), ("model", "@fitted{0.000}")]
        curve.add_tools(HoverTool(renderers=[points], tooltips=tooltips))
        self._pair = mui.Select(label="Lagged correlation of", **FIELD)
        self._pair.param.watch(self._pair_changed, "value")
        self._side = pn.Column(self._pair, plot_box(curve), styles=flexible(360), margin=(8, 0))
        self.figures.objects = [
            plot_box(self._maps.figure, styles=flexible(700, 4)),
            self._side,
        ]

    def show(self, case: Case) -> None:
        if case != self._case:
            count = min(len(case.shown_data.labels), MAX_DRAWN_VARIABLES)
            pairs = {
                f"Variable {i + 1}, with {'itself' if i == j else f'variable {j + 1}'} earlier": (
                    i,
                    j,
                )
                for i in range(count)
                for j in range(count)
            }
            self._case = None
            self._pair.param.update(options=pairs, value=(0, 0))
            self._side.visible = count > 1
        super().show(case)

    def _pair_changed(self, _: object) -> None:
        if self._case:
            self._begin(self._case)

    def _work(self, case: Case) -> Tables:
        arguments = (case.prepared(), case.model, case.beta)
        lagged = diagnostics.lagged_correlation(*arguments, *self._pair.value)
        if len(case.shown_data.labels) == 1:
            return {"Lagged correlation": lagged}
        colocated = diagnostics.colocated_correlation(*arguments)
        return {"Lagged correlation": lagged, "Colocated correlation": colocated}

    def _draw(self, case: Case, tables: Tables) -> str:
        shown_data = case.shown_data
        ground, rows = field_maps.lag_rows(tables["Lagged correlation"], shown_data.physical)
        self._maps.draw(
            shown_data.title, ground, rows, "lag (km)" if shown_data.physical else "lag"
        )
        if colocated := tables.get("Colocated correlation"):
            self._colocated.data = {name: colocated[name].values for name in self._colocated.data}
            self._curve.xaxis.axis_label = (
                "hours from the first step" if shown_data.physical else "t"
            )
        return (
            "Each map shows how the residuals correlate with those some way east and north, some "
            "time later. The ring marks the peak: it moves with the pattern."
        )
