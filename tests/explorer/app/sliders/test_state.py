import json

import numpy as np
import pytest
from hypothesis import given, settings

import kernels
from explorer.app.sliders.presets import PRESETS
from explorer.app.sliders.state import CONTROLS, Sliders
from kernels.errors import InputError
from support.sliders import any_sliders

SITES = np.random.default_rng(0).random((6, 2))


def preset(name):
    return PRESETS[name].applied_to(Sliders()).to_model()


@settings(max_examples=150)
@given(any_sliders())
def test_every_position_gives_a_positive_semi_definite_model(sliders):
    points = kernels.Points.product(2, SITES, np.arange(3.0))
    assert np.linalg.eigvalsh(kernels.covariance_matrix(sliders.to_model(), points))[0] > -1e-6


@given(any_sliders())
def test_the_physical_model_is_the_same_model_in_km_and_hours(sliders):
    own, physical = sliders.to_model(), sliders.to_physical_model()
    scaled = physical.covariance(0, 1, SITES * sliders.km, 3 * sliders.hours, sliders.hours)
    np.testing.assert_allclose(scaled, own.covariance(0, 1, SITES, 3, 1), atol=1e-6)


@given(any_sliders())
def test_the_kept_law_of_the_winds_is_that_of_the_whole_model(sliders):
    kept, own = sliders.velocity_law(), sliders.to_model().velocity_law()
    assert (kept is None) == (own is None)
    for part in ("mean", "sd", "correlation") if own else ():
        np.testing.assert_allclose(getattr(kept, part), getattr(own, part), rtol=0, atol=1e-12)
    assert sliders.of_the_winds.rho_limit == sliders.rho_limit


@given(any_sliders(rho=0, form="closed"))
def test_switching_form_keeps_the_physical_spread(sliders):
    switched = sliders.changed(form="gaussian").to_model().parameters()
    for name, expected in sliders.to_model().with_form("gaussian").parameters().items():
        np.testing.assert_allclose(switched[name], expected, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize(("panel", "cross"), [("a", 0.09), ("b", 0), ("c", -0.09)])
def test_figure_1_presets_are_exactly_the_papers(panel, cross):
    assert preset(f"1{panel}").to_dict() == {
        "model": "M3",
        "form": "closed",
        "variance": [1, 1],
        "range": 0.23,
        "smoothness": [0.5, 1.5],
        "rho": 0.5,
        "mu_v": [0.1, 0.1, -0.1, 0.1],
        "sigma_v": np.kron([[0.1, cross], [cross, 0.1]], np.eye(2)).tolist(),
    }


@pytest.mark.parametrize(("panel", "cross"), [("d", 0.09), ("e", 0), ("f", -0.09)])
def test_theorem_3_presets_are_exactly_the_papers(panel, cross):
    model = preset(f"1{panel}")
    assert model.heights.tolist() == [0.2, 0]
    assert model.mu_v.tolist() == [0.1, 0.1, -0.05, 0.1, 0.1, 0.05]
    assert model.sigma_v[2::3, 2::3].tolist() == [[0.1, cross], [cross, 0.1]]
    assert np.diag(model.sigma_v).tolist() == [0.1] * 6


def test_figure_2_presets_are_exactly_the_papers(reference):
    expected = [case["model"] for case in json.loads((reference / "figure2.json").read_text())]
    assert [preset(name).to_dict() for name in PRESETS if name[0] == "2"] == expected


@pytest.mark.parametrize(("form", "limit"), [("closed", 0.797), ("gaussian", 0.866)])
def test_rho_stops_at_its_limit(form, limit):
    assert Sliders().changed(form=form, rho=-1).rho == -limit


@pytest.mark.parametrize("model", CONTROLS["model"].options)
def test_the_sliders_on_show_are_those_that_change_the_model(model):
    start = Sliders(model=model, vertical=True)
    for name, control in CONTROLS.items():
        if isinstance(control.default, float) and name not in ("km", "hours"):
            moved = start.changed(**{name: control.low + 0.37 * (control.high - control.low)})
            assert (moved.to_model() != start.to_model()) == start.uses(name), name


@pytest.mark.parametrize(
    "changes", [{"rho": np.nan}, {"grid": 5000}, {"seed": 0.5}, {"u1": "1"}, {"model": "M6"}]
)
def test_a_value_off_its_slider_is_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        Sliders().changed(**changes)
