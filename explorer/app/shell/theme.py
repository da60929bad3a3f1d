"""Colours and figure defaults. Every colour here reads on the light page and on the dark one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bokeh.palettes import RdBu11, Viridis256, interp_palette
from bokeh.plotting import figure

if TYPE_CHECKING:
    from explorer.app.shell.store import Store

# After Okabe and Ito's palette, which stays distinct in the common kinds of colour blindness.
VARIABLE_COLOURS = ("#2b8ad0", "#e07b00", "#009e73", "#cc79a7", "#b5a400", "#56b4e9")
CURRENT_COLOUR, PINNED_COLOUR = VARIABLE_COLOURS[2:4]
MUTED = "#7d8794"
DIVERGING = list(interp_palette(RdBu11, 256))
SEQUENTIAL = list(Viridis256)
FONT = "Roboto, system-ui, sans-serif"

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


def material_theme() -> dict[str, Any]:
    """The same colours for Material widgets, which pass them on to the figures' axes."""
    return {
        mode: {
            "palette": {
                "primary": {"main": colours["accent"]},
                "background": {"default": colours["surface"], "paper": colours["surface"]},
                "text": {"primary": colours["ink"], "secondary": colours["muted"]},
            },
            "shape": {"borderRadius": 6},
            "typography": {"button": {"textTransform": "none"}},
        }
        for mode, colours in (("light", LIGHT), ("dark", DARK))
    }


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
