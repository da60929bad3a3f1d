import numpy as np
import pytest

from kernels.diagnostics import empirical


def with_gaps(shape, seed):
    random = np.random.default_rng(seed)
    return np.where(random.random(shape) < 0.15, np.nan, random.standard_normal(shape))


def pair_by_pair(first, second, sites, lag, reach):
    """The correlation over all pairs of sites whose difference is within `reach` of `lag`."""
    here, there = np.nonzero((np.abs(sites[:, None] - sites - lag) < reach).all(axis=-1))
    a, b = first[:, here].ravel(), second[:, there].ravel()
    a, b = a[np.isfinite(a * b)], b[np.isfinite(a * b)]
    return a @ b / np.sqrt((a @ a) * (b @ b)) if a.size >= empirical.MIN_PAIRS else np.nan


def test_colocated_correlation_is_pearsons_over_complete_pairs():
    first = with_gaps((4, 30), 0)
    second = first + with_gaps((4, 30), 1) + 5
    first[2], first[3] = np.nan, 0.0
    found = empirical.colocated_correlation(first, second)
    for time in (0, 1):
        both = np.isfinite(first[time] + second[time])
        assert found[time] == pytest.approx(
            np.corrcoef(first[time, both], second[time, both])[0, 1]
        )
    assert np.isnan(found[2:]).all()


def test_the_gridded_map_matches_a_loop_over_pairs():
    x, y = 2.0 * np.arange(7), 0.5 * np.arange(4)
    first, second = with_gaps((2, 4, 7), 0), with_gaps((2, 4, 7), 1)
    found = empirical.gridded_lag_map(first, second, x, y)
    sites = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    flat = first.reshape(2, -1), second.reshape(2, -1)
    slow = [[pair_by_pair(*flat, sites, (hx, hy), 0.1) for hx in found.hx] for hy in found.hy]
    np.testing.assert_allclose(found.correlation, slow, atol=1e-12)
    assert found.hx.tolist() == [-6, -4, -2, 0, 2, 4, 6]


def test_the_scattered_map_matches_a_loop_over_pairs():
    sites = np.random.default_rng(2).random((20, 2)) * [3, 2]
    first, second = with_gaps((5, 20), 0), with_gaps((5, 20), 1)
    found = empirical.scattered_lag_map(first, second, sites)
    reach = (found.hx[1] - found.hx[0]) / 2
    slow = [[pair_by_pair(first, second, sites, (x, y), reach) for x in found.hx] for y in found.hy]
    np.testing.assert_allclose(found.correlation, slow, atol=1e-12)
    assert np.isfinite(slow).sum() > 20


def test_the_peak_lies_at_the_displacement():
    earlier = np.random.default_rng(0).standard_normal((1, 12, 12))
    later = np.roll(earlier, (-1, 3), axis=(1, 2))
    found = empirical.gridded_lag_map(later, earlier, np.arange(12.0), np.arange(12.0))
    row, column = np.unravel_index(np.nanargmax(found.correlation), found.correlation.shape)
    assert (found.hx[column], found.hy[row]) == (3, -1)
