import numpy as np
import pytest

from explorer import api
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Preparation
from support.drift import BOTH, drifting


@pytest.fixture
def dataset():
    return api.select(drifting(), **BOTH)


@pytest.mark.parametrize("transform", ["none", "log", "sqrt"])
@pytest.mark.parametrize("remove_site_means", [False, True])
def test_the_preparation_can_be_undone(dataset, transform, remove_site_means):
    prepared = prepare(dataset, Preparation(transform, remove_site_means))
    np.testing.assert_allclose(prepared.to_data_scale(prepared.values), dataset["value"])


def test_nothing_of_the_held_out_step_reaches_the_fit(dataset):
    preparation = Preparation(remove_site_means=True, holdout=True)
    before = prepare(dataset.copy(deep=True), preparation)
    for name in ("value", "wind_u"):
        dataset[name][:, -1] += 100
    after = prepare(dataset, preparation)
    assert np.array_equal(before.observations.values, after.observations.values)
    assert np.array_equal(before.wind, after.wind)
    np.testing.assert_allclose(after.values[:, :-1].mean(axis=1), 0, atol=1e-12)


def test_site_means_skip_gaps_and_empty_sites(dataset):
    dataset["value"][0, :, 3] = dataset["value"][1, 2, 5] = np.nan
    prepared = prepare(dataset, Preparation(remove_site_means=True))
    assert len(prepared.observations) == 490 - 6
    assert np.nansum(prepared.values[1, :, 5]) == pytest.approx(0, abs=1e-12)


def test_zero_has_a_square_root_but_no_logarithm(dataset):
    dataset["value"][1, 2, 0] = 0.0
    assert prepare(dataset, Preparation("sqrt")).values[1, 2, 0] == 0
    with pytest.raises(api.InputError, match=r"800.*1 of its values.*T04:00.*square root"):
        prepare(dataset, Preparation("log"))


@pytest.mark.parametrize(
    ("where", "value", "preparation", "words"),
    [
        (np.s_[0], 3.0, Preparation(), "constant"),
        (np.s_[0], np.arange(49.0), Preparation(), "same at every time"),
        (np.s_[1], np.nan, Preparation(), "no values"),
        (np.s_[:, 1:], np.nan, Preparation(), "only one time step"),
        (np.s_[:, :, 2:], np.nan, Preparation(), "three sites"),
        (np.s_[:, -1], np.nan, Preparation(holdout=True), "last step has no data"),
    ],
)
def test_data_that_cannot_show_movement_are_refused(dataset, where, value, preparation, words):
    dataset["value"].values[where] = value
    with pytest.raises(api.InputError, match=words):
        prepare(dataset, preparation)
