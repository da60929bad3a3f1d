import dataclasses

import numpy as np
import pytest
from scipy import optimize

import kernels
from kernels import FitSettings, Observations
from kernels.inference.optimise.step import Constraints, best_step
from kernels.inference.planning import MAX_EXACT_VALUES, MAX_FIT_VALUES, plan
from kernels.inference.search import final_climb, summits
from support.models import (
    describe,
    drawn,
    figure1,
    grid_sites,
    load_reference,
    random_model,
    reference_observations,
    univariate,
)

SITES, TIMES = grid_sites(8, 7, 0.1), range(4)
TRUTH = figure1(
    0.5, smoothness=[1.2, 1.6], range=0.15, mu_v=[0.13, 0.07, -0.12, 0.04], nugget=[0.01, 0.01]
)


def by_name(result):
    return {estimate.name: estimate for estimate in result.estimates}


@pytest.fixture(scope="module")
def observations():
    return drawn(TRUTH, SITES, TIMES, 0, gaps=0.03)


@pytest.fixture(scope="module")
def joint(observations):
    return kernels.fit(observations)


def test_paper_size_fit_beats_the_truth_and_vecchia_agrees():
    (case,) = load_reference("paper_size_likelihood.json")
    observations = reference_observations("paper_size.csv")
    exact, vecchia = (
        kernels.fit(observations, FitSettings(nugget=False, likelihood=name))
        for name in ("auto", "vecchia")
    )
    assert (exact.likelihood, vecchia.likelihood, exact.n_parameters) == ("exact", "vecchia", 20)
    assert exact.converged
    assert vecchia.converged
    assert exact.loglik > case["reml"]
    for ours, theirs in zip(exact.estimates, vecchia.estimates, strict=True):
        if ours.standard_error is not None:
            assert abs(ours.value - theirs.value) < ours.standard_error, ours.name


@pytest.mark.parametrize(
    ("name", "form", "count"),
    [
        ("M1", "closed", 16),
        ("M2", "gaussian", 11),
        ("M3", "gaussian", 20),
        ("M4", "closed", 18),
        ("M5", "closed", 9),
    ],
)
def test_each_model_beats_the_truth_on_its_own_data(name, form, count):
    cases = {describe(case): case for case in load_reference("small_likelihood.json")}
    case = cases[f"{name}-{'' if name == 'M5' else form}-nugget"]
    truth = kernels.model_from_dict(case["model"])
    observations = drawn(truth, SITES, TIMES, 1)
    result = kernels.fit(observations, FitSettings(model=name, form=form))
    assert result.converged
    assert result.n_parameters == count + 2
    assert result.loglik > kernels.evaluate(observations, truth).loglik
    assert result.loglik == pytest.approx(kernels.evaluate(observations, result.model).loglik)


def test_a_general_optimiser_finds_nothing_higher():
    observations = drawn(univariate(), SITES[:32], range(3), 2)
    result = kernels.fit(observations)
    fitted = result.model

    def deviance(x):
        root = np.linalg.cholesky(fitted.sigma_v[0]) + np.array([[x[6], 0], [x[7], x[8]]])
        model = fitted.replace(
            variance=fitted.variance * np.exp(x[0]),
            range=fitted.range * np.exp(x[1]),
            smoothness=np.minimum(fitted.smoothness * np.exp(x[2]), 8),
            nugget=(np.sqrt(fitted.nugget) + x[3]) ** 2,
            mu_v=fitted.mu_v + 0.1 * x[4:6],
            sigma_v=[root @ root.T],
        )
        return -kernels.evaluate(observations, model).loglik

    best = optimize.minimize(deviance, np.full(9, 0.01), method="L-BFGS-B", options={"maxiter": 25})
    assert result.converged
    assert -best.fun < result.loglik + 3 * final_climb.TOLERANCE


def test_standard_errors_match_the_scatter_of_estimates():
    truth, scores = univariate(), []
    for seed in range(12):
        result = kernels.fit(drawn(truth, SITES, TIMES, seed))
        scores += list((result.model.mu_v - truth.mu_v).ravel() / result.velocity_mean_se)
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_the_search_finds_a_drift_of_several_cells():
    truth = univariate(mu_v=[[-0.43, 0.27]], range=[0.08])
    result = kernels.fit(drawn(truth, grid_sites(14, 14, 0.1), range(3), 0))
    np.testing.assert_allclose(result.model.mu_v, truth.mu_v, atol=0.02)


