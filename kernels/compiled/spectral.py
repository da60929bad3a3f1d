"""The sampler's loops: sums of Gaussians over lags or frequencies, and per-frequency Cholesky.

A row of `gaussians` is one function of the lag h, in cells, with d = h − shift:

    peak · exp(−½ (dx² / x_variance + (dy − slope · dx)² / y_variance))

Frequencies are handled LANES at a time along x, so each row of them is a multiple of that long.
"""

import numpy as np

from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import (
    LANES,
    exp,
    larger,
    load,
    load_complex,
    sqrt,
    store,
    store_complex,
)

# `depth` is the exponent at which a Gaussian becomes negligible.
PEAK, X_SHIFT, Y_SHIFT, X_VARIANCE, SLOPE, Y_VARIANCE, DEPTH = range(7)

# Added to each diagonal, times (1 + the diagonal). It exceeds all that the sums leave out, so
# singular matrices factor without pivoting, and their factors vary smoothly with the model.
JITTER = 1e-8

_SAFE_EXPONENT = 300.0


@compiled
def aligned_zeros(size: int) -> np.ndarray:
    """Floats that start on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + 8)
    skip = (8 - np.int64(padded.ctypes.data) // 8 % 8) % 8
    return padded[skip : skip + size]


@compiled
def add_over_lags(
    gaussians: np.ndarray, owner: np.ndarray, lines: np.ndarray, period: int, table: np.ndarray
) -> None:
    """Wrap each Gaussian round a torus, `period` cells along x, and add it to `table` (line, y).

    Function p fills the lines from lines[p, 0] on; the first of them is at x = lines[p, 1].
    """
    height = table.shape[1]
    for g in range(gaussians.shape[0]):
        x_variance, y_variance = gaussians[g, X_VARIANCE], gaussians[g, Y_VARIANCE]
        x_shift, depth = gaussians[g, X_SHIFT], gaussians[g, DEPTH]
        reach = np.sqrt(2 * depth * x_variance)
        for x in range(np.int64(np.ceil(x_shift - reach)), np.int64(np.floor(x_shift + reach)) + 1):
            across = 0.5 * (x - x_shift) * (x - x_shift) / x_variance
            middle = gaussians[g, Y_SHIFT] + gaussians[g, SLOPE] * (x - x_shift)
            half = np.sqrt(2 * max(depth - across, 0.0) * y_variance)
            for y in range(np.int64(np.ceil(middle - half)), np.int64(np.floor(middle + half)) + 1):
                exponent = across + 0.5 * (y - middle) * (y - middle) / y_variance
                line = lines[owner[g], 0] + (x - lines[owner[g], 1]) % period
                table[line, y % height] += gaussians[g, PEAK] * np.exp(-exponent)


@compiled
def merge_alike(
    gaussians: np.ndarray, owner: np.ndarray, wx: float, wy: float, tolerance: float
) -> None:
    """Merge neighbours whose transforms can hardly be told apart up to frequencies ±wx, ±wy.

    Peaks are the transforms'. A Gaussian that is merged into the next is left with peak 0.
    """
    for g in range(1, gaussians.shape[0]):
        before, peak = gaussians[g - 1, PEAK], gaussians[g, PEAK]
        if not (_share_phase(gaussians, owner, g) and before * peak > 0):
            continue
        (xx, xy, yy), (xx0, xy0, yy0) = _covariance(gaussians, g), _covariance(gaussians, g - 1)
        gap = abs(xx0 - xx) * wx * wx + 2 * abs(xy0 - xy) * wx * wy + abs(yy0 - yy) * wy * wy
        share = before / (before + peak)
        # Averaging the covariances leaves an error of second order in the exponents' gap.
        if abs(peak) * share * gap * gap / 8 < tolerance:
            xx, xy, yy = xx + share * (xx0 - xx), xy + share * (xy0 - xy), yy + share * (yy0 - yy)
            gaussians[g - 1, PEAK], gaussians[g, PEAK] = 0.0, before + peak
            gaussians[g, X_VARIANCE], gaussians[g, SLOPE] = xx, xy / xx
            gaussians[g, Y_VARIANCE] = max(yy - xy * xy / xx, 0.0)


@compiled
def _covariance(gaussians: np.ndarray, g: int) -> tuple[float, float, float]:
    """Entries xx, xy and yy."""
    xy = gaussians[g, SLOPE] * gaussians[g, X_VARIANCE]
    return gaussians[g, X_VARIANCE], xy, gaussians[g, Y_VARIANCE] + gaussians[g, SLOPE] * xy


@compiled
def _share_phase(gaussians: np.ndarray, owner: np.ndarray, g: int) -> bool:
    """Whether Gaussians g − 1 and g have one owner and one shift."""
    return (
        owner[g - 1] == owner[g]
        and gaussians[g - 1, X_SHIFT] == gaussians[g, X_SHIFT]
        and gaussians[g - 1, Y_SHIFT] == gaussians[g, Y_SHIFT]
    )


@compiled
def add_over_frequencies(
    gaussians: np.ndarray,
    owner: np.ndarray,
    wx: np.ndarray,
    y_first: float,
    y_step: float,
    gain: np.ndarray,
    column: int,
    spectra: np.ndarray,
) -> None:
    """Add gain (y, x) × each Fourier transform to `spectra` (function, y, x), from `column` on.

    Here a peak is the transform's. The frequencies are `wx`, which ascends evenly, and
    y_first + row × y_step, which is never negative.
    """
    (height, width), count = gain.shape, gaussians.shape[0]
    x_step = wx[1] - wx[0]
    # Held block by block, so that a run down the rows is contiguous.
    total = aligned_zeros(height * width)
    phases = np.empty(width + height, np.complex128)
    left, right, top = width, 0, 0
    for g in range(count):
        # The exponent is ½ thickness wx² + ½ steepness (wy + lean wx)².
        xx, xy, steepness = _covariance(gaussians, g)
        thickness, lean = xx * gaussians[g, Y_VARIANCE] / steepness, xy / steepness
        peak, depth = gaussians[g, PEAK], gaussians[g, DEPTH]
        reached = 0.5 * gaussians[g, Y_VARIANCE] * y_first * y_first < depth
        bend = np.exp(-steepness * y_step * y_step) if reached else 0.0
        for start in range(0, width if reached else 0, LANES):
            low, high = wx[start], wx[start + LANES - 1]
            nearest = max(0.0, max(low, -high))
            room = depth - 0.5 * thickness * nearest * nearest
            if room <= 0:
                continue
            half = np.sqrt(2 * room / steepness) + 0.5 * abs(lean) * (high - low)
            middle = -0.5 * lean * (low + high) - y_first
            first = np.int64(min(max((middle - half) / y_step + 0.999, 0.0), 1.0 * height))
            stop = np.int64(min(max((middle + half) / y_step + 1, 0.0), 1.0 * height))
            if first >= stop:
                continue
            left, right, top = min(left, start), max(right, start + LANES), max(top, int(stop))
            x = load(wx, start)
            across = -0.5 * thickness * x * x
            farthest = half + 0.5 * abs(lean) * (high - low) + y_step
            deepest = thickness * max(low * low, high * high) + steepness * farthest * farthest
            at = start * height + first * LANES
            if 0.5 * deepest < _SAFE_EXPONENT:
                # From row to row a Gaussian changes by a ratio that itself changes by `bend`.
                y = y_first + first * y_step + lean * x
                value = peak * exp(across - 0.5 * steepness * y * y)
                ratio = exp(-steepness * y_step * (y + 0.5 * y_step))
                for _ in range(first, stop):
                    store(total, at, load(total, at) + value)
                    value, ratio, at = value * ratio, ratio * bend, at + LANES
            else:
                for row in range(first, stop):
                    y = y_first + row * y_step + lean * x
                    store(total, at, load(total, at) + peak * exp(across - 0.5 * steepness * y * y))
                    at += LANES

        if top == 0 or (g + 1 < count and _share_phase(gaussians, owner, g + 1)):
            continue
        x_shift, y_shift = gaussians[g, X_SHIFT], gaussians[g, Y_SHIFT]
        _turn(wx[left] * x_shift, x_step * x_shift, phases, left, right)
        _turn(y_first * y_shift, y_step * y_shift, phases, width, width + top)
        for row in range(top):
            re, im = phases[width + row].real, phases[width + row].imag
            for start in range(left, right, LANES):
                at = start * height + row * LANES
                value = load(total, at) * load(gain, row * width + start)
                store(total, at, 0.0)
                at = (owner[g] * spectra.shape[1] + row) * spectra.shape[2] + column + start
                (p, q), (old_re, old_im) = load_complex(phases, start), load_complex(spectra, at)
                store_complex(
                    spectra,
                    at,
                    old_re + value * (re * p - im * q),
                    old_im + value * (re * q + im * p),
                )
        left, right, top = width, 0, 0


@compiled
def _turn(angle: float, step: float, phases: np.ndarray, start: int, stop: int) -> None:
    """Fill phases[start:stop] with exp(−i angle), the angle growing by `step`."""
    phase, turn = complex(np.cos(angle), -np.sin(angle)), complex(np.cos(step), -np.sin(step))
    for k in range(start, stop):
        phases[k] = phase
        phase *= turn


@compiled
def colour(
    spectra: np.ndarray,
    function_of: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    first_row: int,
    out: np.ndarray,
    added: np.ndarray,
) -> None:
    """out (slice, y, x) = sqrt(weights) × L × noise, where L Lᴴ is the matrix of spectra.

    Entry (a, b ≤ a) of that matrix is spectra[function_of[a (a + 1) / 2 + b]]. `noise` is
    (slice, 2, y, x), read from `first_row` on. The LANES entries of `added` collect the variance
    that was added to keep the pivots positive.
    """
    n_slices, size, plane = out.shape[0], weights.size, noise.shape[2] * noise.shape[3]
    # Each entry is LANES real parts, then LANES imaginary ones. A diagonal holds its inverse.
    pair = 2 * LANES
    factor = aligned_zeros(function_of.size * pair)
    for start in range(0, size, LANES):
        weight = load(weights, start)
        amplitude = sqrt(weight)
        for a in range(n_slices):
            a0 = a * (a + 1) // 2
            diagonal = load_complex(spectra, function_of[a0 + a] * size + start)[0]
            rest, sum_re, sum_im = diagonal, 0.0 * weight, 0.0 * weight
            white = first_row * noise.shape[3] + start
            for b in range(a):
                b0 = b * (b + 1) // 2
                re, im = load_complex(spectra, function_of[a0 + b] * size + start)
                for c in range(b):
                    p, q = load(factor, (a0 + c) * pair), load(factor, (a0 + c) * pair + LANES)
                    r, s = load(factor, (b0 + c) * pair), load(factor, (b0 + c) * pair + LANES)
                    re, im = re - (p * r + q * s), im - (q * r - p * s)
                inverse = load(factor, (b0 + b) * pair)
                re, im = re * inverse, im * inverse
                store(factor, (a0 + b) * pair, re)
                store(factor, (a0 + b) * pair + LANES, im)
                rest = rest - (re * re + im * im)
                u, v = load(noise, white), load(noise, white + plane)
                sum_re, sum_im = sum_re + (re * u - im * v), sum_im + (re * v + im * u)
                white += 2 * plane
            jitter = JITTER * (1.0 + larger(diagonal, 0.0 * diagonal))
            # A small pivot under a large error would blow up the column below it.
            pivot = larger(larger(rest + jitter, -1.0 * rest), 0.5 * jitter)
            store(added, 0, load(added, 0) + weight * (pivot - rest))
            root = sqrt(pivot)
            store(factor, (a0 + a) * pair, 1.0 / root)
            sum_re = sum_re + root * load(noise, white)
            sum_im = sum_im + root * load(noise, white + plane)
            store_complex(out, a * size + start, amplitude * sum_re, amplitude * sum_im)


@compiled
def multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out (batch, m, n) = left (m, k) @ right (batch, k, n), with n a multiple of LANES.

    BLAS would wake its threads for these small products, and on a busy machine wait for them.
    """
    (height, depth), width = left.shape, right.shape[2]
    for batch in range(right.shape[0]):
        for start in range(0, width, LANES):
            for i in range(0, height, 4):
                j, k, m = min(i + 1, height - 1), min(i + 2, height - 1), min(i + 3, height - 1)
                at = batch * depth * width + start
                line = load(right, at)
                a, b, c, d = (
                    left[i, 0] * line,
                    left[j, 0] * line,
                    left[k, 0] * line,
                    left[m, 0] * line,
                )
                for step in range(1, depth):
                    line = load(right, at + step * width)
                    a, b = a + left[i, step] * line, b + left[j, step] * line
                    c, d = c + left[k, step] * line, d + left[m, step] * line
                at = batch * height * width + start
                store(out, at + i * width, a)
                store(out, at + j * width, b)
                store(out, at + k * width, c)
                store(out, at + m * width, d)
