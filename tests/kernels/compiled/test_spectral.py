import os
import subprocess
import sys

import numpy as np
import pytest

from kernels.compiled.spectral import colour_rows
from kernels.compiled.spectral_gaussians import transforms
from kernels.compiled.spectral_lanes import LANES, SINGLE_LANES
from kernels.compiled.spectral_noise import fill_normal
from kernels.compiled.spectral_sums import fold, multiply
from kernels.sampling.gaussians import Gaussians
from kernels.sampling.narrow import NarrowPart

LANES_CHECK = """
import numpy as np
from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import LANES, exp, load, log, store

@compiled
def there_and_back(values, logs):
    for start in range(0, values.size, LANES):
        store(values, start, exp(load(values, start)))
        store(logs, start, log(load(values, start)))

arguments = np.linspace(-600, 700, 500 * LANES)
values, logs = arguments.copy(), arguments.copy()
there_and_back(values, logs)
print(np.abs(values / np.exp(arguments) - 1).max(), np.abs(logs - arguments).max())
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic"}])
def test_vector_exp_and_log_match_numpy(processor):
    """Without fused multiply-add, fast-math rewrites the arithmetic differently."""
    output = subprocess.check_output(
        [sys.executable, "-c", LANES_CHECK], env=os.environ | processor
    )
    exp_error, log_error = map(float, output.split())
    assert exp_error < 2e-13
    assert log_error < 1e-10


def test_noise_is_box_and_mullers_from_numpys_own_bits():
    bits, noise = np.random.SFC64(5), np.empty((3, 2, 20 * LANES), np.float32)
    fill_normal(bits.state["state"]["state"], noise)
    words = bits.random_raw(noise.size // 2).view(np.uint32).reshape(noise.shape)
    expected = np.sqrt(-2 * np.log((words[:, 0] + 0.5) / 2**32))
    expected = expected * np.exp(2j * np.pi * words[:, 1] / 2**32)
    np.testing.assert_allclose(noise[:, 0] + 1j * noise[:, 1], expected, rtol=0, atol=3e-7)


NO_TRANSFORMS = (np.empty((0, 7)), np.empty(0, int))


def coloured(wx, wy, noise, function_of, wide=NO_TRANSFORMS, lines=None, spans=None):
    """From the second row on, for a band whose weights are all 1."""
    if lines is None:
        lines, spans = np.empty((0, 0), complex), np.zeros((max(function_of) + 1, 3), int)
    along_x, along_y = np.stack([wx, wx**0, 0 * wx]), np.stack([wy, wy**0, 0 * wy, wy**0])
    out = np.empty((len(noise), wy.size - 1, wx.size), np.complex64)
    noise = noise.astype(np.float32)
    noise.flags.writeable = False
    parts = (wide, NO_TRANSFORMS, lines, spans, along_x, along_y, True)
    return out, colour_rows(*parts, np.array(function_of), noise, 1, out)


def cross_spectrum(wx, wy, **parts):
    """Function 1, read off a factor whose diagonal, function 0, is a constant 1e4."""
    rows, owner = parts.get("wide", NO_TRANSFORMS)
    flat = [[1e4, 0, 0, 1e-30, 0, 1e-30, 30]]
    parts["wide"] = np.concatenate([flat, rows]), np.append(0, owner)
    noise = np.zeros((2, 2, wy.size, wx.size))
    noise[0, 0] = 1
    return 100 * coloured(wx, wy, noise, [0, 1, 0], **parts)[0][1]


def transform(rows, wx, wy):
    peak, x_shift, y_shift, x_variance, slope, y_variance, _ = rows.T[..., None, None]
    exponent = -0.5 * (x_variance * (wx + slope * wy) ** 2 + y_variance * wy**2)
    mass = 2 * np.pi * np.sqrt(x_variance * y_variance) * peak
    return (mass * np.exp(exponent - 1j * (wx * x_shift + wy * y_shift))).sum(axis=0)


@pytest.mark.parametrize("x_variance", [0.01, 3.0, 4000.0])
@pytest.mark.parametrize("slope", [0.0, -0.7, 30.0])
def test_transforms_match_the_formula(x_variance, slope):
    shifts, y_variances = [[0.3, -2.0], [5.5, 1.0], [-7.2, 0.4], [-7.2, 0.4]], [0.02, 1, 7, 900]
    rows = np.array(
        [
            [0.3 / np.sqrt(x_variance * v), *m, x_variance, slope, v, 30]
            for m, v in zip(shifts, y_variances, strict=True)
        ]
    )
    wx, wy = np.linspace(-1.5, 1.5, 4 * LANES), 0.03 * np.arange(41)
    found = cross_spectrum(wx, wy, wide=transforms(rows, np.ones(4, int), 1.5, 1.2))
    # The output is in single precision, so small values show how exact the sums are.
    np.testing.assert_allclose(found, transform(rows, wx, wy[1:, None]), rtol=3e-7, atol=4e-10)


def test_merging_keeps_the_transform():
    c = np.exp(np.arange(-20, 3, 0.4))
    rows = np.column_stack([c**1.2 / 20, 0 * c, 0 * c, c + 4, 2 / (c + 4), c + 3, 0 * c])
    merged, _ = transforms(rows, np.zeros(c.size, int), 0.8, 0.5)
    wx, wy = np.meshgrid(np.linspace(-0.8, 0.8, 9), np.linspace(0, 0.5, 9))
    peak, _, _, thickness, lean, steepness, _ = merged.T[..., None, None]
    found = (peak * np.exp(-(thickness * wx**2 + steepness * (wy + lean * wx) ** 2) / 2)).sum(0)
    assert len(merged) < 0.6 * c.size
    np.testing.assert_allclose(found, transform(rows, wx, wy).real, rtol=0, atol=1e-9)


@pytest.mark.parametrize("x_variance", [0.3, 400.0])
def test_narrow_gaussians_and_ridges_that_wrap_round_have_the_ffts_spectrum(x_variance):
    rows = np.array([[1.5, -3.3, 20.6, x_variance, 0.8, 0.3, 35]])
    narrow = NarrowPart(Gaussians(rows, np.array([1])), 2, np.array([32, 16]))
    x, y = np.meshgrid(np.arange(-192, 192), np.arange(-192, 192))
    across, along = (x + 3.3) ** 2 / x_variance, (y - 20.6 - 0.8 * (x + 3.3)) ** 2 / 0.3
    torus = (1.5 * np.exp(-0.5 * (across + along))).reshape(24, 16, 12, 32).sum(axis=(0, 2))
    wx, wy = np.pi / 16 * np.arange(-16, 16), np.pi / 8 * np.arange(9)
    found = cross_spectrum(wx, wy, lines=narrow.transformed_along_y(), spans=narrow.spans)
    expected = np.fft.fftshift(np.fft.fft2(torus), axes=1)[1:9]
    np.testing.assert_allclose(found, expected, rtol=3e-7, atol=1e-12)


@pytest.mark.parametrize("height", [1, 4, 7])
def test_multiply_matches_numpy(height):
    random = np.random.default_rng(height)
    left, right = (
        random.integers(-99, 99, shape).astype(np.float32)  # Whole numbers leave no rounding.
        for shape in ((height, 5), (3, 5, 2 * SINGLE_LANES))
    )
    np.testing.assert_array_equal(multiply(left, right), left @ right)


def test_folded_rows_sum_to_the_same_waves():
    rows = np.random.default_rng(0).integers(-99, 99, (3, 16)).astype("f4").view(np.complex64)
    angles = 0.37 * np.arange(5)
    sums = fold(rows) @ np.concatenate([np.cos(angles), np.sin(angles[1:])])
    expected = rows @ np.exp(0.37j * np.arange(-4, 4))
    np.testing.assert_allclose(sums[::2] + 1j * sums[1::2], expected, rtol=0, atol=1e-12)


def factored(matrices, noise):
    """Matrices (row, slice, slice), each the same all along its row of frequencies."""
    a, b = np.tril_indices(matrices.shape[-1])
    lines = np.zeros((len(matrices), 2 * a.size), complex)
    lines[:, ::2] = matrices[:, a, b]
    spans = np.array([[2 * p, 1, 0] for p in range(a.size)])
    wx, wy = np.linspace(-1, 1, noise.shape[-1]), 1.0 * np.arange(len(matrices))
    return coloured(wx, wy, noise, range(a.size), lines=lines, spans=spans)


def test_colouring_matches_lapack():
    random = np.random.default_rng(1)
    roots = random.normal(size=(40, 5, 16)).view(complex)
    matrices = roots @ roots.conj().swapaxes(-1, -2)
    noise = random.standard_normal((5, 2, 40, 2 * LANES), np.float32)
    white = noise[:, 0] + 1j * noise[:, 1]
    expected = np.einsum("yab,byx->ayx", np.linalg.cholesky(matrices), white)
    np.testing.assert_allclose(factored(matrices, noise)[0], expected[:, 1:], atol=1e-5)


@pytest.mark.parametrize(("cross", "expected"), [(1.0, 0.0), (1.5, 2.5)])
def test_only_an_indefinite_matrix_needs_variance_added(cross, expected):
    out, added = factored(np.array([[[1, cross], [cross, 1]]] * 2), np.ones((2, 2, 2, LANES)))
    assert np.isfinite(out).all()
    assert added / LANES == pytest.approx(expected, abs=1e-6)
