"""The three panes of Diagnostics. Each works out its arrays off the event loop, once per case."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import panel as pn

from explorer.analysis import diagnostics
from explorer.analysis.prepare import Prepared, prepare
from explorer.app.fitting.figures.plate_view import PlateView
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.progress import place_in_words
from explorer.app.jobs import tasks
from explorer.app.jobs.session_job import SessionJob
from explorer.plots import captions, maps
from explorer.plots.cloud import MAX_DRAWN_VARIABLES
from explorer.plots.diagnostics import colocated_plate, forecast_plate, lag_plate
from explorer.plots.field import by_step
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.request import Preparation
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.history import Fitted
    from explorer.app.fitting.session import FitStore
    from explorer.plots.plate import Plate
    from kernels import Model

Tables = dict[str, "xr.Dataset"]
_HEIGHT = "clamp(420px, 100vh - 190px, 1000px)"
_MOST_STARTS_LISTED = 500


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

    def captioned(self, make: Callable[..., Plate], *arguments: Any) -> Plate:
        """The plate, saying which data and which fit it is of."""
        fit = self.fitted.result.name if self.fitted else "not yet fitted"
        plate = make(*arguments)
        # A map says where and when it is; a plot of correlations cannot.
        where = "" if "site" in arguments[0].dims else captions.of_dataset(self.dataset)
        return replace(
            plate, caption=captions.joined(self.shown_data.title, plate.caption, where, fit)
        )


class DiagnosticPane:
    """Subclasses write `_work` and `_draw`."""

    def __init__(self, fits: FitStore, name: str) -> None:
        self.fits = fits
        self.words = markup.pane("diagnosis", styles=flexible(420), align="center")
        self.controls = Controls(fits.store, "row")
        self.views = [PlateView(fits.store, name, _HEIGHT)]
        self.figures = wrapping(self.views[0], gap=20)
        head = wrapping(self.controls, self.words, gap=14, margin=(0, 0, 4, 0))
        self.layout = pn.Column(head, self.figures, sizing_mode="stretch_width", margin=0)
        self.tables: Tables = {}
        self._case: Case | None = None
        self._serial = 0

    def show(self, case: Case) -> None:
        if case != self._case:
            self._case = case
            for view in self.views:
                view.show_plate(None, None)
            self._begin(case)

    def _begin(self, case: Case) -> None:
        self.tables, self._serial = {}, self._serial + 1
        serial = self._serial
        self.words.object = markup.muted("Working it out…")
        self.fits.store.background(
            partial(self._work, case),
            lambda tables: self._finish(case, tables) if serial == self._serial else None,
            lambda error: self._crashed(error) if serial == self._serial else None,
        )

    def _finish(self, case: Case, tables: Tables) -> None:
        self.tables = tables
        with pn.io.hold():
            self.words.object = markup.muted(self._draw(case, tables))

    def _plot(self, view: int, make: Callable[..., Plate], *arguments: Any) -> None:
        assert self._case is not None
        plate = partial(self._case.captioned, make, *arguments)
        self.views[view].show_plate(plate, plate)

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
        super().__init__(fits, "residual maps")
        self._chosen: dict[str, Any] = {"name": "value", "first": 0}

    def _choose(self, option: str, value: Any) -> None:
        self._chosen[option] = value
        if self._case and self.tables:
            self._finish(self._case, self.tables)

    def _work(self, case: Case) -> Tables:
        return {"Residuals": diagnostics.residuals(case.prepared(), case.beta)}

    def _draw(self, case: Case, tables: Tables) -> str:
        dataset, chosen = tables["Residuals"], self._chosen
        stamps = by_step(dataset)["stamp"].values
        stride = maps.STEPS_IN_A_ROW * (
            1 + len(stamps) // maps.STEPS_IN_A_ROW // _MOST_STARTS_LISTED
        )
        starts = {captions.moment(str(stamps[k])): k for k in range(0, len(stamps), stride)}
        first = chosen["first"] if chosen["first"] in starts.values() else 0
        # One variable leaves room for both rows at once.
        alone, kinds = dataset.sizes["variable"] == 1, {"Data": "value", "Residuals": "residual"}
        which = Control("segments", "Maps of", partial(self._choose, "name"), chosen["name"], kinds)
        start = Control("menu", "First step shown", partial(self._choose, "first"), first, starts)
        self.controls.show([None if alone else which, start if len(starts) > 1 else None])
        names = list(kinds.values()) if alone else [chosen["name"]]
        self._plot(0, maps.steps_plate, dataset, names, first)
        mean = "the fitted mean" if case.fitted else "a least-squares mean"
        return f"Residuals are the data less {mean}. It is their pattern that the model follows."


class ForecastPane(DiagnosticPane):
    """Kriging factors a matrix as large as the fit's, so it waits for a worker as a fit does."""

    def __init__(self, fits: FitStore) -> None:
        super().__init__(fits, "forecast maps")
        self._job = SessionJob(fits.store, fits.queue)

    def _begin(self, case: Case) -> None:
        self.tables = {}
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
        self._plot(0, forecast_plate, forecast)
        stamp = captions.moment(case.shown_data.period[1])
        words = f"The last step ({stamp}), forecast from those before it"
        error = forecast["error"].values
        if np.isfinite(error).any():
            words += f": MSE {np.nanmean(error**2):.3g}"
        if case.preparation.holdout:
            return f"{words}. The fit did not see this step."
        return f"{words}. The fit saw this step; for a fair test, hold it out in the options."


