"""Which frequencies are drawn.

Smooth windows that sum to one cut the spectrum into bands. The first holds all the high
frequencies, on a torus a few times the size of the grid. Each further band holds lower ones on a
larger torus, for which a few frequencies are enough. Lengths are in cells.

The layout starts from the grid alone, so that no parameter reshuffles the noise. It grows only
when the model's correlations would wrap round a torus.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import erf, ndtr

from kernels.compiled.spectral import PEAK, X_SHIFT, Y_SHIFT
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

    def share_passed(self, thicknesses: np.ndarray, elongation: np.ndarray) -> np.ndarray:
        """Roughly, the part of each Gaussian's peak that the window lets through."""
        middle, blur = self.middle[:, None] / np.sqrt(2), self.softness[:, None] ** 2
        shares = erf(middle / np.sqrt(1 / thicknesses + blur)) / erf(middle / np.sqrt(blur))
        return elongation * shares.min(axis=0) + (1 - elongation) * shares.prod(axis=0)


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
    def row_weights(self) -> np.ndarray:
        """The area that a frequency stands for, its mirror image included, over (2π)²."""
        weights = np.full(self.shape[0], 2 / self.period.prod())
        weights[[0, -1] if self.upper is None else 0] /= 2
        return weights

    @cached_property
    def _profiles(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """What passes the upper edge, and what passes the lower one."""
        return [
            edge.profiles(self.wx, self.wy) if edge else (0 * self.wx + fill, 0 * self.wy + fill)
            for edge, fill in ((self.upper, 1), (self.lower, 0))
        ]

    def window(self, rows: slice) -> np.ndarray:
        """The band's share of each frequency (y, x)."""
        upper, lower = (np.outer(along_y[rows], along_x) for along_x, along_y in self._profiles)
        return upper - lower


def lay_out(extent: np.ndarray, side: np.ndarray, count: int) -> list[Band]:
    """Bands for lags up to `extent` (x, y), padded as for a grid whose sides are `side`."""
    bands, upper = [], None
    for index in range(count):
        padding, middle, softness = _DESIGN[min(index, len(_DESIGN) - 1)]
        unit = side * _FURTHER_BAND_RATIO ** max(0, index + 1 - len(_DESIGN))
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
    gaussians = gaussians.subset(np.abs(gaussians.rows[:, PEAK]) > 1e-7)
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
    if not gaussians.owner.size:
        return 0.0, np.zeros((len(bands), 2))
    variances, thicknesses = gaussians.variances, gaussians.thicknesses
    elongation = 1 - thicknesses[0] / variances[0]
    farthest = np.abs(gaussians.rows[:, [X_SHIFT, Y_SHIFT]].T) + extent[:, None]
    errors = np.empty((len(bands), 3, elongation.size))
    below_upper: np.ndarray | float = 1.0
    for error, band in zip(errors, bands, strict=True):
        below_lower = band.lower.share_passed(thicknesses, elongation) if band.lower else 0.0
        edge = band.lower or band.upper
        assert edge is not None
        sd = np.sqrt(variances + edge.softness[:, None] ** -2)
        period = band.period[:, None]
        x, y = _images(period - farthest, sd, period) + _images(period + farthest, sd, period)
        # A ridge meets images along one line only; a round Gaussian meets them all.
        error[:] = x, y, x + y - elongation * np.minimum(x, y) + (1 - elongation) * x * y
        error *= np.abs(gaussians.rows[:, PEAK] * (below_upper - below_lower))
        below_upper = below_lower
    totals = np.bincount(gaussians.owner, errors[:, 2].sum(axis=0))
    return float(totals.max()), errors[:, :2, gaussians.owner == totals.argmax()].sum(axis=-1)


def _images(gap: np.ndarray, sd: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The sum of unit Gaussians at distances gap, gap + period, gap + 2 period and so on."""
    gap = np.maximum(gap, 0)
    further = np.sqrt(2 * np.pi) * sd / period * ndtr(-(gap + period / 2) / sd)
    return np.exp(-0.5 * (gap / sd) ** 2) + further
