"""Compare: the paper's Table 1, and Figure 9 with every model's ellipse."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn

from explorer.app.fitting.base_view import (
    FittingView,
    data_download,
    page_of,
    reproduction,
    tall_figure,
)
from explorer.app.fitting.choosing.data_bar import SizeLine, data_select, upload_button
from explorer.app.fitting.figures.wind_matrix import (
    Overlay,
    WindMatrix,
    model_overlay,
    truth_overlays,
)
from explorer.app.fitting.session import Fitted
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import button, flexible, wrapping
from explorer.app.fitting.widgets.progress import ProgressCard
from explorer.app.shell.view import Download
from explorer.sources.writing import csv_text

if TYPE_CHECKING:
    from explorer.analysis.result import Result
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.session import Activity, Compared
    from explorer.app.shell.store import Store

KINDS = {"Five models": "models", "Form and decay": "forms"}

_INTRODUCTIONS = {
    "models": (
        "Are multiple advections worth it?",
        "M1 treats the variables apart. M2 gives them one velocity and M3 one each. M4 mixes "
        "latent fields that travel, and M5 has no transport. With one variable only M1 and M5 "
        "differ.",
    ),
    "forms": (
        "Which form, and does the pattern fade?",
        "The model chosen under Fit and wind is fitted in the closed and the gaussian form, "
        "without and with decay. Without decay, a pattern that fades as it travels is booked as "
        "a spread of velocities.",
    ),
}
_METHOD = (
    "Each fit leaves out the last step and forecasts it. The selection and the options are those "
    "under Fit and wind."
)
_COLUMNS = {
    "loglik": ("Log-likelihood", ",.1f"),
    "aic": ("AIC", ",.1f"),
    "bic": ("BIC", ",.1f"),
    "mse": ("MSE", "#.3g"),
    "coverage": ("In 95% interval", ".0%"),
    "spread_ratio": ("Spread ÷ wind's", ".1f"),
    "n_parameters": ("Para\N{SOFT HYPHEN}meters", "d"),
    "seconds": ("Time (s)", ".1f"),
}


class CompareView(FittingView):
    key = "compare"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        fits = self.fits
        self._matrix = WindMatrix(store, "compare")
        self._progress = ProgressCard("compare")
        self._size = SizeLine(fits, "Each fit of ")
        self._tabs = self.tabs(*KINDS)
        self._known: dict[str, Compared] = {}
        self._run = button(
            "Compare", lambda: fits.start(self._kind), variant="contained", size="medium", width=110
        )
        self._cancel = button("Cancel", fits.cancel, color="error", size="medium", width=110)
        self._table = markup.pane("comparison")
        self._openers: dict[str, Any] = {}
        self._adopt = wrapping(
            markup.pane("hint", markup.muted("Look at one fit:"), sizing_mode=None, align="center"),
            gap=8,
            margin=(8, 0),
        )
        figure = tall_figure(self._matrix.figure, 540)
        side = pn.Column(self._table, self._adopt, self._progress.layout, styles=flexible(640))
        self._layout = page_of(
            wrapping(
                data_select(fits, self.form), upload_button(fits, "Upload"), self._run, self._cancel
            ),
            wrapping(self._tabs, self._size.text, self._size.offer, gap=14, margin=(0, 0, 6, 0)),
            wrapping(figure, side, gap=24),
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    @property
    def _kind(self) -> str:
        return KINDS[self._tabs.value]

    @property
    def _compared(self) -> Compared | None:
        return self.fits.comparison(self._kind)

    def _results(self) -> dict[str, Result]:
        entries = self._compared.comparison.entries if self._compared else ()
        return {entry.label: entry.result for entry in entries if entry.result}

    def _offer_fits(self) -> None:
        results = self._results()
        for label in results:
            if label not in self._openers:
                self._openers[label] = button(label, partial(self._open, label))
        buttons = [self._openers[label] for label in results]
        if self._adopt.objects[1:] != buttons:
            self._adopt.objects = [self._adopt[0], *buttons]
        self._adopt.visible = bool(buttons)

    def _open(self, label: str) -> None:
        if self._compared and label in self._results():
            self.fits.adopt(Fitted(self._results()[label], self._compared.shown_data, opened=True))
            self.store.open("fit")

    def refresh(self) -> None:
        fits = self.fits
        fresh = [
            kind for kind, found in fits.compared.items() if found is not self._known.get(kind)
        ]
        self._known = fits.compared
        if fresh:
            self._matrix.refit_axes()
        # A comparison that was opened from a file brings its own tab forward.
        if fresh and self._kind not in fresh and not fits.activity:
            self._tabs.value = next(label for label, kind in KINDS.items() if kind in fresh)
        compared = self._compared
        activity = fits.activity if fits.activity and fits.activity.kind == self._kind else None
        self.form.refresh()
        self._size.refresh()
        blocked = not fits.loading and bool(fits.preview.problem)
        self._run.param.update(visible=not fits.activity, disabled=blocked)
        self._cancel.visible = bool(fits.activity)
        self._progress.show(fits.activity)
        self._offer_fits()
        title, words = _INTRODUCTIONS[self._kind]
        body = table_of(compared, activity) if compared else markup.tag("p", words)
        if compared and not fits.loading and compared.shown_data is not fits.preview.shown_data:
            remark = markup.callout("Other data.", "The table is not of those now chosen.", "warn")
            body = markup.joined([remark, body])
        self._table.object = markup.joined(
            [markup.tag("h3", title), markup.failure(fits.failure), body, markup.muted(_METHOD)]
        )
        if shown_data := compared.shown_data if compared else fits.shown:
            self._matrix.draw(shown_data, self._overlays(shown_data, activity))

    def _overlays(self, shown_data: ShownData, activity: Activity | None) -> list[Overlay]:
        models = {label: result.model for label, result in self._results().items()}
        if activity and activity.step and activity.shown_data is shown_data:
            models[activity.step.label] = activity.step.model
        overlays = truth_overlays(shown_data, self.store.dark)
        for label, model in models.items():
            if overlay := model_overlay(label, model, shown_data.physical, style=label):
                overlays.append(replace(overlay, width=2.0))
        return overlays

    def downloads(self) -> list[Download]:
        import pandas as pd

        compared = self._compared
        if compared is None:
            return []
        comparison, synthetic = compared.comparison, compared.shown_data.synthetic
        return [
            Download("Comparison (JSON)", "comparison.json", comparison.to_json),
            Download(
                "Table (CSV)",
                "comparison.csv",
                lambda: csv_text(pd.DataFrame(comparison.rows()).assign(synthetic=synthetic)),
            ),
            *data_download(compared.shown_data),
        ]

    def code(self) -> str | None:
        compared = self._compared
        if compared is None:
            return None
        extra = {"forms": True} if self._kind == "forms" else {}
        return reproduction(compared.request, compared.shown_data, "compare", **extra)


def table_of(compared: Compared, activity: Activity | None) -> markup.Html:
    comparison, shown_data = compared.comparison, compared.shown_data
    rows, best = {row["label"]: row for row in comparison.rows()}, comparison.best()
    columns = {
        name: v for name, v in _COLUMNS.items() if name != "spread_ratio" or shown_data.cloud
    }
    star = "*" if compared.request.settings.procedure == "multistep" else ""

    def cells(label: str) -> list[str]:
        row = rows.get(label)
        if row is None:
            running = activity and activity.step and activity.step.label == label
            state = "fitting…" if running else "waiting" if activity else "not fitted"
            return [label, markup.tag("span", state, class_="muted")]
        if row["error"]:
            return [label, "failed"]
        texts = {name: markup.number(row[name], spec) for name, (_, spec) in columns.items()}
        bold = [markup.tag("b", t) if best.get(name) == label else t for name, t in texts.items()]
        return [label + ("" if row["converged"] else " †"), *bold]

    headers = [title + star * (name in ("aic", "bic")) for name, (title, _) in columns.items()]
    parts = [
        markup.muted(f"{shown_data.title}; {shown_data.when}"),
        markup.table(["Fit", *headers], map(cells, compared.labels), "roomy"),
    ]
    if len(rows) > 1 and not activity:
        parts.append(markup.callout("", comparison.sentence()))
    if any(row["converged"] is False for row in rows.values()):
        parts.append(markup.muted("† did not converge."))
    parts += [
        markup.callout(f"{e.label} failed.", e.error, "bad") for e in comparison.entries if e.error
    ]
    return markup.joined(parts)
