"""The covariance implied by the sampler's own factors, against the model's. Nothing is random."""

import itertools
import json

import numpy as np
import pytest

import kernels
from kernels.sampling.bands import lay_out
from support.implied import factors, implied_correlation, largest_error, sampler_for
from support.sampled_models import TIMES, paper_model, ridge_model, slider_model

FORMS = ("closed", "gaussian")
KINDS = [
    *itertools.product(["M3"], FORMS, [False, True]),
    *itertools.product(["M1", "M2", "M4"], FORMS, [False]),
    ("M5", "closed", False),
]
ENDS = [0.0, 1.0, 4.0]
COARSE = np.linspace(0, 1, 20)


def square(side):
    return (np.linspace(0, 1, side),) * 2


def has_starting_layout(model, side):
    extent = np.full(2, side - 1)
    periods = [band.period for band in sampler_for(model, *square(side), TIMES).bands]
    return np.array_equal(periods, [band.period for band in lay_out(extent, extent, 4)])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dependence", [0.9, 0, -0.9])
@pytest.mark.parametrize("vertical", [False, True])
def test_figure_1(form, dependence, vertical):
    assert largest_error(paper_model(form, dependence, vertical), *square(50), TIMES) < 1e-3


@pytest.mark.parametrize("form", FORMS)
def test_the_papers_studies(form):
    parting = paper_model(form, 0, rho=0.6, mu_v=[0.1, 0.1, -0.2, -0.2])
    assert largest_error(parting, *square(20), TIMES) < 1e-3
    assert largest_error(paper_model(form, -0.9, rho=-0.75), *square(23), np.arange(6)) < 1e-3


def test_reference_models(reference):
    cases = json.loads((reference / "covariance.json").read_text())
    assert len(cases) == 23
    for case in cases:
        assert largest_error(kernels.model_from_dict(case["model"]), COARSE, COARSE, ENDS) < 1e-3


@pytest.mark.parametrize("kind", KINDS)
def test_slider_corners(kind):
    for seed, side in enumerate([20, 20, 21, 32, 50]):
        assert largest_error(slider_model(seed, *kind), *square(side), ENDS) < 1e-2


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("side", "range_", "smoothness", "sd"),
    [(100, 0.02, 1.5, 0.13), (32, 0.02, 1.6, 0.2), (32, 0.08, 8, 0.3), (20, 0.2, 0.2, 0.3)],
)
def test_the_hardest_slider_positions(form, side, range_, smoothness, sd):
    model = ridge_model(form, range_, smoothness, sd)
    assert has_starting_layout(model, side)
    assert largest_error(model, *square(side), [0, 4]) < 1e-2


@pytest.mark.parametrize("kind", KINDS)
def test_no_slider_changes_the_layout(kind):
    for seed in range(40):
        assert has_starting_layout(slider_model(seed, *kind), 20 + 2 * seed)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("vertical", [False, True])
@pytest.mark.parametrize("smoothness", [(0.1, 0.1), (0.5, 1.5), (0.1, 8), (7, 8)])
def test_singular_models(form, vertical, smoothness):
    """Identical or frozen velocities, with ρ at its limit and shifts by whole cells."""
    size = 3 if vertical else 2
    rho = kernels.rho_limit(*smoothness, form, size)
    same = paper_model(form, 1, vertical, smoothness=smoothness, rho=rho, mu_v=[0.1] * 2 * size)
    for model in (same, same.replace(sigma_v=0 * same.sigma_v)):
        assert largest_error(model, *square(21), ENDS) < 1e-3


@pytest.mark.parametrize("smoothness", [(0.1, 8), (8, 0.1), (0.2, 8)])
@pytest.mark.parametrize("spread", [[0, 0, 0, 0], [0.1, 0.1, 0.1, 0.1], [5, 0, 0, 0.01]])
def test_rho_that_only_independent_velocities_allow(smoothness, spread):
    model = paper_model(smoothness=smoothness, rho=0.09, sigma_v=np.diag(spread))
    assert largest_error(model, COARSE, COARSE, ENDS) < 1e-2


def kilometres_and_hours(form):
    sigma = 300 * np.kron([[1, 0.95], [0.95, 1]], [[1, 0.3], [0.3, 1.5]])
    changes = {"variance": [1e-24, 1e10], "mu_v": [54, -10, 70, 5], "sigma_v": sigma}
    return paper_model("gaussian", range=400, decay_rate=0.02, **changes).with_form(form)


@pytest.mark.parametrize("form", FORMS)
def test_kilometres_and_uneven_hours(form):
    x, y = 44.2 * np.arange(24), 55.6 * np.arange(9)
    assert largest_error(kilometres_and_hours(form), x, y, [30, 0, 0.25]) < 1e-2


@pytest.mark.parametrize(
    "model",
    [
        paper_model(range=1e5),
        paper_model(range=20, smoothness=[8, 8]),
        paper_model(mu_v=[1.4, 0, 0, -2], sigma_v=np.zeros((4, 4))),
        ridge_model("gaussian", 0.1, 4, 1.5),
        paper_model(range=2, sigma_v=np.diag([30, 0, 0, 30])),
    ],
)
def test_the_layout_grows_beyond_the_sliders(model):
    assert not has_starting_layout(model, 20)
    assert largest_error(model, COARSE, COARSE, ENDS) < 1e-2


@pytest.mark.parametrize(
    "model",
    [paper_model(range=1e-7), paper_model(mu_v=[30, 0, 0, 30], decay_rate=9, rho=0)],
)
def test_correlations_too_weak_to_matter_cost_nothing(model):
    assert has_starting_layout(model, 20)
    assert largest_error(model, COARSE, COARSE, ENDS) < 1e-2


def test_the_drawn_field_has_the_implied_covariance():
    """With the field = A × noise, the noise Aᵀe gives the column of A Aᵀ for the value e."""
    x, y = np.linspace(0, 1, 21), np.linspace(0, 0.8, 12)
    model = paper_model(variance=[4, 9], mu_v=[0.3, -0.1, -0.1, 0.2])
    sampler = sampler_for(model, x, y, [1, 2])
    noise = []
    for band in sampler.bands:
        row = np.moveaxis(factors(sampler, band)[..., 0, :], -1, 0)
        noise.append(np.stack([row.real, -row.imag], 1).astype("f4", order="C"))
        noise[-1].flags.writeable = False
    column = 2 * sampler.draw(lambda band, shape: noise[band].reshape(shape))

    with_first = np.tril_indices(4)[1] == 0
    implied = implied_correlation(sampler)[with_first, y.size - 1 :, x.size - 1 :]
    implied = implied.reshape(column.shape) * np.array([4, 6])[:, None, None, None]
    np.testing.assert_allclose(column, implied, atol=1e-5)
    lags = np.stack(np.meshgrid(x, y), axis=-1)
    np.testing.assert_allclose(column[1, 1], model.covariance(1, 0, lags, 2, 1), atol=1e-3)
