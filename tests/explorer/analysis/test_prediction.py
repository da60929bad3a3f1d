import numpy as np
import pandas as pd
import pytest

import kernels
from explorer import api
from explorer.analysis.prediction import predict, score_holdout
from explorer.analysis.prepare import prepare
from explorer.analysis.request import Preparation
from kernels.prediction import kriging
from support.drift import BOTH, MARGINAL, ONE, TRUTH, drifting

MODEL = kernels.model_from_dict(TRUTH)


def test_the_true_model_beats_persistence_with_honest_intervals():
    data = drifting(side=12)
    score = api.fit(data, **BOTH, holdout=True, at=TRUTH).holdout
    forecast = api.predict(api.fit(data, **BOTH, steps=4, at=TRUTH), data)
    last, before = (data["smoke"].values[:, step].reshape(2, -1) for step in (-1, -2))
    errors = (forecast["prediction"].values[:, 0] - last) ** 2
    assert (score.mse, score.n) == (pytest.approx(errors.mean()), 288)
    assert score.mse_by_variable == pytest.approx(errors.mean(axis=1))
    assert score.persistence_mse == pytest.approx(np.mean((last - before) ** 2))
    assert score.mse < 0.6 * score.persistence_mse
    assert 0.88 < score.coverage < 1


def test_persistence_reaches_back_over_a_gap():
    dataset = api.select(drifting(), **BOTH)
    values = dataset["value"].values
    expected = np.mean((values[:, -1, 1:] - values[:, -3, 1:]) ** 2)
    values[:, -2] = values[:, :-1, 0] = np.nan
    score = score_holdout(prepare(dataset, Preparation(holdout=True)), MODEL)
    assert (score.persistence_mse, score.n) == (pytest.approx(expected), 96)


def test_above_the_exact_limit_the_fits_own_mean_is_used(monkeypatch):
    prepared = prepare(api.select(drifting(), **BOTH), Preparation())
    monkeypatch.setattr(kriging, "EXACT_LIMIT", 100)
    far = predict(prepared, MODEL, beta=[7, 0, 0, 8, 0, 0], times=[1e5])
    np.testing.assert_allclose(far["prediction"].mean(["time", "site"]), [7, 8], atol=1e-3)


def test_a_named_site_and_time_is_the_same_as_the_datas_own():
    result = api.fit(drifting(), **BOTH, at=TRUTH)
    own = api.predict(result, drifting(), ahead=2).isel(time=[1], site=[9])
    named = api.predict(result, drifting(), times=["2020-03-01 12:00"], sites=[(11.0, 40.5)])
    assert own["stamp"].item() == named["stamp"].item() == "2020-03-01T12:00"
    np.testing.assert_allclose(named["prediction"], own["prediction"])


def test_a_gap_is_filled_better_than_it_could_be_forecast():
    data = drifting()
    truth = data["smoke"][0, 2, 3, 3].item()
    data["smoke"][0, 2, 3, 3] = np.nan
    result = api.fit(data, **BOTH, at=TRUTH)
    filled = api.predict(result, data, times="2020-03-01T04:00").isel(variable=0, time=0, site=24)
    assert filled["lower"] < truth < filled["upper"]
    assert filled["sd"] < api.predict(result, data)["sd"][0, 0, 24]


def test_a_logarithm_is_undone_for_the_forecast_its_interval_and_its_draws():
    def forecast(**options):
        return api.predict(api.fit(drifting(), **ONE | options, at=MARGINAL), drifting(), draws=2)

    plain, logged = forecast(), forecast(variables="soot", transform="log")
    for name in ("prediction", "lower", "upper", "draws"):
        np.testing.assert_allclose(logged[name], np.exp(plain[name] - 10), rtol=1e-6)


def test_covariates_come_from_the_files_later_steps_or_are_asked_for():
    options = ONE | {"variables": "haze", "covariates": "ash", "at": MARGINAL}
    early = api.fit(drifting(), **options, steps=4)
    forecast = api.predict(early, drifting())
    truth = drifting()["haze"][0, -1].values.ravel()
    held_out = api.fit(drifting(), **options, holdout=True).holdout
    assert np.mean((forecast["prediction"].values - truth) ** 2) == pytest.approx(held_out.mse)
    assert held_out.mse < 1
    assert api.predict(early, drifting(), times="2020-03-01T08:00").equals(forecast)
    with pytest.raises(api.InputError, match="do not hold them at 2020-03-01T10:00"):
        api.predict(early, drifting(), ahead=2)
    with pytest.raises(api.InputError, match="own sites"):
        api.predict(early, drifting(), sites=[(11, 41)])


def test_a_fit_of_data_in_memory_asks_for_them():
    with pytest.raises(api.InputError, match="in memory"):
        api.predict(api.fit(drifting(), **BOTH, at=TRUTH))


def test_a_sliced_selection_counts_time_from_its_own_first_step():
    sliced = api.select(drifting(), **BOTH).isel(time=slice(2, None))
    direct = api.fit(drifting(), **BOTH, start="2020-03-01T04:00", at=TRUTH)
    result = api.fit(sliced, at=TRUTH)
    assert result.loglik == pytest.approx(direct.loglik)
    np.testing.assert_allclose(
        api.predict(result, sliced, times="2020-03-01T10:00")["prediction"],
        api.predict(direct, drifting())["prediction"],
    )


def test_steps_follow_the_reporting_interval_of_stations_on_their_own_clocks():
    table = drifting(side=6).isel(lev=0)["smoke"].to_dataframe().reset_index().drop(columns="lev")
    table["station"] = table.groupby(["lat", "lon"]).ngroup().map("S{}".format)
    table["lon"] += 0.02 * np.sin(table["lat"] * 7)
    late = table.assign(
        time=table["time"] + pd.Timedelta("1min") * (table["station"] == "S3").astype(int)
    )
    punctual, found = (api.fit(each, holdout=True, at=MARGINAL) for each in (table, late))
    assert (found.n, found.data.n_steps, found.holdout.n) == (144, 4, 36)
    assert found.holdout.mse == pytest.approx(punctual.holdout.mse, rel=0.01)
    assert found.holdout.persistence_mse == punctual.holdout.persistence_mse
    stamps = api.predict(found, late, ahead=2)["stamp"].values.tolist()
    assert stamps == ["2020-03-01T10:00", "2020-03-01T12:00"]
    ours, theirs = api.diagnose(found, late), api.diagnose(punctual, table)
    np.testing.assert_allclose(
        ours["lagged"]["empirical"], theirs["lagged"]["empirical"], atol=0.01
    )
    np.testing.assert_allclose(ours["forecast"]["error"], theirs["forecast"]["error"], atol=0.02)
