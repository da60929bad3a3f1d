import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import kernels
from kernels.models import MODELS
from kernels.models.m3 import RHO_VALID_IF_INDEPENDENT
from support.models import (
    KINDS,
    describe,
    figure1,
    grid_sites,
    load_reference,
    matern,
    random_model,
    slow_matrix,
)

forms = st.sampled_from(["closed", "gaussian"])
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("case", load_reference("covariance.json"), ids=describe)
def test_reference_covariances(case):
    model = kernels.model_from_dict(case["model"])
    assert model.to_dict() == case["model"]
    assert pickle.loads(pickle.dumps(model)) == model
    for value in case["values"]:
        found = model.covariance(*(value[key] for key in ("i", "j", "h", "t1", "t2")))
        assert found == pytest.approx(value["covariance"], abs=1e-8)


@pytest.mark.parametrize("case", load_reference("figure2.json"))
def test_reference_heatmaps(case):
    t = np.array(case["t"])
    found = kernels.model_from_dict(case["model"]).covariance(0, 1, [0, 0], t[:, None], t)
    np.testing.assert_allclose(found, case["correlation_t1_by_t2"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("nu", [0.1, 0.5, 1.0, 2.3, 8.0])
def test_table_and_quadrature_match_the_bessel_function(nu):
    r = np.geomspace(1e-12, 100, 3000)
    still = {"mu_v": np.zeros(4), "sigma_v": 1e-70 * np.eye(4)}
    model = figure1(form="gaussian", smoothness=[nu, nu], range=1, **still)
    for t in (0, 1):  # No spread takes the table; any spread at all, the quadrature.
        found = model.covariance(0, 0, np.column_stack([r, 0 * r]), t, 0)
        np.testing.assert_allclose(found, matern(r, nu), rtol=0, atol=1e-12)


def test_gaussian_form_is_the_average_over_velocities():
    model = figure1(0.6, form="gaussian")
    velocities = stats.qmc.MultivariateNormalQMC(model.mu_v, model.sigma_v, rng=0).random(2**15)
    lag = np.array([0.2, -0.1])
    left = lag - 2 * velocities[:, :2] + 1 * velocities[:, 2:]
    average = 0.5 * matern(np.linalg.norm(left, axis=1) / 0.23, 1.0).mean()
    assert model.covariance(0, 1, lag, 2, 1) == pytest.approx(average, abs=3e-4)


@pytest.mark.parametrize("kind", KINDS)
@given(form=forms, seed=seeds)
def test_valid_models_are_positive_semi_definite_and_symmetric(kind, form, seed):
    model = random_model(kind, form, seed)
    points = kernels.Points.product(model.n_variables, grid_sites(4, 3, 0.1), [0, 1, 2.5])
    matrix = kernels.covariance_matrix(model, points)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10 * matrix.max()
    lags = np.random.default_rng(seed).normal(0, 0.3, (5, 2))
    forward, backward = model.covariance(0, 1, lags, 1, 3), model.covariance(1, 0, -lags, 3, 1)
    np.testing.assert_allclose(forward, backward, rtol=0, atol=1e-12)


@given(form=forms, seed=seeds)
def test_m3_with_identical_velocities_is_m2(form, seed):
    single = random_model("M2", form, seed)
    twice = {"mu_v": np.tile(single.mu_v, 2), "sigma_v": np.tile(single.sigma_v, (2, 2))}
    multiple = kernels.model_from_dict(single.to_dict() | {"model": "M3"} | twice)
    points = kernels.Points.product(2, grid_sites(3, 3, 0.1), [0, 0.7, 3, 1000])
    np.testing.assert_allclose(
        *(kernels.covariance_matrix(model, points) for model in (single, multiple)), atol=1e-12
    )


@pytest.mark.parametrize("scatter", [0, 0.03])
@pytest.mark.parametrize("kind", KINDS)
def test_matrix_matches_block_by_block(kind, scatter):
    random = np.random.default_rng(0)
    model = random_model(kind, "gaussian", 1)
    model = model.replace(nugget=np.full(model.n_variables, 0.1))
    sites = grid_sites(6, 5, 0.1) + scatter * random.normal(size=(30, 2))
    points = kernels.Points.product(model.n_variables, sites, [0, 1, 3])
    points = points.subset(random.permutation(len(points))[10:])
    slow = slow_matrix(model, points)
    np.testing.assert_allclose(
        kernels.covariance_matrix(model, points, nugget=True), slow, atol=1e-11
    )
    corner = kernels.covariance_matrix(
        model, points.subset(slice(70)), points.subset(slice(70, None))
    )
    np.testing.assert_allclose(corner, slow[:70, 70:], atol=1e-11)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rho": 0.8}, "0.798"),
        ({"rho": -0.87, "form": "gaussian"}, "0.866"),
        ({"rho": 0.1, "smoothness": [0.1, 8]}, "0.090"),
        ({"rho": 0.05, "smoothness": [0.1, 8], "dependence": 0.5}, "0.029"),
        ({"dependence": 1.1}, "sigma_v is not positive semi-definite.*limit is 0"),
        ({"sigma_v": np.triu(np.ones((4, 4)))}, "not symmetric"),
        ({"range": float("nan")}, "range holds NaN"),
        ({"range": 0}, "above 0"),
        ({"smoothness": [0.5, 9]}, "at least 0.1 and at most 8"),
        ({"smoothness": 1}, "must be a list|one number"),
        ({"nugget": [-1, 0]}, "at least 0"),
        ({"mu_v": [0, 0]}, "array of 4 numbers"),
        ({"variance": "large"}, "must be a number"),
        ({"variance": None}, "finite"),
        ({"form": "gausian"}, "Did you mean 'gaussian'"),
        ({"ragne": 1}, "Did you mean 'range'"),
        ({"model": "M6"}, "Choose from M1"),
    ],
)
def test_invalid_models_are_refused_with_the_limit(changes, words):
    with pytest.raises(ValueError, match=words):
        figure1(**changes)