def test_units_of_data_length_and_time_change_no_velocity(observations, joint):
    points, size = observations.points, np.array([1e-12, 1e5])[observations.points.variable]
    moved = kernels.Points(points.variable, 500 * points.xy + 3000, 3 * points.time)
    result = kernels.fit(Observations(moved, observations.values * size, observations.design))
    law, expected = result.model.velocity_law().scaled(3 / 500), joint.model.velocity_law()
    assert (np.abs(law.mean - expected.mean) < 0.2 * joint.velocity_mean_se).all()
    assert (np.abs(law.sd - expected.sd) < 0.2 * joint.velocity_sd_se).all()


def test_only_the_sum_of_the_crossed_covariances_has_a_likelihood(observations, joint):
    trade = np.zeros((4, 4))
    trade[[0, 3, 1, 2], [3, 0, 2, 1]] = [0.01, 0.01, -0.01, -0.01]
    other = TRUTH.replace(sigma_v=TRUTH.sigma_v + trade)
    assert kernels.evaluate(observations, other).loglik == pytest.approx(
        kernels.evaluate(observations, TRUTH).loglik
    )
    unknown = [estimate.name for estimate in joint.estimates if estimate.standard_error is None]
    assert unknown == ["sigma_v[0,3]", "sigma_v[1,2]"]


@pytest.mark.parametrize(
    "fixed",
    [
        {"smoothness[0]": 0.5, "rho": 0.85, "mu_v[1]": 0.0, "sigma_v[1,0]": 0.2},
        {"sigma_v": 0.0, "decay_rate": 0.1},
        {"sigma_v[2,2]": 0.0, "range": 0.2},
    ],
)
def test_held_parameters_keep_their_values(observations, joint, fixed):
    result = kernels.fit(observations, FitSettings(fixed=fixed))
    for name, value in fixed.items():
        name = name.replace("[1,0]", "[0,1]")
        held = [estimate for estimate in result.estimates if estimate.name.startswith(name)]
        assert held
        assert all((e.value, e.fixed, e.standard_error) == (value, True, None) for e in held)
    assert result.n_parameters == sum(not estimate.fixed for estimate in result.estimates)
    assert result.loglik < joint.loglik


def test_holding_everything_gives_the_likelihood_there(observations, joint):
    fixed = {estimate.name: estimate.value for estimate in joint.estimates}
    result = kernels.fit(observations, FitSettings(fixed=fixed))
    assert (result.n_parameters, result.loglik) == (0, pytest.approx(joint.loglik))


def test_multistep_approaches_the_joint_maximum(observations, joint):
    stages = set()
    result = kernels.fit(
        observations, FitSettings(procedure="multistep"), lambda p: stages.add(p.stage)
    )
    assert {"Round 1: all but the spread", "Round 2: the spread"} <= stages
    assert result.loglik == pytest.approx(joint.loglik, abs=0.2)
    assert result.aic == pytest.approx(-2 * result.loglik + 2 * 22)


def test_the_time_origin_is_estimated():
    truth = TRUTH.replace(time_origin=2.0, rho=0.9)
    result = kernels.fit(drawn(truth, SITES, TIMES, 0), FitSettings(time_origin="estimate"))
    assert by_name(result)["time_origin"].value == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("kind", ["M3 three", "M3 heights"])
def test_more_variables_and_heights(kind):
    shape = random_model(kind, "closed", 0)
    count, size = shape.n_variables, shape.mu_v.size
    truth = shape.replace(
        smoothness=np.full(count, 1.3),
        range=0.15,
        rho=0.6 + 0.4 * np.eye(count),
        mu_v=0.1 * np.sin(np.arange(1, size + 1)),
        sigma_v=0.1 * np.eye(size),
        nugget=np.full(count, 0.01),
        decay_rate=0,
        time_origin=0,
    )
    observations = drawn(truth, SITES, range(3), 0)
    result = kernels.fit(observations, FitSettings(heights=truth.to_dict().get("heights")))
    assert result.converged
    assert result.loglik > kernels.evaluate(observations, truth).loglik


