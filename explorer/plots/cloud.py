"""Velocities reduced to what Figure 9 draws, whose size does not grow with their number."""

import itertools
from dataclasses import dataclass

import numpy as np

from explorer.plots import shading

MAX_DRAWN_VARIABLES = 3
# Pixels along the widest component. A lone panel is drawn larger than one of many.
_PIXELS_ALONE, _PIXELS_AMONG_MANY = 440, 170
_LONE_POINT, _DENSEST = 0.5, 1.0


@dataclass(frozen=True, eq=False)
class Cloud:
    n: int
    limits: np.ndarray  # (component, 2)
    densities: np.ndarray  # (component, bin), over the limits
    images: dict[tuple[int, int], np.ndarray]  # components x < y -> opacity 0..255 on (y, x)

    @property
    def is_a_point(self) -> bool:
        """Whether it is too small to see on axes that also hold zero, as a uniform wind is."""
        widths, middles = np.ptp(self.limits, axis=1), self.limits.mean(axis=1)
        return bool(widths.max() <= 0.08 * np.abs(middles).max())

    def image(self, x: int, y: int) -> np.ndarray:
        return self.images[x, y] if x < y else np.ascontiguousarray(self.images[y, x].T)


def shade(vectors: np.ndarray, beside: Cloud | None = None) -> Cloud | None:
    """`vectors` is (n, components) with NaN gaps. None if it holds nothing.

    Its points are drawn no smaller than those of the cloud that it will lie `beside`.
    """
    import pandas as pd

    columns = np.ascontiguousarray(vectors.T, dtype=float)
    present = [column[np.isfinite(column)] for column in columns]
    n = max(values.size for values in present)
    if not n:
        return None
    limits = [_limits(values) for values in present]
    bins = int(np.clip(1.1 * n**0.4, 12, 70))
    densities = []
    for values, (low, high) in zip(present, limits, strict=True):
        counts, edges = np.histogram(values, bins, (low, high))
        densities.append(counts / (max(values.size, 1) * (edges[1] - edges[0])))
    pixels = _PIXELS_ALONE if len(columns) == 2 else _PIXELS_AMONG_MANY
    widths = np.ptp(limits, axis=1)
    widest = max(widths.max(), np.ptp(beside.limits, axis=1).max() if beside else 0.0)
    # Square pixels: the figure has one scale for every component.
    sides = np.maximum(np.rint(pixels * widths / widest), 4).astype(int).tolist()
    radius = float(np.clip(pixels / 6 / n**0.4, 1.0, 2 + pixels / 130))
    images = {}
    for x, y in itertools.combinations(range(len(columns)), 2):
        # The same column names every time: Datashader compiles again for each new pair.
        frame = pd.DataFrame({"x": columns[x], "y": columns[y]}, copy=False)
        with shading.canvas(sides[x], sides[y], limits[x], limits[y]) as canvas:
            counts = canvas.points(frame, "x", "y").to_numpy()
        images[x, y] = _opacity(counts, radius)
    return Cloud(n, np.array(limits), np.array(densities), images)


def _limits(values: np.ndarray) -> tuple[float, float]:
    """The whole range, short of strays that would squeeze the rest into a few pixels."""
    if not values.size:
        return -1.0, 1.0
    low, high = np.quantile(values[:: 1 + values.size // 50_000], [0.005, 0.995])
    reach = 0.5 * (high - low)
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    margin = 0.02 * (high - low) or 0.02 * abs(high) or 0.02
    return float(low - margin), float(high + margin)


def _opacity(counts: np.ndarray, radius: float) -> np.ndarray:
    """Each point is a disc. One alone still shows, and a heap of them darkens by its logarithm."""
    from scipy import ndimage

    offsets = np.arange(-np.ceil(radius), np.ceil(radius) + 1)
    disc = np.clip(radius + 0.5 - np.hypot(*np.meshgrid(offsets, offsets)), 0, 1)
    depth = ndimage.convolve(counts.astype(float), disc, mode="constant")
    heap = np.log(np.maximum(depth, 1)) / np.log(max(depth.max(), 6))
    opacity = _LONE_POINT * np.minimum(depth, 1) + (_DENSEST - _LONE_POINT) * heap
    return np.rint(255 * opacity).astype(np.uint8)
