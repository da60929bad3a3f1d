"""The sampler's loops: sums of Gaussians over lags or frequencies, and per-frequency Cholesky.

A row of `gaussians` is one function of the lag h, in cells, with d = h − shift:

    peak · exp(−½ (dx² / x_variance + (dy − slope · dx)² / y_variance))

Inner loops run along the x frequencies with unsigned indices, so that they vectorise.
"""

import numpy as np
from numba import types
from numba.extending import intrinsic

from kernels.compiled.jit import compiled

# `depth` is the exponent at which a Gaussian becomes negligible.
PEAK, X_SHIFT, Y_SHIFT, X_VARIANCE, SLOPE, Y_VARIANCE, DEPTH = range(7)
LANES = 8
BLOCK = 64

# Added to each diagonal, times (1 + the diagonal). It exceeds all that the sums leave out, so
# singular matrices factor without pivoting, and their factors vary smoothly with the model.
JITTER = 1e-8


@intrinsic
def _as_float(_context, _bits):  # type: ignore[no-untyped-def]
    def generate(context, builder, _signature, arguments):  # type: ignore[no-untyped-def]
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@compiled
def _power_of_half(x: float) -> float:
    """2^(−x) for x ≥ 0, to 1e-11. The compiler cannot vectorise libm's exp."""
    x = min(x, 200.0)
    whole = np.floor(x + 0.5)
    r = (whole - x) * 0.6931471805599453
    series = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * series))))
    return series * _as_float((1023 - np.int64(whole)) << 52)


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
def add_over_frequencies(
    gaussians: np.ndarray,
    owner: np.ndarray,
    runs: np.ndarray,
    wx: np.ndarray,
    wy: np.ndarray,
    gain: np.ndarray,
    column: int,
    spectra: np.ndarray,
) -> None:
    """Add gain (y, x) × each Fourier transform to `spectra` (function, y, x), from `column` on.

    Here the peak is the transform's. Gaussians runs[k] : runs[k + 1] share an owner and a shift.
    `wx` is evenly spaced, and its length a multiple of LANES. `spectra` is viewed as floats.
    """
    width, step = wx.size, wx[1] - wx[0]
    total, cosine, sine = np.zeros(width), np.empty(width), np.empty(width)
    for run in range(runs.size - 1):
        first = runs[run]
        x_shift, y_shift = gaussians[first, X_SHIFT], gaussians[first, Y_SHIFT]
        re, im = np.cos(wx[0] * x_shift), -np.sin(wx[0] * x_shift)
        turn_re, turn_im = np.cos(step * x_shift), -np.sin(step * x_shift)
        for k in range(width):
            cosine[k], sine[k] = re, im
            re, im = re * turn_re - im * turn_im, re * turn_im + im * turn_re
        for row in range(wy.size):
            begin, end = width, 0
            for g in range(first, runs[run + 1]):
                across = 0.5 * gaussians[g, Y_VARIANCE] * wy[row] * wy[row]
                if across >= gaussians[g, DEPTH]:
                    continue
                middle = -gaussians[g, SLOPE] * wy[row]
                half = np.sqrt(2 * (gaussians[g, DEPTH] - across) / gaussians[g, X_VARIANCE])
                left = min(max((middle - half - wx[0]) / step, 0.0), float(width))
                right = min(max((middle + half - wx[0]) / step + 1, 0.0), float(width))
                start, stop = np.int64(left) & -LANES, (np.int64(right) + LANES - 1) & -LANES
                begin, end = min(begin, start), max(end, stop)
                peak, curvature = gaussians[g, PEAK], 0.7213475204444817 * gaussians[g, X_VARIANCE]
                across *= 1.4426950408889634
                for u in range(np.uint64(start), np.uint64(stop)):
                    offset = wx[u] - middle
                    total[u] += peak * _power_of_half(across + curvature * offset * offset)
            if begin < end:
                re, im = np.cos(wy[row] * y_shift), -np.sin(wy[row] * y_shift)
                out = spectra[owner[first], row, 2 * column :]
                for u in range(np.uint64(begin), np.uint64(end)):
                    value = total[u] * gain[row, u]
                    total[u] = 0.0
                    out[u + u] += value * (re * cosine[u] - im * sine[u])
                    out[u + u + np.uint64(1)] += value * (re * sine[u] + im * cosine[u])


@compiled
def colour(
    spectra: np.ndarray,
    function_of: np.ndarray,
    amplitude: np.ndarray,
    noise: np.ndarray,
    first_row: int,
    out: np.ndarray,
) -> float:
    """out = amplitude × L × noise at each frequency, where L Lᴴ is the matrix of spectra.

    Entry (a, b ≤ a) of that matrix is spectra[function_of[a (a + 1) / 2 + b]]. `spectra` and
    `out` (slice, y, x) are complex arrays viewed as floats. `noise` is (slice, 2, y, x), read from
    `first_row` on. Returns the variance that was added to keep the pivots positive.
    """
    n_slices, (n_rows, width) = out.shape[0], amplitude.shape
    re, im = np.empty((function_of.size, BLOCK)), np.empty((function_of.size, BLOCK))
    inverse = np.empty((n_slices, BLOCK))
    sum_re, sum_im = np.empty(BLOCK), np.empty(BLOCK)
    added = 0.0
    for row in range(n_rows):
        for start in range(0, width, BLOCK):
            count = min(BLOCK, width - start)
            scale = amplitude[row, start:]
            for a in range(n_slices):
                a0 = a * (a + 1) // 2
                for b in range(a + 1):
                    b0 = b * (b + 1) // 2
                    entry = spectra[function_of[a0 + b], row, 2 * start :]
                    for e in range(count):
                        sum_re[e], sum_im[e] = entry[2 * e], entry[2 * e + 1]
                    for c in range(b):
                        for e in range(count):
                            p, q, r, s = re[a0 + c, e], im[a0 + c, e], re[b0 + c, e], im[b0 + c, e]
                            sum_re[e] -= p * r + q * s
                            sum_im[e] -= q * r - p * s
                    if b < a:
                        for e in range(count):
                            re[a0 + b, e] = sum_re[e] * inverse[b, e]
                            im[a0 + b, e] = sum_im[e] * inverse[b, e]
                    else:
                        for e in range(count):
                            jitter = JITTER * (1 + abs(entry[2 * e]))
                            pivot = max(abs(sum_re[e] + jitter), 0.5 * jitter)
                            added += (pivot - sum_re[e]) * scale[e] * scale[e]
                            re[a0 + a, e], im[a0 + a, e] = np.sqrt(pivot), 0.0
                            inverse[a, e] = 1 / np.sqrt(pivot)
                            sum_re[e] = sum_im[e] = 0.0
                for b in range(a + 1):
                    u, v = (
                        noise[b, 0, first_row + row, start:],
                        noise[b, 1, first_row + row, start:],
                    )
                    for e in range(count):
                        sum_re[e] += re[a0 + b, e] * u[e] - im[a0 + b, e] * v[e]
                        sum_im[e] += re[a0 + b, e] * v[e] + im[a0 + b, e] * u[e]
                result = out[a, row, 2 * start :]
                for e in range(count):
                    result[2 * e], result[2 * e + 1] = scale[e] * sum_re[e], scale[e] * sum_im[e]
    return added
