"""What a job is doing: its place in the queue, or its stage and the likelihood so far."""

from __future__ import annotations

from typing import TYPE_CHECKING

import panel as pn
from bokeh.models import BasicTicker, ColumnDataSource, NumeralTickFormatter

from explorer.app.fitting.widgets import markup
from explorer.app.fitting.widgets.form import plot_box
from explorer.app.shell import theme

if TYPE_CHECKING:
    from explorer.app.fitting.session import Activity


def place_in_words(place: int) -> str:
    return f"Waiting for a worker: you are number {place} in the queue."


def activity_in_words(activity: Activity) -> str:
    """One line, for where the card is out of sight."""
    if activity.place:
        return place_in_words(activity.place)
    return f"Under way. {activity.step.stage}…" if activity.step else "Under way…"


class ProgressCard:
    def __init__(self, name: str) -> None:
        self._words = markup.pane("progress")
        self._trace = ColumnDataSource({"iteration": [0], "loglik": [0]}, name=f"{name} trace")
        plot = theme.new_figure(
            height=140,
            sizing_mode="stretch_width",
            x_axis_label="iteration",
            tags=["no-export"],
        )
        plot.line("iteration", "loglik", source=self._trace, color=theme.VARIABLE_COLOURS[0])
        plot.scatter("iteration", "loglik", source=self._trace, color=theme.VARIABLE_COLOURS[0])
        for axis in plot.axis:
            axis.update(axis_label_text_font_size="11px", major_label_text_font_size="10px")
            axis.update(minor_tick_line_color=None, axis_label_standoff=2)
        plot.xaxis.ticker = BasicTicker(min_interval=1)
        plot.yaxis.ticker = BasicTicker(desired_num_ticks=3)
        plot.yaxis.formatter = NumeralTickFormatter(format="0,0.[00]")
        self._plot = plot_box(plot)
        self.layout = pn.Column(self._words, self._plot, sizing_mode="stretch_width", visible=False)

    def show(self, activity: Activity | None) -> None:
        self.layout.visible = activity is not None
        if activity is None:
            return
        step, detail = activity.step, "\N{NO-BREAK SPACE}"
        if activity.shown_data is None:
            heading = "Reading the data"
        elif activity.place:
            heading, detail = "In the queue", place_in_words(activity.place)
        elif step is None:
            heading, detail = "Starting the fit", "The first fit on a machine compiles its loops."
        else:
            heading = f"{step.label}: {step.stage}" if step.label else step.stage
            loglik = markup.number(step.loglik, ",.2f")
            detail = f"Iteration {step.iteration}, log-likelihood {loglik}"
        self._words.object = markup.joined([markup.tag("h3", heading), markup.muted(detail)])
        self._plot.visible = step is not None
        if step:
            self._trace.data = {
                name: [getattr(step, name) for step in activity.trace] for name in self._trace.data
            }
