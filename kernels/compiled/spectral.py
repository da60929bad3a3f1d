"""The sampler's main loop: the spectra at each frequency, their Cholesky factor, and the noise.

Frequencies are taken in strips LANES wide along x and a few rows tall. A strip's spectra stay in
the processor's cache from when they are summed until they are factored. They are indexed (row,
function), and each entry is LANES real parts, then LANES imaginary ones.
"""

import numpy as np

from kernels.compiled.jit import compiled
from kernels.compiled.spectral_gaussians import (
    DEPTH,
    LEAN,
    PEAK,
    STEEPNESS,
    THICKNESS,
    X_SHIFT,
    Y_SHIFT,
    share_phase,
)
from kernels.compiled.spectral_lanes import (
    LANES,
    exp,
    larger,
    load,
    prefetch,
    sqrt,
    store,
    store_complex,
)

# The rows of a band's table along one axis. Each edge's window is the product of its two profiles.
FREQUENCY, UPPER, LOWER, AREA = range(4)

# Added to each diagonal, times (1 + the diagonal). It exceeds all that the sums leave out, so
# singular matrices factor without pivoting, and their factors vary smoothly with the model.
JITTER = 1e-8

_SAFE_EXPONENT = 300.0
_ENTRY = 2 * LANES


@compiled
def aligned_zeros(size: int) -> np.ndarray:
    """Floats that start on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + 8)
    skip = (8 - np.int64(padded.ctypes.data) // 8 % 8) % 8
    return padded[skip : skip + size]


@compiled
def colour_rows(
    wide: tuple[np.ndarray, np.ndarray],
    narrow: tuple[np.ndarray, np.ndarray],
    lines: np.ndarray,
    spans: np.ndarray,
    along_x: np.ndarray,
    along_y: np.ndarray,
    is_top: bool,
    function_of: np.ndarray,
    noise: np.ndarray,
    first_row: int,
    out: np.ndarray,
) -> float:
    """Fill `out` (slice, y, x) with a band's coefficients from `first_row` on.

    `wide` and `narrow` are transforms with their owners. The top band draws the narrow Gaussians'
    `lines` and the wide transforms, less what its lower edge passes of both kinds. Any other band
    has only wide ones, and its window goes into the weights. `noise` is (slice, 2, y, x). Returns
    the variance that was added to keep the pivots positive.
    """
    (_, height, width), count = out.shape, len(spans)
    spectra = aligned_zeros(height * count * _ENTRY)
    factor = aligned_zeros((function_of.size + len(out)) * _ENTRY)
    total, gain = aligned_zeros(height * LANES), aligned_zeros(height * LANES)
    waves, added = aligned_zeros((spans[:, 1].max() + 2) * _ENTRY), aligned_zeros(LANES)
    rows = along_y[:, first_row : first_row + height]
    y_first, y_step = rows[FREQUENCY, 0], along_y[FREQUENCY, 1]
    for start in range(0, width, LANES):
        wx = along_x[FREQUENCY, start : start + LANES].copy()
        upper, lower = load(along_x, UPPER * width + start), load(along_x, LOWER * width + start)
        _sum_lines(lines, spans, wx, first_row, waves, spectra)
        taken = lower if is_top else 0.0 * lower
        for row in range(height):
            store(gain, row * LANES, 1.0 - taken * rows[LOWER, row])
        _add_transforms(wide, wx, y_first, y_step, height, gain, total, spectra)
        if is_top and along_x[LOWER, start : start + LANES].max() > 0:
            reached = 0
            while reached < height and rows[LOWER, reached] > 0:
                store(gain, reached * LANES, -rows[LOWER, reached] * lower)
                reached += 1
            _add_transforms(narrow, wx, y_first, y_step, reached, gain, total, spectra)
        for row in range(height):
            window = upper * rows[UPPER, row] - (lower - taken) * rows[LOWER, row]
            store(gain, 0, rows[AREA, row] * larger(window, 0.0 * window))
            here = spectra[row * count * _ENTRY :]
            at = row * width + start
            _colour(here, function_of, gain, noise, first_row * width + at, factor, added, out, at)
    return added.sum()


@compiled
def _turn(wx: np.ndarray, shift: float, angle: float, phases: np.ndarray) -> None:
    """Fill the first entry of `phases` with exp(−i (wx · shift + angle)); `wx` ascends evenly."""
    angle, step = angle + wx[0] * shift, (wx[LANES - 1] - wx[0]) / (LANES - 1) * shift
    phase, turn = complex(np.cos(angle), -np.sin(angle)), complex(np.cos(step), -np.sin(step))
    for k in range(LANES):
        phases[k], phases[LANES + k] = phase.real, phase.imag
        phase *= turn


@compiled
def _sum_lines(
    lines: np.ndarray,
    spans: np.ndarray,
    wx: np.ndarray,
    first_row: int,
    waves: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """Set a strip's spectra to the transform along x of `lines` (y frequency, line)."""
    count = len(spans)
    height = spectra.size // (count * _ENTRY)
    # Entry k + 1 holds cos(k wx) and sin(k wx).
    _turn(wx, -1.0, 0.0, waves)
    turn_re, turn_im = load(waves, 0), load(waves, LANES)
    zero = 0.0 * turn_re
    re, im = zero + 1.0, zero
    for at in range(_ENTRY, waves.size, _ENTRY):
        store(waves, at, re)
        store(waves, at + LANES, im)
        re, im = re * turn_re - im * turn_im, re * turn_im + im * turn_re
    for p in range(count):
        first, distances = spans[p, 0], spans[p, 1]
        if distances:
            _turn(wx, 1.0 * spans[p, 2], 0.0, waves)
        for row in range(0, height, 2):
            # Two rows at once share the loads, and hide each other's latency.
            other = min(row + 1, height - 1)
            y, y2 = np.uint64(first_row + row), np.uint64(first_row + other)
            re = im = re2 = im2 = zero
            for k in range(distances):
                cos, sin = load(waves, (k + 1) * _ENTRY), load(waves, (k + 1) * _ENTRY + LANES)
                even, odd = np.uint64(first + 2 * k), np.uint64(first + 2 * k + 1)
                re = re + lines[y, even].real * cos + lines[y, odd].imag * sin
                im = im + lines[y, even].imag * cos - lines[y, odd].real * sin
                re2 = re2 + lines[y2, even].real * cos + lines[y2, odd].imag * sin
                im2 = im2 + lines[y2, even].imag * cos - lines[y2, odd].real * sin
            cos, sin = load(waves, 0), load(waves, LANES)
            at, at2 = (row * count + p) * _ENTRY, (other * count + p) * _ENTRY
            store(spectra, at, re * cos - im * sin)
            store(spectra, at + LANES, re * sin + im * cos)
            store(spectra, at2, re2 * cos - im2 * sin)
            store(spectra, at2 + LANES, re2 * sin + im2 * cos)


