import json

import numpy as np
import pytest
from hypothesis import given

import kernels
from explorer.app.sliders.from_model import sliders_for
from explorer.app.sliders.state import Sliders
from support.sliders import any_sliders

LAGS = np.random.default_rng(0).normal(size=(8, 2))


def cases(reference, name):
    found = json.loads((reference / name).read_text())
    return [kernels.model_from_dict(case["model"]) for case in found]


def ellipse(model, a, b):
    return model.velocity_law().outline(a, b, points=12)


def test_a_real_fit_keeps_every_ellipse_of_figure_9(reference):
    for model in cases(reference, "real_fits.json"):
        sliders, notes = sliders_for(model, Sliders())
        assert "The nugget is left out." in notes or not model.nugget.any()
        components = range(2 * model.n_variables)
        for a, b in ((a, b) for a in components for b in components if a < b):
            shown = ellipse(sliders.to_physical_model(), a, b)
            np.testing.assert_allclose(shown, ellipse(model, a, b), atol=1e-3)


def test_a_model_keeps_its_covariance_unless_a_note_says_otherwise(reference):
    exact = 0
    for model in cases(reference, "covariance.json"):
        sliders, notes = sliders_for(model, Sliders())
        shown = sliders.to_physical_model()
        same = all(
            np.allclose(*(m.covariance(i, j, 0.2 * LAGS, 2, 1) for m in (shown, model)), atol=1e-6)
            for i, j in np.ndindex(2, 2)
        )
        assert same or notes, model.to_dict()
        exact += same
    assert exact >= 18


@given(any_sliders(km=360, hours=1))
def test_the_sliders_own_model_comes_back_in_the_same_units(sliders):
    model = sliders.to_model()
    loaded, _ = sliders_for(model, sliders, physical=False)
    assert (loaded.km, loaded.hours, loaded.seed) == (360, 1, sliders.seed)
    expected = model.covariance(0, 1, LAGS, 3, 1)
    np.testing.assert_allclose(loaded.to_model().covariance(0, 1, LAGS, 3, 1), expected, atol=1e-5)


def test_a_fit_of_the_simulated_field_beyond_the_reach_changes_the_scale():
    model = Sliders().to_model().replace(mu_v=[2.0, 0, 0, 1.0])
    sliders, notes = sliders_for(model, Sliders(), physical=False)
    assert notes == []
    assert sliders.u1 * sliders.metres_per_second == pytest.approx(2 * Sliders().metres_per_second)


@pytest.mark.parametrize("name", ["M2", "M3"])
def test_a_clipped_smoothness_is_reported_and_the_ellipse_kept(name):
    model = Sliders(model=name, rho=0.1).to_physical_model().replace(smoothness=[0.1, 0.6])
    sliders, notes = sliders_for(model, Sliders())
    assert "Smoothness of Z₁ (smoothness1) from 0.1 to 0.2" in notes[-1]
    shown = ellipse(sliders.to_physical_model(), 0, 1)
    np.testing.assert_allclose(shown, ellipse(model, 0, 1), atol=1e-3)


def test_tiny_variances_are_shown_as_one_and_said_once():
    model = Sliders().to_physical_model().replace(variance=[1e-24, 1e-22])
    sliders, notes = sliders_for(model, Sliders())
    assert (sliders.variance1, sliders.variance2) == (1, 1)
    assert notes == ["The variances are shown as 1, which changes no correlation."]