def test_a_maximum_on_a_cusp_is_reported():
    truth = univariate(smoothness=[0.25], mu_v=[[0, 0]], nugget=[0])
    observations = drawn(truth, grid_sites(12, 12, 0.1), TIMES, 0)
    result = kernels.fit(observations, FitSettings(nugget=False))
    assert result.converged
    assert not result.model.mu_v.any()
    assert np.isnan(result.velocity_mean_se).all()
    assert result.unresolved == (True,)
    assert any("not resolved" in note for note in result.notes)


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_the_bic_of_noise_is_that_of_the_best_model_without_correlation(observations, method):
    def loglik(log_variance):
        apart = univariate(mu_v=[[0.031, 0.017]], range=[1e-5], nugget=[0]).to_dict()
        twice = {key: 2 * value for key, value in apart.items() if isinstance(value, list)}
        noise = kernels.model_from_dict(apart | twice | {"variance": np.exp(log_variance)})
        return kernels.evaluate(observations, noise, FitSettings(method=method)).loglik

    best = optimize.minimize(lambda x: -loglik(x), [-1.0, -1.0], method="L-BFGS-B")
    found = kernels.evaluate(observations, TRUTH, FitSettings(method=method)).noise_bic
    assert found == pytest.approx(2 * best.fun + 2 * np.log(len(SITES) * len(TIMES)), abs=0.02)


def test_a_long_series_takes_the_temporal_likelihood():
    sites, truth = np.random.default_rng(0).random((12, 2)) * 0.6, univariate()
    pieces = [drawn(truth, sites, range(70), seed).values for seed in range(10)]
    result = kernels.fit(
        Observations.from_arrays(np.reshape(pieces, (1, 700, 12)), sites, range(700))
    )
    assert (result.likelihood, result.converged) == ("temporal", True)
    np.testing.assert_allclose(result.model.mu_v, truth.mu_v, atol=0.01)


def test_a_fit_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(summits, "MAX_ITERATIONS", 0)
    result = kernels.fit(drawn(univariate(), SITES, range(3), 0))
    assert not result.converged
    assert result.message.count("Not converged") == 1
    assert "nugget" not in result.message


def test_progress_shows_every_variable_and_can_abort(observations):
    def stop(progress):
        assert progress.model.n_variables == 2
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        kernels.fit(observations, progress=stop)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda o: o.subset(o.points.time == 0), "one time step"),
        (lambda o: o.subset(slice(5)), "too few"),
        (lambda o: o.subset(np.r_[: len(o), 0]), "two values at the same site"),
        (lambda o: o.subset(o.points.xy[:, 1] == 0), "collinear"),
        (lambda o: dataclasses.replace(o, values=np.full(len(o), 280.0)), "constant"),
        (lambda o: dataclasses.replace(o, values=o.values * np.inf), "finite"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(observations, change, words):
    with pytest.raises(ValueError, match=words):
        kernels.fit(change(observations))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fixed": {"smothness[0]": 1}}, r"Did you mean 'smoothness\[0\]'"),
        ({"fixed": {"rho": 1.2}}, "No valid model"),
        ({"model": "M2", "heights": [0, 1]}, "M2 has no `heights`. Fit M3,"),
        ({"heights": [0, 1, 2]}, "3 heights for 2 variables"),
        ({"memory": 0}, "at least 1"),
        ({"method": "rml"}, "Did you mean 'reml'"),
    ],
)
def test_bad_settings_are_refused(observations, options, words):
    with pytest.raises(ValueError, match=words):
        kernels.fit(observations, FitSettings(**options))


def test_the_plan_picks_by_size_and_refuses_past_its_limits():
    chosen = [
        plan(n, sites, 1, True, FitSettings()).likelihood
        for n, sites in ((7000, 700), (50_000, 5000), (43_800, 12))
    ]
    assert chosen == ["exact", "vecchia", "temporal"]
    on_grid, scattered = (plan(2000, 400, 1, each, FitSettings()).seconds for each in (True, False))
    assert scattered > 3 * on_grid
    for n, name in ((MAX_EXACT_VALUES + 1, "exact"), (MAX_FIT_VALUES + 1, "auto")):
        with pytest.raises(ValueError, match="the limit is"):
            plan(n, 5000, 1, True, FitSettings(likelihood=name))


def test_a_step_past_the_cone_lands_on_its_projection():
    basis = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]], float)
    limits = Constraints(np.full(3, -np.inf), np.full(3, np.inf), np.zeros((2, 2)), basis)
    start, wanted, frobenius = np.array([1.0, 0, 1]), np.array([1.0, 2, 1]), np.diag([1.0, 2, 1])
    step, _ = best_step(start, frobenius @ (wanted - start), frobenius, np.ones(3), limits)
    np.testing.assert_allclose(start + step, [1.5, 1.5, 1.5], atol=0.02)
    assert limits.admits(start + step)
