import pickle

import numpy as np
import pytest

from explorer.analysis.batch.options import Windowing
from explorer.analysis.batch.windows import opened
from explorer.analysis.options import make_request
from kernels.errors import InputError
from support.drift import BOTH, ONE, drifting


def planned(data, options=ONE, **windowing):
    with opened(make_request(data, **options), Windowing(**windowing)) as work:
        return work.plan


def hours(plan):
    return [int(window.start[11:13]) for window in plan.windows]


def test_windows_follow_start_every_steps_and_stride():
    data = drifting(steps=12)
    assert hours(planned(data, length=5)) == [0, 10]
    assert hours(planned(data, length=5, stride=3)) == [0, 6, 12]
    later = ONE | {"start": "2020-03-01T02:00", "every": 2}
    assert hours(planned(data, later, length=3)) == [2, 14]
    assert hours(planned(data, later | {"steps": 5}, length=3, stride=1)) == [2, 6, 10]


@pytest.mark.parametrize("labelled", [False, True])
def test_a_job_carries_its_own_window_with_time_from_zero(tmp_path, labelled):
    data, path = drifting(steps=12), tmp_path / "record.nc"
    data.to_netcdf(path)
    request = make_request(path, **BOTH)
    request = make_request(request.load()) if labelled else request
    with opened(request, Windowing(length=4)) as work:
        job = pickle.dumps(work.job(work.plan.key(1, "M2")))
        wind = work.plan.windows[1].wind_mean
    (sent,) = pickle.loads(job).args
    assert (sent.files, sent.settings.model, sent.preparation.holdout) == ((), "M2", True)
    assert list(sent.dataset["t"].values) == [0, 2, 4, 6]
    np.testing.assert_array_equal(
        sent.dataset["value"], data["smoke"].values[:, 4:8].reshape(2, 4, -1)
    )
    assert wind[2] == pytest.approx(data["u"].values[1, 4:7].mean())


def test_a_window_without_data_is_set_aside_with_its_reason():
    data = drifting(steps=12)
    data["smoke"][:, 4:8] = np.nan
    plan = planned(data, length=4)
    assert plan.chosen() == [0, 2]
    assert "no data" in plan.windows[1].problem


def test_a_window_is_left_out_if_any_variable_is_not_stationary():
    data = drifting(side=14, steps=12)
    noise = np.random.default_rng(0).standard_normal((3, 14, 14))
    data["smoke"][1, 9:] += noise
    plan = planned(data, BOTH, stationary=True, alpha=0.01)
    assert plan.chosen() == [0]
    assert plan.windows[1].p_values[0] > 0.01 > 1e-6 > plan.windows[1].p_values[1]
    assert plan.windows[1].test_note.endswith("800 hPa, between early and late")
    assert planned(data, BOTH).chosen() == [0, 1]


def test_the_digest_follows_the_values_and_not_the_name(tmp_path):
    data = drifting(steps=12)
    data.to_netcdf(tmp_path / "moved.nc")
    assert planned(tmp_path / "moved.nc").settings() == planned(data).settings()
    data["smoke"][0, 11, 3, 3] += 0.001
    assert planned(tmp_path / "moved.nc").digest != planned(data).digest


def test_the_digest_is_of_the_cells_and_a_block_size_is_a_setting():
    cells, blocks = (planned(drifting(steps=12), ONE | {"coarsen": k}).settings() for k in (1, 2))
    assert [name for name in cells if cells[name] != blocks[name]] == ["coarsen"]


def test_stations_have_no_map_of_motion():
    sites = make_request(drifting(steps=12), **ONE).load().isel(site=slice(0, 40, 3))
    with pytest.raises(InputError, match="Leave out `motion`"):
        planned(sites, {}, motion=True)


def test_forms_are_those_of_the_one_model_named():
    request = make_request(drifting(steps=12), **BOTH)
    with opened(request, Windowing(models=("M2",), forms=True)) as work:
        settings = work.job(work.plan.key(0, "gaussian with decay")).args[0].settings
    assert (settings.model, settings.form, settings.decay) == ("M2", "gaussian", True)


@pytest.mark.parametrize(
    ("windowing", "words"),
    [
        ({"length": 2}, "at least 3"),
        ({"length": 3, "motion": True}, "at least 4"),
        ({"length": 13}, "The record has 12 steps"),
        ({"stride": 0}, "at least 1"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"stationary": True}, "at least 12 × 12"),
        ({"models": ("M6",)}, "Unknown model"),
        ({"models": ("M1", "M3"), "forms": True}, "only one"),
    ],
)
def test_bad_windowing_is_refused(windowing, words):
    with pytest.raises(InputError, match=words):
        planned(drifting(steps=12), **windowing)