@compiled
def _add_transforms(
    transforms: tuple[np.ndarray, np.ndarray],
    wx: np.ndarray,
    y_first: float,
    y_step: float,
    height: int,
    gain: np.ndarray,
    total: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """Add `gain` (row, lane) times each transform to the first `height` rows of a strip's spectra.

    The frequencies are `wx`, and y_first + row × y_step. `total` is zero before and after.
    """
    gaussians, owner = transforms
    count, phases = LANES * spectra.size // (_ENTRY * total.size), np.empty(_ENTRY)
    x, low, high = load(wx, 0), wx[0], wx[LANES - 1]
    nearest, top = max(0.0, max(low, -high)), 0
    for g in range(len(gaussians) if height else 0):
        thickness, lean = gaussians[g, THICKNESS], gaussians[g, LEAN]
        peak, steepness = gaussians[g, PEAK], gaussians[g, STEEPNESS]
        room = gaussians[g, DEPTH] - 0.5 * thickness * nearest * nearest
        slant, middle = 0.5 * abs(lean) * (high - low), -0.5 * lean * (low + high) - y_first
        clear = max(0.0, -middle - slant)
        if room > 0.5 * steepness * clear * clear:
            half = np.sqrt(2 * room / steepness) + slant
            first = np.int64(min(max((middle - half) / y_step + 0.999, 0.0), 1.0 * height))
            stop = np.int64(min(max((middle + half) / y_step + 1, 0.0), 1.0 * height))
            top = int(stop) if stop > top else top
            across, farthest = -0.5 * thickness * x * x, half + slant + y_step
            deepest = thickness * max(low * low, high * high) + steepness * farthest * farthest
            if stop - first > 2 and 0.5 * deepest < _SAFE_EXPONENT:
                # From row to row a Gaussian changes by a ratio that itself changes by `bend`.
                y = y_first + first * y_step + lean * x
                value = peak * exp(across - 0.5 * steepness * y * y)
                ratio = exp(-steepness * y_step * (y + 0.5 * y_step))
                bend = np.exp(-steepness * y_step * y_step)
                for at in range(first * LANES, stop * LANES, LANES):
                    store(total, at, load(total, at) + value)
                    value, ratio = value * ratio, ratio * bend
            else:
                for row in range(first, stop):
                    y, at = y_first + row * y_step + lean * x, row * LANES
                    store(total, at, load(total, at) + peak * exp(across - 0.5 * steepness * y * y))

        if top == 0 or (g + 1 < len(gaussians) and share_phase(gaussians, owner, g + 1)):
            continue
        y_shift = gaussians[g, Y_SHIFT]
        _turn(wx, gaussians[g, X_SHIFT], y_first * y_shift, phases)
        re, im = load(phases, 0), load(phases, LANES)
        turn_re, turn_im = np.cos(y_step * y_shift), -np.sin(y_step * y_shift)
        for row in range(top):
            value = load(total, row * LANES) * load(gain, row * LANES)
            at = (row * count + owner[g]) * _ENTRY
            store(total, row * LANES, 0.0)
            store(spectra, at, load(spectra, at) + value * re)
            store(spectra, at + LANES, load(spectra, at + LANES) + value * im)
            re, im = re * turn_re - im * turn_im, re * turn_im + im * turn_re
        top = 0


@compiled
def _colour(
    spectra: np.ndarray,
    function_of: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    noise_at: int,
    factor: np.ndarray,
    added: np.ndarray,
    out: np.ndarray,
    out_at: int,
) -> None:
    """out = sqrt(weights) × L × noise at LANES frequencies, where L Lᴴ is the matrix of spectra.

    Entry (a, b ≤ a) of that matrix is the function function_of[a (a + 1) / 2 + b]. `factor`
    is room for L, in the same order, and then for the noise in double precision.
    """
    n_slices, size = out.shape[0], out.shape[1] * out.shape[2]
    plane, weight = noise.shape[2] * noise.shape[3], load(weights, 0)
    amplitude, zero, ahead = sqrt(weight), 0.0 * weight, out.shape[2]
    # Column by column, because the entries of a column do not wait for one another.
    for b in range(n_slices):
        b0 = b * (b + 1) // 2
        diagonal = load(spectra, function_of[np.uint64(b0 + b)] * _ENTRY)
        rest, sum_re, sum_im, white = diagonal, zero, zero, function_of.size * _ENTRY
        for at in range(b0 * _ENTRY, (b0 + b) * _ENTRY, _ENTRY):
            re, im = load(factor, at), load(factor, at + LANES)
            u, v = load(factor, white), load(factor, white + LANES)
            rest = rest - re * re - im * im
            sum_re, sum_im = sum_re + re * u - im * v, sum_im + re * v + im * u
            white += _ENTRY
        own = noise_at + 2 * b * plane
        u, v = load(noise, own), load(noise, own + plane)
        store(factor, white, u)
        store(factor, white + LANES, v)
        # A strip cuts across the arrays' rows, which the processor does not foresee.
        prefetch(noise, own + ahead)
        prefetch(noise, own + ahead + plane)
        prefetch(out, b * size + out_at + ahead)
        prefetch(out, b * size + out_at + ahead + LANES // 2)
        jitter = JITTER * (1.0 + larger(diagonal, zero))
        # A small pivot under a large error would blow up the column below it.
        pivot = larger(larger(rest + jitter, -1.0 * rest), 0.5 * jitter)
        store(added, 0, load(added, 0) + weight * (pivot - rest))
        root = sqrt(pivot)
        inverse = 1.0 / root
        sum_re, sum_im = sum_re + root * u, sum_im + root * v
        store_complex(out, b * size + out_at, amplitude * sum_re, amplitude * sum_im)
        for a in range(b + 1, n_slices):
            a0 = a * (a + 1) // 2
            at = function_of[np.uint64(a0 + b)] * _ENTRY
            re, im = load(spectra, at), load(spectra, at + LANES)
            for c in range(b):
                p, q = load(factor, (a0 + c) * _ENTRY), load(factor, (a0 + c) * _ENTRY + LANES)
                r, s = load(factor, (b0 + c) * _ENTRY), load(factor, (b0 + c) * _ENTRY + LANES)
                re, im = re - p * r - q * s, im - q * r + p * s
            store(factor, (a0 + b) * _ENTRY, re * inverse)
            store(factor, (a0 + b) * _ENTRY + LANES, im * inverse)
