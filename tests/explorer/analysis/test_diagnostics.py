import numpy as np
import pytest

import kernels
from explorer import api
from explorer.analysis import diagnostics
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Preparation
from support.drift import BOTH, MEAN_MS, TRUTH, drifting

MODEL = kernels.model_from_dict(TRUTH)


@pytest.fixture(scope="module")
def dataset():
    return api.select(drifting(side=12), **BOTH)


def peak(correlation):
    found = correlation.isel(correlation.argmax(["hx", "hy"]))
    return [found["hx"].item(), found["hy"].item()]


def test_residuals_are_the_values_less_the_mean(dataset):
    prepared = prepare(dataset, Preparation())
    given = diagnostics.residuals(prepared, beta=[10, 0.01, 0, 9, 0, 0])
    np.testing.assert_allclose(given["residual"][0], dataset["value"][0] - 10 - 0.01 * dataset["x"])
    ordinary = diagnostics.residuals(prepared)["residual"].values.ravel()
    np.testing.assert_allclose(ordinary @ prepared.observations.design, 0, atol=1e-6)


@pytest.mark.parametrize("variable", [0, 1])
def test_both_lagged_maps_peak_where_the_wind_carries_the_pattern(dataset, variable):
    prepared = prepare(dataset, Preparation())
    maps = diagnostics.lagged_correlation(prepared, MODEL, None, variable, variable, (0, 2, 9))
    assert maps["dt"].values.tolist() == [0, 4]
    carried = 3.6 * 4 * np.array(MEAN_MS[2 * variable : 2 * variable + 2])
    for name in ("empirical", "fitted"):
        assert maps[name].sel(lag=0, hx=0, hy=0) == pytest.approx(1)
        assert peak(maps[name].sel(lag=2)) == pytest.approx(carried, abs=30)


def test_scattered_sites_show_the_same_drift(dataset):
    scattered = dataset.isel(site=np.random.default_rng(0).permutation(144)[:120])
    maps = diagnostics.lagged_correlation(prepare(scattered, Preparation()), MODEL, lags=[2])
    assert peak(maps["empirical"][0]) == pytest.approx([86, 29], abs=45)


def test_lags_are_of_time_and_not_of_position_in_an_uneven_record(dataset):
    prepared = prepare(dataset.isel(time=[0, 1, 3]), Preparation())
    uneven = diagnostics.lagged_correlation(prepared, None, np.zeros(6), lags=[1])
    first_pair = prepare(dataset.isel(time=[0, 1]), Preparation())
    even = diagnostics.lagged_correlation(first_pair, None, np.zeros(6), lags=[1])
    assert uneven["empirical"].equals(even["empirical"])


def test_the_colocated_correlation_fades_as_the_layers_part():
    found = api.diagnose(api.fit(drifting(side=12), **BOTH, at=TRUTH), drifting(side=12))
    colocated = found["colocated"]
    assert colocated["fitted"][0] == pytest.approx(0.6 * np.sqrt(0.5 / (1.01 * 0.51)))
    assert np.all(np.diff(colocated["fitted"]) < 0)
    np.testing.assert_allclose(colocated["empirical"], colocated["fitted"], atol=0.35)


@pytest.mark.parametrize("remove_site_means", [False, True])
def test_the_last_step_does_not_leak_into_its_forecast(remove_site_means):
    def forecast(dataset):
        prepared = prepare(dataset, Preparation(remove_site_means=remove_site_means))
        maps = diagnostics.forecast_last_step(prepared, MODEL)
        np.testing.assert_allclose(maps["truth"], prepared.values[:, -1], atol=1e-12)
        np.testing.assert_allclose(maps["error"], maps["forecast"] - maps["truth"], atol=1e-12)
        return maps["forecast"] + prepared.site_means[:, 0]

    dataset = api.select(drifting(), **BOTH)
    before = forecast(dataset)
    dataset["value"][:, -1] *= 2
    np.testing.assert_allclose(forecast(dataset), before)
