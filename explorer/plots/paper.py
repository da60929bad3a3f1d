"""A figure as a file for a paper: PNG, SVG or PDF at a size in millimetres."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from explorer.plots.backends import MATPLOTLIB, drawing, literal
from explorer.plots.captions import wrapped
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.plots.plate import Plate

KINDS = ("png", "svg", "pdf")
USUAL_WIDTH, SMALLEST, LARGEST = 180.0, 60.0, 500.0
DOTS_AN_INCH = 300
_MM_AN_INCH, _PAGE = 25.4, 190.0
# Text keeps its size in points whatever the size of the figure, as journals ask.
_STYLE = {
    "font.size": 8,
    "axes.titlepad": 3,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


def check(kind: str, width: float, height: float | None) -> None:
    if kind not in KINDS:
        raise InputError(f"A figure cannot be saved as {kind!r}. Choose png, svg or pdf.")
    for name, size in (("width", width), ("height", SMALLEST if height is None else height)):
        if not isinstance(size, int | float) or not SMALLEST <= size <= LARGEST:
            raise InputError(
                f"The figure's {name} is {size!r}. Give {SMALLEST:g} to {LARGEST:g} millimetres."
            )


def pictures(
    make: Callable[[], Plate],
    kinds: Sequence[str],
    width: float = USUAL_WIDTH,
    height: float | None = None,
    dots_an_inch: int = DOTS_AN_INCH,
) -> list[bytes]:
    """The content of a file of each kind. Without `height`, the figure's shape decides it."""
    for kind in kinds:
        check(kind, width, height)
    with drawing(MATPLOTLIB), warnings.catch_warnings():
        import matplotlib

        # A name in a script that the font lacks is drawn as boxes, which says it well enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            figure = _figure(make(), width / _MM_AN_INCH, height and height / _MM_AN_INCH)
            files = [io.BytesIO() for _ in kinds]
            for kind, file in zip(kinds, files, strict=True):
                figure.savefig(file, format=kind, dpi=dots_an_inch, facecolor="white")
                figure.set_layout_engine("none")
    return [file.getvalue() for file in files]


def _figure(plate: Plate, width: float, height: float | None) -> Any:
    import holoviews as hv
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    title = wrapped(plate.title, int(width * 12.5))
    caption = wrapped(plate.caption, int(width * 17))
    longest = max((len(entry.label) for entry in plate.key), default=0)
    key_columns = max(min(len(plate.key), int(width / (0.55 + longest / 17))), 1)
    if sum(0.55 + len(entry.label) / 17 for entry in plate.key) < width:
        key_columns = max(len(plate.key), 1)
    heading = 0.06 + 0.155 * len(title) + 0.135 * len(caption)
    lettering = heading + 0.1 + 0.17 * -(-len(plate.key) // key_columns)
    figure = Figure((width, height or lettering + _natural_height(plate, width)))
    FigureCanvasAgg(figure)
    tall = figure.get_figheight()
    figure.set_layout_engine(
        "compressed" if plate.true_shape else "constrained",
        rect=(0, 0, 1, 1 - heading / tall),
        wspace=0.01,
        hspace=0.01,
    )
    grid = figure.add_gridspec(
        len(plate.rows), len(plate.widths), width_ratios=plate.widths, height_ratios=plate.heights
    )
    renderer = hv.Store.renderers[MATPLOTLIB]
    for place, subplot in plate.cells.items():
        axes = figure.add_subplot(grid[place])
        renderer.get_plot(subplot.overlay(), fig=figure, axis=axes)
        axes.set_aspect("auto")
        if plate.true_shape:
            axes.set_box_aspect(subplot.height / subplot.width)
    lettered: Any = (
        (title, 0.05, {"fontsize": 9, "fontweight": "bold"}),
        (caption, 0.06 + 0.155 * len(title), {"fontsize": 7.5, "color": "#39424e"}),
    )
    for lines, down, looks in lettered:
        text = literal("\n".join(lines), MATPLOTLIB)
        figure.text(0.06 / width, 1 - down / tall, text, va="top", **looks)
    if plate.key:
        labels = [literal(entry.label, MATPLOTLIB) for entry in plate.key]
        handles = [entry.handle() for entry in plate.key]
        figure.legend(handles, labels, loc="outside lower center", ncols=key_columns, fontsize=7.5)
    return figure


def _natural_height(plate: Plate, width: float) -> float:
    """In inches: the frames in their own proportions, and about what their lettering needs."""
    beside, above = [0.0] * len(plate.widths), [0.0] * len(plate.rows)
    for (row, column), each in plate.cells.items():
        left = 0.33 * each.y.shown + 0.15 * bool(each.y.shown and each.y.label)
        below = 0.2 * each.x.shown + 0.15 * bool(each.x.shown and each.x.label)
        beside[column] = max(beside[column], 0.08 + left + 0.62 * each.has_bar)
        above[row] = max(above[row], 0.08 + below + 0.18 * len(each.title.splitlines()))
    frames = max(width - sum(beside), width / 3) * sum(plate.heights) / sum(plate.widths)
    most = max(width, _PAGE / _MM_AN_INCH) if len(plate.rows) < 3 else LARGEST / _MM_AN_INCH
    return min(frames + sum(above), most)
