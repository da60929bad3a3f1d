"""Figure 9: every pair of wind components under the models' 95% regions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bokeh.models import HoverTool

from explorer.analysis.wind import velocity_law
from explorer.app.fitting.choosing.shown_data import MAX_DRAWN_VARIABLES, ShownData
from explorer.app.fitting.figures import canvas
from explorer.app.fitting.figures.canvas import Canvas, PanelArea, Rows, fill, layer, text
from explorer.app.fitting.figures.cloud import CLOUD_COLOUR, Cloud
from explorer.app.shell import theme
from explorer.app.shell.store import Store
from kernels.models import Model, VelocityLaw

# The paper's red, green, blue and purple. The dashes tell them apart without the colours.
STYLES: dict[str, tuple[str, tuple[int, ...]]] = {
    "M1": ("#e0453a", (10, 5)),
    "M2": ("#17a06b", (2, 3)),
    "M3": ("#2f7fe8", ()),
    "M4": ("#a35ad6", (9, 3, 2, 3)),
}
STYLES |= {
    "closed": STYLES["M1"],
    "closed with decay": STYLES["M4"],
    "gaussian": STYLES["M2"],
    "gaussian with decay": STYLES["M3"],
}
SLIDERS_COLOUR = "#e69f00"

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 590, 56, 6, 50, 58, 6
_SUBSCRIPTS = "₁₂₃"
# Zooming out further than this, to hold a wild ellipse, would leave nothing of the wind to see.
_MAX_ZOOM = 10


@dataclass(frozen=True)
class Overlay:
    label: str
    law: VelocityLaw
    colour: str
    dash: tuple[int, ...] = ()
    width: float = 2.4

    def applies(self, x: int, y: int) -> bool:
        """Only a joint law says anything about components of two different variables."""
        return max(x, y) < len(self.law.mean) and (self.law.joint or x // 2 == y // 2)


def model_overlay(label: str, model: Model, physical: bool, style: str) -> Overlay | None:
    law = velocity_law(model, physical)
    return Overlay(label, law, *STYLES.get(style, STYLES["M3"])) if law else None


def truth_overlays(shown_data: ShownData, dark: bool) -> list[Overlay]:
    law = velocity_law(shown_data.truth, physical=False) if shown_data.truth else None
    ink = (theme.DARK if dark else theme.LIGHT)["ink"]
    return [Overlay("Truth", law, ink, width=1.4)] if law else []


def needed_ranges(components: int, cloud: Cloud | None, overlays: Sequence[Overlay]) -> np.ndarray:
    """(component, 2) ranges of one common width, so that an ellipse has its true shape."""
    low, high = np.full(components, np.inf), np.full(components, -np.inf)
    for overlay in overlays:
        for first in range(0, min(components, len(overlay.law.mean)), 2):
            outline, own = overlay.law.outline(first, first + 1), slice(first, first + 2)
            low[own] = np.fmin(low[own], outline.min(axis=0))
            high[own] = np.fmax(high[own], outline.max(axis=0))
    if cloud:
        middle = cloud.limits.mean(axis=1)
        reach = max(_MAX_ZOOM / 2 * np.ptp(cloud.limits, axis=1).max(), 3 * np.abs(middle).max())
        low = np.minimum(np.maximum(low, middle - reach), cloud.limits[:, 0])
        high = np.maximum(np.minimum(high, middle + reach), cloud.limits[:, 1])
    unknown = ~np.isfinite(low) | ~np.isfinite(high)
    low[unknown] = high[unknown] = 0.0
    middle = (low + high) / 2
    half = max(0.54 * (high - low).max(), 0.05 * np.abs(middle).max()) or 1.0
    return np.column_stack([middle - half, middle + half])


def steadied(current: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Keep the axes while they will do, so that it is the ellipse that is seen to move."""
    width = needed[0, 1] - needed[0, 0]
    slack = 0.035 * width
    holds = np.all(current[:, 0] <= needed[:, 0] + slack) and np.all(
        current[:, 1] >= needed[:, 1] - slack
    )
    if holds and width > 0.45 * (current[0, 1] - current[0, 0]):
        return current
    return needed + np.array([-0.1, 0.1]) * width


