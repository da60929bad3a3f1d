import dataclasses

import numpy as np
import pytest
from scipy import stats

import kernels
from kernels import FitSettings
from kernels.inference.likelihood import Likelihood
from kernels.inference.optimise.coordinates import Coordinates, entries_of
from kernels.inference.problem import Problem
from kernels.inference.solvers.conditional import ConditionalSolver
from kernels.inference.solvers.dense import DenseFactor, DenseSolver
from kernels.inference.solvers.toeplitz import ToeplitzFactor, ToeplitzSolver
from kernels.inference.solvers.vecchia import Effort, Neighbourhoods
from support.models import (
    describe,
    drawn,
    figure1,
    grid_sites,
    load_reference,
    reference_observations,
    slow_matrix,
    slow_reml,
)

CASES = load_reference("small_likelihood.json")
NOISY = figure1(
    0.5, nugget=[0.02, 0.01], decay_rate=0.1, time_origin=0.3, mu_v=[0.11, 0.07, -0.13, 0.04]
)
SCATTERED = np.random.default_rng(0).random((25, 2))


@pytest.fixture(scope="module")
def small():
    return reference_observations("small.csv")


def derivatives(problem, likelihood, model):
    coordinates = Coordinates(model, entries_of(model), problem.scales())
    return likelihood(model).derivatives(coordinates.jacobian(coordinates.vector(model)))


