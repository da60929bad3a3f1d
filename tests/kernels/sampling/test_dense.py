import numpy as np
import pytest

import kernels
from kernels.errors import InputError
from kernels.sampling.dense import dense_factor
from support.sampled_models import TIMES, paper_model, slider_model

SCATTERED = np.random.default_rng(0).random((25, 2))
LATTICE = np.stack(np.meshgrid(*[7 + 0.1 * np.arange(5)] * 2), axis=-1).reshape(-1, 2)


def largest_error(model, sites):
    factor = dense_factor(model, sites, TIMES)
    points = kernels.Points.product(model.n_variables, sites, TIMES)
    exact = kernels.covariance_matrix(model, points)
    sd = np.sqrt(np.diag(exact))
    return np.abs((factor @ factor.T - exact) / np.outer(sd, sd)).max()


@pytest.mark.parametrize("form", ["closed", "gaussian"])
@pytest.mark.parametrize("name", ["M1", "M2", "M3", "M4", "M5"])
def test_the_factor_gives_the_covariance(name, form):
    for seed in range(6):
        assert largest_error(slider_model(seed, name, form), SCATTERED) < 1e-6


@pytest.mark.parametrize("form", ["closed", "gaussian"])
@pytest.mark.parametrize("smoothness", [(0.1, 0.1), (0.5, 1.5), (8, 8)])
def test_singular_matrices(form, smoothness):
    rho = kernels.rho_limit(*smoothness, form)
    same = paper_model(form, 1, smoothness=smoothness, rho=rho, mu_v=[0.1] * 4)
    for model in (same, same.replace(sigma_v=np.zeros((4, 4)))):
        assert largest_error(model, np.vstack([LATTICE, LATTICE[:3]])) < 1e-3


def test_a_slightly_indefinite_matrix_is_mended_and_a_worse_one_refused():
    model = paper_model(dependence=1, smoothness=[1, 1], mu_v=[0.1] * 4)

    def with_rho(rho):
        return model.unchecked(rho=np.array([[1, rho], [rho, 1]]))

    assert 1e-8 < largest_error(with_rho(1 + 1e-8), SCATTERED) < 1e-3
    with pytest.raises(InputError, match="positive semi-definite"):
        dense_factor(with_rho(1.1), SCATTERED, TIMES)


def test_the_draws_have_the_covariance():
    model, sites, times = paper_model(variance=[1, 2], nugget=[0.5, 0]), SCATTERED[:2], [0, 1]
    draws = [kernels.simulate_sites(model, sites, times, seed).ravel() for seed in range(1000)]
    exact = kernels.covariance_matrix(model, kernels.Points.product(2, sites, times), nugget=True)
    np.testing.assert_allclose(np.cov(np.transpose(draws)), exact, atol=0.3)
