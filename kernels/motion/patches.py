"""Small patches of a tracer, and their restricted likelihood under any table of covariances.

A patch is SIDE × SIDE cells of the thinned grid over STEPS steps. Turning it about its centre, in
space and time, leaves its covariance unchanged. So its even and odd contrasts are independent, and
each matrix splits into two of half the size.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, ndimage

from kernels.motion.small_inverses import invert_packed

SIDE, STEPS = 4, 3
# Width of the low-pass filter before thinning, in thinned cells.
_LOW_PASS = 0.4
# A patch is left out when bridged gaps make up this share of it, or surround one of its cells.
_MOST_BRIDGED, _DEEP_IN_A_GAP = 0.35, 0.6
_SPACING = 4 / 3  # thinned cells between neighbouring patches


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The combinations of a patch's values that no plane affects."""

    lags: np.ndarray  # (3, lag): steps, rows, columns; one of each opposite pair, zero first
    halves: tuple[np.ndarray, ...]  # (value, contrast), even and odd
    from_table: np.ndarray  # (packed entry of both halves, lag)

    @property
    def count(self) -> int:
        return sum(half.shape[1] for half in self.halves)


@cache
def contrasts() -> Contrasts:
    places = np.indices((STEPS, SIDE, SIDE)).reshape(3, -1)
    size = places.shape[1]
    between = (places[:, :, None] - places[:, None]).reshape(3, -1)
    forward = np.where(np.array([4 * SIDE**2, 2 * SIDE, 1]) @ between < 0, -between, between)
    lags, index = np.unique(forward, axis=1, return_inverse=True)
    at_lag = index.reshape(size, size) == np.arange(lags.shape[1])[:, None, None]
    plane = np.array([np.ones(size), places[1], places[2]])
    smooth = np.exp(-np.linalg.norm(between * [[0.5], [1], [1]], axis=0) / 3).reshape(size, size)
    halves, from_table = [], []
    for sign in (1, -1):
        half = linalg.null_space(np.vstack([plane, np.eye(size) - sign * np.eye(size)[::-1]]))
        # With rough and smooth contrasts apart, single precision keeps the rough ones' digits.
        half = half @ np.linalg.eigh(half.T @ smooth @ half)[1]
        halves.append(half)
        from_table.append((half.T @ at_lag @ half)[:, *np.tril_indices(half.shape[1])].T)
    return Contrasts(lags, tuple(halves), np.vstack(from_table))


@dataclass(frozen=True, eq=False)
class Patches:
    """Each patch's products of contrasts, summed over its runs of STEPS steps."""

    products: np.ndarray  # (patch, packed entry)
    rows: np.ndarray  # of each patch's centre, in cells of the input
    columns: np.ndarray
    runs: np.ndarray
    stride: int

    def __len__(self) -> int:
        return len(self.products)


def cut_patches(values: np.ndarray, present: np.ndarray, stride: int) -> Patches:
    """From `values` (time, y, x), whose gaps are bridged, thinned to every `stride`-th cell."""
    span = (SIDE - 1) * stride + 1
    corners = [_spread_over(side - span, max(2, _SPACING * stride)) for side in values.shape[1:]]
    rows, columns = (axis.ravel() for axis in np.meshgrid(*corners, indexing="ij"))

    def cut(field: np.ndarray, width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(field, (0, width, width), mode="nearest")
        windows = sliding_window_view(field, (STEPS, span, span))[..., ::stride, ::stride]
        return windows[:, rows, columns].reshape(len(windows), len(rows), -1)

    cells = cut(values, _LOW_PASS * stride if stride > 1 else 0)
    # Where a tracer is capped or absent, a step's rounding errors must not pass for a pattern.
    usable = np.ptp(cells.reshape(*cells.shape[:2], STEPS, -1), axis=-1).min(axis=-1) > 1e-7
    if not present.all():
        missing = cut((~present).astype(np.float32), max(0.7, _LOW_PASS * stride))
        usable &= (missing.mean(axis=-1) < _MOST_BRIDGED) & (missing.max(axis=-1) < _DEEP_IN_A_GAP)
    products = []
    for half in contrasts().halves:
        own = ((cells @ half) * usable[..., None]).transpose(1, 2, 0)
        i, j = np.tril_indices(half.shape[1])
        products.append((own @ own.transpose(0, 2, 1))[:, i, j] * np.where(i == j, 1, 2))
    packed = np.hstack(products)
    size = np.abs(packed).max(axis=1)
    kept = size > 1e-16
    return Patches(
        packed[kept] / size[kept, None],
        rows[kept] + (span - 1) / 2,
        columns[kept] + (span - 1) / 2,
        usable.sum(axis=0)[kept],
        stride,
    )


def log_likelihoods(products: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """(patch, table): the mean over a patch's runs, up to a constant, at its own best variance.

    `tables` is (lag, table). The last product is formed in the precision of `products`.
    """
    design = contrasts()
    matrices, log_determinant = design.from_table @ tables, np.zeros(tables.shape[1])
    first = 0
    for half in design.halves:
        size = half.shape[1]
        last = first + size * (size + 1) // 2
        invert_packed(matrices[first:last], size, log_determinant)
        first = last
    # A matrix that rounding has made singular explains nothing.
    singular = ~np.isfinite(log_determinant)
    matrices[:, singular], log_determinant[singular] = 0.0, 1e6
    squares = products @ matrices.astype(products.dtype, copy=False)
    logs = np.log(np.maximum(squares, 1e-12, out=squares), out=squares)
    logs *= -design.count / 2
    logs -= (log_determinant / 2).astype(logs.dtype)
    return logs


def _spread_over(last: int, spacing: float) -> np.ndarray:
    return np.rint(np.linspace(0, last, int(np.ceil(last / spacing)) + 1)).astype(int)
