"""Figure 9: the wind and the local fits as clouds, under the models' 95% regions.

One variable gets one east-north panel with its margins. Several get every pair of components once.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.plots import captions, colours, marks
from explorer.plots.cloud import MAX_DRAWN_VARIABLES, Cloud, shade
from explorer.plots.field import Raster, Viewport
from explorer.plots.laws import DrawnLaw, laws_of
from explorer.plots.plate import Axis, KeyEntry, Plate, Subplot
from explorer.sources.wording import shorten
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.result import Result

# The components (across, up) of a subplot. None stands for the density of the other.
Pair = tuple[int | None, int | None]

_SUBSCRIPTS = "₁₂₃"
_POINTS = 160
# Zooming out further than this, to hold a wild ellipse, would leave nothing of the wind to see.
_MAX_ZOOM = 10
# Likewise for a narrow law's peak, as a multiple of the cloud's.
_MAX_HEADROOM = 3.0


@dataclass(frozen=True, eq=False)
class Clouds:
    """What lies under the ellipses, for these variables."""

    labels: Sequence[str]
    physical: bool
    wind: Cloud | None
    local_fits: Cloud | None = None
    wind_name: str = "Wind"

    @property
    def components(self) -> int:
        return 2 * min(len(self.labels), MAX_DRAWN_VARIABLES)

    @property
    def drawn(self) -> list[tuple[str, Cloud, str]]:
        """The name, the cloud and the colour of each."""
        both = (
            (self.wind_name, self.wind, colours.WIND),
            ("Local fits", self.local_fits, colours.LOCAL_FITS),
        )
        return [(name, cloud, colour) for name, cloud, colour in both if cloud]

    @cached_property
    def pairs(self) -> dict[tuple[int, int], Pair]:
        """By row and column."""
        if self.components == 2:
            return {(0, 0): (0, None), (1, 0): (0, 1), (1, 1): (None, 1)}
        rows = range(self.components)
        return {(y, x): (x, None if x == y else y) for y in rows for x in range(y + 1)}

    def name(self, component: int) -> str:
        letter, side = "UV"[component % 2], ("east", "north")[component % 2]
        return f"{letter}, {side}" if self.components == 2 else letter + _SUBSCRIPTS[component // 2]

    @property
    def tallest(self) -> float:
        """The density that is drawn as 1 in a margin; 0 if there is no cloud to set it."""
        spread = [cloud for _, cloud, _ in self.drawn if not cloud.is_a_point]
        return 1.15 * max((cloud.densities.max() for cloud in spread), default=0.0)

    def ranges(self, laws: Sequence[DrawnLaw]) -> np.ndarray:
        """(component, 2), all of one width, so that an ellipse has its true shape."""
        low, high = np.full(self.components, np.inf), np.full(self.components, -np.inf)
        for drawn in laws:
            for first in range(0, min(self.components, len(drawn.law.mean)), 2):
                outline, own = drawn.law.outline(first, first + 1), slice(first, first + 2)
                low[own] = np.fmin(low[own], outline.min(axis=0))
                high[own] = np.fmax(high[own], outline.max(axis=0))
        if self.drawn:
            limits = np.hstack([cloud.limits for _, cloud, _ in self.drawn])
            least, most = limits.min(axis=1), limits.max(axis=1)
            middle = (least + most) / 2
            reach = max(_MAX_ZOOM / 2 * (most - least).max(), 3 * np.abs(middle).max())
            low = np.minimum(np.maximum(low, middle - reach), least)
            high = np.maximum(np.minimum(high, middle + reach), most)
        unknown = ~np.isfinite(low) | ~np.isfinite(high)
        low[unknown] = high[unknown] = 0.0
        middle = (low + high) / 2
        half = max(0.54 * (high - low).max(), 0.05 * np.abs(middle).max()) or 1.0
        return np.column_stack([middle - half, middle + half])

    def curves(self, laws: Sequence[DrawnLaw], ranges: np.ndarray) -> dict[Pair, list[np.ndarray]]:
        """For each subplot, each law's line as (x or y, point); empty where it says nothing."""
        found: dict[Pair, list[np.ndarray]] = {pair: [] for pair in self.pairs.values()}
        margins = []
        for (x, y), lines in found.items():
            own = _lone(x, y)
            for drawn in laws:
                if not drawn.applies(own, own if y is None else y):
                    lines.append(np.empty((2, 0)))
                elif x is not None and y is not None:
                    lines.append(drawn.law.outline(x, y, points=_POINTS).T)
                else:
                    grid = np.linspace(ranges[own, 0], ranges[own, 1], _POINTS)
                    # A narrow peak can fall between the points.
                    grid = np.sort(np.append(grid, drawn.law.mean[own]))
                    margins.append(np.array([grid, drawn.law.density(own, grid)]))
                    lines.append(margins[-1][::-1] if x is None else margins[-1])
        tallest = self.tallest or 1.1 * max((line[1].max() for line in margins), default=0.0)
        for line in margins:
            line[1] = np.minimum(line[1] / (tallest or 1.0), 2 * _MAX_HEADROOM)
        return found

    def key(self, laws: Sequence[DrawnLaw]) -> list[KeyEntry]:
        return [KeyEntry(name, colour, "patch", 0.7) for name, _, colour in self.drawn] + [
            KeyEntry(f"{shorten(drawn.label, 90)} (95%)", drawn.colour, drawn.dash)
            for drawn in laws
        ]


