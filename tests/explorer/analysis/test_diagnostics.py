import numpy as np
import pytest

import kernels
from explorer import api
from explorer.analysis import diagnostics
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Preparation
from explorer.sources.labelled import from_field
from support.drift import BOTH, MEAN_MS, TRUTH, drifting

MODEL = kernels.model_from_dict(TRUTH)
MEAN = [10, 0, 0, 10, 0, 0]
CELL = 6371 * np.radians(0.5) * np.array([np.cos(np.radians(42.75)), 1])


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
    wind = maps.sel(lag=2)
    assert [wind["wind_hx"], wind["wind_hy"]] == pytest.approx(carried, abs=2)


def test_the_lagged_map_is_the_correlation_of_shifted_fields(dataset):
    maps = diagnostics.lagged_correlation(prepare(dataset, Preparation()), MODEL, MEAN, 0, 1, [1])
    low, high = dataset["value"].values.reshape(2, 5, 12, 12) - 10
    later, earlier = low[1:, :-1, 2:].ravel(), high[:-1, 1:, :-2].ravel()
    found = maps.sel(lag=1, hx=2 * CELL[0], hy=-CELL[1], method="nearest")
    assert found["empirical"] == pytest.approx(
        later @ earlier / np.linalg.norm(later) / np.linalg.norm(earlier)
    )
    expected = [MODEL.covariance(0, 1, [2, -1] * CELL, t + 2, t) for t in (0, 2, 4, 6)]
    assert found["fitted"] == pytest.approx(np.mean(expected) / np.sqrt(1.01 * 0.51), rel=1e-3)


def test_scattered_sites_show_the_same_drift(dataset):
    scattered = dataset.isel(site=np.random.default_rng(0).permutation(144)[:120])
    maps = diagnostics.lagged_correlation(prepare(scattered, Preparation()), MODEL, lags=[2])
    assert peak(maps["empirical"][0]) == pytest.approx([86, 29], abs=30)


def test_lags_are_of_time_and_not_of_position_in_an_uneven_record(dataset):
    prepared = prepare(dataset.isel(time=[0, 1, 3]), Preparation())
    uneven = diagnostics.lagged_correlation(prepared, None, np.zeros(6), lags=[1])
    first_pair = prepare(dataset.isel(time=[0, 1]), Preparation())
    even = diagnostics.lagged_correlation(first_pair, None, np.zeros(6), lags=[1])
    assert uneven["empirical"].equals(even["empirical"])


def test_the_colocated_correlation_fades_as_the_layers_part():
    axis = 55.0 * np.arange(60)
    field = kernels.simulate(MODEL, axis, axis, 2.0 * np.arange(5), seed=0)
    prepared = prepare(from_field(field, axis, axis, 2.0 * np.arange(5)), Preparation())
    colocated = diagnostics.colocated_correlation(prepared, MODEL, np.zeros(6))
    by_hand = [
        np.corrcoef(low.ravel(), high.ravel())[0, 1] for low, high in zip(*field, strict=True)
    ]
    np.testing.assert_allclose(colocated["empirical"], by_hand, atol=0.01)
    assert colocated["fitted"][0] == pytest.approx(0.6 * np.sqrt(0.5 / (1.01 * 0.51)))
    assert colocated["fitted"][-1] == pytest.approx(0.16, abs=0.01)
    np.testing.assert_allclose(colocated["empirical"], colocated["fitted"], atol=0.1)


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
