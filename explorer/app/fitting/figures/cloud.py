"""Wind vectors reduced to what Figure 9 draws, whose size does not grow with their number."""

import itertools
import threading
from dataclasses import dataclass

import numpy as np

CLOUD_COLOUR = "#8494a9"

# Datashader compiles on first use and keeps its functions in caches that are not thread-safe.
_SHADING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Cloud:
    n: int
    limits: np.ndarray  # (component, 2)
    densities: np.ndarray  # (component, bin), over the limits
    images: dict[tuple[int, int], np.ndarray]  # (x, y) components with x < y -> RGBA (y, x)

    def image(self, x: int, y: int) -> np.ndarray:
        return self.images[x, y] if x < y else np.ascontiguousarray(self.images[y, x].T)


def _limits(values: np.ndarray) -> tuple[float, float]:
    """The whole range, short of strays that would squeeze the rest into a few pixels."""
    if not values.size:
        return -1.0, 1.0
    low, high = np.quantile(values[:: 1 + values.size // 50_000], [0.005, 0.995])
    reach = 0.5 * (high - low)
    low, high = max(values.min(), low - reach), min(values.max(), high + reach)
    margin = 0.02 * (high - low) or 0.02 * abs(high) or 0.02
    return float(low - margin), float(high + margin)


def shade(vectors: np.ndarray) -> Cloud | None:
    """`vectors` is (n, components) with NaN gaps. None if it holds nothing."""
    import datashader
    import pandas as pd

    columns = np.ascontiguousarray(vectors.T, dtype=float)
    present = [column[np.isfinite(column)] for column in columns]
    n = max(values.size for values in present)
    if not n:
        return None
    limits = [_limits(values) for values in present]
    pixels = int(np.clip(2.2 * n**0.4, 24, 140))
    densities = []
    for values, (low, high) in zip(present, limits, strict=True):
        counts, edges = np.histogram(values, pixels // 2, (low, high))
        densities.append(counts / (max(values.size, 1) * (edges[1] - edges[0])))
    widths = np.ptp(limits, axis=1)
    # Square pixels: the figure has one scale for every component.
    sides = np.maximum(np.rint(pixels * widths / widths.max()), 4).astype(int).tolist()
    images = {}
    for x, y in itertools.combinations(range(len(columns)), 2):
        # The same column names every time: Datashader compiles again for each new pair.
        frame = pd.DataFrame({"x": columns[x], "y": columns[y]}, copy=False)
        with _SHADING:
            canvas = datashader.Canvas(sides[x], sides[y], limits[x], limits[y])
            counts = canvas.points(frame, "x", "y")
            image = datashader.tf.shade(counts, cmap=CLOUD_COLOUR, how="eq_hist", min_alpha=100)
        images[x, y] = image.to_numpy()
    return Cloud(n, np.array(limits), np.array(densities), images)
