"""Colours and line styles. Each reads on white paper and on the app's dark page."""

from collections.abc import Iterable
from typing import NamedTuple

from kernels.models import MODELS

GREY = "#7d8794"
WIND = "#7c8ca3"
LOCAL_FITS = "#ee7410"
SLIDERS = "#d4a000"
# For marks on top of a map's own colours.
INK, HALO = "#15191f", "#ffffff"

LOCAL_FITS_LABEL = "local fits"


class Style(NamedTuple):
    """The dash and the marker tell series apart without their colours."""

    colour: str
    dash: str
    marker: str


# The first four are the paper's red, green, blue and purple, in the order of its models.
_STYLES = (
    Style("#e0453a", "dashed", "circle"),
    Style("#17a06b", "dotted", "square"),
    Style("#2f7fe8", "solid", "diamond"),
    Style("#a35ad6", "dashdot", "star"),
    Style("#a9803a", "solid", "hex"),
    Style("#12a5b8", "dashed", "plus"),
    Style("#e0559f", "dotted", "circle"),
    Style("#86992a", "dashdot", "square"),
)


def styles_for(labels: Iterable[str]) -> dict[str, Style]:
    """A style each. The first label that starts with a model's name gets that model's own."""
    labels, own = list(dict.fromkeys(labels)), dict(zip(MODELS, _STYLES, strict=False))
    found = {}
    for label in labels:
        if label == LOCAL_FITS_LABEL:
            found[label] = Style(LOCAL_FITS, "solid", "x")
        elif style := own.pop(label.replace(",", " ").partition(" ")[0], None):
            found[label] = style
    free = [style for style in _STYLES if style not in found.values()] or list(_STYLES)
    for place, label in enumerate([label for label in labels if label not in found]):
        found[label] = free[place % len(free)]
    return {label: found[label] for label in labels}