def assert_gradient_matches_differences(problem, model, likelihood=None):
    likelihood = likelihood or problem.likelihood(model)
    coordinates = Coordinates(model, entries_of(model), problem.scales())
    x = coordinates.vector(model)
    ends = [
        [likelihood(model.unchecked(**coordinates.arrays(x + step))).loglik for step in steps]
        for steps in (1e-7 * np.eye(x.size), -1e-7 * np.eye(x.size))
    ]
    gradient, _ = derivatives(problem, likelihood, model)
    np.testing.assert_allclose(gradient, np.subtract(*ends) / 2e-7, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("case", CASES, ids=describe)
def test_reference_likelihoods(small, case):
    model = kernels.model_from_dict(case["model"])
    for method in ("reml", "ml"):
        result = kernels.evaluate(small, model, FitSettings(method=method))
        assert result.loglik == pytest.approx(case[method], abs=1e-4)
        np.testing.assert_allclose(result.beta, case["beta"], atol=1e-4)
    assert (result.n, result.converged) == (case["n"], False)


def test_reference_likelihood_at_the_paper_s_size():
    (case,) = load_reference("paper_size_likelihood.json")
    result = kernels.evaluate(
        reference_observations("paper_size.csv"), kernels.model_from_dict(case["model"])
    )
    assert result.loglik == pytest.approx(case["reml"], abs=0.01)
    assert (result.n_parameters, result.likelihood) == (20, "exact")
    assert result.bic == pytest.approx(-2 * result.loglik + 20 * np.log(2750))


@pytest.mark.parametrize("case", CASES[1:], ids=describe)
def test_gradients_of_every_model(small, case):
    early = small.subset((small.points.time < 3) & (small.points.xy[:, 0] < 0.6))
    assert_gradient_matches_differences(
        Problem(early, FitSettings()), kernels.model_from_dict(case["model"])
    )


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize("likelihood", ["exact", "temporal", "vecchia"])
def test_gradients_at_scattered_sites(likelihood, method):
    observations = drawn(NOISY, SCATTERED, [0, 1, 2.5, 3], 1, gaps=0.1)
    settings = FitSettings(likelihood=likelihood, method=method, memory=1)
    assert_gradient_matches_differences(Problem(observations, settings), NOISY)


def test_scattered_reml_is_the_density_of_the_contrasts():
    observations = drawn(NOISY, SCATTERED, [0, 1, 2.5], 1, gaps=0.1)
    assert kernels.evaluate(observations, NOISY).loglik == pytest.approx(
        slow_reml(NOISY, observations)
    )


@pytest.mark.parametrize("sites", [SCATTERED, grid_sites(6, 5, 0.1)])
def test_information_is_the_average_information(sites):
    observations = drawn(NOISY, sites, [0, 1, 2], 2)
    problem, points, design = (
        Problem(observations, FitSettings()),
        observations.points,
        observations.design,
    )
    coordinates = Coordinates(NOISY, entries_of(NOISY), problem.scales())
    x, inverse = coordinates.vector(NOISY), np.linalg.inv(slow_matrix(NOISY, points))
    projector = inverse - inverse @ design @ np.linalg.solve(
        design.T @ inverse @ design, design.T @ inverse
    )
    residual = projector @ observations.values

    def moved(step):
        return (
            kernels.covariance_matrix(coordinates.model(x + step), points, nugget=True) @ residual
        )

    changes = np.array([(moved(step) - moved(-step)) / 2e-6 for step in 1e-6 * np.eye(x.size)])
    _, information = derivatives(problem, problem.likelihood(NOISY), NOISY)
    np.testing.assert_allclose(
        information, 0.5 * changes @ projector @ changes.T, rtol=1e-4, atol=1e-4
    )


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("shape", [(7, 4), (4, 7)])
def test_toeplitz_matches_dense(shape, gaps):
    observations = drawn(NOISY, grid_sites(*shape, 0.1), [0, 1, 3], 3, gaps)
    problem = Problem(observations, FitSettings())
    fast, slow = (
        Likelihood(solver(problem.layout, problem.regression.columns), len(observations), True)
        for solver in (ToeplitzSolver, DenseSolver)
    )
    assert isinstance(fast(NOISY).factor, ToeplitzFactor)
    assert fast(NOISY).loglik == pytest.approx(slow(NOISY).loglik, abs=1e-8)
    for found, expected in zip(
        *(derivatives(problem, each, NOISY) for each in (fast, slow)), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_short_window_is_a_product_of_conditionals(axis):
    observations = drawn(NOISY, grid_sites(6, 5, 0.1), [0, 1], 3)
    observations = dataclasses.replace(observations, design=observations.design[:, :0])
    row = np.rint(observations.points.xy[:, axis] / 0.1)

    def density(first, last):
        part = observations.subset((row >= first) & (row <= last))
        return stats.multivariate_normal(cov=slow_matrix(NOISY, part.points)).logpdf(part.values)

    later = range(3, int(row.max()) + 1)
    expected = density(0, 2) + sum(density(k - 2, k) - density(k - 2, k - 1) for k in later)
    guide = Problem(observations, FitSettings()).guide((axis, 3))
    assert guide(NOISY).loglik == pytest.approx(expected, abs=1e-8)


def test_a_short_window_has_its_own_gradient_and_nearly_the_exact_information():
    observations = drawn(NOISY, grid_sites(9, 4, 0.1), [0, 1], 3, gaps=0.05)
    problem = Problem(observations, FitSettings())
    assert_gradient_matches_differences(problem, NOISY, problem.guide((0, 3)))
    short, exact = (
        np.diag(derivatives(problem, each, NOISY)[1])
        for each in (problem.guide((0, 6)), problem.likelihood(NOISY))
    )
    assert np.median(short / exact) == pytest.approx(1, abs=0.15)


def test_toeplitz_gives_way_to_dense_near_singularity():
    smooth = figure1(smoothness=[8, 8], nugget=[1e-12, 1e-12])
    problem = Problem(drawn(smooth, grid_sites(12, 8, 0.05), [0, 1], 0), FitSettings())
    solver = ToeplitzSolver(problem.layout, problem.regression.columns)
    assert isinstance(solver.factor(smooth), DenseFactor)


@pytest.mark.parametrize("sites", [SCATTERED[:8], grid_sites(11, 10, 0.1)], ids=["small", "large"])
def test_temporal_is_a_product_of_conditionals(sites):
    times = [0, 1, 2, 3]
    observations = drawn(NOISY, sites, times, 4, gaps=0.02)
    observations = dataclasses.replace(observations, design=observations.design[:, :0])

    def density(first, last):
        part = observations.subset(
            (observations.points.time >= first) & (observations.points.time <= last)
        )
        return stats.multivariate_normal(cov=slow_matrix(NOISY, part.points)).logpdf(part.values)

    def temporal(memory):
        return FitSettings(likelihood="temporal", memory=memory)

    expected = density(0, 1) + sum(density(t - 1, t) - density(t - 1, t - 1) for t in (2, 3))
    assert kernels.evaluate(observations, NOISY, temporal(1)).loglik == pytest.approx(expected)
    assert kernels.evaluate(observations, NOISY, temporal(3)).loglik == pytest.approx(density(0, 3))


def test_temporal_gradient_over_large_windows():
    observations = drawn(NOISY, grid_sites(11, 10, 0.1), [0, 1, 2], 4)
    assert_gradient_matches_differences(
        Problem(observations, FitSettings(likelihood="temporal", memory=1)), NOISY
    )


def test_repeated_windows_of_a_stationary_model_are_counted_each_time():
    single = kernels.model_from_dict(CASES[5]["model"])
    twice = {"mu_v": np.tile(single.mu_v, 2), "sigma_v": np.tile(single.sigma_v, (2, 2))}
    multiple = kernels.model_from_dict(single.to_dict() | {"model": "M3"} | twice)
    observations, settings = (
        drawn(single, SCATTERED[:5], range(30), 5),
        FitSettings(likelihood="temporal"),
    )
    shared, separate = (
        kernels.evaluate(observations, m, settings).loglik for m in (single, multiple)
    )
    assert shared == pytest.approx(separate)
    assert_gradient_matches_differences(Problem(observations, settings), single)


def test_vecchia_with_every_neighbour_is_exact_and_has_fisher_s_information():
    observations = drawn(NOISY, SCATTERED[:15], [0, 1, 2], 6)
    problem, points = Problem(observations, FitSettings()), observations.points
    groups = Neighbourhoods(problem.layout, Effort(4, 10_000, 2), 0).groups(NOISY)
    solver = ConditionalSolver(problem.layout, problem.regression.columns, groups, False, 0, 10_000)
    likelihood = Likelihood(solver, len(observations), True)
    assert likelihood(NOISY).loglik == pytest.approx(slow_reml(NOISY, observations))

    coordinates = Coordinates(NOISY, entries_of(NOISY), problem.scales())
    x = coordinates.vector(NOISY)

    def matrix(step):
        return kernels.covariance_matrix(coordinates.model(x + step), points, nugget=True)

    changes = [
        np.linalg.solve(matrix(0), matrix(h) - matrix(-h)) / 2e-6 for h in 1e-6 * np.eye(x.size)
    ]
    fisher = 0.5 * np.einsum("qab,rba->qr", changes, changes)
    np.testing.assert_allclose(
        derivatives(problem, likelihood, NOISY)[1], fisher, rtol=1e-4, atol=1e-4
    )


def test_vecchia_neighbours_lie_upwind():
    model = kernels.model_from_dict(CASES[4]["model"]).replace(mu_v=[[0.3, 0], [0, -0.2]])
    points = kernels.Points.product(2, grid_sites(20, 20, 0.05), [0, 1])
    observations = kernels.Observations(points, np.arange(len(points)), np.zeros((len(points), 0)))
    layout = Problem(observations, FitSettings()).layout
    checked = 0
    for group in Neighbourhoods(layout, Effort(9, 50, 1), 0).groups(model):
        given, patch = np.split(group.members[0], [-group.responses])
        centre = points.xy[patch].mean(axis=0)
        if points.time[patch[0]] == 1 and np.abs(centre - 0.55).max() < 0.12:
            source = points.xy[given[points.time[given] == 0]].mean(axis=0)
            np.testing.assert_allclose(
                centre - source, model.mu_v[points.variable[patch[0]]], atol=0.03
            )
            checked += 1
    assert checked


def test_a_singular_model_is_explained(small):
    frozen = figure1(mu_v=np.zeros(4), sigma_v=np.zeros((4, 4)))
    with pytest.raises(ValueError, match=r"singular.*nugget"):
        kernels.evaluate(small, frozen)
