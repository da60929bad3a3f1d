import numpy as np
import pytest

import kernels
from kernels.errors import InputError
from kernels.points import Observations, Points, design_matrix
from kernels.prediction import kriging

MODEL = kernels.model_from_dict(
    {
        "model": "M3",
        "form": "gaussian",
        "variance": [1.0, 2.0],
        "range": 0.15,
        "smoothness": [0.7, 1.5],
        "rho": 0.6,
        "nugget": [0.02, 0.05],
        "mu_v": [0.3, 0.0, 0.0, -0.2],
        "sigma_v": (0.002 * np.eye(4)).tolist(),
    }
)


def problem(model=MODEL, side=6, steps=3, scattered=False):
    """Observations with gaps at all steps but the last, and the last as targets."""
    random = np.random.default_rng(1)
    axis = np.linspace(0, 1, side)
    sites = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    if scattered:
        sites = random.random(sites.shape)
    points = Points.product(model.n_variables, sites, np.arange(steps + 1.0))
    matrix = kernels.covariance_matrix(model, points, nugget=True) + 1e-9 * np.eye(len(points))
    design = design_matrix(points, model.n_variables)
    values = np.linalg.cholesky(matrix) @ random.standard_normal(len(points)) + design.sum(axis=1)
    everything = Observations(points, values, design)
    last = points.time == steps
    return everything.subset(~last & (random.random(len(points)) > 0.1)), everything.subset(last)


def by_lagrange_multipliers(observed, wanted):
    """Universal cokriging as the textbooks write it: the mean and the error covariance."""
    among = kernels.covariance_matrix(MODEL, observed.points, nugget=True)
    columns = observed.design.shape[1]
    system = np.block([[among, observed.design], [observed.design.T, np.zeros((columns,) * 2)]])
    between = kernels.covariance_matrix(MODEL, observed.points, wanted.points)
    right = np.vstack([between, wanted.design.T])
    weights = np.linalg.solve(system, right)
    covariance = kernels.covariance_matrix(MODEL, wanted.points) - weights.T @ right
    return weights[: len(observed)].T @ observed.values, covariance


@pytest.mark.parametrize("scattered", [False, True])
def test_matches_the_textbook_system(scattered):
    observed, wanted = problem(scattered=scattered)
    mean, covariance = by_lagrange_multipliers(observed, wanted)
    found = kriging.krige(MODEL, observed, wanted.points, wanted.design)
    np.testing.assert_allclose(found.mean, mean, atol=1e-8)
    np.testing.assert_allclose(found.variance, np.diag(covariance), atol=1e-8)
    noisy = kriging.krige(MODEL, observed, wanted.points, wanted.design, noisy=True)
    np.testing.assert_allclose(noisy.variance - found.variance, np.repeat([0.02, 0.05], 36))


def test_a_known_mean_gives_simple_cokriging():
    observed, wanted = problem()
    between = kernels.covariance_matrix(MODEL, observed.points, wanted.points)
    weights = np.linalg.solve(
        kernels.covariance_matrix(MODEL, observed.points, nugget=True), between
    )
    found = kriging.krige(MODEL, observed, wanted.points, wanted.design, beta=np.ones(6))
    residuals = observed.values - observed.design.sum(axis=1)
    np.testing.assert_allclose(found.mean, wanted.design.sum(axis=1) + weights.T @ residuals)
    prior = np.repeat([1.0, 2.0], 36)
    np.testing.assert_allclose(found.variance, prior - (weights * between).sum(axis=0))


@pytest.mark.parametrize("exact_limit", [0, kriging.EXACT_LIMIT])
def test_a_singular_frozen_field_is_interpolated_with_no_negative_variance(exact_limit):
    # The pattern moves exactly one cell a step, so many rows of the matrix are identical.
    frozen = kernels.model_from_dict(
        {
            "model": "M1",
            "variance": [1.0],
            "range": [0.2],
            "smoothness": [2.5],
            "mu_v": [[0.2, 0.0]],
            "sigma_v": [[[0.0, 0.0], [0.0, 0.0]]],
        }
    )
    observed, _ = problem(frozen)
    given = (frozen, observed, observed.points, observed.design, np.ones(3))
    found = kriging.krige(*given, exact_limit=exact_limit)
    assert found.variance.min() >= 0 and found.variance.max() < 1e-6
    np.testing.assert_allclose(found.mean, observed.values, atol=1e-3)
    draws = kriging.simulate_conditional(*given, draws=2, exact_limit=exact_limit)
    np.testing.assert_allclose(draws, [observed.values] * 2, atol=1e-2)


def test_local_neighbourhoods_follow_the_flow(monkeypatch):
    monkeypatch.setattr(kriging, "NEIGHBOURS", 200)
    monkeypatch.setattr(kriging, "_BLOCK_TARGETS", 30)
    observed, wanted = problem(side=14)
    given = (MODEL, observed, wanted.points, wanted.design, np.ones(6))
    exact, local = kriging.krige(*given), kriging.krige(*given, exact_limit=0)
    assert len(observed) > 5 * kriging.NEIGHBOURS
    assert np.all(local.variance >= exact.variance - 1e-10)
    assert local.variance.mean() < 1.03 * exact.variance.mean()
    assert np.mean((local.mean - exact.mean) ** 2) < 0.03 * exact.variance.mean()


def test_conditional_draws_have_the_kriging_mean_and_covariance():
    observed, wanted = problem(side=4)
    mean, covariance = by_lagrange_multipliers(observed, wanted)
    draws = kriging.simulate_conditional(MODEL, observed, wanted.points, wanted.design, draws=40000)
    sd = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / sd, 0, atol=0.02)
    np.testing.assert_allclose((np.cov(draws.T) - covariance) / np.outer(sd, sd), 0, atol=0.03)


def test_blockwise_draws_keep_the_correlation_between_blocks(monkeypatch):
    monkeypatch.setattr(kriging, "_BLOCK_TARGETS", 10)
    observed, wanted = problem()
    given = (MODEL, observed, wanted.points, wanted.design, np.ones(6))
    joint = kriging.simulate_conditional(*given, draws=20000)
    blockwise = kriging.simulate_conditional(*given, draws=20000, exact_limit=0)
    np.testing.assert_allclose(blockwise.mean(axis=0), joint.mean(axis=0), atol=0.05)
    np.testing.assert_allclose(np.corrcoef(blockwise.T), np.corrcoef(joint.T), atol=0.05)


def test_the_seed_decides_the_draws_and_more_draws_extend_them():
    observed, wanted = problem(side=4)

    def draw(**options):
        return kriging.simulate_conditional(
            MODEL, observed, wanted.points, wanted.design, **options
        )

    np.testing.assert_allclose(draw(seed=3, draws=4)[:2], draw(seed=3, draws=2))
    assert not np.allclose(draw(seed=3), draw(seed=4))


def test_a_tiny_covariate_is_not_lost_to_rounding():
    observed, _ = problem()
    covariate = 1e-15 * np.random.default_rng(0).random(len(observed))
    design = np.column_stack([1e3 * observed.design, covariate])
    beta = kriging.least_squares(Observations(observed.points, 2e15 * covariate, design))
    assert beta[-1] == pytest.approx(2e15)


def test_targets_without_a_design_are_refused():
    observed, wanted = problem(side=4)
    with pytest.raises(InputError, match=r"shape \(32, 6\)"):
        kriging.krige(MODEL, observed, wanted.points)
