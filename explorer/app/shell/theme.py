"""Colours and figure defaults. Every colour here reads on the light page and on the dark one."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

from bokeh.palettes import RdBu11, Viridis256, interp_palette
from bokeh.plotting import figure
from bokeh.themes import Theme
from panel.theme import Design
from panel.theme import Theme as PanelTheme

if TYPE_CHECKING:
    from explorer.app.shell.store import Store

# After Okabe and Ito's palette, which stays distinct in the common kinds of colour blindness.
VARIABLE_COLOURS = ("#2b8ad0", "#e07b00", "#009e73", "#cc79a7", "#b5a400", "#56b4e9")
CURRENT_COLOUR, PINNED_COLOUR = VARIABLE_COLOURS[2:4]
MUTED = "#7d8794"
DIVERGING = list(interp_palette(RdBu11, 256))
SEQUENTIAL = list(Viridis256)
# Of about one width, so that the layout holds with whichever a system has. None is downloaded.
FONT = "Roboto, Helvetica, Arial, sans-serif"

LIGHT = {
    "ink": "#1b2430",
    "muted": "#566170",
    "line": "#dce1e8",
    "surface": "#ffffff",
    "raised": "#f4f6f9",
    "accent": "#1767ad",
    "good": "#0b7a55",
    "warn": "#9a5b00",
    "bad": "#b3261e",
}
DARK = {
    "ink": "#e7ebf0",
    "muted": "#a3adba",
    "line": "#323b48",
    "surface": "#14181f",
    "raised": "#1c222b",
    "accent": "#74b6f0",
    "good": "#5fd3a5",
    "warn": "#f0b860",
    "bad": "#ff8f87",
}


class Unstyled(Design):
    """Keeps Panel's style sheets and its themes for figures off the page, which has its own."""

    _themes: ClassVar = {"default": PanelTheme, "dark": PanelTheme}


@cache
def figure_theme(dark: bool) -> Theme:
    """Whatever a figure does not set for itself."""
    colours = DARK if dark else LIGHT

    def text(part: str, colour: str, pixels: int) -> dict[str, str]:
        looks = {"color": colours[colour], "font": FONT, "font_size": f"{pixels}px"}
        return {f"{part}text_{name}": value for name, value in looks.items()} | {
            f"{part}text_font_style": "normal"
        }

    no_ticks = {"major_tick_line_alpha": 0, "minor_tick_line_alpha": 0}
    numbers = text("major_label_", "muted", 12) | no_ticks
    clear = {"background_fill_alpha": 0}
    paper = dict.fromkeys(("background_fill_color", "border_fill_color"), colours["surface"])
    return Theme(
        json={
            "attrs": {
                "Plot": paper | {"outline_line_color": colours["line"]},
                "Title": text("", "ink", 14),
                "Axis": numbers | text("axis_label_", "ink", 13) | {"axis_line_alpha": 0},
                "Grid": {"grid_line_color": colours["line"]},
                "Legend": text("label_", "ink", 13)
                | clear
                | {"border_line_alpha": 0, "spacing": 8},
                "BaseColorBar": numbers | text("title_", "ink", 12) | clear | {"bar_line_alpha": 0},
            }
        }
    )


def new_figure(**options: Any) -> figure:
    defaults: dict[str, Any] = {"toolbar_location": None, "tools": ""}
    if not {"width", "height", "frame_width", "frame_height"} & set(options):
        defaults["sizing_mode"] = "stretch_both"
    plot = figure(**defaults | options)
    plot.toolbar.logo = None
    return plot


def inked(store: Store, model: Any, *properties: str) -> None:
    """Keep these colour properties of a Bokeh model in the colour of the page's text."""

    def paint(*_: object) -> None:
        model.update(**dict.fromkeys(properties, (DARK if store.dark else LIGHT)["ink"]))

    paint()
    store.param.watch(paint, "dark")
