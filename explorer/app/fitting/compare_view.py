"""Compare: the paper's Table 1, and Figure 9 with every model's ellipse."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import panel as pn

from explorer.app.fitting.base_view import (
    FIGURE_HEIGHT,
    FittingView,
    data_download,
    page_of,
    reproduction,
)
from explorer.app.fitting.choosing.data_bar import DataBar, SizeLine
from explorer.app.fitting.figures.wind_figure import WindFigure
from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.estimates_file import fitted_units, squared
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.progress import progress_card
from explorer.app.shell.view import Download
from explorer.plots.laws import DrawnLaw, laws_of, truth_law
from explorer.sources.writing import csv_text
from kernels.models import MODELS

if TYPE_CHECKING:
    from explorer.analysis.result import Result
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.history import Activity, Compared
    from explorer.app.shell.store import Store

KINDS = {"Models": "models", "Form and decay": "forms"}

_INTRODUCTIONS = {
    "models": (
        "Are multiple advections worth it?",
        " ".join(kind.description for kind in MODELS.values())
        + " With one variable, those that come to the same are fitted once.",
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
        self._figure = WindFigure(store, "compare", height=FIGURE_HEIGHT)
        self._bar = DataBar(fits, 180)
        self._size = SizeLine(fits, "Each fit of up to ")
        self.part = next(iter(KINDS))
        self._known: dict[str, Compared] = {}
        self._table, self._progress = markup.pane("comparison"), markup.pane("progress")
        self._openers = Controls(store, sizing_mode="stretch_width")
        self._figure_box = pn.Column(self._figure, styles=flexible(440))
        side = pn.Column(self._table, self._openers, self._progress, styles=flexible(560))
        self._layout = page_of(
            self._bar.layout,
            self._size.layout,
            wrapping(side, self._figure_box, gap=24),
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    @property
    def _kind(self) -> str:
        return KINDS[self.part]

    @property
    def _compared(self) -> Compared | None:
        return self.fits.comparison(self._kind)

    def _results(self) -> dict[str, Result]:
        entries = self._compared.comparison.entries if self._compared else ()
        return {entry.label: entry.result for entry in entries if entry.result}

    def _open(self, compared: Compared, result: Result) -> None:
        self.fits.adopt(compared.fitted(result))
        self.store.open("fit")

    def refresh(self) -> None:
        fits = self.fits
        fresh = [
            kind for kind, found in fits.compared.items() if found is not self._known.get(kind)
        ]
        self._known = fits.compared
        if fresh:
            self._figure.refit_axes()
        # A comparison that was opened from a file brings its own tab forward.
        if fresh and self._kind not in fresh and not fits.activity:
            self.part = next(label for label, kind in KINDS.items() if kind in fresh)
        compared = self._compared
        activity = fits.activity if fits.activity and fits.activity.kind == self._kind else None
        self._bar.show("Compare", partial(fits.start, self._kind))
        self._size.show(self.parts_control(KINDS))
        self._progress.object = progress_card(activity)
        openers = [
            Control("button", label, partial(self._open, compared, result))
            for label, result in self._results().items()
            if compared
        ]
        self._openers.show([Control("note", "Look at one fit:"), *openers] if openers else ())
        title, words = _INTRODUCTIONS[self._kind]
        body = table_of(compared, activity) if compared else markup.tag("p", words)
        if compared and not fits.loading and compared.shown_data is not fits.preview.shown_data:
            remark = markup.callout("Other data.", "The table is not of those now chosen.", "warn")
            body = markup.joined([remark, body])
        self._table.object = markup.joined(
            [markup.tag("h2", title), markup.failure(fits.failure), body, markup.muted(_METHOD)]
        )
        shown_data = compared.shown_data if compared else fits.shown
        self._figure_box.visible = shown_data is not None
        if shown_data:
            self._figure.draw(shown_data, self._laws(shown_data, activity))

    def _laws(self, shown_data: ShownData, activity: Activity | None) -> list[DrawnLaw]:
        models = {label: result.model for label, result in self._results().items()}
        if activity and activity.step and activity.shown_data is shown_data:
            models[activity.step.label] = activity.step.model
        truth = truth_law(shown_data.truth) if shown_data.truth else None
        return [*filter(None, [truth]), *laws_of(models, shown_data.physical)]

    def downloads(self) -> list[Download]:
        import pandas as pd

        compared = self._compared
        if compared is None:
            return []
        comparison = compared.comparison
        units = [fitted_units(result) for result in self._results().values()]
        about = {
            "mse_unit": squared(" and ".join(dict.fromkeys(units[0]))) if units else "",
            "synthetic": compared.shown_data.synthetic,
        }
        return [
            Download("Comparison (JSON)", "comparison.json", comparison.to_json),
            Download(
                "Table (CSV)",
                "comparison.csv",
                lambda: csv_text(pd.DataFrame(comparison.rows()).assign(**about)),
            ),
            *self._figure.downloads(),
            *data_download(compared.shown_data),
        ]

    def code(self) -> str | None:
        compared = self._compared
        if compared is None:
            return None
        extra = {"forms": True} if self._kind == "forms" else {}
        return reproduction(compared.request, compared.shown_data, "compare", **extra)


def _shared_options(compared: Compared) -> list[str]:
    """What the rows' labels leave unsaid."""
    named = [entry.result.name_parts for entry in compared.comparison.entries if entry.result]
    return [part for part in named[0][1:] if all(part in each for each in named)] if named else []


def table_of(compared: Compared, activity: Activity | None) -> markup.Html:
    comparison, shown_data = compared.comparison, compared.shown_data
    rows, best = {row["label"]: row for row in comparison.rows()}, comparison.best()
    columns = {
        name: v for name, v in _COLUMNS.items() if name != "spread_ratio" or shown_data.cloud
    }
    marks = {e.label: e.result.star for e in comparison.entries if e.result}

    def cells(label: str) -> list[str]:
        row = rows.get(label)
        if row is None:
            running = activity and activity.step and activity.step.label == label
            state = "fitting…" if running else "waiting" if activity else "not fitted"
            return [label, markup.tag("span", state, class_="muted")]
        if row["error"]:
            return [label, "failed"]
        texts = {name: markup.number(row[name], spec) for name, (_, spec) in columns.items()}
        texts |= {name: texts[name] + marks[label] for name in ("aic", "bic")}
        bold = [markup.tag("b", t) if best.get(name) == label else t for name, t in texts.items()]
        return [label + ("" if row["converged"] else " †"), *bold]

    headers = [title for title, _ in columns.values()]
    parts = [
        markup.muted("; ".join([shown_data.title, shown_data.when, *_shared_options(compared)])),
        markup.table(["Fit", *headers], map(cells, compared.labels), "roomy"),
    ]
    if len(rows) > 1 and not activity:
        parts.append(markup.callout("", comparison.sentence()))
    parts += map(markup.muted, comparison.notes())
    if any(marks.values()):
        parts.append(markup.muted("* from the multi-step procedure."))
    if any(row["converged"] is False for row in rows.values()):
        parts.append(markup.muted("† did not converge."))
    parts += [
        markup.callout(f"{e.label} failed.", e.error, "bad") for e in comparison.entries if e.error
    ]
    return markup.joined(parts)