class CorrelationPane(DiagnosticPane):
    def __init__(self, fits: FitStore) -> None:
        super().__init__(fits, "lag maps")
        self._pair = (0, 0)
        self.views.append(PlateView(fits.store, "colocated correlation", "400px"))
        self.views[0].layout.styles = flexible(700, 4)
        self.views[1].layout.styles = flexible(340)
        self.figures.append(self.views[1])

    def show(self, case: Case) -> None:
        if case != self._case:
            self._pair = (0, 0)
            self.views[1].layout.visible = len(case.shown_data.labels) > 1
        super().show(case)

    def _choose(self, pair: tuple[int, int]) -> None:
        assert self._case is not None
        self._pair = pair
        self._begin(self._case)

    def _begin(self, case: Case) -> None:
        count = min(len(case.shown_data.labels), MAX_DRAWN_VARIABLES)
        pairs = {
            f"Variable {i + 1}, with {'itself' if i == j else f'variable {j + 1}'} earlier": (i, j)
            for i, j in np.ndindex(count, count)
        }
        menu = Control("menu", "Lagged correlation of", self._choose, self._pair, pairs)
        self.controls.show([menu if count > 1 else None])
        super()._begin(case)

    def _work(self, case: Case) -> Tables:
        arguments = (case.prepared(), case.model, case.beta)
        lagged = diagnostics.lagged_correlation(*arguments, *self._pair)
        if len(case.shown_data.labels) == 1:
            return {"Lagged correlation": lagged}
        pair = self._pair if self._pair[0] != self._pair[1] else (0, 1)
        colocated = diagnostics.colocated_correlation(*arguments, *pair)
        return {"Lagged correlation": lagged, "Colocated correlation": colocated}

    def _draw(self, case: Case, tables: Tables) -> str:
        lagged = tables["Lagged correlation"]
        self._plot(0, lag_plate, lagged)
        if "Colocated correlation" in tables:
            self._plot(1, colocated_plate, tables["Colocated correlation"])
        return (
            "Each map shows how the residuals correlate with those some way east and north, some "
            "time later. The ring marks the peak, to the nearest cell; on a ridge its place "
            "says little."
            + " The cross is where the mean wind would have put it."
            * ("wind_hx" in lagged)
        )
