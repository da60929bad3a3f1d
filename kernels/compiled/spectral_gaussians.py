"""Loops over the Gaussians whose sums are a model's correlation functions.

A row of `gaussians` is one function of the lag h, in cells, with d = h − shift:

    peak · exp(−½ (dx² / x_variance + (dy − slope · dx)² / y_variance))

The rows are sorted by `owner`, the number of the correlation function that each is part of.
"""

import math

import numpy as np

from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import LANES, exp, load, store

# `depth` is the exponent at which a Gaussian becomes negligible.
PEAK, X_SHIFT, Y_SHIFT, X_VARIANCE, SLOPE, Y_VARIANCE, DEPTH = range(7)
# A Fourier transform's row keeps the first three columns and the last. Its exponent is
# ½ thickness wx² + ½ steepness (wy + lean wx)².
THICKNESS, LEAN, STEEPNESS = range(3, 6)

# In units where white noise of variance 1 has spectrum 1.
NEGLIGIBLE = 1e-10

_SLIGHT_WRAP = 1e-9


@compiled
def expand(
    weights: np.ndarray,
    widths: np.ndarray,
    shifts: np.ndarray,
    spreads: np.ndarray,
    axes: np.ndarray,
    scaled: bool,
    spacing: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each Gaussian in three dimensions, cut at the pair's difference in height; and its owner.

    `weights` and `widths` c are indexed (function, term, node). The covariance is c (I + S) if
    `scaled`, or else c I + S, where S has the eigenvalues `spreads` and the eigenvectors `axes`.
    A row that cannot be worked out is kept, with its NaN or infinity.
    """
    rows, owner = np.empty((weights.size, DEPTH + 1)), np.empty(weights.size, np.int64)
    count = 0
    for p, term in np.ndindex(weights.shape[:2]):
        # Minors come from the eigenvalues: by subtraction, a singular S would leave rounding error.
        values, axis, shift = spreads[p, term], axes[p, term], shifts[p, term]
        xx = xy = xz = yz = zz = adjugate_xy = adjugate_yy = 0.0
        for k in range(3):
            x, y, z, value = axis[0, k], axis[1, k], axis[2, k], values[k]
            xx, xy, zz = xx + value * x * x, xy + value * x * y, zz + value * z * z
            xz, yz = xz + value * x * z, yz + value * y * z
            cofactor = values[k - 1] * values[k - 2]
            adjugate_xy, adjugate_yy = (
                adjugate_xy + cofactor * x * y,
                adjugate_yy + cofactor * y * y,
            )
        for node in range(weights.shape[2]):
            weight, c, row = weights[p, term, node], widths[p, term, node], rows[count]
            if abs(weight) <= NEGLIGIBLE / 100:
                continue
            g = 1.0 if scaled else 1 / c
            tall = 1 + g * zz
            minor = tall + g * (xx + g * adjugate_yy)
            determinant = (1 + g * values[0]) * (1 + g * values[1]) * (1 + g * values[2])
            height = np.exp(-0.5 * shift[2] ** 2 / (c * tall)) if shift[2] else 1.0
            row[PEAK] = weight * height / np.sqrt(determinant)
            row[X_SHIFT] = _snapped((shift[0] - g * xz / tall * shift[2]) / spacing[0])
            row[Y_SHIFT] = _snapped((shift[1] - g * yz / tall * shift[2]) / spacing[1])
            row[X_VARIANCE] = c * minor / tall / spacing[0] ** 2
            row[SLOPE] = g * (xy - g * adjugate_xy) / minor * spacing[0] / spacing[1]
            row[Y_VARIANCE] = c * determinant / minor / spacing[1] ** 2
            covered = max(2 * np.pi * row[X_VARIANCE], 1.0) * max(2 * np.pi * row[Y_VARIANCE], 1.0)
            mass = abs(row[PEAK]) * np.sqrt(covered) if c > 0 else np.nan
            if not mass <= NEGLIGIBLE / 10:
                row[DEPTH] = np.log(mass / NEGLIGIBLE) if not mass < np.e * NEGLIGIBLE else 1.0
                owner[count] = p
                count += 1
    return rows[:count], owner[:count]


@compiled
def _snapped(cells: float) -> float:
    """A rough Matérn would magnify the rounding in a shift by whole cells."""
    return np.rint(cells) if abs(cells - np.rint(cells)) < 1e-12 else cells


@compiled
def wrap_errors(
    gaussians: np.ndarray, owner: np.ndarray, extent: np.ndarray, bands: np.ndarray
) -> np.ndarray:
    """How far each correlation may be off through wrapping round each band's torus.

    `bands` is (band, 3, axis): the period, and the middle and softness of the lower edge. The
    last band has no such edge; its softness is its upper edge's. The result is (function, band,
    3): the errors along x, along y, and in all.
    """
    errors = np.zeros((owner[-1] + 1 if owner.size else 1, len(bands), 3))
    blur = 1 / bands[:, 2] ** 2
    for g in range(len(gaussians)):
        peak = abs(gaussians[g, PEAK])
        if peak <= 1e-7:
            continue
        xx, _, yy = _covariance(gaussians, g)
        thin_x, thin_y = xx * gaussians[g, Y_VARIANCE] / yy, gaussians[g, Y_VARIANCE]
        elongation = 1 - thin_x / xx
        far_x, far_y = abs(gaussians[g, X_SHIFT]), abs(gaussians[g, Y_SHIFT])
        for k in range(len(bands)):
            x = _images(xx + blur[k, 0], far_x + extent[0], bands[k, 0, 0], peak)
            y = _images(yy + blur[k, 1], far_y + extent[1], bands[k, 0, 1], peak)
            if x + y == 0:
                continue
            share = _passed(thin_x, thin_y, elongation, bands[k - 1]) if k else 1.0
            if k < len(bands) - 1:
                share -= _passed(thin_x, thin_y, elongation, bands[k])
            size = peak * abs(share)
            errors[owner[g], k, 0] += size * x
            errors[owner[g], k, 1] += size * y
            # A ridge meets images along one line only; a round Gaussian meets them all.
            both = x + y - elongation * min(x, y) + (1 - elongation) * x * y
            errors[owner[g], k, 2] += size * both
    return errors


@compiled
def _images(variance: float, farthest: float, period: float, peak: float) -> float:
    """The sum of a unit Gaussian's repeats; 0 if too slight to matter."""
    if period > farthest and (period - farthest) ** 2 >= 49 * variance:
        return 0.0
    sd, total = np.sqrt(variance), 0.0
    for distance in (period - farthest, period + farthest):
        gap = max(distance, 0.0)
        nearest = np.exp(-0.5 * (gap / sd) ** 2) if gap < 7 * sd else 0.0
        if peak * nearest > _SLIGHT_WRAP:
            further = math.erfc((gap + period / 2) / (sd * np.sqrt(2)))
            total += nearest + np.sqrt(np.pi / 2) * sd / period * further
    return total