def test_three_valid_pairs_can_still_be_invalid_together():
    rho = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    with pytest.raises(ValueError, match="positive semi-definite"):
        random_model("M3 three", "closed", 0).replace(smoothness=[1, 1, 1], rho=rho)


def test_the_spatial_limit_would_be_too_loose_for_the_closed_form():
    points = kernels.Points.product(2, grid_sites(9, 9, 0.125), range(5))
    model = figure1(1.0, mu_v=np.zeros(4))
    past = model.unchecked(rho=np.array([[1, 0.865], [0.865, 1]]))
    assert np.linalg.eigvalsh(kernels.covariance_matrix(past, points))[0] < -1e-6


def test_a_small_rho_is_valid_with_independent_velocities():
    """With independent velocities |ρ| may reach the gaussian limit divided by E[n_1(s) n_2(s)].

    There s ~ Gamma(ν_12 + 1, 1), and n_i(s) is the norm of exp(−s t²) in the reproducing-kernel
    space of (1 + u²)^(−ν_i − 1). By quadrature over s and the frequency in time.
    """
    s, frequency = np.exp(np.arange(-14, 4.6, 0.1)), np.exp(np.arange(-20, 3.7, 0.05))
    spectra = np.exp(-(frequency**2) / (4 * s[:, None])) / np.sqrt(4 * np.pi * s[:, None])

    def weights(nu):
        return 0.1 * s ** (nu + 1) * np.exp(-s) / special.gamma(nu + 1)

    def norms(nu):
        return np.sqrt((spectra**2 * 0.1 * frequency / (weights(nu) @ spectra)).sum(axis=1))

    smoothnesses = np.geomspace(0.1, 8, 9)
    bounds = [
        kernels.rho_limit(a, b, "gaussian") / (weights((a + b) / 2) @ (norms(a) * norms(b)))
        for a in smoothnesses
        for b in smoothnesses
    ]
    assert RHO_VALID_IF_INDEPENDENT < min(bounds) < 0.1


def test_models_cannot_be_changed():
    model = figure1()
    with pytest.raises(AttributeError):
        model.range = 1
    with pytest.raises(ValueError, match="read-only"):
        model.mu_v[0] = 1


def test_settings_know_every_model():
    assert tuple(MODELS) == ("M1", "M2", "M3", "M4", "M5")


def test_every_public_name_exists():
    assert all(callable(getattr(kernels, name)) for name in kernels.__all__)
