import numpy as np
import pytest
from scipy import ndimage

from kernels.motion.carrying import FACTORS, CarryTest
from support.drift import waves

TIMES = np.array([0.0, 1.0, 3.0, 4.0])


def moving(rows, columns, side=30):
    t, y, x = np.meshgrid(TIMES, np.arange(side), np.arange(side), indexing="ij")
    return waves(x - columns * t, y - rows * t, (6, 20))


def uniform(rows, columns, side=30):
    return np.reshape([rows, columns], (2, 1, 1, 1)) + np.zeros((len(TIMES), side, side))


@pytest.mark.parametrize("factor", [0.4, 1.0, 1.3])
def test_the_factor_is_the_share_of_the_wind_at_which_the_tracer_moves(factor):
    found = CarryTest(moving(0.5 * factor, -1.2 * factor), TIMES)(uniform(0.5, -1.2))
    assert found.factor == factor and found.skill > 0.998 and found.doubt < 1e-12


@pytest.mark.parametrize("wind", [(-0.5, 1.2), (1.2, 0.5)])
def test_a_contrary_or_a_cross_wind_has_no_skill(wind):
    found = CarryTest(moving(0.5, -1.2), TIMES)(uniform(*wind))
    assert found.skill < 0.05 and found.factor <= 0.2


def test_it_is_the_definition_written_out():
    random = np.random.default_rng(0)
    values = moving(0.5, -1.2) + random.normal(0, 0.3, (4, 30, 30))
    wind = uniform(0.6, -1.5) + random.normal(0, 0.2, (2, 4, 30, 30))
    errors, cells = np.zeros(len(FACTORS)), np.indices((30, 30))
    for step, gap in enumerate(np.diff(TIMES)):
        shift = gap * wind[:, step : step + 2].mean(axis=1)
        kept = (np.abs(cells - 1.5 * shift - 14.5) <= 14.5).all(axis=0)
        for k, factor in enumerate(FACTORS):
            carried = ndimage.map_coordinates(values[step], cells - factor * shift, mode="nearest")
            errors[k] += kept.sum() * (carried - values[step + 1])[kept].var()
    found = CarryTest(values, TIMES)(wind)
    assert found.factor == FACTORS[errors.argmin()]
    assert found.skill == pytest.approx(1 - errors.min() / errors[0], abs=1e-5)


def test_gaps_land_and_a_warming_of_the_whole_box_change_little():
    values, wind = moving(0.5, -1.2) + 5 * TIMES[:, None, None], uniform(0.5, -1.2)
    random = np.random.default_rng(0)
    values[random.random(values.shape) < 0.15] = np.nan
    values[:, 5:15, 10:22] = values[0] = np.nan
    wind[:, random.random(values.shape) < 0.1] = np.nan
    found = CarryTest(values, TIMES)(wind)
    assert found.factor == 1.0 and found.skill > 0.97


def test_a_wind_that_turns_within_a_step_is_doubted():
    shear = uniform(0, 0)
    shear[0], shear[1] = 3 * np.sin(np.arange(30) / 2), 3 * np.cos(np.arange(30) / 2)[:, None]
    assert CarryTest(moving(0.5, -1.2), TIMES)(shear).doubt > 0.5


def test_no_test_is_made_without_values_to_follow():
    assert CarryTest(moving(0.5, -1.2), TIMES)(uniform(0, 25)) is None
    assert CarryTest(moving(0.5, -1.2), TIMES)(uniform(np.nan, np.nan)) is None
    assert CarryTest(moving(0, 0), TIMES)(uniform(1, 1)) is None
    assert CarryTest(np.full((4, 30, 30), np.nan), TIMES)(uniform(1, 1)) is None