def margin_top(curves: Mapping[Pair, Sequence[np.ndarray]]) -> float:
    """Where the density axis ends, so that the laws' peaks show."""
    peaks = [
        line[pair.index(None)].max(initial=0)
        for pair, lines in curves.items()
        if None in pair
        for line in lines
    ]
    return float(np.clip(1.06 * max(peaks, default=0), 1, _MAX_HEADROOM))


def local_cloud(motion: xr.Dataset, wind: Cloud | None) -> Cloud | None:
    """A cell's estimates for all the variables make one point, which shows their joint law."""
    pairs = np.stack([motion["u"].values, motion["v"].values], axis=1)[:MAX_DRAWN_VARIABLES]
    return shade(pairs.reshape(2 * len(pairs), -1).T, wind)


def results_plate(results: Mapping[str, Result], motion: xr.Dataset | None = None) -> Plate:
    """Fits of the same variables, by label, over the wind of the first that has one."""
    if not results:
        raise InputError("There is no finished fit to draw.")
    first = next((result for result in results.values() if result.wind), None)
    first = first or next(iter(results.values()))
    data = first.data
    counts = {len(result.data.variables) for result in results.values()}
    counts |= set() if motion is None else {motion.sizes["variable"]}
    if len(counts) > 1 or len({result.data.physical for result in results.values()}) > 1:
        raise InputError("These are not of the same variables and units. Plot them one by one.")
    wind = shade(first.wind.vectors()[:, : 2 * MAX_DRAWN_VARIABLES]) if first.wind else None
    local_fits = None if motion is None else local_cloud(motion, wind)
    laws = laws_of({label: result.model for label, result in results.items()}, data.physical)
    if not (laws or wind or local_fits):
        raise InputError(
            f"{first.model.name} has no velocity and these data have no wind, so there is nothing "
            "to draw. Plot its diagnostics instead."
        )
    clouds = Clouds(data.variables, data.physical, wind, local_fits)
    title = captions.titled("Fitted velocity" + " and the wind" * bool(wind), data.synthetic)
    return velocity_plate(clouds, laws, title, captions.of_result(first))


def velocity_plate(clouds: Clouds, laws: Sequence[DrawnLaw], title: str, caption: str) -> Plate:
    ranges, count = clouds.ranges(laws), clouds.components
    curves = clouds.curves(laws, ranges)
    density_axis = Axis((0.0, margin_top(curves)), shown=False)
    side, margin = (400, 70) if count == 2 else (560 / count,) * 2
    unit = " (m/s)" if clouds.physical else ""

    def axis(component: int | None, shown: bool) -> Axis:
        if component is None:
            return density_axis
        return Axis(
            tuple(ranges[component].tolist()), clouds.name(component) + unit, shown, zero=True
        )

    rows: list[list[Subplot | None]] = [[None] * count for _ in range(count)]
    for (row, column), (x, y) in clouds.pairs.items():
        layers = _backdrop(clouds, x, y)
        for drawn, line in zip(laws, curves[x, y], strict=True):
            if line.size:
                layers.append(marks.line(line, drawn.colour, drawn.width, drawn.dash, name="Law"))
            if line.size and x is not None and y is not None:
                mean = drawn.law.mean[[x, y], None]
                layers.append(marks.dots(mean, drawn.colour, 10, "cross", name="Mean"))
        size = (margin if x is None else side, margin if y is None else side)
        rows[row][column] = Subplot(
            layers or [marks.nothing()], axis(x, row == count - 1), axis(y, column == 0), *size
        )
    if len(clouds.labels) > MAX_DRAWN_VARIABLES:
        caption = captions.joined(caption, f"only the first {MAX_DRAWN_VARIABLES} variables")
    return Plate(rows, title, caption, clouds.key(laws))


def _lone(x: int | None, y: int | None) -> int:
    """The component of a margin, or else the one across."""
    return next(component for component in (x, y) if component is not None)


def _backdrop(clouds: Clouds, x: int | None, y: int | None) -> list[Any]:
    layers: list[Any] = []
    for name, cloud, colour in clouds.drawn:
        on_top = cloud is clouds.local_fits and clouds.wind is not None
        if cloud.is_a_point:
            layers.append(_point(cloud.limits.mean(axis=1), x, y, colour, name))
            continue
        if x is not None and y is not None:
            window = Viewport(*(tuple(cloud.limits[k].tolist()) for k in (x, y)))
            raster = Raster(cloud.image(x, y), window)
            layers.append(marks.veil(raster, colour, 0.75 if on_top else 1.0, name))
            continue
        own = _lone(x, y)
        edges = np.linspace(
            cloud.limits[own, 0], cloud.limits[own, 1], cloud.densities.shape[1] + 1
        )
        heights = np.pad(np.repeat(cloud.densities[own] / clouds.tallest, 2), 1)
        outline = np.column_stack([np.repeat(edges, 2), heights])[:, :: -1 if x is None else 1]
        layers.append(marks.patches([outline], colour, 0.4 if on_top else 0.55))
    return layers


def _point(middle: np.ndarray, x: int | None, y: int | None, colour: str, name: str) -> Any:
    if x is not None and y is not None:
        return marks.dots(middle[[x, y], None], colour, 11, name=name)
    spike = np.array([[middle[_lone(x, y)]] * 2, [0, 0.9]])
    return marks.line(spike[:: -1 if x is None else 1], colour, 3, name=name)
