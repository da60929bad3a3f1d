"""A plate's subplots as Bokeh figures in a CSS grid, which fits them to any screen."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import holoviews as hv
from bokeh.document import Document
from bokeh.models import GridBox, HoverTool, Range1d

from explorer.plots.backends import BOKEH

if TYPE_CHECKING:
    from explorer.plots.plate import Axis, Plate, Subplot

Figures = dict[tuple[int, int], Any]

HEADING_PIXELS, _BAR_PIXELS = 66, 84
# Frames are no narrower than this share of their natural size; past that the figure scrolls.
_LEAST_SCALE = 0.62
_WIDE_PLATE, _NARROW_SCREEN = 700, 620


def rendered(plate: Plate) -> Figures:
    """Figures that belong to no document yet, and stretch to the cell that they are given."""
    # Only in this mode does HoloViews keep to the document that it is given. Otherwise it sets its
    # theme on that of whichever session is current, which may have ended.
    renderer, figures = hv.Store.renderers[BOKEH].instance(mode="server"), {}
    for place, subplot in plate.cells.items():
        figure = renderer.get_plot(subplot.overlay(), doc=Document()).state
        figure.update(frame_width=None, frame_height=None, width=None, height=None)
        figure.update(sizing_mode="stretch_both", frame_align=False, toolbar_location=None)
        figure.update(x_range=Range1d(*subplot.x.span), y_range=Range1d(*subplot.y.span))
        figure.tags = ["no-export"]
        figure.toolbar.tools = [tool for tool in figure.tools if isinstance(tool, HoverTool)]
        figure.toolbar.update(active_drag=None, active_scroll=None)
        figure.title.visible = bool(subplot.title)
        figures[place] = figure
    return figures


def grid_of(plate: Plate, figures: Figures, height: str) -> GridBox:
    """Borders are fixed and frames share what is left, so they line up and keep their shape."""
    widths, heights = plate.widths, plate.heights
    left, right = [3] * len(widths), [3] * len(widths)
    top, bottom = [3] * len(heights), [3] * len(heights)
    for (row, column), subplot in plate.cells.items():
        left[column] = max(left[column], _left_border(subplot.y))
        right[column] = max(right[column], _BAR_PIXELS * subplot.has_bar, 26 * subplot.ruled)
        top[row] = max(top[row], 24 * bool(subplot.title), 7 * subplot.has_bar)
        bottom[row] = max(bottom[row], _bottom_border(subplot))
    for (row, column), figure in figures.items():
        figure.update(min_border_left=left[column], min_border_right=right[column])
        figure.update(min_border_top=top[row], min_border_bottom=bottom[row])

    beside = [a + b for a, b in zip(left, right, strict=True)]
    above = [a + b for a, b in zip(top, bottom, strict=True)]
    across = f"(100cqw - {sum(beside) + 1}px) / {sum(widths):.2f}"
    down = f"max(({height} - {HEADING_PIXELS + sum(above)}px) / {sum(heights):.2f}, 0.5px)"
    if not plate.true_shape:
        down = f"clamp(0.75px, {down}, 1.6px)"
    elif sum(widths) > _WIDE_PLATE:
        across = down = f"max(min({across}, max({down}, 0.85px)), {_LEAST_SCALE}px)"
    else:
        across = down = f"min({across}, {down})"

    def tracks(scale: str, frames: list[float], borders: list[int]) -> str:
        sizes = zip(frames, borders, strict=True)
        return " ".join(f"calc({scale} * {frame:.2f} + {border}px)" for frame, border in sizes)

    style = f""":host {{ grid-template-columns: {tracks(across, widths, beside)} !important;
        grid-template-rows: {tracks(down, heights, above)} !important; }}"""
    if plate.separable:
        style += f"""@container (max-width: {_NARROW_SCREEN}px) {{
            :host {{ grid-template: none / 100% !important; grid-auto-rows: 260px; }}
            :host > * {{ grid-area: auto !important; }} }}"""
    children = [(figure, *place) for place, figure in figures.items()]
    return GridBox(children=children, stylesheets=[style], sizing_mode="stretch_width")


def _left_border(axis: Axis) -> int:
    if not axis.shown:
        return 0
    longest = max(map(len, axis.ticks.values()), default=0) if axis.ticks else _digits(axis)
    return round(11 + 6 * longest) + 27 * bool(axis.label)


def _digits(axis: Axis) -> int:
    """About how many characters its longest number has."""
    low, high = axis.span
    return 6 if axis.degrees or high - low < 1 or max(-low, high) >= 500 else 4


def _bottom_border(subplot: Subplot) -> int:
    axis = subplot.x
    lines = max((text.count("\n") + 1 for text in (axis.ticks or {}).values()), default=1)
    return axis.shown * (11 + 15 * lines + 27 * bool(axis.label))