@compiled
def _passed(thin_x: float, thin_y: float, elongation: float, band: np.ndarray) -> float:
    """Roughly, the part of a Gaussian's peak that a band's lower edge lets through."""
    x = math.erf(band[1, 0] / np.sqrt(2 * (1 / thin_x + band[2, 0] ** 2)))
    y = math.erf(band[1, 1] / np.sqrt(2 * (1 / thin_y + band[2, 1] ** 2)))
    x /= math.erf(band[1, 0] / (np.sqrt(2) * band[2, 0]))
    y /= math.erf(band[1, 1] / (np.sqrt(2) * band[2, 1]))
    return elongation * min(x, y) + (1 - elongation) * x * y


@compiled
def add_over_lags(
    gaussians: np.ndarray, owner: np.ndarray, spans: np.ndarray, period: int, table: np.ndarray
) -> None:
    """Wrap each Gaussian round a torus, `period` cells along x, and add it to `table` (line, y).

    Function p has the lines from spans[p, 0] on, two for each distance along x from spans[p, 2]:
    the sum of its two sides, and their difference. The last LANES columns are room to work in.
    """
    width = table.shape[1]
    height, lane = width - LANES, load(np.arange(1.0 * LANES), 0)
    for g in range(gaussians.shape[0]):
        x_variance, y_variance = gaussians[g, X_VARIANCE], gaussians[g, Y_VARIANCE]
        x_shift, depth = gaussians[g, X_SHIFT], gaussians[g, DEPTH]
        reach = np.sqrt(2 * depth * x_variance)
        for x in range(np.int64(np.ceil(x_shift - reach)), np.int64(np.floor(x_shift + reach)) + 1):
            across = 0.5 * (x - x_shift) * (x - x_shift) / x_variance
            middle = gaussians[g, Y_SHIFT] + gaussians[g, SLOPE] * (x - x_shift)
            half = np.sqrt(2 * max(depth - across, 0.0) * y_variance)
            offset = (x - spans[owner[g], 2] + period // 2) % period - period // 2
            line, side = spans[owner[g], 0] + 2 * abs(offset), 1.0 * np.sign(offset)
            low, high = np.int64(np.ceil(middle - half)), np.int64(np.floor(middle + half))
            for y in range(low, high + 1, LANES):
                dy = lane + 1.0 * y - middle
                value = gaussians[g, PEAK] * exp((-0.5 / y_variance) * dy * dy - across)
                at = line * width + y % height
                store(table, at, load(table, at) + value)
                store(table, at + width, load(table, at + width) + side * value)
    for line in range(table.shape[0]):
        at = line * width
        store(table, at, load(table, at) + load(table, at + height))


@compiled
def transforms(
    given: np.ndarray, owner: np.ndarray, wx: float, wy: float
) -> tuple[np.ndarray, np.ndarray]:
    """The Fourier transforms that matter up to frequencies ±wx, ±wy, and their owners.

    Neighbours that can hardly be told apart there are merged.
    """
    gaussians, kept_owner, count = given.copy(), owner.copy(), 0
    for g in range(len(given)):
        gaussians[g, PEAK] *= 2 * np.pi * np.sqrt(given[g, X_VARIANCE] * given[g, Y_VARIANCE])
    for g in range(1, gaussians.shape[0]):
        before, peak = gaussians[g - 1, PEAK], gaussians[g, PEAK]
        if not (share_phase(gaussians, owner, g) and before * peak > 0):
            continue
        (xx, xy, yy), (xx0, xy0, yy0) = _covariance(gaussians, g), _covariance(gaussians, g - 1)
        gap = abs(xx0 - xx) * wx * wx + 2 * abs(xy0 - xy) * wx * wy + abs(yy0 - yy) * wy * wy
        share = before / (before + peak)
        # Averaging the covariances leaves an error of second order in the exponents' gap.
        if abs(peak) * share * gap * gap / 8 < NEGLIGIBLE:
            xx, xy, yy = xx + share * (xx0 - xx), xy + share * (xy0 - xy), yy + share * (yy0 - yy)
            gaussians[g - 1, PEAK], gaussians[g, PEAK] = 0.0, before + peak
            gaussians[g, X_VARIANCE], gaussians[g, SLOPE] = xx, xy / xx
            gaussians[g, Y_VARIANCE] = max(yy - xy * xy / xx, 0.0)
    for g in range(len(given)):
        peak = gaussians[g, PEAK]
        if abs(peak) > NEGLIGIBLE:
            xx, xy, yy = _covariance(gaussians, g)
            thickness, row = xx * gaussians[g, Y_VARIANCE] / yy, gaussians[count]
            row[PEAK], row[X_SHIFT], row[Y_SHIFT] = peak, given[g, X_SHIFT], given[g, Y_SHIFT]
            row[THICKNESS], row[LEAN], row[STEEPNESS] = thickness, xy / yy, yy
            row[DEPTH], kept_owner[count] = np.log(abs(peak) / NEGLIGIBLE), owner[g]
            count += 1
    return gaussians[:count], kept_owner[:count]


@compiled
def _covariance(gaussians: np.ndarray, g: int) -> tuple[float, float, float]:
    """Entries xx, xy and yy."""
    xy = gaussians[g, SLOPE] * gaussians[g, X_VARIANCE]
    return gaussians[g, X_VARIANCE], xy, gaussians[g, Y_VARIANCE] + gaussians[g, SLOPE] * xy


@compiled
def share_phase(gaussians: np.ndarray, owner: np.ndarray, g: int) -> bool:
    """Whether Gaussians g − 1 and g have one owner and one shift."""
    return (
        owner[g - 1] == owner[g]
        and gaussians[g - 1, X_SHIFT] == gaussians[g, X_SHIFT]
        and gaussians[g - 1, Y_SHIFT] == gaussians[g, Y_SHIFT]
    )
