"""Figures of data and fits, as HoloViews objects that know no session.

Importing this package is quick: HoloViews is loaded when the first figure is made.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

from explorer.plots import paper
from explorer.plots.backends import BOKEH, MATPLOTLIB, drawing

__all__ = ["plot", "save"]


def plot(thing: Any, **options: Any) -> Any:
    """The figure of a fit, a comparison, a dataset or a batch, for Bokeh and for Matplotlib.

    docs/plots.md lists what can be plotted, and the options of each.
    """
    import holoviews as hv

    from explorer.plots.choosing import plate_of

    ipython = sys.modules.get("IPython")
    if ipython and ipython.get_ipython() and not getattr(hv.extension, "_loaded", True):
        # Inline, since a notebook may be offline.
        hv.extension(BOKEH, MATPLOTLIB, inline=True, logo=False)
    with drawing(BOKEH, MATPLOTLIB):
        return plate_of(thing, options).layout()


def save(
    thing: Any,
    path: str | os.PathLike[str],
    width: float = paper.USUAL_WIDTH,
    height: float | None = None,
    **options: Any,
) -> None:
    """Write the figure that `plot` gives as PNG, SVG or PDF, by the name of `path`.

    `width` and `height` are in millimetres. Without `height`, the figure's shape decides it.
    """
    from explorer.plots.choosing import plate_of
    from explorer.sources.writing import write_atomically

    kind = Path(path).suffix.lower().removeprefix(".")
    (content,) = paper.pictures(lambda: plate_of(thing, options), [kind], width, height)
    write_atomically(Path(path), content)
