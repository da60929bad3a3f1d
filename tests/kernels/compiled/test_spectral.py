import os
import subprocess
import sys

import numpy as np
import pytest

from kernels.compiled.spectral import (
    add_over_frequencies,
    add_over_lags,
    colour,
    merge_alike,
    multiply,
)
from kernels.compiled.spectral_lanes import LANES

EXP_CHECK = """
import numpy as np
from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import LANES, exp, load, store

@compiled
def exp_in_place(values):
    for start in range(0, values.size, LANES):
        store(values, start, exp(load(values, start)))

arguments = np.linspace(-600, 700, 500 * LANES)
values = arguments.copy()
exp_in_place(values)
print(np.abs(values / np.exp(arguments) - 1).max())
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic"}])
def test_vector_exp_matches_numpy(processor):
    """Without fused multiply-add, fast-math rewrites the arithmetic differently."""
    output = subprocess.check_output([sys.executable, "-c", EXP_CHECK], env=os.environ | processor)
    assert float(output) < 2e-13


@pytest.mark.parametrize("x_variance", [0.01, 3.0, 4000.0])
@pytest.mark.parametrize("slope", [0.0, -0.7, 30.0])
def test_transforms_match_the_formula(x_variance, slope):
    # Two shifts in the first function, and two rows that share one in the second.
    shifts = np.array([[0.3, -2.0], [5.5, 1.0], [-7.2, 0.4], [-7.2, 0.4]])
    owner, y_variances = np.array([0, 0, 1, 1]), [0.02, 1.0, 7.0, 900.0]
    rows = np.array(
        [[2.0, *m, x_variance, slope, v, 30] for m, v in zip(shifts, y_variances, strict=True)]
    )
    wx, wy = np.linspace(-1.5, 1.5, 4 * LANES), 0.02 + 0.03 * np.arange(40)[:, None]
    gain = np.random.default_rng(0).random((40, wx.size))
    spectra = np.ones((2, 41, 6 * LANES), complex)
    expected = spectra.copy()
    for function, (mx, my), v in zip(owner, shifts, y_variances, strict=True):
        exponent = -0.5 * (x_variance * (wx + slope * wy) ** 2 + v * wy**2)
        expected[function, :40, LANES:-LANES] += (
            2 * gain * np.exp(exponent - 1j * (wx * mx + wy * my))
        )
    add_over_frequencies(rows, owner, wx, 0.02, 0.03, gain, LANES, spectra)
    np.testing.assert_allclose(spectra, expected, rtol=0, atol=1e-10)


def test_merging_keeps_the_transform():
    c = np.exp(np.arange(-20, 3, 0.4))
    rows = np.column_stack([c**1.2, 0 * c, 0 * c, c + 4, 2 / (c + 4), c + 3, 0 * c])
    merged, owner = rows.copy(), np.zeros(c.size, int)
    merge_alike(merged, owner, 0.8, 0.5, 1e-10)
    wx, wy = np.meshgrid(np.linspace(-0.8, 0.8, 9), np.linspace(0, 0.5, 9))

    def transform(table):
        peak, _, _, x_variance, slope, y_variance, _ = table.T[..., None, None]
        return (peak * np.exp(-(x_variance * (wx + slope * wy) ** 2 + y_variance * wy**2) / 2)).sum(
            0
        )

    assert np.count_nonzero(merged[:, 0]) < 0.6 * c.size
    np.testing.assert_allclose(transform(merged), transform(rows), rtol=0, atol=1e-9)


@pytest.mark.parametrize("height", [1, 4, 7])
def test_multiply_matches_numpy(height):
    random = np.random.default_rng(height)
    left, right = random.normal(size=(height, 5)), random.normal(size=(3, 5, 2 * LANES))
    out = np.empty((3, height, 2 * LANES))
    multiply(left, right, out)
    np.testing.assert_allclose(out, left @ right, atol=1e-13)


def test_a_long_ridge_wraps_round_the_torus():
    table = np.zeros((8, 6))
    rows = np.array([[1.5, -3.3, 20.6, 40.0, 0.8, 0.3, 35]])
    add_over_lags(rows, np.array([0]), np.array([[0, -59]]), 8, table)
    x, y = np.meshgrid(np.arange(-59, 61), np.arange(-60, 90), indexing="ij")
    plane = 1.5 * np.exp(-0.5 * ((x + 3.3) ** 2 / 40 + (y - 20.6 - 0.8 * (x + 3.3)) ** 2 / 0.3))
    np.testing.assert_allclose(table, plane.reshape(-1, 8, 25, 6).sum(axis=(0, 2)), atol=1e-12)


def coloured(matrices, weights, noise):
    a, b = np.tril_indices(matrices.shape[-1])
    spectra = np.ascontiguousarray(np.moveaxis(matrices[..., a, b], -1, 0))
    out, added = np.empty((matrices.shape[-1], *weights.shape), complex), np.zeros(LANES)
    noise.flags.writeable = False
    colour(spectra, np.arange(a.size), weights, noise, 1, out, added)
    return out, added.sum()


def test_colouring_matches_lapack():
    random = np.random.default_rng(1)
    roots = random.normal(size=(3, 2 * LANES, 5, 16)).view(complex)
    matrices = roots @ roots.conj().swapaxes(-1, -2)
    weights = random.random((3, 2 * LANES))
    noise = random.standard_normal((5, 2, 4, 2 * LANES), np.float32)
    white = (noise[:, 0] + 1j * noise[:, 1])[:, 1:]
    expected = np.einsum("yxab,byx->ayx", np.linalg.cholesky(matrices), white) * np.sqrt(weights)
    np.testing.assert_allclose(coloured(matrices, weights, noise)[0], expected, atol=1e-5)


@pytest.mark.parametrize(("cross", "expected"), [(1.0, 0.0), (1.5, 2.5)])
def test_only_an_indefinite_matrix_needs_variance_added(cross, expected):
    matrices = np.tile(np.array([[1, cross], [cross, 1]], complex), (1, LANES, 1, 1))
    weights, noise = np.full((1, LANES), 1 / LANES), np.ones((2, 2, 2, LANES), np.float32)
    out, added = coloured(matrices, weights, noise)
    assert np.isfinite(out).all()
    assert added == pytest.approx(expected, abs=1e-6)
