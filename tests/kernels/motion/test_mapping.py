"""Maps of motion, on tracers whose wind is known."""

import numpy as np
import pytest

from kernels.errors import InputError
from kernels.motion.mapping import local_motion
from support.tracers import carried, drifting


def relative_error(found, truth):
    truth = np.broadcast_to(truth, found.shape)
    return np.sqrt(np.mean((found - truth) ** 2) / np.mean(truth**2))


def deviations(motion):
    return np.sqrt(np.diagonal(motion.covariance, axis1=2, axis2=3))


def vortex(y, x):
    turning = 0.17 * np.exp(-((x - 20) ** 2 + (y - 20) ** 2) / 200)
    return 0.4 - (y - 20) * turning, (x - 20) * turning


def eddies(y, x):
    k = 2 * np.pi / 41
    return 1.2 + 1.4 * np.sin(k * x) * np.cos(k * y), -1.4 * np.cos(k * x) * np.sin(k * y)


@pytest.mark.parametrize(("wind", "stirred"), [(vortex, 8), (eddies, 3)])
def test_a_swirling_wind_is_read_from_a_streaky_tracer(wind, stirred):
    values, truth = carried((41, 41), wind, stirred=stirred, seed=7)
    found = local_motion(values).velocity
    assert relative_error(found[3:-3, 3:-3], truth[3:-3, 3:-3]) < 0.02


@pytest.mark.parametrize(
    ("shape", "velocity", "options", "most"),
    [
        ((16, 16), (1.1, 0.4), {"steps": 3}, 0.05),
        ((64, 64), (7, -4), {"widths": (4, 4)}, 0.03),
        ((24, 24), (0.05, 0.02), {"noise": 0.002}, 0.1),
        ((32, 32), (1, 0.5), {"renewed": 0.2}, 0.1),
        ((32, 32), (1, 0.5), {"noise": 0.3}, 0.15),
        ((20, 20), (-1, 0.5), {"steps": 14}, 0.03),
    ],
    ids=["three steps", "fast", "slow", "fading", "noisy", "long"],
)
def test_a_uniform_drift_is_found(shape, velocity, options, most):
    found = local_motion(drifting(shape, velocity, **options))
    assert relative_error(found.velocity, velocity) < most
    assert found.resolved.all()


def test_a_standing_pattern_does_not_slow_the_moving_one():
    values = drifting((32, 32), (1, 0.5)) + drifting((32, 32), (0, 0), seed=1)
    assert relative_error(local_motion(values).velocity, (1, 0.5)) < 0.08


def test_gaps_land_and_a_lost_step_are_taken_and_widen_the_errors():
    values = drifting((32, 32), (1, 0.5), steps=7, renewed=0.05)
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    values[:, :, 20:] = values[3] = np.nan
    found = local_motion(values)
    assert relative_error(found.velocity[:, :20], (1, 0.5)) < 0.1
    assert deviations(found)[:, 26:].mean() > 1.2 * deviations(found)[:, 6:14].mean()


def test_stripes_hide_the_motion_along_them_and_the_errors_say_so():
    found = local_motion(drifting((24, 24), (1, 0.5), widths=(2, 1e4)))
    assert abs(found.velocity[..., 1].mean() - 0.5) < 0.1
    along, across = deviations(found).mean(axis=(0, 1))
    assert abs(found.velocity[..., 0].mean() - 1) < 2 * along
    assert along > 2 * across


@pytest.mark.parametrize("widths", [(0, 0), (3, 3)], ids=["white", "smooth"])
def test_a_pattern_that_does_not_last_is_not_resolved(widths):
    found = local_motion(drifting((24, 24), (0, 0), widths, renewed=1.0))
    assert not found.resolved.any()
    assert found.scale == 0
    assert deviations(found).min() > 2


def test_the_tracers_unit_and_offset_change_nothing():
    values = drifting((16, 16), (0.7, -0.4), renewed=0.1)
    tiny = local_motion(1e-11 * (values + 300)).velocity
    np.testing.assert_allclose(tiny, local_motion(values).velocity, atol=0.01)


def test_tiles_join_without_a_seam_and_an_empty_one_is_left_blank():
    values, truth = carried((20, 190), lambda y, x: (0.8 + 0 * x, 0.6 * np.sin(x / 20)), (2, 2))
    values[..., 125:] = np.nan
    found = local_motion(values)
    errors = np.linalg.norm(found.velocity - truth, axis=-1)[3:-3]
    assert errors[:, 3:120].mean(axis=0).max() < 0.08
    assert np.isnan(found.velocity[:, 170:]).all()
    assert not found.resolved[:, 170:].any()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.ones((2, 9, 9)), "at least 3 steps"),
        (np.ones((5, 3, 9)), "larger box"),
        (np.ones((5, 9, 9)), "more pattern"),
        (np.full((5, 9, 9), np.nan), "fewer gaps"),
    ],
)
def test_what_cannot_show_motion_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        local_motion(values)