class WindMatrix:
    def __init__(self, store: Store, name: str = "wind") -> None:
        self._canvas = Canvas(store, name)
        self.figure = figure = self._canvas.figure
        self._zeros = layer(f"{name} zeros", "xs", "ys")
        self._images = layer(f"{name} cloud", "image", "x", "y", "dw", "dh")
        self._histograms = layer(f"{name} histograms", "xs", "ys")
        self._curves = layer(f"{name} curves", "xs", "ys", "colour", "dash", "width")
        self._means = layer(f"{name} means", "x", "y", "colour", "label", "across", "up")
        figure.multi_line("xs", "ys", source=self._zeros, color=theme.MUTED, alpha=0.25)
        figure.image_rgba("image", "x", "y", "dw", "dh", source=self._images)
        figure.patches(
            "xs", "ys", source=self._histograms, color=CLOUD_COLOUR, alpha=0.6, line_color=None
        )
        figure.multi_line(
            "xs", "ys", source=self._curves, color="colour", line_dash="dash", line_width="width"
        )
        means = figure.scatter(
            "x",
            "y",
            source=self._means,
            marker="cross",
            size=9,
            color="colour",
            line_width=2,
            hit_dilation=2,
        )
        # Not on the curves: Bokeh's hit test of lines throws while their figure is hidden.
        figure.add_tools(HoverTool(renderers=[means], tooltips="<b>@label</b><br>@across<br>@up"))
        self._shown_data: ShownData | None = None
        self._key: list[str] = []
        self._frames: dict[tuple[int, int], PanelArea] = {}
        self._ranges = np.empty((0, 2))
        self._peak = 0.0

    def draw(self, shown_data: ShownData, overlays: Sequence[Overlay]) -> None:
        """Only the curves are sent again while the data, the key and the axes stay as they are."""
        components = 2 * min(len(shown_data.labels), MAX_DRAWN_VARIABLES)
        ranges = needed_ranges(components, shown_data.cloud, overlays)
        key = [overlay.label for overlay in overlays]
        if shown_data is self._shown_data and key == self._key:
            ranges = steadied(self._ranges, ranges)
        if ranges is not self._ranges:
            self._shown_data, self._key, self._ranges = shown_data, key, ranges
            self._draw_background(shown_data, overlays)
        self._draw_laws(shown_data, overlays)

    def refit_axes(self) -> None:
        """At the next drawing, fit the axes closely, however far a search has stretched them."""
        self._shown_data = None

    def _draw_background(self, shown_data: ShownData, overlays: Sequence[Overlay]) -> None:
        count = len(self._ranges)
        pitch = (_WIDTH - _LEFT - _RIGHT + _GAP) / count
        side, cloud = pitch - _GAP, shown_data.cloud
        self._peak = 1.25 * cloud.densities.max() if cloud else 0.0
        self._frames = {
            (x, y): PanelArea(
                *(_LEFT + x * pitch, -_TOP - y * pitch - side, side, side),
                x_range=tuple(self._ranges[x]),
                y_range=(0.0, 1.0) if x == y else tuple(self._ranges[y]),
            )
            for x, y in itertools.product(range(count), repeat=2)
        }
        zeros: Rows = []
        images: Rows = []
        histograms: Rows = []
        for (x, y), frame in self._frames.items():
            zeros.append(frame.line([0, 0], frame.y_range))
            if x != y:
                zeros.append(frame.line(frame.x_range, [0, 0]))
            if cloud and x != y:
                box = frame.box(cloud.limits[x], cloud.limits[y])
                images.append({"image": cloud.image(x, y), **box})
            elif cloud:
                low, high = cloud.limits[x]
                edges = np.linspace(low, high, cloud.densities.shape[1] + 1)
                heights = np.pad(np.repeat(cloud.densities[x] / self._peak, 2), 1)
                histograms.append(frame.line(np.repeat(edges, 2), heights))
        lettering = self._axis_lettering(shown_data)
        lettering.append(text(_LEFT, -10, canvas.shortened(shown_data.title, 84), "left", 13))
        entries = _key_entries(shown_data, overlays)
        lettering += [text(x + 30, -33, label, "left", 12) for label, x in entries]
        if cloud:
            left = entries[0][1]
            swatch = {"xs": left + np.array([8, 24, 24, 8]), "ys": np.array([-39, -39, -27, -27])}
            histograms.append(swatch)
        height = _TOP + count * pitch - _GAP + _BOTTOM
        self._canvas.lay_out(_WIDTH, height, list(self._frames.values()), lettering)
        fill(self._zeros, zeros)
        fill(self._images, images)
        fill(self._histograms, histograms)

    def _axis_lettering(self, shown_data: ShownData) -> Rows:
        count, lettering = len(self._ranges), []
        for index in range(count):
            below, beside = self._frames[index, count - 1], self._frames[0 if index else 1, index]
            low, high = self._ranges[index]
            for value in canvas.ticks(low, high, 3 if count > 2 else 6):
                label = canvas.tick_label(value)
                lettering.append(text(float(below.x(value)), below.bottom - 10, label))
                lettering.append(text(_LEFT - 5, float(beside.y(value)), label, "right"))
            name = _component_name(index, count) + (" (m/s)" if shown_data.physical else "")
            lettering.append(text(below.left + below.width / 2, below.bottom - 28, name, size=12))
            middle = beside.bottom + beside.height / 2
            lettering.append(text(10, middle, name, size=12, upright=False))
            if index % 2:
                label = canvas.shortened(shown_data.labels[index // 2], below.width / 3.3)
                lettering.append(text(below.left - _GAP / 2, below.bottom - 47, label, size=12))
        return lettering

    def _draw_laws(self, shown_data: ShownData, overlays: Sequence[Overlay]) -> None:
        count = len(self._ranges)
        grids = [np.linspace(low, high, 160) for low, high in self._ranges]
        densities = {
            (x, index): overlay.law.density(x, grids[x])
            for x in range(count)
            for index, overlay in enumerate(overlays)
            if overlay.applies(x, x)
        }
        peak = self._peak or 1.1 * max((d.max() for d in densities.values()), default=0.0) or 1.0
        curves: Rows = []
        means: Rows = []
        key = _key_entries(shown_data, overlays)[bool(shown_data.cloud) :]
        for index, (overlay, (_, left)) in enumerate(zip(overlays, key, strict=True)):
            style = vars(overlay)
            swatch = {"xs": np.array([left, left + 25.0]), "ys": np.full(2, -33.0)}
            curves.append(style | swatch)
            for (x, y), frame in self._frames.items():
                if not overlay.applies(x, y):
                    continue
                if x == y:
                    curves.append(style | frame.line(grids[x], densities[x, index] / peak))
                    continue
                law = overlay.law
                curves.append(style | frame.line(*law.outline(x, y, points=160).T))
                centre = frame.line(*law.mean[[x, y], None])
                across, up = (
                    f"{_component_name(k, count)}: mean {law.mean[k]:.3g}, spread {law.sd[k]:.3g}"
                    for k in (x, y)
                )
                place = {"x": float(centre["xs"][0]), "y": float(centre["ys"][0])}
                means.append(style | place | {"across": across, "up": up})
        fill(self._curves, curves)
        fill(self._means, means)


def _component_name(index: int, count: int) -> str:
    letter = "UV"[index % 2]
    if count == 2:
        return f"{letter}, {('east', 'north')[index]}"
    return letter + _SUBSCRIPTS[index // 2]


def _key_entries(shown_data: ShownData, overlays: Sequence[Overlay]) -> list[tuple[str, float]]:
    """Each entry's label and left edge, squeezed if need be to the width of the canvas."""
    labels = [shown_data.cloud_name] if shown_data.cloud else []
    labels += [canvas.shortened(overlay.label, 24) for overlay in overlays]
    widths = np.array([42 + 6.2 * len(label) for label in labels])
    start = _LEFT if widths.sum() <= _WIDTH - _LEFT else 0
    widths *= min(1.0, _WIDTH / max(widths.sum(), 1))
    return list(zip(labels, (start + np.cumsum(widths) - widths).tolist(), strict=True))
