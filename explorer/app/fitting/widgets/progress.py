"""What a job is doing: its place in the queue, or its stage and the likelihood so far."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from explorer.app.fitting.widgets import markup

if TYPE_CHECKING:
    from explorer.app.fitting.history import Activity


def place_in_words(place: int) -> str:
    return f"Waiting for a worker: you are number {place} in the queue."


def activity_in_words(activity: Activity) -> str:
    """One line, for where the card is out of sight."""
    if activity.place:
        return place_in_words(activity.place)
    if activity.mapping:
        return "Under way. Mapping the motion…"
    return f"Under way. {activity.step.stage}…" if activity.step else "Under way…"


def progress_card(activity: Activity | None) -> markup.Html:
    if activity is None:
        return markup.Html()
    step, detail = activity.step, "The first run on a machine compiles its loops."
    if activity.shown_data is None:
        heading, detail = "Reading the data", ""
    elif activity.place:
        heading, detail = "In the queue", place_in_words(activity.place)
    elif step is None:
        heading = "Mapping the motion" if activity.mapping else "Starting the fit"
    else:
        heading = f"{step.label}: {step.stage}" if step.label else step.stage
        detail = f"Iteration {step.iteration}, log-likelihood {markup.number(step.loglik, ',.2f')}"
    trace = _sparkline([step.loglik for step in activity.trace])
    return markup.joined([markup.tag("h2", heading), markup.muted(detail), trace])


def _sparkline(values: list[float]) -> markup.Html:
    heights = np.array([value for value in values if np.isfinite(value)] or [0.0])
    heights = (heights.max() - heights) / (np.ptp(heights) or 1)
    places = np.linspace(0, 1, len(heights))
    points = " ".join(f"{x:.3f},{y:.3f}" for x, y in zip(places, heights, strict=True))
    looks = {"role": "img", "aria-label": "The log-likelihood at each iteration so far"}
    line = markup.tag("polyline", points=points)
    return markup.tag("svg", line, viewBox="0 0 1 1", preserveAspectRatio="none", **looks)
