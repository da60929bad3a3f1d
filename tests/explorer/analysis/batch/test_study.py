from collections import Counter

import numpy as np
import pytest

import kernels
from explorer.analysis.batch.study import Realisation, StudyPlan, drawn, fit_field, true_model
from kernels.errors import InputError


def test_the_papers_size_is_the_papers_design():
    plan = StudyPlan.of_size("paper")
    cases = Counter(field[:3] for field in plan.fields())
    assert set(cases.values()) == {100}
    assert Counter(case[0] for case in cases) == {"methods": 1, "apart": 18, "alike": 18}
    assert (plan.methods_grid, plan.grid, len(plan.fit_keys())) == (20, 23, 7400)
    assert set(Counter(field[:3] for field in plan.fields()[:370]).values()) == {10}

    model = true_model(Realisation("alike", "f", -0.75, 0), "closed").to_dict()
    assert (model["mu_v"], model["rho"]) == ([0.1] * 4, -0.75)
    assert model["sigma_v"][0] == pytest.approx([0.001, 0, -0.0009, 0])


def test_each_field_has_its_own_noise_and_keeps_it():
    field = Realisation("apart", "a", 0.3, 0)
    first = drawn(field, 5, "closed", 0)
    np.testing.assert_array_equal(first, drawn(field, 5, "closed", 0))
    others = [field._replace(replicate=1), field._replace(rho=0.75), field._replace(scenario="b")]
    for other in [*(drawn(f, 5, "closed", 0) for f in others), drawn(field, 5, "closed", 1)]:
        assert np.abs(other[0] - first[0]).max() > 0.5


def test_figure_3s_fields_have_the_papers_mean():
    fields = [drawn(Realisation("methods", "b", 0.6, k), 5, "closed", 0) for k in range(150)]
    axis = np.linspace(0, 1, 5)
    truth = 0.5 + 0.5 * axis + 0.5 * axis[:, None]
    np.testing.assert_allclose(np.mean(fields, axis=(0, 1, 2)), truth, atol=0.2)


def test_the_expected_mse_is_the_average_over_possible_last_steps():
    field = Realisation("alike", "f", 0.75, 0)
    fit = fit_field(field, "M2", 5, "closed", 0)
    axis = np.linspace(0, 1, 5)
    sites = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    points = kernels.Points.product(2, sites, np.arange(6.0))
    values, last = drawn(field, 5, "closed", 0).ravel(), points.time == 5

    def conditional(model):
        matrix = kernels.covariance_matrix(model, points)
        weights = np.linalg.solve(matrix[~last][:, ~last], matrix[~last][:, last]).T
        return weights @ values[~last], matrix[last][:, last] - weights @ matrix[~last][:, last]

    forecast, _ = conditional(kernels.model_from_dict(fit.model))
    futures = np.random.default_rng(0).multivariate_normal(
        *conditional(true_model(field, "closed")), size=20_000
    )
    assert fit.mse == pytest.approx(np.mean((forecast - values[last]) ** 2), rel=1e-6)
    assert fit.expected_mse == pytest.approx(np.mean((futures - forecast) ** 2), rel=0.015)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rhos": [0.9]}, "0.798"),
        ({"rhos": [float("nan")]}, "0.798"),
        ({"figures": [2]}, "Figures 3 to 6"),
        ({"grid": 200}, "5 to 26"),
        ({"replicates": 0}, "1 to 1000"),
        ({"seed": -1}, "at least 0"),
        ({"size": "papr"}, "Did you mean 'paper'"),
    ],
)
def test_bad_options_give_the_limit(options, words):
    with pytest.raises(InputError, match=words):
        StudyPlan.of_size(**options)
