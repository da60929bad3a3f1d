import numpy as np
import pytest
from scipy import stats

from benchmarks.stationarity import Fields, Layout, carried
from kernels.diagnostics.stationarity import _student, _upwind, stationarity
from kernels.errors import InputError

GRID, STATIONS = Layout(side=16), Layout(12, 72, gridded=False)


def run(values, layout=GRID):
    shape = (layout.side,) * 2 if layout.gridded else None
    return stationarity(values, layout.sites, layout.times, shape)


@pytest.fixture(scope="module")
def fields():
    return Fields(GRID, 300, seed=0)()


@pytest.fixture(scope="module")
def records():
    return Fields(STATIONS, 300, seed=0)(carried(decay_rate=0.5))


def test_stationary_fields_are_rejected_at_about_the_stated_rate(fields, records):
    for draws, layout in ((fields, GRID), (records, STATIONS)):
        p_values = np.array([run(values, layout).p_value for values in draws])
        for level in (0.05, 0.25):
            low, high = stats.binom.interval(0.999, len(draws), level)
            assert low <= np.sum(p_values < level) <= high


@pytest.mark.parametrize(
    ("parts", "position"),
    [
        ("west and east", lambda layout: layout.sites[:, 0]),
        ("south and north", lambda layout: layout.sites[:, 1]),
        ("early and late", lambda layout: layout.times[:, None] / layout.times[-1]),
    ],
)
def test_a_growing_variance_is_found_and_placed(fields, records, parts, position):
    for draws, layout in ((fields, GRID), (records, STATIONS)):
        found = [run(values * 5 ** position(layout), layout) for values in draws[:20]]
        right = [
            test.p_value < 0.05
            and (test.strongest.quantity, test.strongest.parts) == ("variance", parts)
            and test.strongest.statistic > 0
            for test in found
        ]
        assert sum(right) >= 16


def test_a_sheared_flow_is_found_though_its_variance_is_even():
    large = Layout(side=23)
    sheared = Fields(large, 20, seed=1)(warp=lambda x, y, t: x - 0.1 * y * t)
    found = [run(values, large) for values in sheared]
    assert sum(t.p_value < 0.05 and t.strongest.parts == "south and north" for t in found) >= 16


def test_units_and_offsets_change_nothing(fields):
    moved = stationarity(1e-12 * (fields[0] + 7), 900 * GRID.sites - 5, 3 * GRID.times, (16, 16))
    assert moved.p_value == pytest.approx(run(fields[0]).p_value, rel=1e-6)


def test_a_missing_step_is_the_same_as_a_step_of_gaps(fields):
    blanked = fields[0].copy()
    blanked[2] = np.nan
    kept = [0, 1, 3, 4, 5]
    skipped = stationarity(fields[0][kept], GRID.sites, GRID.times[kept], (16, 16))
    assert skipped.p_value == pytest.approx(run(blanked).p_value)


def test_a_masked_corner_is_not_taken_for_a_departure(fields):
    masked = np.where(GRID.sites.sum(axis=1) < 0.6, np.nan, fields[:100])
    assert sum(run(values).p_value < 0.05 for values in masked) <= stats.binom.ppf(0.999, 100, 0.05)


def test_the_pattern_is_traced_upwind():
    before = np.random.default_rng(0).standard_normal((3, 16, 20))
    assert _upwind(np.roll(before, (2, -5), axis=(1, 2)), before) == (-2, 5)
    assert _upwind(np.random.default_rng(1).standard_normal(before.shape), before) == (0, 0)


def test_a_contrast_is_the_t_test_of_a_slope():
    values, x = np.random.default_rng(0).standard_normal(12), np.arange(12.0)
    values[3] = np.nan
    found = _student("", "", values, np.column_stack([np.ones(12), x]), 1)
    assert found.p_value == pytest.approx(stats.linregress(*np.delete([x, values], 3, 1)).pvalue)


def test_what_cannot_be_tested_is_refused(fields):
    with pytest.raises(InputError, match="50 steps"):
        stationarity(fields[0], GRID.sites, GRID.times)
    with pytest.raises(InputError, match="shape"):
        run(fields[0][:4])
    with pytest.raises(InputError, match="too few"):
        run(np.where(np.arange(256) % 3, fields[0], np.nan))
    with pytest.raises(InputError, match="follows exactly"):
        run(np.tile(GRID.sites[:, 0], (6, 1)))


def test_stations_on_their_own_minutes_are_taken_by_rounds():
    random = np.random.default_rng(0)
    values, sites = random.normal(size=(60, 6)), random.random((6, 2))
    staggered = np.full((60, 6, 6), np.nan)
    staggered[:, range(6), range(6)] = values
    stamps = (np.arange(60)[:, None] + np.arange(6) / 60).ravel()
    assert stationarity(staggered.reshape(-1, 6), sites, stamps) == stationarity(
        values, sites, np.arange(60)
    )
