"""Which frequencies are drawn.

Smooth windows that sum to one cut the spectrum into bands. The first holds all the high
frequencies, on a torus a few times the size of the grid. Each further band holds lower ones on a
larger torus, for which a few frequencies are enough. Lengths are in cells.

The layout starts from the grid alone, so that no parameter reshuffles the noise. It grows only
when the model's correlations would wrap round a torus.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import ndtr

from kernels.compiled.spectral_gaussians import wrap_errors
from kernels.compiled.spectral_lanes import LANES
from kernels.sampling.gaussians import Gaussians
from kernels.sampling.work_limits import TooMuchWork

# Within the promised 1e-2, with room for the estimate to fall a little short.
TOLERANCE = 8.5e-3

# Per band, for a grid of side 1: the padding, and the middle and softness of its lower edge.
_DESIGN = ((4.15, 28.0, 3.5), (10.5, 2.5, 0.5), (39.0, 0.5, 0.12))
_FURTHER_BAND_RATIO = 4.0
_FEWEST_BANDS, _MOST_BANDS = 4, 24
_SMALLEST_SIDE, _LARGEST_SIDE = 19, 100_000
_GROWTH = 1.3
_EDGE_REACH = 3.5


@dataclass(frozen=True)
class Edge:
    """A low-pass window: 1 at frequency 0, falling about `middle` (x, y) like a normal tail."""

    middle: np.ndarray
    softness: np.ndarray

    @property
    def end(self) -> np.ndarray:
        return self.middle + _EDGE_REACH * self.softness

    def profiles(self, wx: np.ndarray, wy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The window is the product of these two."""
        floor = ndtr(-_EDGE_REACH)
        along_x, along_y = (
            np.clip((ndtr((middle - np.abs(w)) / softness) - floor) / (1 - 2 * floor), 0, 1)
            for w, middle, softness in zip((wx, wy), self.middle, self.softness, strict=True)
        )
        return along_x, along_y


@dataclass(frozen=True)
class Band:
    """The frequencies between two edges, on a torus of `period` (x, y). Only ωy ≥ 0 is kept."""

    period: np.ndarray
    upper: Edge | None
    lower: Edge | None

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of frequencies along y and x."""
        if self.upper is None:
            return int(self.period[1]) // 2 + 1, int(self.period[0])
        x, y = np.ceil(self.upper.end * self.period / (2 * np.pi)).astype(int)
        return int(y), -(-2 * int(x) // LANES) * LANES

    @cached_property
    def wx(self) -> np.ndarray:
        return (np.arange(self.shape[1]) - self.shape[1] // 2) * (2 * np.pi / self.period[0])

    @cached_property
    def wy(self) -> np.ndarray:
        return np.arange(self.shape[0]) * (2 * np.pi / self.period[1])

    @cached_property
    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """Along x and along y, with the rows that `kernels.compiled.spectral` names."""
        upper, lower = (
            edge.profiles(self.wx, self.wy) if edge else (0 * self.wx + fill, 0 * self.wy + fill)
            for edge, fill in ((self.upper, 1), (self.lower, 0))
        )
        # The area that a frequency stands for, its mirror image included, over (2π)².
        areas = np.full(self.shape[0], 2 / self.period.prod())
        areas[[0, -1] if self.upper is None else 0] /= 2
        along_x = np.stack([self.wx, upper[0], lower[0]])
        return along_x, np.stack([self.wy, upper[1], lower[1], areas])

    @cached_property
    def outline(self) -> np.ndarray:
        """What `wrap_errors` needs of the band."""
        edge = self.lower or self.upper
        assert edge is not None
        return np.array([self.period, edge.middle, edge.softness], float)


def lay_out(extent: np.ndarray, side: np.ndarray, count: int) -> list[Band]:
    """Bands for lags up to `extent` (x, y), padded as for a grid whose sides are `side`."""
    return _laid_out(tuple(extent.tolist()), tuple(side.tolist()), count)


@lru_cache(maxsize=16)
def _laid_out(extent: tuple[float, ...], side: tuple[float, ...], count: int) -> list[Band]:
    bands, upper = [], None
    for index in range(count):
        padding, middle, softness = _DESIGN[min(index, len(_DESIGN) - 1)]
        unit = np.array(side) * _FURTHER_BAND_RATIO ** max(0, index + 1 - len(_DESIGN))
        period = extent + padding * unit
        if index == 0:
            period = np.array([LANES * next_fast_len(int(np.ceil(p / LANES))) for p in period])
        lower = Edge(middle / unit, softness / unit) if index < count - 1 else None
        bands.append(Band(period, upper, lower))
        upper = lower
    return bands


def _starting_side(extent: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The longer side, in each axis's cells; a thin strip is not padded to a full square."""
    longer = np.rint((extent * spacing).max() / spacing)
    return np.maximum(np.minimum(longer, 2 * extent), _SMALLEST_SIDE)


def choose_bands(gaussians: Gaussians, extent: np.ndarray, spacing: np.ndarray) -> list[Band]:
    """The first layout in which the correlations wrap round by less than TOLERANCE."""
    side, count = _starting_side(extent, spacing), _FEWEST_BANDS
    while side.max() <= _LARGEST_SIDE and count <= _MOST_BANDS:
        bands = lay_out(extent, side, count)
        error, blame = wrap_error(gaussians, extent, bands)
        if error <= TOLERANCE:
            return bands
        band, axis = np.unravel_index(blame.argmax(), blame.shape)
        if band == count - 1:
            count += 1
        else:
            side = side * np.where(np.arange(2) == axis, _GROWTH, 1)
    raise TooMuchWork


def wrap_error(
    gaussians: Gaussians, extent: np.ndarray, bands: list[Band]
) -> tuple[float, np.ndarray]:
    """A cautious estimate of the largest error in a correlation, and its parts by (band, axis).

    A band repeats its share of each Gaussian once every period, blurred by the band's edges.
    """
    outlines = np.array([band.outline for band in bands])
    errors = wrap_errors(gaussians.rows, gaussians.owner, extent.astype(float), outlines)
    totals = errors[..., 2].sum(axis=1)
    return float(totals.max()), errors[totals.argmax(), :, :2]
