import numpy as np
import pytest

from kernels.clock import reporting_interval, step_numbers

SITE, STEP = np.indices((20, 12)).reshape(2, -1)


@pytest.mark.parametrize("seed", range(8))
def test_own_minutes_jitter_and_gaps_leave_the_rounds_alone(seed):
    random = np.random.default_rng(seed)
    minutes = 60 * STEP + random.uniform(0, 35, 20)[SITE] + random.uniform(-1, 1, SITE.size)
    kept = random.permutation(SITE.size)[:200]
    assert reporting_interval(SITE[kept], minutes[kept]) == pytest.approx(60, abs=1)
    assert (step_numbers(SITE[kept], minutes[kept]) == STEP[kept]).all()


@pytest.mark.parametrize("late", [1, -1])
def test_one_station_off_by_a_minute(late):
    minutes = 60 * STEP + late * (SITE == 3)
    assert reporting_interval(SITE, minutes) == 60
    assert (step_numbers(SITE, minutes) == STEP).all()


def test_a_shared_clock_keeps_its_times_however_uneven():
    times = np.array([0, 0.1, 0.2, 1, 2, 3, 4, 5, 9, 9.5, 20, 21])[STEP]
    assert (step_numbers(SITE, times) == STEP).all()
    assert (step_numbers(SITE[:-15], times[:-15]) == STEP[:-15]).all()


def test_one_quick_station_does_not_set_the_pace():
    site = np.append(SITE, np.full(66, 20))
    minutes = np.append(60 * STEP, 10 * np.arange(66))
    assert reporting_interval(site, minutes) == 60
    assert (step_numbers(site, minutes)[: STEP.size] == STEP).all()


def test_sites_that_report_once():
    assert reporting_interval(list("abcd"), [0, 2, 4, 4]) == 2
    assert step_numbers(list("abcd"), [0, 2, 4, 4]).tolist() == [0, 1, 2, 2]
    assert np.isnan(reporting_interval([0, 1], [5, 5]))
